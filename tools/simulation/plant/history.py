"""A simulated plant's telemetry as history files."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ....schemas.codecs.arrow import TIME
from ...virtual_plant.batches import EVENTS, is_events

ROWS_AT_ONCE = 2**16


class _CsvFile:
    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self._schema = schema
        self._file = path.open("wb")
        self._waiting: list[pa.RecordBatch] = []
        self._rows, self._header = 0, True

    def add(self, batch: pa.RecordBatch) -> None:
        self._waiting.append(batch)
        self._rows += len(batch)
        if self._rows >= ROWS_AT_ONCE:
            self._write()

    def close(self) -> None:
        with self._file:
            self._write()

    def _write(self) -> None:
        tables = [self._schema.empty_table(), *(pa.table(batch) for batch in self._waiting)]
        table = pa.concat_tables(tables, promote_options="default").combine_chunks()
        clock = pc.strftime(table["time"].cast(pa.timestamp("us")), "%Y-%m-%dT%H:%M:%SZ")
        table = table.set_column(1, "time", pc.replace_substring(clock, ".000000", ""))
        csv.write_csv(table, self._file, csv.WriteOptions(include_header=self._header))
        self._waiting, self._rows, self._header = [], 0, False


def write_history(
    batches: Iterable[pa.RecordBatch], features: Iterable[str], folder: Path, named: bool
) -> Counter[str]:
    """Write `readings.csv` and `events.csv`. Returns the number of readings and of each event.

    With `named`, both have the column `component`.
    """
    component = {"component": pa.string()} if named else {}
    columns = {"machine": pa.string(), "time": TIME, **component}
    columns |= dict.fromkeys(features, pa.float64())
    counts: Counter[str] = Counter()
    event_columns = [*EVENTS, *component.items()]
    with (
        closing(_CsvFile(folder / "readings.csv", pa.schema(columns))) as readings,
        closing(_CsvFile(folder / "events.csv", pa.schema(event_columns))) as events,
    ):
        for batch in batches:
            if is_events(batch):
                events.add(batch)
                counts.update(batch["event"].to_pylist())
            else:
                readings.add(batch)
                counts["reading"] += len(batch)
    return counts
