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
from ..checks.quality_columns import QualityColumns
from ..formats.table import Chunk, Loose, Table, as_names, as_text, filled
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.clock import UNREADABLE, Clock, Habits
from ..parsing.columns import Columns, find_columns
from ..parsing.feature_cells import FeatureCells
from ..parsing.headers import key
from ..parsing.numbers import Numbers
from ..points.names import PointNames
from ..shapes.reshape import reshaped
from .event_cells import EventCells
from .events import NUMBER_FIELDS, Event, event_from
from .layouts import Values
from .values import Labelled, ValueReader

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "average", "mean", "min", "max")


@dataclass
class Sorted:
    """What one chunk held."""

    lines: Ints
    times: Ints
    zoneless: Flags
    components: pa.Array | None = None
    values: list[Values] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    event_rows: int = 0
    loose: list[Loose] = field(default_factory=list)


@dataclass(frozen=True)
class Shared:
    """What the tables of one history have in common."""

    habits: Habits
    points: PointNames
    notes: Notes


class RowReader:
    """Reads one table once. Without `cells` it is an events file, where a bad row is an error."""

    def __init__(
        self, table: Table, read: ReadOptions, shared: Shared, cells: FeatureCells | None = None
    ) -> None:
        self.table = table = reshaped(table, read, shared.notes)
        self.read, self.notes, self.points = read, shared.notes, shared.points
        self.numbers = Numbers(table, read.decimal)
        self.clock = Clock(table, read, self.numbers, shared.habits, self.notes)
        self.only_events = cells is None
        self._events = EventCells(table, read, self.notes, self.only_events)
        self._values = ValueReader(table, read, cells or FeatureCells(), self.numbers, self.notes)
        self._columns: dict[pa.Schema, Columns] = {}
        self._qualities: dict[pa.Schema, QualityColumns] = {}

    def __iter__(self) -> Iterator[Sorted]:
        for chunk in self.table.chunks():
            found = Sorted(
                chunk.lines, chunk.lines[:0], np.zeros(0, np.bool_), loose=[*chunk.loose]
            )
            if chunk.cells.num_rows:
                self._sort(chunk, found)
            yield found
        self._values.finish()

    def columns(self, chunk: Chunk) -> Columns:
        """The roles of a chunk's columns."""
        if (schema := chunk.cells.schema) not in self._columns:
            columns = find_columns(chunk.cells, self.table.name, self.read, self.only_events)
            if not self.only_events:
                quality = QualityColumns(self.table, columns, self.read, self.notes)
                others = [name for name in columns.others if name not in quality.names]
                self._qualities[schema], columns = quality, replace(columns, others=others)
            self._columns[schema] = columns
            self._note_choices(columns)
        return self._columns[schema]

    def _note_choices(self, columns: Columns) -> None:
        name, others = self.table.name, columns.other_dates
        if others:
            self.notes.add(
                f"dates {self.only_events}",
                f"{name}: the time is {quote(columns.day or columns.time)}, not {some(others)}; "
                f"to change that, give --column {quote(f'time={others[0]}')}",
            )
        if self.only_events and (rest := [n for n in columns.others if n not in others]):
            self.notes.add("unused events", f"{name}: the columns {some(rest, 12)} are not used")

    def _sort(self, chunk: Chunk, found: Sorted) -> None:
        columns, count = self.columns(chunk), chunk.cells.num_rows
        found.times, found.zoneless = self.clock.instants(chunk, columns)
        machines = as_names(chunk.cells[columns.machine]) if columns.machine else None
        if machines is None and (
            self.read.machine or (self.table.records and not self.read.feature)
        ):
            machines = pa.repeat(pa.scalar(self.read.machine, pa.string()), count)
        if columns.component:
            coded = as_names(chunk.cells[columns.component]).dictionary_encode()
            spelled = pa.array(map(self.points, coded.dictionary.to_pylist()), pa.string())
            found.components = spelled.take(coded.indices)
        rows = Labelled(chunk, columns, found.times, machines, found.components)
        usable: Flags = found.times != UNREADABLE
        for row in np.flatnonzero(~usable).tolist():
            if not self._is_decoration(chunk, row, columns):
                found.loose.append(self._loose(chunk, row, machines, None, _time_fault(rows, row)))
        is_event = self._take_events(rows, usable, found)
        if machines is not None:
            for row in np.flatnonzero(usable & ~is_event & ~filled(machines)).tolist():
                fault = "the machine is missing"
                found.loose.append(self._loose(chunk, row, machines, int(found.times[row]), fault))
            usable &= filled(machines)
        if self.only_events:
            for row in np.flatnonzero(usable & ~is_event).tolist():
                found.loose.append(self._loose(chunk, row, machines, None, "the event is missing"))
            return
        chunk, usable = self._qualities[chunk.cells.schema].apply(chunk, usable)
        found.values = self._values.values(replace(rows, chunk=chunk), usable, is_event)

    def _take_events(self, labelled: Labelled, usable: Flags, found: Sorted) -> Flags:
        """Add the chunk's events to `found`. Returns the rows that are about events."""
        chunk, columns, machines = labelled.chunk, labelled.columns, labelled.machines
        is_event = np.zeros(len(usable), np.bool_)
        if not (columns.event or columns.failed or self.only_events):
            return is_event
        roles = (("machine", machines), ("component", labelled.components))
        labels = {role: cells for role, cells in roles if cells is not None}
        series = pc.binary_join_element_wise(
            *(cells.fill_null("") for cells in labels.values()), pa.repeat("", len(usable)), "/"
        )
        kinds = self._events.kinds(chunk, columns, usable, series, found.times)
        rows = np.array(sorted(kinds), np.int64)
        is_event[rows], found.event_rows = True, len(rows)
        cells = {role: column.take(rows) for role, column in labels.items()} | {"row": rows}
        for role, name in columns.event_fields.items():
            cells[role] = as_text(chunk.cells[name].take(rows))
            if role in NUMBER_FIELDS:
                values, bad = self.numbers.parse(
                    name, chunk.cells[name].take(rows), chunk.lines[rows]
                )
                cells[role] = pc.if_else(bad, cells[role], values.cast(pa.string()))
        for given in pa.table(cells).to_pylist():
            row = given.pop("row")
            time = int(found.times[row])
            try:
                found.events += [event_from(given | {"event": kind}, time) for kind in kinds[row]]
            except Refusal as refusal:
                if self.table.records:
                    found.loose.append(self._loose(chunk, row, machines, time, refusal.detail))
                    continue
                place = self.table.place(chunk.lines[row])
                raise InputError(f"{place}: {refusal.detail}{self._cure(refusal)}") from None
        return is_event

    def _cure(self, refusal: Refusal) -> str:
        if refusal.reason == "missing_field" and "'machine'" in refusal.detail:
            return "; --column machine=HEADER says which column names it"
        if refusal.reason != "unknown_event":
            return ""
        other = "" if self.only_events else "; if this column holds no events, give --column event="
        return (
            f" (--event-word WORD=EVENT says what a word means, and '*=ignore' skips others{other})"
        )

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


def _time_fault(rows: Labelled, row: int) -> str:
    cells = [rows.chunk.cells[name][row] for name in (rows.columns.day, rows.columns.time) if name]
    if not all(cell.is_valid for cell in cells):
        return "the time is missing"
    return f"{quote(' '.join(map(str, cells)) if len(cells) > 1 else cells[0])} is no time"
