"""Rows on their way to a file. A buffer writes itself out when full, which bounds memory."""

from array import array
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...models.arrays import Floats, Ints
from ...schemas.codecs.arrow import TIME
from ...schemas.errors import InputError
from ..files.formats.table import Table
from ..files.options import ReadOptions
from ..files.parsing.columns import RESERVED
from ..files.parsing.headers import header_names
from ..files.proposal.roles import with_roles

BUFFER_BYTES = 32 * 2**20
MOST_FEATURES = 4096  # columns of one file
_ROW_BYTES = 80  # a name or a dictionary entry, as a Python object

Write = Callable[[pa.Table], None]

WAVEFORMS = pa.schema(
    {
        "machine": pa.string(),
        "time": TIME,
        "sample_rate": pa.float64(),
        "rpm": pa.float64(),
        "features": pa.map_(pa.string(), pa.float64()),
        "waveforms": pa.map_(pa.string(), pa.list_(pa.float64())),
        "component": pa.string(),
    }
)
UNREAD = pa.schema(
    {
        "topic": pa.string(),
        "partition": pa.int32(),
        "offset": pa.int64(),
        "reason": pa.string(),
        "detail": pa.string(),
        "original": pa.binary(),
    }
)


class RowBuffer:
    """Rows of a fixed schema."""

    def __init__(self, schema: pa.Schema, write: Write) -> None:
        self._schema, self._write = schema, write
        self._rows: list[dict[str, Any]] = []
        self._bytes = 0

    def add(self, row: dict[str, Any], extra_bytes: int = 0) -> None:
        """`extra_bytes` is the size of what the row holds beyond short names and numbers."""
        self._rows.append(row)
        self._bytes += _ROW_BYTES * len(row) + extra_bytes
        if self._bytes > BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the rows, if there are any."""
        if self._rows:
            self._write(pa.Table.from_pylist(self._rows, self._schema))
        self._rows, self._bytes = [], 0


class ReadingBuffer:
    """Readings, with a column for each feature that any of them has."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._machines: list[str] = []
        self._components: list[str | None] = []
        self._times = array("q")
        self._cells: dict[str, tuple[array[int], array[float]]] = {}  # a feature's rows and values

    def add(
        self, machine: str, component: str | None, time: int, features: Mapping[str, float]
    ) -> None:
        """One reading."""
        row = self._make_room(1, features)
        self._machines.append(machine)
        self._components.append(component)
        self._times.append(time)
        for name, value in features.items():
            rows, values = self._cells[name]
            rows.append(row)
            values.append(value)

    def extend(
        self,
        machines: Collection[str],
        components: Collection[str | None],
        times: Ints,
        features: Mapping[str, Floats],
    ) -> None:
        """Many readings, with NaN where one lacks a feature."""
        first = self._make_room(len(machines), features)
        self._machines.extend(machines)
        self._components.extend(components)
        self._times.frombytes(times.tobytes())
        for name, column in features.items():
            present = np.flatnonzero(np.isfinite(column))
            self._cells[name][0].frombytes((present + first).tobytes())
            self._cells[name][1].frombytes(column[present].tobytes())

    def flush(self) -> None:
        """Write the readings in time order, if there are any."""
        if self._machines:
            features = {}
            for name, (rows, values) in self._cells.items():
                column = np.full(len(self._machines), np.nan)
                column[np.asarray(rows)] = values
                features[name] = pa.array(column, mask=np.isnan(column))
            keys = {
                "machine": pa.array(self._machines, pa.string()),
                "time": pa.array(np.asarray(self._times), TIME),
            }
            if any(self._components):
                keys["component"] = pa.array(self._components, pa.string())
            self._write(_laid_out(keys, features).sort_by("time"))
        self._machines, self._components, self._times, self._cells = [], [], array("q"), {}

    def _make_room(self, count: int, names: Collection[str]) -> int:
        new = [name for name in names if name not in self._cells]
        width, rows = len(self._cells) + len(new), len(self._machines) + count
        if rows * (_ROW_BYTES + 16 * width) > BUFFER_BYTES or width > MOST_FEATURES:
            self.flush()
            new = list(names)
        for name in new:
            self._cells[name] = array("q"), array("d")
        return len(self._machines)


def _laid_out(keys: dict[str, pa.Array], features: dict[str, pa.Array]) -> pa.Table:
    """Flat, unless a history's reader would take a feature's name for something else."""
    names = list(features)
    try:
        if RESERVED.isdisjoint(names) and header_names(["time", *names], "")[1:] == names:
            flat = pa.record_batch({key: keys[key] for key in ("machine", "time")} | features)
            if with_roles(Table.of(Path(), ReadOptions()), flat[:1])[1] == names:
                return pa.table(keys | features)
    except InputError:
        pass
    return pa.table(keys | {"features": pa.StructArray.from_arrays(features.values(), names)})
