"""Readings and events as one stream in time order."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, json, parquet

from .options import ReadOptions

_TEXT = ("machine", "event", "part", "order", "id")


def _load(path: Path) -> pa.Table:
    if path.suffix == ".parquet":
        table = parquet.read_table(path)
    elif path.suffix == ".jsonl":
        table = json.read_json(path).flatten()
        table = table.rename_columns([n.removeprefix("features.") for n in table.column_names])
    else:
        table = csv.read_csv(path, convert_options=csv.ConvertOptions(strings_can_be_null=True))
    kinds = dict.fromkeys(_TEXT, pa.string())
    kinds |= {"time": pa.timestamp("us", "UTC"), "emergency": pa.bool_(), "quantity": pa.int64()}
    return table.cast(pa.schema({n: kinds.get(n, pa.float64()) for n in table.column_names}))


def feed(readings: Path, events: Path | None, read: ReadOptions) -> Iterator[pa.RecordBatch | bytes]:
    """Arrow batches of readings and events, and raw messages, in time order."""
    tables = [_load(path) for path in (readings, events) if path]
    table = pa.concat_tables(tables, promote_options="default")
    ranks = [1] * len(table)
    if "event" in table.column_names:
        rows = list(zip(*(table[n].to_pylist() for n in ("machine", "time", "event")), strict=True))
        ends = {(m, t) for m, t, e in rows if e in ("failed", "removed")}
        ranks = [
            1 if e is None else 2 if e in ("failed", "removed") else 3 if (m, t) in ends else 0
            for m, t, e in rows
        ]
    keys = pa.table({"time": table["time"], "rank": ranks})
    order = pc.sort_indices(keys, [("time", "ascending"), ("rank", "ascending")])
    yield from table.take(order).combine_chunks().to_batches(65536)
