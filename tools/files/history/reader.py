"""A history's files, checked from end to end before anything is made of them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....schemas.codecs.messages import decode
from ....schemas.config.strict import nearest
from ....schemas.errors import InputError, Refusal
from ....schemas.records.inputs import MachineEvent, Reading
from ....schemas.times import EARLIEST
from ..formats.detect import open_tables
from ..formats.table import Loose, Table
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.clock import Habits
from ..parsing.feature_cells import FeatureCells
from ..parsing.zones import may_be_repeated
from .events import TIME, Event
from .layouts import Values
from .merging import MESSAGE, features_of, join, merge_rows, times_of
from .mixups import refuse_repeated_hour, refuse_restarted_counts
from .rows import RowReader, Sorted
from .spool import Spool

_ROWS_IN_BATCH = 2**16


@contextmanager
def open_history(readings: Path, events: Path | None, read: ReadOptions) -> Iterator["History"]:
    """Read and check a history, and tell the user what was assumed."""
    with ExitStack() as cleanup:
        notes = Notes()
        tables = open_tables(readings, read, notes, cleanup)
        history = History(str(readings), tables, read, notes, Spool(cleanup))
        if events is not None:
            history.add_events(open_tables(events, read, notes, cleanup, events=True))
        history.note_strangers()
        notes.tell()
        yield history


class History:
    """Readings and raw messages as tables in time order, and the events beside them."""

    def __init__(
        self, name: str, tables: list[Table], read: ReadOptions, notes: Notes, spool: Spool
    ) -> None:
        self.name = name
        self.events: list[Event] = []
        self.machines: set[str] = set()
        self._read, self._notes, self._spool = read, notes, spool
        self._habits, self._cells = Habits(), FeatureCells()
        self._rows, self._messages, self._faults, self._first_fault = 0, 0, 0, ""
        self._latest, self._in_order = EARLIEST, True
        self._spread = False  # whether one reading's features may lie in several rows
        self._shapes: set[frozenset[str]] = set()
        self._night: list[pa.Table] = []  # zoneless rows from when clocks may have gone back
        self._survey(tables)
        self._refuse_nonsense(records=any(table.records for table in tables))
        self._texts = self._cells.report(read.expected, notes)

    def readings(self) -> Iterator[pa.Table]:
        """The readings in time order; rows of one instant keep the order that they had."""
        tables: Iterator[pa.Table] = map(self._without_texts, self._spool)
        if not self._in_order:
            tables = self._sorted(join(tables))
        return _merged(tables) if self._spread else tables

    def add_events(self, tables: list[Table]) -> None:
        """Read events files. A lost event would falsify a life, so any fault is an error."""
        before = len(self.events)
        for table in tables:
            reader = RowReader(table, self._read, self._habits, FeatureCells(), self._notes, True)
            for found in reader:
                self.events += found.events
                for loose in found.loose:
                    self.events += self._loose_events(loose, table)
        if len(self.events) == before:
            self._notes.add("no events", f"{tables[0].name}: holds no events")

    def note_strangers(self) -> None:
        """Point out events of machines that have no readings, since one may be mistyped."""
        named = dict.fromkeys(e.machine for e in self.events if isinstance(e, MachineEvent))
        if strangers := [machine for machine in named if machine not in self.machines]:
            cure = nearest(strangers[0], self.machines)
            hint = f"; for {quote(strangers[0])}, {cure}" if cure.endswith("?") else ""
            self._notes.add("strangers", f"events but no readings for {some(strangers)}{hint}")

    def _loose_events(self, loose: Loose, table: Table) -> Iterator[Event]:
        if loose.fault:
            raise InputError(f"{table.place(loose.line)}: {loose.fault}; correct the row")
        for record in decode(loose.message, self._read.machine_tag()):
            if isinstance(record, Refusal | Reading):
                fault = record.detail if isinstance(record, Refusal) else "this is no event"
                raise InputError(f"{table.place(loose.line)}: {fault}")
            yield record

    def _survey(self, tables: list[Table]) -> None:
        for source in tables:
            for found in RowReader(source, self._read, self._habits, self._cells, self._notes):
                self.events += found.events
                for loose in sorted(found.loose, key=lambda loose: loose.line):
                    self._count_loose(loose, source)
                for values in found.values:
                    self._count_values(values, found)
                for table in _tables_of(found, self._latest):
                    times = times_of(table)
                    self._in_order &= bool((np.diff(times, prepend=self._latest) >= 0).all())
                    self._latest = int(times[-1])
                    self._spool.add(table)

    def _count_loose(self, loose: Loose, source: Table) -> None:
        if loose.fault or loose.time is None:
            if not self._faults:
                self._first_fault = (
                    f"{source.place(loose.line)}: {loose.fault or self._fault(loose)}"
                )
            self._faults += 1
            self._notes.add("rows", f"{self._first_fault}; the row is not used", 1)
        else:
            self._messages += 1
            self.machines.update(filter(None, [loose.machine]))

    def _count_values(self, values: Values, found: Sorted) -> None:
        self._rows += len(values.rows)
        self.machines.update(values.machines.unique().to_pylist())
        self._shapes.add(frozenset(values.features))
        gaps = any(cells.null_count for cells in values.features.values())
        self._spread |= gaps or len(self._shapes) > 1
        if found.zoneless.any():
            doubtful = found.zoneless[values.rows] & may_be_repeated(found.times[values.rows])
            if doubtful.any():
                self._night.append(_table(values, found).filter(doubtful))

    def _refuse_nonsense(self, records: bool) -> None:
        good = self._rows + self._messages
        # Among records, the pipeline rejects the bad ones one by one, however many there are.
        if self._faults > good and not (good and records):
            raise InputError(
                f"{self._first_fault}; {self._faults:,} of the rows cannot be read. Each needs a "
                "machine and a time such as 2026-03-01T08:00:00Z; --column ROLE=HEADER picks "
                "other columns"
            )
        if not good:
            needs = "each needs a machine, a time and a number"
            raise InputError(f"{self.name}: has no readings; {needs}{self._cells.example()}")
        if not self._messages and not any(self._shapes):
            raise InputError(f"{self.name}: no column holds numbers{self._cells.example()}")
        if self._night:
            refuse_repeated_hour(join(self._night), self.name)

    def _fault(self, loose: Loose) -> str:
        refusals = decode(loose.message, self._read.machine_tag())
        return next((r.detail for r in refusals if isinstance(r, Refusal)), "no record")

    def _without_texts(self, table: pa.Table) -> pa.Table:
        return table.drop_columns([name for name in features_of(table) if name in self._texts])

    def _sorted(self, table: pa.Table) -> Iterator[pa.Table]:
        if self._habits.count_s:
            refuse_restarted_counts(table, self.name)
        table = table.combine_chunks()
        order = np.argsort(times_of(table), kind="stable")
        for start in range(0, len(order), _ROWS_IN_BATCH):
            yield table.take(order[start : start + _ROWS_IN_BATCH])


def _table(values: Values, found: Sorted) -> pa.Table:
    time = pa.array(found.times[values.rows], TIME)
    return pa.table({"machine": values.machines, "time": time, **values.features})


def _tables_of(found: Sorted, latest: int) -> list[pa.Table]:
    """A chunk's readings and raw messages in file order. One without a time stays in its place."""
    tables = [_table(values, found) for values in found.values if len(values.rows)]
    if not found.loose:
        return tables
    lines = [found.lines[values.rows] for values in found.values]
    lines.append(np.array([loose.line for loose in found.loose]))
    raw = {
        "machine": pa.nulls(len(found.loose), pa.string()),
        "time": pa.array([loose.time for loose in found.loose], TIME),
        MESSAGE: pa.array([loose.message for loose in found.loose], pa.large_binary()),
    }
    table = join([*tables, pa.table(raw)]).take(np.argsort(np.concatenate(lines), kind="stable"))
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
