"""One pass over one table, which sorts its rows into readings, events and raw messages."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Ints
from ....schemas.errors import InputError, Refusal
from ....schemas.times import format_time
from ..formats.table import Chunk, Loose, Table, as_names, as_text, filled, flags
from ..notes import Notes, quote
from ..options import ReadOptions
from ..parsing.clock import UNREADABLE, Clock, Habits
from ..parsing.columns import Columns, find_columns, key
from ..parsing.feature_cells import RESERVED, FeatureCells, is_row_number
from ..parsing.numbers import Numbers
from ..parsing.series import feature_name, split_series
from .events import NUMBER_FIELDS, Event, event_from
from .layouts import Naming, Values, from_long, from_wide, name_series, no_machine

_GOOD_QUALITY = r"(?i)^ok\b|^good|StatusGood|\(0x0\)|^192$"
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "average", "mean", "min", "max")


@dataclass
class Sorted:
    """What one chunk held."""

    lines: Ints
    times: Ints
    zoneless: Flags
    values: list[Values] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    loose: list[Loose] = field(default_factory=list)


class RowReader:
    """Reads one table once. `only_events` is for an events file, where a bad row is an error."""

    def __init__(
        self,
        table: Table,
        read: ReadOptions,
        habits: Habits,
        cells: FeatureCells,
        notes: Notes,
        only_events: bool = False,
    ) -> None:
        self.table, self.read, self.cells, self.notes = table, read, cells, notes
        self.only_events = only_events
        self.numbers = Numbers(table, read.decimal)
        self.clock = Clock(table, read, self.numbers, habits, notes)
        self._columns: dict[pa.Schema, Columns] = {}
        self._naming: dict[str, tuple[str, str]] = {}

    def __iter__(self) -> Iterator[Sorted]:
        for chunk in self.table.chunks():
            found = Sorted(
                chunk.lines, chunk.lines[:0], np.zeros(0, np.bool_), loose=[*chunk.loose]
            )
            if chunk.cells.num_rows:
                self._sort(chunk, found)
            yield found

    def columns(self, chunk: Chunk) -> Columns:
        """The roles of a chunk's columns."""
        if (schema := chunk.cells.schema) not in self._columns:
            self._columns[schema] = find_columns(
                chunk.cells, self.table.name, self.read, self.only_events
            )
        return self._columns[schema]

    def _sort(self, chunk: Chunk, found: Sorted) -> None:
        columns, count = self.columns(chunk), chunk.cells.num_rows
        if self.only_events and not columns.event:
            raise InputError(
                f"{self.table.name}: has no column called `event`; an events file has the columns "
                "machine, time and event, or give --column event=HEADER"
            )
        found.times, found.zoneless = self.clock.instants(chunk, columns)
        machines = as_names(chunk.cells[columns.machine]) if columns.machine else None
        if machines is None and (self.read.machine or self.table.records) and not self.read.feature:
            machines = pa.repeat(pa.scalar(self.read.machine, pa.string()), count)
        usable: Flags = found.times != UNREADABLE
        for row in np.flatnonzero(~usable).tolist():
            if not self._is_decoration(chunk, row, columns):
                time = chunk.cells[columns.time][row]
                fault = f"{quote(time)} is no time" if time.is_valid else "the time is missing"
                found.loose.append(self._loose(chunk, row, machines, None, fault))
        is_event = np.zeros(count, np.bool_)
        if columns.event:
            is_event = filled(as_text(chunk.cells[columns.event]))
            self._events(chunk, np.flatnonzero(is_event & usable), machines, found)
        if machines is not None:
            for row in np.flatnonzero(usable & ~is_event & ~filled(machines)).tolist():
                time = int(found.times[row])
                found.loose.append(
                    self._loose(chunk, row, machines, time, "the machine is missing")
                )
            usable &= filled(machines)
        if self.only_events:
            for row in np.flatnonzero(usable & ~is_event).tolist():
                found.loose.append(self._loose(chunk, row, machines, None, "the event is missing"))
            return
        if columns.quality:
            quality = as_text(chunk.cells[columns.quality])
            bad = (
                usable & filled(quality) & ~flags(pc.match_substring_regex(quality, _GOOD_QUALITY))
            )
            if bad.any():
                place, cell = self.table.place(chunk.lines[bad.argmax()]), quality[bad.argmax()]
                self.notes.add("quality", f"{place}: skipped for quality {quote(cell)}", bad.sum())
            usable &= ~bad
        if columns.tag and columns.value:
            found.values += self._long(chunk, columns.tag, columns.value, usable, machines)
        else:
            found.values += self._by_column(chunk, columns, usable, is_event, machines, found.times)

    def _by_column(
        self,
        chunk: Chunk,
        columns: Columns,
        usable: Flags,
        is_event: Flags,
        machines: pa.Array | None,
        times: Ints,
    ) -> Iterator[Values]:
        names = [name for name in columns.others if not is_row_number(name, chunk)]
        values = {n: self.cells.read(n, chunk, usable, self.numbers, self.table) for n in names}
        if machines is None:
            names = [name for name in names if self.cells.has_numbers(name)]
            self._check_wide(columns, chunk, times[usable])
            naming = self._name(names)
            yield from from_wide(
                {name: values[name] for name in names}, naming, np.flatnonzero(usable)
            )
            return
        if is_event.any():  # such a row is a reading too if it has a number
            numeric = [flags(pc.is_finite(cells)) for cells in values.values()]
            usable = usable & np.logical_or.reduce([~is_event, *numeric])
        features = {}
        for name, cells in values.items():
            lone = name == columns.value or (len(names) == 1 and key(name) == "value")
            feature = self.read.lone_feature() if lone else self._feature(name, tuple(names))
            if feature and self.cells.has_numbers(name):
                features[feature] = cells if usable.all() else cells.filter(usable)
                self.cells.note_feature(name, feature)
        yield Values(np.flatnonzero(usable), machines.filter(usable), features)

    def _feature(self, name: str, headers: tuple[str, ...] = ()) -> str | None:
        feature = feature_name(name, self.read.expected, headers)
        if feature not in RESERVED:
            return feature
        text = f"{self.table.name}: skipped {quote(name)}, as no feature can have that name"
        self.notes.add(f"reserved {name}", text)
        return None

    def _check_wide(self, columns: Columns, chunk: Chunk, times: Ints) -> None:
        """A wide table has each time once and starts with no names, unlike a tall one."""
        if self.read.feature or not columns.others:
            return
        first = next((n for n in columns.others if not is_row_number(n, chunk)), columns.others[0])
        repeats = len(times) - len(np.unique(times))
        distinct = repeats and len(pc.unique(as_text(chunk.cells[first])))
        if self.cells.is_text(first) or (repeats > len(times) / 4 and 1 < distinct <= repeats / 2):
            raise no_machine(self.table.name, first)

    def _name(self, names: list[str]) -> Naming:
        if any(name not in self._naming for name in names):
            every = list(dict.fromkeys([*self._naming, *names]))
            naming = name_series(every, self.table.name, self.read, self.notes)
            for name, (machine, feature) in naming.items():
                self._naming.setdefault(name, (machine, self._feature(feature) or f"{feature}_"))
        return self._naming

    def _long(
        self, chunk: Chunk, tag: str, value: str, usable: Flags, machines: pa.Array | None
    ) -> Iterator[Values]:
        tags = as_text(chunk.cells[tag])
        if (lost := usable & ~filled(tags)).any():
            place = self.table.place(chunk.lines[lost.argmax()])
            self.notes.add("tag", f"{place}: skipped, as the tag is missing", lost.sum())
        values = self.cells.read(value, chunk, usable, self.numbers, self.table)
        rows = np.flatnonzero(usable & ~lost & flags(pc.is_finite(values)))
        coded = tags.take(rows).dictionary_encode()
        names = coded.dictionary.to_pylist()
        if machines is None:
            naming = self._name(names)
            owners = pa.array([naming[name][0] for name in names], pa.string()).take(coded.indices)
            features = [naming[name][1] for name in names]
        else:
            owners = machines.take(rows)
            whose = owners.take(np.unique(coded.indices, return_index=True)[1]).to_pylist()
            short = map(_without_machine, names, whose)
            features = [self._feature(name) or f"{name}_" for name in short]
        spread = pa.array(features, pa.string()).take(coded.indices)
        return from_long(rows, owners, spread, values.take(rows))

    def _events(self, chunk: Chunk, rows: Ints, machines: pa.Array | None, found: Sorted) -> None:
        columns = self.columns(chunk)
        cells = {} if machines is None else {"machine": machines.take(rows)}
        for role, name in {"event": columns.event or "", **columns.event_fields}.items():
            cells[role] = as_text(chunk.cells[name].take(rows))
            if role in NUMBER_FIELDS:
                values, bad = self.numbers.parse(
                    name, chunk.cells[name].take(rows), chunk.lines[rows]
                )
                cells[role] = pc.if_else(bad, cells[role], values.cast(pa.string()))
        for row, given in zip(rows.tolist(), pa.table(cells).to_pylist(), strict=True):
            time = int(found.times[row])
            try:
                found.events.append(event_from(given, time))
            except Refusal as refusal:
                if self.table.records:
                    found.loose.append(self._loose(chunk, row, machines, time, refusal.detail))
                    continue
                other = not self.only_events and refusal.reason == "unknown_event"
                cure = " (if this column holds no events, give --column event=)" if other else ""
                place = self.table.place(chunk.lines[row])
                raise InputError(f"{place}: {refusal.detail}{cure}") from None

    def _is_decoration(self, chunk: Chunk, row: int, columns: Columns) -> bool:
        """An empty row, a comment, the header again, a row of units or one of totals."""
        if self.table.records:
            return False
        if not any(cells[row].is_valid for cells in chunk.cells.columns):
            return True
        cells = [
            text for c in chunk.cells.columns if (text := as_text(c[row : row + 1])[0].as_py())
        ]
        if not cells or cells[0].startswith("#") or key(columns.time) in map(key, cells):
            return True
        event = columns.event and chunk.cells[columns.event][row].is_valid
        numbers = len(cells) > 1 and any(cell.lstrip("+-.")[:1].isdigit() for cell in cells)
        if event or (numbers and key(cells[0]) not in _SUMMARIES):
            return False
        place = self.table.place(chunk.lines[row])
        self.notes.add("decoration", f"{place}: skipped {quote(', '.join(cells))}: not data", 1)
        return True

    def _loose(
        self, chunk: Chunk, row: int, machines: pa.Array | None, time: int | None, fault: str
    ) -> Loose:
        """A row that cannot be used, as a message that the pipeline will reject for its fault."""
        loose = Loose(int(chunk.lines[row]), b"", time, fault=fault)
        if chunk.originals:
            return replace(loose, message=chunk.originals[row])
        cells = {
            n: as_text(chunk.cells[n][row : row + 1])[0].as_py() for n in chunk.cells.schema.names
        }
        record = {
            "machine": None if machines is None else machines[row].as_py(),
            # In brackets, so that no decoder takes for a time what this reader did not.
            "time": f"({cells[self.columns(chunk).time] or ''})"
            if time is None
            else format_time(time),
            "row": cells,
        }
        return replace(loose, message=json.dumps(record).encode())


def _without_machine(tag: str, machine: str) -> str:
    parts = split_series(tag)
    return parts[1] if parts and key(parts[0]).endswith(key(machine)) else tag
