"""A chunk's numbers as the features of machines, in whichever layout its mapping states.

Tall: a row for each reading and a column for each feature. Wide: a column for each machine.
Long: a row for each value, with a tag that says what it is.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Floats, Ints
from ....schemas.config.sources.file import FILE_NAME, FileSource
from ..checks.identities import APART
from ..formats.table import Chunk, Table, as_text, filled, flags
from ..notes import note, quote
from ..parsing.columns import RESERVED
from ..parsing.headers import key
from ..parsing.numbers import Numbers
from ..parsing.tags import feature_name, feature_names, split_series

_CELLS_IN_BATCH = 2**20


class Values(NamedTuple):
    """Features with their machines. `rows` is where each came from in its chunk."""

    rows: Ints
    machines: pa.Array
    features: Mapping[str, pa.Array]


class ValueReader(NamedTuple):
    """Reads the features of one chunk. Without `machines`, its headers or tags name them."""

    table: Table
    source: FileSource
    chunk: Chunk
    machines: pa.Array | None

    def values(self, numbers: Numbers, usable: Flags, is_event: Flags) -> Iterator[Values]:
        """The features in the usable rows: null where a cell is empty, NaN where unreadable."""
        table, source, values = self.table, self.source, {}
        for name, header in (
            {source.value: source.value} if source.value else source.features or {}
        ).items():
            values[name], unreadable = numbers.parse(header, self.chunk, source.decimal)
            if header in source.fields.values():  # on an event's row, `ref` is the event's
                values[name] = pc.if_else(is_event, None, values[name])
                unreadable = unreadable & ~is_event
            if len(bad := np.flatnonzero(unreadable & usable)):
                cell = table.cell(self.chunk, header, bad[0])
                note(f"{cell} is no number; the rest of its row is used", f"cells {name}", len(bad))
        if source.tag:
            return self._long(values[source.value or ""], usable)
        if self.machines is None:
            return _wide({self._series(n): v for n, v in values.items()}, np.flatnonzero(usable))
        if is_event.any():  # such a row is a reading too if it has a number
            numeric = [flags(pc.is_finite(cells)) for cells in values.values()]
            usable = usable & np.logical_or.reduce([~is_event, *numeric])
        features = {}
        for name, feature in self._feature_names(list(values)).items():
            if feature in RESERVED:
                table.note(f"skipped {quote(feature)}, as no feature can have that name", feature)
            else:
                features[feature] = values[name] if usable.all() else values[name].filter(usable)
        return iter([Values(np.flatnonzero(usable), self.machines.filter(usable), features)])

    def _feature_names(self, names: list[str]) -> dict[str, str]:
        read, source = self.table.read, self.source
        if len(names) == 1 and (source.feature or source.value or key(names[0]) == "value"):
            return {names[0]: read.lone_feature()}
        own = feature_names(names, read.model_features if source.component else ())
        return feature_names(names, read.expected) | {n: f for n, f in own.items() if f != n}

    def _series(self, name: str, machine: str = "") -> tuple[str, str]:
        """The machine and the feature that a header or tag stands for."""
        table, parts = self.table, split_series(name)
        if machine:
            name = parts[1] if parts and key(parts[0]).endswith(key(machine)) else name
        elif self.source.machine == FILE_NAME:
            if "/" in (machine := table.machine):
                table.note(APART.format(quote(machine)), "apart")
        elif self.source.series == "machine":
            machine, name = name, table.read.lone_feature()
        elif parts:
            machine, name = parts
        else:
            raise table.misfit(f"{quote(name)} names no machine and feature, as 'pump-7.rms' does")
        feature = feature_name(name, table.read.expected)
        return machine, f"{feature}_" if feature in RESERVED else feature

    def _long(self, values: pa.Array, usable: Flags) -> Iterator[Values]:
        tags = as_text(self.chunk.cells[self.source.tag])
        if len(lost := self.chunk.lines[usable & ~filled(tags)]):
            self.table.note("skipped, as the tag is missing", "tag", len(lost), lost[0])
        rows = np.flatnonzero(usable & filled(tags) & flags(pc.is_finite(values)))
        coded = tags.take(rows).dictionary_encode()
        owners = pa.repeat("", len(rows)) if self.machines is None else self.machines.take(rows)
        whose = owners.take(np.unique(coded.indices, return_index=True)[1]).to_pylist()
        series = list(map(self._series, coded.dictionary.to_pylist(), whose))
        named, features = (
            pa.array([s[at] for s in series], pa.string()).take(coded.indices) for at in (0, 1)
        )
        owners, coded = named if self.machines is None else owners, features.dictionary_encode()
        features, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        numbers = values.take(rows).to_numpy(zero_copy_only=False)
        step = max(256, _CELLS_IN_BATCH // max(1, len(features)))
        for part in (slice(start, start + step) for start in range(0, len(rows), step)):
            own = np.unique(codes[part])
            columns = {features[c]: pa.array(numbers[part], mask=codes[part] != c) for c in own}
            yield Values(rows[part], owners[part], columns)


def _wide(columns: Mapping[tuple[str, str], pa.Array], rows: Ints) -> Iterator[Values]:
    """A reading for each machine in each row, row by row, so that the order in time is kept."""
    machines = {m: at for at, m in enumerate(dict.fromkeys(machine for machine, _ in columns))}
    grids: dict[str, Floats] = {
        f: np.zeros((len(rows), len(machines))) for f in dict.fromkeys(f for _, f in columns)
    }
    empty = {feature: np.ones(grid.shape, np.bool_) for feature, grid in grids.items()}
    for (machine, feature), cells in columns.items():
        grids[feature][:, machines[machine]] = cells.to_numpy(zero_copy_only=False)[rows]
        empty[feature][:, machines[machine]] = ~filled(cells)[rows]
    if grids:
        row, column = np.nonzero(used := ~np.logical_and.reduce(list(empty.values())))
        features = {f: pa.array(grid[used], mask=empty[f][used]) for f, grid in grids.items()}
        yield Values(rows[row], pa.array(list(machines)).take(column), features)
