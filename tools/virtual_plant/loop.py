"""The loop that runs a simulated plant under an operating rule."""

import itertools
from collections.abc import Iterator, Sequence

import pyarrow as pa

from .batches import Reporter
from .lives import Step
from .plant_state import PlantState, Work


class OperatingRule:
    """Decides swaps and orders. This one decides nothing."""

    approvals: Sequence[pa.RecordBatch] = ()  # of orders, at the end of the latest step

    def on_readings(self, step: Step) -> None:
        """The machines have run; the crew has yet to act."""

    def on_work(self, work: Work) -> None:
        """The crew has acted."""


class UseOneBuyOne(OperatingRule):
    """Run to failure, and order a spare for each one that is taken."""

    def __init__(self, state: PlantState) -> None:
        self._state = state
        self._level = max(state.stock.on_hand, int(state.quantity.max()))

    def on_work(self, work: Work) -> None:
        """Order what the shelf has lost."""
        state, stock = self._state, self._state.stock
        stock.order(state.time, max(self._level + state.owed - stock.on_hand - stock.on_order, 0))


def run(state: PlantState, policy: OperatingRule, steps: int | None) -> Iterator[tuple[Step, Work]]:
    """Yield each step, while the parts that it ended are still in place. None: for ever."""
    for _ in itertools.islice(itertools.count(), steps):
        step = state.read()
        policy.on_readings(step)
        work = state.settle(step)
        policy.on_work(work)
        yield step, work
        state.refit(work)


def telemetry(
    state: PlantState, policy: OperatingRule, steps: int | None
) -> Iterator[list[pa.RecordBatch]]:
    """Yield the batches of each step: any deliveries, its readings, and any swaps."""
    reporter = Reporter(state)
    opening = reporter.first_parts()
    for step, work in run(state, policy, steps):
        yield [*opening, *reporter.readings(step), *reporter.events(work), *policy.approvals]
        opening = []
