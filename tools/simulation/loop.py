"""The loop that runs a floor under a policy."""

import itertools
from collections.abc import Iterator

import pyarrow as pa

from .batches import Reporter
from .floor import Floor, Work
from .lives import Step


class Policy:
    """Decides swaps and orders on a floor. This one decides nothing."""

    def on_readings(self, step: Step) -> None:
        """The machines have run; the crew has yet to act."""

    def on_work(self, work: Work) -> None:
        """The crew has acted."""


class UseOneBuyOne(Policy):
    """Run to failure, and order a spare for each one that is taken."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._level = max(floor.stock.on_hand, 1)

    def on_work(self, work: Work) -> None:
        """Order what the shelf has lost."""
        floor, stock = self._floor, self._floor.stock
        owed = 0 if floor.emergency else int(floor.waiting.sum())
        stock.order(floor.time, max(self._level + owed - stock.on_hand - stock.on_order, 0))


def run(floor: Floor, policy: Policy, steps: int | None) -> Iterator[tuple[Step, Work]]:
    """Yield each step, while the parts that it ended are still in place. None: for ever."""
    for _ in itertools.islice(itertools.count(), steps):
        step = floor.read()
        policy.on_readings(step)
        work = floor.settle(step)
        policy.on_work(work)
        yield step, work
        floor.refit(work.refitted)


def telemetry(floor: Floor, policy: Policy, steps: int | None) -> Iterator[list[pa.RecordBatch]]:
    """Yield the batches of each step: any deliveries, its readings, and any swaps."""
    reporter = Reporter(floor)
    opening = reporter.first_parts()
    for step, work in run(floor, policy, steps):
        yield [*opening, *reporter.readings(step), *reporter.events(work)]
        opening = []
