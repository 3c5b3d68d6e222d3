"""The closed loop: a crew and a buyer who do as the pipeline says."""

from collections.abc import Callable, Iterable, Sequence

import pyarrow as pa

from ...models.arrays import Floats
from ...schemas.config.component import Component
from ...schemas.config.part import Part
from ...schemas.config.plant import Plant
from ...schemas.records.outputs import Demand, Health, Order
from ...schemas.times import SECOND, parse_time
from ...streams.pipeline.in_memory import Pipeline
from ...streams.pipeline.outputs import Outputs
from .batches import Reporter, joined
from .lives import Step
from .loop import OperatingRule
from .plant_state import PlantState, Work


def take_advice(state: PlantState, notice_s: Floats, records: Iterable[Health]) -> None:
    """Book a swap for each part that is to be replaced, no sooner than the crew can come."""
    for record in records:
        if record.action != "replace" or record.part != state.part:
            continue
        if (slot := state.slot_of(record.machine, record.component)) is None:
            continue
        time = parse_time(record.time)
        # Advice can arrive after the part that it is about has gone.
        if time > state.installed[slot]:
            advised = parse_time(record.replace_at) if record.replace_at else time
            swap_at = max(advised, time + round(notice_s[slot] * SECOND))
            state.swap_at[slot] = min(state.swap_at[slot], swap_at)


def place_orders(state: PlantState, orders: Iterable[Order]) -> None:
    """Send the part's orders to the supplier."""
    for order in orders:
        if order.part == state.part:
            state.stock.order(parse_time(order.time), order.quantity, order.id)


class Buyer:
    """Approves what is advised for a part whose orders wait for that."""

    def __init__(self, state: PlantState, part: Part) -> None:
        self._state, self._part, self._reporter = state, part, Reporter(state)
        self._advised = self._approved_at = 0

    def read(self, records: Iterable[Demand]) -> None:
        """Note the latest advice, unless it was made before the last approval."""
        for record in records:
            if record.part == self._part.name and parse_time(record.time) > self._approved_at:
                self._advised = record.advised if self._part.approval else 0

    def approvals(self) -> list[pa.RecordBatch]:
        """The event for that advice, if there is any."""
        quantity, self._advised = self._advised, 0
        if not quantity:
            return []
        self._approved_at = self._state.time
        return [self._reporter.approval(quantity)]


def slack_s(component: Component) -> float:
    """How long the pipeline's answers can wait before the delay changes anything."""
    # A spot order is priced when it reaches the supplier.
    part = component.part
    return 0.0 if part.policy == "spot" else min(component.notice_s, part.lead_time_s)


class FollowPipeline(OperatingRule):
    """Runs the production stages in memory, and acts on their advice and orders.

    `unserved` components are watched too, and nobody acts for them.
    """

    def __init__(
        self,
        state: PlantState,
        *components: Component,
        unserved: Sequence[Component] = (),
        buy: bool = True,
        listener: Callable[[Outputs], None] | None = None,
    ) -> None:
        self._state, self._buy, self._listener = state, buy, listener
        self._notice_s = state.each([component.notice_s for component in components])
        self._pipeline = Pipeline(Plant.of(*components, *unserved))
        self._reporter, self._buyer = Reporter(state), Buyer(state, components[0].part)
        self._unsent: list[pa.RecordBatch] = self._reporter.first_parts()
        self._steps = 0
        # A call to the pipeline has a fixed cost, so steps are sent together while it is harmless.
        self.steps_at_once = 1 + int(min(map(slack_s, components)) // state.lives.step_s)

    def on_readings(self, step: Step) -> None:
        """Report the readings."""
        self._unsent += self._reporter.readings(step)
        self._steps += 1
        if self._steps % self.steps_at_once == 0:
            self.flush()

    def on_work(self, work: Work) -> None:
        """Report the events, with the next readings."""
        self.approvals = self._buyer.approvals()
        self._unsent += [*self._reporter.events(work), *self.approvals]

    def flush(self) -> None:
        """Send all that has happened, and act on the answers."""
        batches, self._unsent = [batch for batch in self._unsent if len(batch)], []
        if batches:
            self._act(self._pipeline.feed(joined(batches)))
            self._act(self._pipeline.tick())

    def _act(self, outputs: Outputs) -> None:
        take_advice(self._state, self._notice_s, outputs.health)
        if self._buy:
            place_orders(self._state, outputs.orders)
            self._buyer.read(outputs.demand)
        if self._listener:
            self._listener(outputs)
