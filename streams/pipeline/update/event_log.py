"""What it takes to reverse a component's recent events: each one, with a copy of its machine's rows
from just before it, and the records that have come since.

A machine with no recent event has nothing here. What the log answers depends on the records alone,
never on when it was last tidied.
"""

import math
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from ....models.arrays import Flags, Floats, Ints, Rows
from ....models.condition.rows import EVENT_KINDS, RECORD
from ....models.jit import jit
from ....schemas.records.inputs import MachineEvent
from ....schemas.times import NEVER, SECOND
from ..state_codec import PAGE_BYTES, Layout, StoredPages

IS_EVENT = np.isin(np.arange(256), list(EVENT_KINDS.values()))  # by the kind of a row
MOST_EVENTS = 1024  # of one machine's component

_DAY = 86400 * SECOND
_KEPT_FOR = 100 * _DAY  # of readings; the promise is 90 days
_LONGEST_GAP = 7 * _DAY  # one gap counts for no more, so a wrong clock cannot run the time out
# A machine's latest readings are all kept, and of each doubling further back an eighth as many.
# Their number is the most that fits the budget, were it the same for all machines with events.
_MOST_DENSE, _LEAST_DENSE, _BUDGET_BYTES = 4096, 16, 32 * 2**20
_ENTRIES_PER_PAGE = 128
_WORTH_DROPPING = 0.1  # of the log

RowCopy = tuple[bytes, ...]  # a machine's row of each table; empty for one that had no record yet

# A trail is the log of one machine that has had an event.
_TRAIL = np.dtype(
    [
        ("slot", "<i8"),
        ("logged", "<i8"),  # records so far
        ("watched", "<i8"),  # µs that its readings have covered while it was logged
        ("until", "<i8"),  # it is logged up to this value of `watched`
        ("latest", "<i8"),  # the time of its latest reading
        ("dense", "<i8"),  # how many of its latest records are all kept
    ]
)


class Entry(msgspec.Struct, array_like=True, gc=False):
    """One event of one machine, and what became of it."""

    event: MachineEvent
    before: RowCopy = ()  # a reversal needs none
    verdict: int = 0
    took: bool = False  # it takes spares
    trail: int = 0
    number: int = 0  # of its record, among its machine's
    until: int = 0  # it is kept up to this value of its trail's `watched`
    place: int = 0  # among all entries


class LogHead(msgspec.Struct):
    """The sizes of a log, and the layouts of its rows."""

    trails: int
    records: int
    entries: int
    tidy_at: int  # records and entries
    layouts: tuple[Layout, Layout]

    def pages(self) -> dict[str, tuple[int, int]]:
        """For each kind of page, the items in all and on one page."""
        trails, records = (max(1, PAGE_BYTES // layout.itemsize) for layout in self.layouts)
        return {
            "trails": (self.trails, trails),
            "records": (self.records, records),
            "entries": (self.entries, _ENTRIES_PER_PAGE),
        }

    def names(self) -> list[str]:
        """Those of its stored records."""
        sizes = self.pages().items()
        return [f"{kind}/{n}" for kind, (count, each) in sizes for n in range(-(-count // each))]


class EventLog:
    """Machines are given by slot. Records and entries are only appended, so few pages change."""

    def __init__(self, features: int) -> None:
        own = [("trail", "<i4"), ("number", "<i8"), ("values", "<f8", (features,))]
        self._records = np.zeros(0, own + [(name, RECORD[name]) for name in RECORD.names or ()])
        self._trails = np.zeros(0, _TRAIL)
        self._trail_of = np.zeros(0, np.int64)  # by slot; -1, or beyond its end, for none
        self._by_trail: list[list[Entry]] = []
        self.entries: list[Entry] = []
        self._count, self._tidy_at = 0, _MOST_DENSE
        self._dirty: set[str] = set()
        self._sizes = {kind: each for kind, (_, each) in self.head().pages().items()}

    def of(self, slot: int) -> list[Entry]:
        """A machine's events that can still be reversed, in the order in which they came."""
        if not 0 <= slot < len(self._trail_of) or (trail := self._trail_of[slot]) < 0:
            return []
        return _reversible(self._by_trail[trail], int(self._trails["watched"][trail]))

    def add(self, slot: int, event: MachineEvent) -> Entry:
        """Enter an event. Unless it is a reversal, its record must be the next one noted."""
        is_new = not self.of(slot)
        number = self._trail(slot)
        trail = self._trails[number]
        if is_new:
            fits = _BUDGET_BYTES // (len(self._by_trail) * self._records.itemsize)
            trail["dense"], trail["latest"] = min(max(fits, _LEAST_DENSE), _MOST_DENSE), NEVER
        trail["until"] = until = int(trail["watched"]) + _KEPT_FOR
        self._touch("trails", np.array([number]))
        return self._append(Entry(event, trail=number, number=int(trail["logged"]), until=until))

    def changed_entry(self, entry: Entry) -> None:
        """Have it stored again."""
        self._dirty.add(f"entries/{entry.place // _ENTRIES_PER_PAGE}")

    def note(self, slots: Ints, records: Rows, values: Floats) -> None:
        """Keep those RECORDs that follow a recent event of their machine."""
        if not self._by_trail:
            return
        given = (slots, records["time"].copy(), IS_EVENT[records["kind"]])
        rows, trails, numbers = _follow(self._trail_of, self._trails, *given)
        if len(rows):
            new = self._extend(len(rows))
            new["trail"], new["number"], new["values"] = trails, numbers, values[rows]
            for name in RECORD.names or ():
                new[name] = records[name][rows]
            self._touch("trails", trails)

    def since(self, entry: Entry) -> tuple[Ints, Rows, Floats]:
        """The numbers, RECORDs and features of an entry's machine, from its own record on."""
        logged = self._records.take(self._rows_from([entry]))
        records = np.zeros(len(logged), RECORD)
        for name in RECORD.names or ():
            records[name] = logged[name]
        return logged["number"], records, np.ascontiguousarray(logged["values"])

    def tidy(self) -> None:
        """Drop what is no longer needed, if the log has doubled and that is a fair share of it.

        All its pages must then be stored again.
        """
        if (size := self._count + len(self.entries)) < self._tidy_at:
            return
        kept, rows = self._live(range(len(self._by_trail)))
        if len(kept) + len(rows) < (1 - _WORTH_DROPPING) * size:
            self.entries, self._by_trail = [], [[] for _ in self._by_trail]
            self._records, self._count = self._records.take(rows), 0
            self._extend(len(rows))
            for entry in kept:
                self._append(entry)
        self._tidy_at = 2 * (self._count + len(self.entries)) + _MOST_DENSE

    def adopt(self, old: "EventLog", theirs: Ints, ours: Ints) -> tuple[list[Entry], Rows]:
        """Take over some machines. Returns their entries, and their records for `restate`."""
        if not old._by_trail:
            return [], old._records[:0].copy()
        had = np.isin(theirs, old._trails["slot"][: len(old._by_trail)])
        entries, rows = old._live(old._trail_of[theirs[had]].tolist())
        records, moved = old._records.take(rows), np.full(len(old._by_trail), -1)
        for their_slot, slot in zip(theirs[had].tolist(), ours[had].tolist(), strict=True):
            moved[old._trail_of[their_slot]] = trail = self._trail(slot)
            self._trails[trail] = old._trails[old._trail_of[their_slot]]
            self._trails["slot"][trail] = slot
        self._touch("trails", moved[moved >= 0])
        records["trail"] = moved[records["trail"]]
        copies = (msgspec.structs.replace(e, trail=int(moved[e.trail])) for e in entries)
        return list(map(self._append, copies)), records

    def restate(self, records: Rows, values: Floats, signal: Floats, usable: Flags) -> None:
        """Append adopted records, with the features and the signal of this log's model."""
        new = self._extend(int(usable.sum()))
        for name in set(records.dtype.names or ()) - {"values"}:
            new[name] = records[name][usable]
        new["values"], new["signal"], new["level"] = values[usable], signal[usable], signal[usable]

    def head(self) -> LogHead:
        """What `restore` needs beside the pages."""
        layouts = (Layout.of(_TRAIL), Layout.of(self._records.dtype))
        return LogHead(len(self._by_trail), self._count, len(self.entries), self._tidy_at, layouts)

    def touch(self) -> None:
        """Have `changed` give every page."""
        self._dirty = set(self.head().names())

    def changed(self, prefix: str) -> Iterator[tuple[str, object]]:
        """The pages that changed since the last call."""
        dirty, self._dirty = self._dirty, set()
        tables = {
            "trails": self._trails[: len(self._by_trail)],
            "records": self._records[: self._count],
        }
        for name in sorted(dirty.intersection(self.head().names())) if dirty else ():
            kind, _, number = name.partition("/")
            items = slice(int(number) * self._sizes[kind], (int(number) + 1) * self._sizes[kind])
            page = tables[kind][items].tobytes() if kind in tables else self.entries[items]
            yield prefix + name, page

    def restore(self, head: LogHead, stored: StoredPages, prefix: str) -> None:
        """Load an empty log."""

        def joined(kind: str) -> bytes:
            names = (name for name in head.names() if name.startswith(kind))
            return b"".join(stored.record(prefix + name, bytes) for name in names)

        self._trails, self._tidy_at = np.zeros(head.trails, _TRAIL), head.tidy_at
        head.layouts[0].read_into(self._trails, joined("trails"))
        self._trail_of = np.full(self._trails["slot"].max(initial=-1) + 1, -1)
        self._trail_of[self._trails["slot"]] = np.arange(head.trails)
        self._by_trail = [[] for _ in range(head.trails)]
        head.layouts[1].read_into(self._extend(head.records), joined("records"))
        for name in head.names():
            if name.startswith("entries"):
                for entry in stored.record(prefix + name, list[Entry]):
                    self._append(entry)
        self._dirty.clear()

    def _live(self, trails: Iterable[int]) -> tuple[list[Entry], Ints]:
        """The entries of some trails, and the rows of the records that those need."""
        watched = self._trails["watched"].tolist()
        entries = [
            e for trail in trails for e in _reversible(self._by_trail[trail], watched[trail])
        ]
        return entries, self._rows_from(entries)

    def _rows_from(self, entries: list[Entry]) -> Ints:
        """Those of the kept records of each trail, from the first of these entries on."""
        first = np.full(len(self._by_trail), np.iinfo(np.int64).max)
        for entry in reversed(entries):
            first[entry.trail] = entry.number
        return _kept(self._records[: self._count], self._trails, first)

    def _trail(self, slot: int) -> int:
        if slot >= len(self._trail_of):
            more = np.full(slot + 1 - len(self._trail_of) + slot // 4, -1)
            self._trail_of = np.concatenate([self._trail_of, more])
        if self._trail_of[slot] < 0:
            self._trail_of[slot] = number = len(self._by_trail)
            _make_room(self._trails, number + 1)
            self._trails["slot"][number] = slot
            self._by_trail.append([])
        return int(self._trail_of[slot])

    def _append(self, entry: Entry) -> Entry:
        entry.place = len(self.entries)
        self.entries.append(entry)
        self._by_trail[entry.trail].append(entry)
        self.changed_entry(entry)
        return entry

    def _extend(self, count: int) -> Rows:
        """Room for more records, at the end."""
        start, self._count = self._count, self._count + count
        _make_room(self._records, self._count)
        each = self._sizes["records"]
        self._dirty.update(f"records/{n}" for n in range(start // each, -(-self._count // each)))
        return self._records[start : self._count]

    def _touch(self, kind: str, items: Ints) -> None:
        numbers = np.flatnonzero(np.bincount(items // self._sizes[kind]))
        self._dirty.update(f"{kind}/{number}" for number in numbers.tolist())


def _reversible(entries: list[Entry], watched: int) -> list[Entry]:
    return [entry for entry in entries[-MOST_EVENTS:] if entry.until >= watched]


def _make_room(rows: Rows, count: int) -> None:
    """In place, which spares copying a large table. No view of it may be kept across this."""
    if count > len(rows):
        rows.resize(max(count, len(rows) + len(rows) // 4), refcheck=False)


@jit
def _kept(logged: Rows, trails: Rows, first: Ints) -> Ints:
    """Readings are thinned by a hash, since a stride could fall in step with a daily cycle."""
    rows, count = np.empty(len(logged), np.int64), 0
    for i in range(len(logged)):
        record = logged[i]
        trail = trails[record.trail]
        if record.number < first[record.trail]:
            continue
        back = trail.logged - 1 - record.number
        if back >= trail.dense and not IS_EVENT[record.kind]:
            halvings = math.frexp(float(back // trail.dense))[1]
            if 4 * (record.number * 0.6180339887498949 % 1) >= 0.5**halvings:
                continue
        rows[count] = i
        count += 1
    return rows[:count]


@jit
def _follow(
    trail_of: Ints, trails: Rows, slots: Ints, times: Ints, is_event: Flags
) -> tuple[Ints, Ints, Ints]:
    """Move the trails on. Returns the rows to log, with the trail and the number of each."""
    found, count = np.empty((3, len(slots)), np.int64), 0
    for i, slot in enumerate(slots):
        if slot >= len(trail_of) or trail_of[slot] < 0:
            continue
        trail = trails[trail_of[slot]]
        if trail.watched > trail.until:
            continue
        if not is_event[i] and times[i] > trail.latest:
            if trail.latest != NEVER:
                trail.watched += min(times[i] - trail.latest, _LONGEST_GAP)
            trail.latest = times[i]
        found[0, count], found[1, count], found[2, count] = i, trail_of[slot], trail.logged
        trail.logged += 1
        count += 1
    return found[0, :count], found[1, :count], found[2, :count]
