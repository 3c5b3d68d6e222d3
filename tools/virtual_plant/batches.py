"""What happens in a simulated plant, as the Arrow batches that the pipeline reads."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...models.arrays import Ints
from ...schemas.codecs.arrow import TIME
from ...schemas.limits import MAX_QUANTITY
from .lives import OTHERS, Step
from .plant_state import PlantState, Work
from .stockroom import Delivery, Quote

EVENTS = pa.schema(
    {
        "machine": pa.string(),
        "time": TIME,
        "event": pa.string(),
        "part": pa.string(),
        "quantity": pa.int64(),
        "order": pa.string(),
        "emergency": pa.bool_(),
        "price": pa.float64(),
        "next_price": pa.float64(),
    }
)


class Reporter:
    """The sensors and the maintenance system of one part's positions."""

    def __init__(self, state: PlantState) -> None:
        self._state = state
        self._names = pa.array(state.names, pa.string())
        self._components = pa.array(state.components, pa.string())

    def readings(self, step: Step) -> list[pa.RecordBatch]:
        """The readings of a step, after any news from the stockroom that a review must know."""
        order = np.argsort(step.at_s, kind="stable")
        columns = {
            "machine": self._names.take(step.slots[order]),
            "time": pa.array(self._state.instants(step.at_s[order]), TIME),
        }
        for name, values in step.features.items():
            columns[name] = pa.array(values[order], from_pandas=True)
        readings = pa.record_batch(columns)
        return [
            *self._stock_events(self._state.arrived, self._state.quote),
            readings if OTHERS in columns else self._named(readings, step.slots[order]),
            *([self._machine_events(step.serviced, "serviced")] if len(step.serviced) else []),
        ]

    def first_parts(self) -> list[pa.RecordBatch]:
        """`installed` for every machine that starts with a new part."""
        state = self._state
        new = np.flatnonzero(state.fitted & (state.lives.age_s() == 0))
        return [self._machine_events(new, "installed")] if len(new) else []

    def fresh_start(self) -> pa.RecordBatch:
        """Events that make the pipeline forget an earlier run's parts, stock and open orders."""
        state = self._state
        common = {"time": state.time, "part": state.part}
        stock = [
            common | {"event": "cancelled", "quantity": MAX_QUANTITY},
            common | {"event": "counted", "quantity": state.stock.on_hand},
        ]
        aged = np.flatnonzero(state.lives.age_s() > 0)
        refits = self._machine_events(aged, "installed", emergency=True)
        return joined([refits, pa.RecordBatch.from_pylist(stock, EVENTS)])

    def approval(self, quantity: int) -> pa.RecordBatch:
        """The buyer's word to order so many."""
        state = self._state
        row = {"time": state.time, "part": state.part, "event": "approved", "quantity": quantity}
        return pa.RecordBatch.from_pylist([row], EVENTS)

    def events(self, work: Work) -> list[pa.RecordBatch]:
        """The events of a step, as one batch or none."""
        batches = self._stock_events(work.deliveries, None)
        for slots, event, emergency in (
            (work.failed, "failed", None),
            (work.removed, "removed", None),
            (work.from_shelf, "installed", None),
            (work.bought, "installed", True),
            (work.continued, "installed", True),
            (work.retired, "stopped", None),
        ):
            if len(slots):
                batches.append(self._machine_events(slots, event, emergency))
        return [joined(batches)] if batches else []

    def _stock_events(self, arrived: list[Delivery], quote: Quote | None) -> list[pa.RecordBatch]:
        common = {"time": self._state.time, "part": self._state.part}
        rows = [
            common | {"event": "received", "quantity": delivery.quantity, "order": delivery.order}
            for delivery in arrived
        ]
        rows += [common | {"event": "price", **quote._asdict()}] if quote else []
        return [pa.RecordBatch.from_pylist(rows, EVENTS)] if rows else []

    def _machine_events(
        self, slots: Ints, event: str, emergency: bool | None = None
    ) -> pa.RecordBatch:
        values = (self._state.time, event, None, None, None, emergency, None, None)
        columns = [
            pa.repeat(pa.scalar(value, kind), len(slots))
            for value, kind in zip(values, EVENTS.types[1:], strict=True)
        ]
        return self._named(pa.record_batch([self._names.take(slots), *columns], EVENTS), slots)

    def _named(self, batch: pa.RecordBatch, slots: Ints) -> pa.RecordBatch:
        if self._components.null_count:
            return batch
        return batch.append_column("component", self._components.take(slots))


def is_events(batch: pa.RecordBatch) -> bool:
    """Whether a simulated batch holds events; if not, it holds readings."""
    return "event" in batch.schema.names


def joined(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """Batches of readings and of events as one, in the same order."""
    if len(batches) == 1:
        return batches[0]
    tables = [pa.Table.from_batches([batch]) for batch in batches]
    table = pa.concat_tables(tables, promote_options="default")
    return pa.record_batch({name: table[name].combine_chunks() for name in table.column_names})
