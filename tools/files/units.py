"""A history cut into the lives of single parts."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from ...models.history import Unit
from .feed import feed
from .options import ReadOptions


def read_units(readings: Path, events: Path | None, read: ReadOptions) -> list[Unit]:
    """Every life that has a reading."""
    table = pa.Table.from_batches(list(feed(readings, events, read)))
    names = [f.name for f in table.schema if f.type == pa.float64() and "price" not in f.name]
    values = {name: table[name].to_numpy() for name in names}
    times = table["time"].cast(pa.int64()).to_numpy()
    kinds = table["event"].to_pylist() if "event" in table.column_names else [None] * len(table)
    units, rows, starts = [], {}, {}

    def close(machine, end, failed):
        start, own = starts.pop(machine, None), rows.pop(machine, None)
        if own:
            start = int(times[own[0]] if start is None else start)
            end = times[own[-1]] if end is None else end
            features = {name: column[own] for name, column in values.items()}
            ages = (times[own] - start) / 1e6
            units.append(Unit(machine, start, ages, features, float(end - start) / 1e6, failed))

    for row, (machine, kind) in enumerate(zip(table["machine"].to_pylist(), kinds, strict=True)):
        if kind is None:
            rows.setdefault(machine, []).append(row)
        elif machine:
            close(machine, times[row], kind == "failed")
            if kind == "installed":
                starts[machine] = times[row]
    for machine in list(rows):
        close(machine, None, False)
    return sorted(units, key=lambda unit: (unit.machine, unit.installed))
