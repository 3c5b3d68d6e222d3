"""One pass over one table, which sorts its rows into readings, events and raw messages."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import structs

from ....models.arrays import Flags, Ints
from ....schemas.config.sources.file import FILE_NAME, FileSource
from ....schemas.config.strict import nearest
from ....schemas.errors import Refusal
from ....schemas.times import format_time
from ..checks.identities import Identities, names_identity
from ..checks.quality import without_bad
from ..formats.table import Chunk, RawLine, Table, as_names, as_text, filled
from ..notes import noted, quote, some
from ..parsing.clock import UNREADABLE, Clock
from ..parsing.columns import DATE_FIELDS, EVENT_FIELDS, FINISHED, SUMMARIES, spare_columns
from ..parsing.headers import key, stem
from ..parsing.numbers import Numbers
from ..parsing.tags import names_quantity
from ..points.names import PointNames
from ..proposal.mapper import Mapper
from ..proposal.shown import Proposals
from .event_cells import EventCells
from .events import NUMBER_FIELDS, Event, event_from
from .values import ValueReader, Values


@dataclass
class Contents:
    """What one chunk held."""

    chunk: Chunk
    source: FileSource = field(default_factory=FileSource)
    times: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    zoneless: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    machines: pa.Array | None = None
    components: pa.Array | None = None
    values: list[Values] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    event_rows: int = 0
    raw_lines: list[RawLine] = field(default_factory=list)


@dataclass(frozen=True)
class Shared:
    """What the tables of one history have in common."""

    points: PointNames
    mappings: list[FileSource] = field(default_factory=list)
    proposals: Proposals = field(default_factory=Proposals)


class RowReader:
    """Reads one table once, as its mapping says. In an events file a bad row is an error."""

    def __init__(self, table: Table, shared: Shared) -> None:
        self._mapper = Mapper(table, shared.mappings)
        self.table = table = self._mapper.table
        self._shared = shared
        self.only_events = table.read.holds == "events"
        self._numbers, self._clock = Numbers(table), Clock(table)
        self._events = EventCells(table)
        self._identities = Identities(table.name)

    def __iter__(self) -> Iterator[Contents]:
        named, shown = False, None
        for chunk in self.table.chunks():
            found = Contents(chunk, raw_lines=[*chunk.raw_lines])
            if len(chunk.lines):
                self._sort(found, source := self._mapper(chunk))
                if source is not shown:
                    self._shared.proposals.add(self.table, shown := source, chunk, found.times)
                named = named or found.machines is not None or len(source.features or ()) > 1
                named = named or any(len(values.machines.unique()) > 1 for values in found.values)
            yield found
        self._identities.check(named)

    def _sort(self, found: Contents, source: FileSource) -> None:
        chunk, whose = found.chunk, source.machine or source.machine_name or source.series
        if not source.times:
            raise self.table.misfit("add `time`, the header of the times")
        if self.table.read.source and not (whose or source.event or self.only_events):
            raise self.table.misfit("add `machine`, its header; or `machine_name`, or `series`")
        for name in source.fields.keys() - set(EVENT_FIELDS):
            raise self.table.misfit(
                f"no event has the field {name!r}; {nearest(name, EVENT_FIELDS)}"
            )
        found.source, (found.times, found.zoneless) = source, self._clock.instants(chunk, source)
        if source.machine not in (None, FILE_NAME):
            found.machines = as_names(chunk.cells[source.machine])
        elif source.machine_name or not (whose or self.only_events):
            found.machines = as_names(pa.repeat(source.machine_name, len(chunk.lines)))
        if source.component:
            coded = as_names(chunk.cells[source.component]).dictionary_encode()
            spelled = pa.array(map(self._shared.points, coded.dictionary.to_pylist()), pa.string())
            found.components = spelled.take(coded.indices)
        usable: Flags = found.times != UNREADABLE
        for row in np.flatnonzero(~usable).tolist():
            if not self._is_decoration(found, row):
                _reject_row(found, row, _time_fault(found, row))
        is_event = self._take_events(found, usable)
        if found.machines is not None:
            for row in np.flatnonzero(usable & ~is_event & ~filled(found.machines)).tolist():
                _reject_row(found, row, "the machine is missing")
            usable &= filled(found.machines)
        if self.only_events:
            for row in np.flatnonzero(usable & ~is_event).tolist():
                _reject_row(found, row, "the event is missing")
        else:
            chunk, usable = without_bad(chunk, source, usable, self.table)
            reader = ValueReader(self.table, source, chunk, found.machines)
            found.values = list(reader.values(self._numbers, usable, is_event))
        self._watch_unused(found, usable)

    def _watch_unused(self, found: Contents, usable: Flags) -> None:
        """Name the columns that are left out, and see whether one tells series apart."""
        cells, source = found.chunk.cells, found.source
        spare = [n for n in spare_columns(source, cells) if cells[n].null_count < len(cells)]
        if unnamed := [name for name in spare if quote(name) not in noted("texts")]:
            self.table.note(f"the columns {some(unnamed, 12)} are not used", f"unused {unnamed}")
        features, expected = (source.features or {}).values(), self.table.read.expected
        numbered = [
            name for name in features if names_identity(name, True) and name not in expected
        ]
        spare = [name for name in (*spare, *numbered) if not (source.tag and names_quantity(name))]
        if spare and not self.only_events:
            # Rows that fill different features belong together, whatever else tells them apart.
            pattern = np.zeros(len(usable), np.int64)
            for at, name in enumerate(name for name in features if name not in spare):
                pattern ^= filled(cells[name]).astype(np.int64) << at % 62
            series = (found.machines, found.components, cells[source.tag] if source.tag else None)
            keys = [*(one for one in series if one is not None), pa.array(pattern)]
            self._identities.add({name: cells[name] for name in spare}, keys, found.times, usable)

    def _take_events(self, found: Contents, usable: Flags) -> Flags:
        """Add the chunk's events to `found`. Returns the rows that are about events."""
        chunk, source, is_event = found.chunk, found.source, np.zeros(len(usable), np.bool_)
        if not (source.event or source.failed or self.only_events):
            return is_event
        roles = (("machine", found.machines), ("component", found.components))
        labels = {role: cells for role, cells in roles if cells is not None}
        series = pc.binary_join_element_wise(
            *(cells.fill_null("") for cells in labels.values()), pa.repeat("", len(usable)), "/"
        )
        kinds = self._events.kinds(chunk, source, usable, series, found.times)
        rows = np.array(sorted(kinds), np.int64)
        is_event[rows], found.event_rows = True, len(rows)
        own = chunk.rows(rows)
        cells = {role: column.take(rows) for role, column in labels.items()} | {"row": rows}
        for role, name in source.fields.items():
            cells[role] = as_text(own.cells[name])
            if role in NUMBER_FIELDS:
                values, bad = self._numbers.parse(name, own, source.decimal)
                cells[role] = pc.if_else(bad, cells[role], values.cast(pa.string()))
            elif role in DATE_FIELDS and filled(cells[role]).any():
                alone = structs.replace(source, date=None, time=name)
                times = self._clock.instants(own, alone)[0].tolist()
                read = [None if time == UNREADABLE else format_time(time) for time in times]
                cells[role] = pc.coalesce(pa.array(read, pa.string()), cells[role])
        for given in pa.table(cells).to_pylist():
            row = given.pop("row")
            time = int(found.times[row])
            try:
                found.events += [event_from(given | {"event": kind}, time) for kind in kinds[row]]
            except Refusal as refusal:
                if not self.table.records:
                    fault = refusal.detail + self._cure(refusal)
                    raise self.table.error(fault, chunk.lines[row]) from None
                _reject_row(found, row, refusal.detail)
        return is_event

    def _cure(self, refusal: Refusal) -> str:
        if refusal.reason == "missing_field" and "'machine'" in refusal.detail:
            return "; --column machine=HEADER says which column names it"
        other = "" if self.only_events else "; if this column holds no events, give --column event="
        cure = f"--event-word WORD=EVENT says what a word means, and '*=ignore' skips others{other}"
        return f" ({cure}; `sparecast init` proposes meanings)" * (
            refusal.reason == "unknown_event"
        )

    def _is_decoration(self, found: Contents, row: int) -> bool:
        """An empty row, a comment, the header again, a row of units or one of totals."""
        chunk, source = found.chunk, found.source
        if self.table.records or not any(cells[row].is_valid for cells in chunk.cells.columns):
            return not self.table.records
        cells = list(filter(None, (given := chunk.row(row)).values()))
        if not cells or cells[0].startswith("#") or key(source.times[-1]) in map(key, cells):
            return True
        if self.only_events and stem(time := source.times[0]) in FINISHED and not given[time]:
            text = f"passed over work that is not done: {quote(time)} is empty"
            self.table.note(text, "open", 1, chunk.lines[row])
            return True
        numbers = len(cells) > 1 and any(cell.lstrip("+-.")[:1].isdigit() for cell in cells)
        if given.get(source.event or "") or (numbers and key(cells[0]) not in SUMMARIES):
            return False
        self.table.note(f"skipped {quote(', '.join(cells))}: not data", "skip", 1, chunk.lines[row])
        return True


def _reject_row(found: Contents, row: int, fault: str) -> None:
    """Keep a row that cannot be used, as a message that the pipeline will reject for its fault."""
    chunk, time = found.chunk, None if found.times[row] == UNREADABLE else int(found.times[row])
    cells, machine = chunk.row(row), None if found.machines is None else found.machines[row].as_py()
    # In brackets, so that no decoder takes for a time what this reader did not.
    when = f"({cells[found.source.times[-1]] or ''})" if time is None else format_time(time)
    record = json.dumps({"machine": machine, "time": when, "row": cells}).encode()
    message = chunk.originals[row] if chunk.originals else record
    found.raw_lines.append(RawLine(int(chunk.lines[row]), message, time, fault=fault))


def _time_fault(found: Contents, row: int) -> str:
    cells = [found.chunk.cells[name][row] for name in found.source.times]
    if not all(cell.is_valid for cell in cells):
        return "the time is missing"
    return f"{quote(' '.join(map(str, cells)) if len(cells) > 1 else cells[0])} is no time"
