"""Writing a readings table that the reader reads back unchanged."""

import csv
import re
import sys
from pathlib import Path
from typing import IO

import msgspec
import pyarrow as pa
from pyarrow import parquet

from ....schemas.times import format_time
from ...terminal import plain

_FORMULA = re.compile(r"'*[=+@-]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def write_readings(table: pa.Table, path: Path | None) -> None:
    """Parquet or JSON Lines if the name ends so, else CSV; to standard output without a path."""
    if path is None:
        _write_text(table, sys.stdout, as_json=False)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".parquet":
        parquet.write_table(table, path)
        return
    with path.open("w", encoding="utf-8", newline="") as stream:
        _write_text(table, stream, as_json=path.suffix.lower() == ".jsonl")


def _write_text(table: pa.Table, stream: IO[str], as_json: bool) -> None:
    at = table.column_names.index("time")
    writer = csv.writer(stream, lineterminator="\n")
    if not as_json:
        writer.writerow(map(as_text, table.column_names))
    for batch in table.set_column(at, "time", table["time"].cast(pa.int64())).to_batches(4096):
        for row in batch.to_pylist():
            row["time"] = format_time(row["time"])
            if as_json:
                given = {name: value for name, value in row.items() if value is not None}
                print(msgspec.json.encode(given).decode(), file=stream)
            else:
                writer.writerow((row | {"machine": as_text(row["machine"])}).values())


def as_text(name: str) -> str:
    """A spreadsheet would run a name that is like a formula, and a terminal obey its controls."""
    name = _CONTROL.sub(lambda found: plain(found[0]), name)
    return f"'{name}" if _FORMULA.match(name) else name
