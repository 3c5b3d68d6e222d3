"""What happens on a floor, as the Arrow batches that the pipeline reads."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...models.arrays import Ints
from ...schemas.limits import MAX_QUANTITY
from .floor import Floor, Work
from .lives import Step
from .stockroom import Delivery, Quote

TIME = pa.timestamp("us", "UTC")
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
    """The sensors and the maintenance system of one floor."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._names = pa.array(floor.names, pa.string())

    def readings(self, step: Step) -> list[pa.RecordBatch]:
        """The readings of a step, after any news from the stockroom that a review must know."""
        order = np.argsort(step.at_s, kind="stable")
        columns = {
            "machine": self._names.take(step.slots[order]),
            "time": pa.array(self._floor.instants(step.at_s[order]), TIME),
        }
        for name, values in step.features.items():
            columns[name] = pa.array(values[order], from_pandas=True)
        return [
            *self._stock_events(self._floor.arrived, self._floor.quote),
            pa.record_batch(columns),
        ]

    def first_parts(self) -> list[pa.RecordBatch]:
        """`installed` for every machine that starts with a new part."""
        floor = self._floor
        new = np.flatnonzero(floor.fitted & (floor.lives.age_s() == 0))
        return [self._machine_events(new, "installed")] if len(new) else []

    def fresh_start(self) -> pa.RecordBatch:
        """Events that make the pipeline forget an earlier run's parts, stock and open orders."""
        floor = self._floor
        common = {"time": floor.time, "part": floor.part}
        stock = [
            common | {"event": "cancelled", "quantity": MAX_QUANTITY},
            common | {"event": "counted", "quantity": floor.stock.on_hand},
        ]
        aged = np.flatnonzero(floor.lives.age_s() > 0)
        refits = self._machine_events(aged, "installed", emergency=True)
        return joined([refits, pa.RecordBatch.from_pylist(stock, EVENTS)])

    def events(self, work: Work) -> list[pa.RecordBatch]:
        """The events of a step, as one batch or none."""
        batches = self._stock_events(work.deliveries, None)
        for slots, event, emergency in (
            (work.failed, "failed", None),
            (work.removed, "removed", None),
            (work.from_shelf, "installed", None),
            (work.bought, "installed", True),
        ):
            if len(slots):
                batches.append(self._machine_events(slots, event, emergency))
        return [joined(batches)] if batches else []

    def _stock_events(self, arrived: list[Delivery], quote: Quote | None) -> list[pa.RecordBatch]:
        common = {"time": self._floor.time, "part": self._floor.part}
        rows = [
            common | {"event": "received", "quantity": delivery.quantity, "order": delivery.order}
            for delivery in arrived
        ]
        rows += [common | {"event": "price", **quote._asdict()}] if quote else []
        return [pa.RecordBatch.from_pylist(rows, EVENTS)] if rows else []

    def _machine_events(
        self, slots: Ints, event: str, emergency: bool | None = None
    ) -> pa.RecordBatch:
        values = (self._floor.time, event, None, None, None, emergency, None, None)
        columns = [
            pa.repeat(pa.scalar(value, kind), len(slots))
            for value, kind in zip(values, EVENTS.types[1:], strict=True)
        ]
        return pa.record_batch([self._names.take(slots), *columns], EVENTS)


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
