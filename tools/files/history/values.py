"""A chunk's numbers as the features of machines, in whichever layout the table has."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Ints
from ..checks.identities import Identities, names_identity
from ..formats.table import Chunk, Table, as_text, filled, flags
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.columns import Columns
from ..parsing.feature_cells import RESERVED, FeatureCells, is_row_number
from ..parsing.headers import UNNAMED, key
from ..parsing.numbers import Numbers
from ..parsing.series import feature_name, feature_names, names_quantity, split_series
from .layouts import Naming, Values, from_long, from_wide, name_series, no_machine


@dataclass(frozen=True)
class Labelled:
    """A chunk, with what is known of each row."""

    chunk: Chunk
    columns: Columns
    times: Ints
    machines: pa.Array | None
    components: pa.Array | None


class ValueReader:
    """Reads the features of one table."""

    def __init__(
        self, table: Table, read: ReadOptions, cells: FeatureCells, numbers: Numbers, notes: Notes
    ) -> None:
        self._table, self._read, self._notes = table, read, notes
        self._cells, self._numbers = cells, numbers
        self._naming: dict[str, tuple[str, str]] = {}
        self._identities, self._machines_named = Identities(table.name), False

    def values(self, rows: Labelled, usable: Flags, is_event: Flags) -> list[Values]:
        """The features in the usable rows."""
        columns = rows.columns
        self._machines_named |= rows.machines is not None
        if columns.tag and columns.value:
            return list(self._long(rows, columns.tag, columns.value, usable))
        return list(self._by_column(rows, usable, is_event))

    def finish(self) -> None:
        """Refuse the table if a column that was left out tells its series apart."""
        self._identities.check(self._machines_named or len(self._naming) > 1)
        for name, unit in self._numbers.rescaled.items():
            text = f"{self._table.name}: the values of {quote(name)} are converted to {unit}"
            self._notes.add("rescaled", text, 1)

    def _by_column(self, rows: Labelled, usable: Flags, is_event: Flags) -> Iterator[Values]:
        chunk, columns, machines = rows.chunk, rows.columns, rows.machines
        spare = [name for name in columns.others if not is_row_number(name, chunk)]
        names = [columns.value] if columns.value else spare
        values = {n: self._cells.read(n, chunk, usable, self._numbers, self._table) for n in names}
        values = {name: cells for name, cells in values.items() if self._cells.has_numbers(name)}
        if columns.value:
            self._note_unused(rows, spare)
        else:
            spare = [name for name in spare if name not in values or self._may_identify(name)]
        if machines is None:
            self._check_wide(rows, usable)
        self._watch(rows, spare, [values[n] for n in values if n not in spare], usable)
        if machines is None:
            yield from from_wide(values, self._name(list(values)), np.flatnonzero(usable))
            return
        if is_event.any():  # such a row is a reading too if it has a number
            numeric = [flags(pc.is_finite(cells)) for cells in values.values()]
            usable = usable & np.logical_or.reduce([~is_event, *numeric])
        features = {}
        for name, feature in self._feature_names(rows, list(values)).items():
            if self._is_allowed(feature):
                features[feature] = values[name] if usable.all() else values[name].filter(usable)
                self._cells.note_feature(name, feature)
        yield Values(np.flatnonzero(usable), machines.filter(usable), features)

    def _feature_names(self, rows: Labelled, names: list[str]) -> dict[str, str]:
        read, numeric = self._read, [name for name in names if not self._cells.is_text(name)]
        features = feature_names(names, read.expected)
        if rows.components is not None and read.model_features:
            read = read.expecting(read.model_features)
            features |= {h: f for h, f in feature_names(names, read.expected).items() if f != h}
        if len(numeric) == 1 and (read.feature or rows.columns.value or key(numeric[0]) == "value"):
            features[numeric[0]] = read.lone_feature()
        return features

    def _is_allowed(self, feature: str) -> bool:
        if feature in RESERVED:
            text = f"{self._table.name}: skipped {quote(feature)}, as no feature can have that name"
            self._notes.add(f"reserved {feature}", text)
        return feature not in RESERVED

    def _tag_feature(self, tag: str) -> str:
        feature = feature_name(tag, self._read.expected)
        return f"{feature}_" if feature in RESERVED else feature

    def _may_identify(self, name: str) -> bool:
        numbered = names_identity(name, numeric=True) and name not in self._read.expected
        return numbered or self._cells.is_text(name)

    def _watch(self, rows: Labelled, spare: list[str], kept: list[pa.Array], usable: Flags) -> None:
        """Rows that fill different features belong together, whatever else tells them apart."""
        spare = [name for name in spare if rows.chunk.cells[name].null_count < len(usable)]
        if spare:
            series = [cells for cells in (rows.machines, rows.components) if cells is not None]
            series += [rows.chunk.cells[rows.columns.tag]] if rows.columns.tag else []
            pattern = np.zeros(len(usable), np.int64)
            for at, cells in enumerate(kept):
                pattern ^= filled(cells).astype(np.int64) << at % 62
            columns = {name: rows.chunk.cells[name] for name in spare}
            self._identities.add(columns, [*series, pa.array(pattern)], rows.times, usable)

    def _note_unused(self, rows: Labelled, names: list[str]) -> None:
        cells = rows.chunk.cells
        if names := [n for n in names if not n.startswith(UNNAMED) or filled(cells[n]).any()]:
            text = f"{self._table.name}: the columns {some(names, 12)} are not used"
            self._notes.add(f"unused {names}", text)

    def _check_wide(self, rows: Labelled, usable: Flags) -> None:
        """A wide table has each time once and starts with no names, unlike a tall one."""
        chunk, columns, times = rows.chunk, rows.columns, rows.times[usable]
        if self._read.feature in columns.others:  # it heads the values, so it is no machine
            raise no_machine(self._table.name, columns.component)
        if self._read.feature or not columns.others or columns.value:
            return
        if columns.component:
            raise no_machine(self._table.name, columns.component)
        first = next((n for n in columns.others if not is_row_number(n, chunk)), columns.others[0])
        repeats = len(times) - len(np.unique(times))
        distinct = repeats and len(pc.unique(as_text(chunk.cells[first])))
        if self._cells.is_text(first):
            self._cells.refuse_unknown_unit(first)
            raise no_machine(self._table.name, first)
        if repeats > len(times) / 4 and 1 < distinct <= repeats / 2:
            raise no_machine(self._table.name, first)

    def _name(self, names: list[str]) -> Naming:
        if any(name not in self._naming for name in names):
            every = list(dict.fromkeys([*self._naming, *names]))
            naming = name_series(every, self._table.name, self._read, self._notes)
            for name, (machine, feature) in naming.items():
                self._naming.setdefault(name, (machine, self._tag_feature(feature)))
        return self._naming

    def _long(self, labelled: Labelled, tag: str, value: str, usable: Flags) -> Iterator[Values]:
        chunk, machines = labelled.chunk, labelled.machines
        tags = as_text(chunk.cells[tag])
        if (lost := usable & ~filled(tags)).any():
            place = self._table.place(chunk.lines[lost.argmax()])
            self._notes.add("tag", f"{place}: skipped, as the tag is missing", lost.sum())
        values = self._cells.read(value, chunk, usable, self._numbers, self._table)
        usable = usable & ~lost & flags(pc.is_finite(values))
        spare = [name for name in labelled.columns.others if not is_row_number(name, chunk)]
        self._note_unused(labelled, spare)
        self._watch(labelled, [name for name in spare if not names_quantity(name)], [], usable)
        rows = np.flatnonzero(usable)
        coded = tags.take(rows).dictionary_encode()
        names = coded.dictionary.to_pylist()
        if machines is None:
            naming = self._name(names)
            owners = pa.array([naming[name][0] for name in names], pa.string()).take(coded.indices)
            features = [naming[name][1] for name in names]
        else:
            owners = machines.take(rows)
            whose = owners.take(np.unique(coded.indices, return_index=True)[1]).to_pylist()
            features = list(map(self._tag_feature, map(_without_machine, names, whose)))
        spread = pa.array(features, pa.string()).take(coded.indices)
        return from_long(rows, owners, spread, values.take(rows))


def _without_machine(tag: str, machine: str) -> str:
    parts = split_series(tag)
    return parts[1] if parts and key(parts[0]).endswith(key(machine)) else tag
