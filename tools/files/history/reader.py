"""A history's files, checked from end to end before anything is made of them.

A file that is in time order is read in bounded memory. An unsorted one, or a workbook, is held
whole. A cell that is no number spoils nothing else. A row without time or machine travels on to be
rejected, and is an error if most rows are so. In a table, a faulty event is always an error.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import structs

from ....schemas.codecs.decoder import LocalMessage
from ....schemas.codecs.messages import decode
from ....schemas.config.strict import nearest
from ....schemas.errors import InputError, Refusal
from ....schemas.records.inputs import MachineEvent, Reading, Record
from ....schemas.times import EARLIEST
from ..checks.identities import note_lookalikes
from ..checks.repeats import (
    note_conflicting_readings,
    refuse_repeated_hour,
    refuse_restarted_counts,
)
from ..formats.json_lines import decoder_for
from ..formats.table import RawLine, Table
from ..notes import gathering, note, noted, quote, some
from ..options import FOR_EVENTS, Paths, ReadOptions, listed
from ..parsing.headers import key
from ..parsing.zones import may_be_repeated
from ..points.names import PointNames
from ..points.survey import Survey
from ..proposal.tables import open_tables
from .events import TIME, Event, event_from, within
from .merging import MESSAGE, join, merge_rows, times_of
from .rows import Contents, RowReader, Shared
from .spool import Spool
from .values import Values

_ROWS_IN_BATCH = 2**16
AnyRecord = TypeVar("AnyRecord", bound=Record)


@contextmanager
def open_history(
    readings: Path | None, events: Paths, read: ReadOptions, of_lives: bool = False
) -> Iterator["History"]:
    """Read and check a history, and tell the user what was assumed.

    With `of_lives`, the swap of an assembly comes as that of each of its components.
    """
    with ExitStack() as cleanup:
        with gathering():
            tables = open_tables(readings, read, cleanup) if readings else []
            paths, for_logs = listed(events), read.for_events()
            if logs := [log for path in paths for log in open_tables(path, for_logs, cleanup)]:
                named = logs if read.column or read.fill_down else []
                others = tuple(name for log in named for name in _headers(log, read))
                tables = [replace(t, read=replace(t.read, other_headers=others)) for t in tables]
            history = History(str(readings or paths[0]), tables, read, Spool(cleanup))
            history.add_events(logs)
            if of_lives:
                history.events = within(history.events, read.assemblies)
            history.finish()
        yield history


def _headers(log: Table, read: ReadOptions) -> list[str]:
    """The headers of an events file, which must have those that `--column` seeks only there."""
    names = log.headers()
    for header in (e.partition("=")[2] for e in read.column if names and e.startswith(FOR_EVENTS)):
        if not {key(part) for part in header.split("+")} <= {"", *map(key, names)}:
            raise log.no_column(header, names, "--column")
    return names


class History:
    """Readings and raw messages as tables in time order, and the events beside them."""

    def __init__(self, name: str, tables: list[Table], read: ReadOptions, spool: Spool) -> None:
        self.name = name
        self.events: list[Event] = []
        self._read, self._spool = tables[0].read if tables else read, spool
        self._shared = Shared(PointNames((*read.components, *read.component)))
        self.survey = Survey(
            self._shared.proposals, {name: set() for name in read.expected if read.components}
        )
        self._rows, self._messages, self._faults, self._first_fault = 0, 0, 0, ""
        self._event_rows, self._has_number = 0, False
        self._latest, self._in_order = EARLIEST, True
        self._spread = False  # whether one reading's features may lie in several rows
        self._shapes: set[frozenset[str]] = set()
        self._night: list[pa.Table] = []  # zoneless rows from when clocks may have gone back
        self._places: dict[int, str] = {}  # of each chunk's first and last time
        self._survey(tables)
        self.is_log = self._event_rows >= self._rows + self._messages  # every row is an event
        if read.needs_readings or not self.is_log or (tables and not self.events):
            self._refuse_nonsense(records=any(table.records for table in tables))

    def readings(self) -> Iterator[pa.Table]:
        """The readings in time order; rows of one instant keep the order that they had."""
        tables: Iterator[pa.Table] = filter(len, map(self.survey.chosen_rows, self._spool))
        if not self._in_order and (parts := list(tables)):
            tables = self._sorted(join(parts))
        return _merged(tables) if self._spread else tables

    def add_events(self, tables: list[Table]) -> None:
        """Read events files. A lost event would falsify a life, so any fault is an error."""
        before = len(self.events)
        for table in tables:
            for found in RowReader(table, self._shared):
                self.events += found.events
                for raw in found.raw_lines:
                    self.events += map(self.spelled, self._raw_events(raw, table))
        if tables and len(self.events) == before:
            note(f"{tables[0].name}: holds no events", "no events")

    def finish(self) -> None:
        """Settle what takes both the readings and the events."""
        survey, points = self.survey, self._shared.points
        if kind := self._read.stated.last_reading:
            self.events += _last_readings(self._spool, kind)
        chosen = list(dict.fromkeys(map(points, self._read.component)))
        self.events = survey.finish(self.events, points, chosen, self.name)
        note_lookalikes(survey.machines)
        if (first := next(iter(self._spool), None)) is not None:
            note_conflicting_readings(first, self.name)
        named = dict.fromkeys(e.machine for e in self.events if isinstance(e, MachineEvent))
        if not self.is_log and (strangers := [m for m in named if m not in survey.machines]):
            cure = nearest(strangers[0], survey.machines)  # it may be mistyped
            hint = f"; for {quote(strangers[0])}, {cure}" if cure.endswith("?") else ""
            note(f"events but no readings for {some(strangers)}{hint}", "strangers")

    def keep_to(self, points: Sequence[str], needed: Collection[str]) -> None:
        """Leave out the other measuring points, but for the `needed` columns."""
        self.survey.choose(points, needed)
        self.events = self.survey.chosen_events(self.events)

    def spelled(self, record: AnyRecord) -> AnyRecord:
        """A record with its point spelled as the rest of the history has it."""
        point = getattr(record, "component", None)
        return structs.replace(record, component=self._shared.points(point)) if point else record

    def place_of(self, time: int) -> str:
        """Where a time that stands out is written, or else the history's name."""
        return self._places.get(time, self.name)

    def _raw_events(self, raw: RawLine, table: Table) -> Iterator[Event]:
        if raw.fault:
            raise table.error(f"{raw.fault}; correct the row", raw.line)
        for record in decode(raw.message, self._read.machine_tag()):
            if isinstance(record, Refusal | Reading):
                fault = record.detail if isinstance(record, Refusal) else "this is no event"
                raise table.error(fault, raw.line)
            yield record

    def _survey(self, tables: list[Table]) -> None:
        for source in tables:
            for found in RowReader(source, self._shared):
                self.events += found.events
                self._event_rows += found.event_rows
                for raw in sorted(found.raw_lines, key=lambda raw: raw.line):
                    self._count_raw(raw, source)
                for values in found.values:
                    self._count_values(values, found, source)
                for table in _tables_of(found, self._latest):
                    times = times_of(table)
                    self._in_order &= bool((np.diff(times, prepend=self._latest) >= 0).all())
                    self._latest = int(times[-1])
                    self._spool.add(table)

    def _count_raw(self, raw: RawLine, source: Table) -> None:
        if raw.fault or raw.time is None:
            if not self._faults:
                self._first_fault = f"{source.place(raw.line)}: {raw.fault or self._fault(raw)}"
            self._faults += 1
            first, advice, _ = self._first_fault.partition("\n")
            fault = first.rpartition(". ")[0] if advice else first
            note(f"{fault or first}; the row is not used", "rows", 1)
        else:
            self._messages += 1
            if raw.machine:
                point = raw.component and self._shared.points(raw.component)
                self.survey.add_message(raw.machine, point)

    def _count_values(self, values: Values, found: Contents, source: Table) -> None:
        self._rows += len(values.rows)
        self.survey.add(table := _table(values, found), list(values.features))
        times = found.times[values.rows]
        for at in (times.argmin(), times.argmax()) if len(times) else ():
            self._places.setdefault(
                int(times[at]), source.place(found.chunk.lines[values.rows[at]])
            )
        self._shapes.add(frozenset(values.features))
        finite = (pc.any(pc.is_finite(cells)).as_py() for cells in values.features.values())
        self._has_number = self._has_number or any(finite)
        gaps = any(cells.null_count for cells in values.features.values())
        self._spread |= gaps or len(self._shapes) > 1
        if found.zoneless.any():
            doubtful = found.zoneless[values.rows] & may_be_repeated(found.times[values.rows])
            if doubtful.any():
                self._night.append(table.filter(doubtful))

    def _refuse_nonsense(self, records: bool) -> None:
        good = self._rows + self._messages
        # Among records, the pipeline rejects the bad ones one by one, however many there are.
        if records and not good and "\n" in self._first_fault:  # it ends with a source to copy
            raise InputError(self._first_fault)
        if self._faults > good and not (good and records):
            raise InputError(
                f"{self._first_fault}; {self._faults:,} of the rows cannot be read. Each needs a "
                "machine and a time such as 2026-03-01T08:00:00Z; --column ROLE=HEADER picks "
                "other columns, and --fill-down HEADER fills cells that were merged"
            )
        example = (text := noted("texts")) and f"; see {text.partition(' is text')[0]}"
        if not good:
            needs = "each needs a machine, a time and a number"
            raise InputError(f"{self.name}: has no readings; {needs}{example}")
        if not (self._messages or self._has_number):
            raise InputError(f"{self.name}: no column holds numbers{example}")
        if self._night:
            refuse_repeated_hour(join(self._night), self.name)

    def _fault(self, raw: RawLine) -> str:
        """The decoder's reason, with the source that would read the message if one would."""
        found = decoder_for(self._read).decode(LocalMessage("TOPIC", 0, 0, None, raw.message))
        return next((r.detail for _, r, _ in found if isinstance(r, Refusal)), "no record")

    def _sorted(self, table: pa.Table) -> Iterator[pa.Table]:
        if any(source.time_unit for source in self._shared.mappings):
            refuse_restarted_counts(table, self.name)
        table = table.combine_chunks()
        order = np.argsort(times_of(table), kind="stable")
        for start in range(0, len(order), _ROWS_IN_BATCH):
            yield table.take(order[start : start + _ROWS_IN_BATCH])


def _table(values: Values, found: Contents) -> pa.Table:
    time = pa.array(found.times[values.rows], TIME)
    points = {} if found.components is None else {"component": found.components.take(values.rows)}
    return pa.table({"machine": values.machines, "time": time, **points, **values.features})


def _last_readings(tables: Iterable[pa.Table], kind: str) -> Iterator[Event]:
    """An event of this kind at the last reading of each machine, or of each of its points."""
    last: dict[tuple[str, str | None], int] = {}
    for table in tables:
        keys = [name for name in ("machine", "component") if name in table.column_names]
        rows = table.select(keys).append_column("at", pa.array(times_of(table)))
        for row in rows.group_by(keys, use_threads=False).aggregate([("at", "max")]).to_pylist():
            series = row["machine"], row.get("component")
            last[series] = max(row["at_max"], last.get(series, EARLIEST))
    for (machine, point), time in last.items():
        if machine:
            yield event_from({"machine": machine, "component": point, "event": kind}, time)


def _tables_of(found: Contents, latest: int) -> list[pa.Table]:
    """A chunk's readings and raw messages in file order. One without a time stays in its place."""
    tables = [_table(values, found) for values in found.values if len(values.rows)]
    if not found.raw_lines:
        return tables
    lines = [found.chunk.lines[values.rows] for values in found.values]
    lines.append(np.array([raw.line for raw in found.raw_lines]))
    columns = {
        "machine": pa.nulls(len(found.raw_lines), pa.string()),
        "time": pa.array([raw.time for raw in found.raw_lines], TIME),
        MESSAGE: pa.array([raw.message for raw in found.raw_lines], pa.large_binary()),
    }
    table = join([*tables, pa.table(columns)]).take(
        np.argsort(np.concatenate(lines), kind="stable")
    )
    times = pc.fill_null_forward(table["time"]).fill_null(pa.scalar(latest, TIME))
    return [table.set_column(1, "time", times)]


def _merged(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Merge rows, holding each table's last instant back in case the next table has more of it."""
    held: list[pa.Table] = []
    for table in tables:
        table = join([*held, table])
        times = times_of(table)
        cut = int(np.searchsorted(times, times[-1]))
        held = [table.slice(cut)]
        if cut:
            yield merge_rows(table.slice(0, cut))
    yield from map(merge_rows, held)
