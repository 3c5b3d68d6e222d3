"""Every entry, of machines and of parts, with who made it and what the pipeline made of it."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from ....schemas.records.inputs import Event, MachineEvent, StockEvent, id_of, subject_of
from ....schemas.records.outputs import JournalEntry
from ....schemas.times import LATEST, NEVER, SECOND
from ..database import Database
from ..stock.order_lines import OrderLine
from .intake import REFUSAL, JournalIntake

_DATED_BY_CONTENT = ("counted", "price")  # under one id, these are a new event at each time
_MOST_PENDING = 1000
_COLUMNS = "number, topic, part_no, at_offset, at_index, written, part, told_by, record"
# Where a position has no model, as a seal, the pipeline books its replacement as an issue with the
# same id, and its undoing likewise. People see the machine's entry alone, which undoes both.
_OWN = (
    "(e.told_by IS NULL OR e.part IS NULL OR NOT EXISTS (SELECT 1 FROM entries m "
    "WHERE m.id = e.id AND m.part IS NULL AND (m.machine = e.machine OR m.reverses = e.reverses) "
    "AND m.time = e.time))"
)

Place = tuple[int, int, int]  # partition, offset, and index within the message
Status = Literal["pending", "taken", "rejected"]


class Entry(NamedTuple):
    """An event, which has an id. It has no place unless it came on the events topic."""

    place: Place | None
    written_s: float
    event: Event
    told_by: str | None = None  # the part whose stock record was the first to tell of it
    number: int = 0  # its row

    @property
    def id(self) -> str:
        """By which it is shown and undone."""
        return id_of(self.event)


class Outcome(NamedTuple):
    """`reason` and `detail` are a rejection's. Until a review has booked it, it has no reason."""

    status: Status
    reason: str | None = None
    detail: str | None = None


class Journal:
    """Lists have the newest entry first. `topic` is the full name of the events topic."""

    def __init__(self, db: Database, topic: str) -> None:
        self._db, self._topic = db, topic
        self.intake = JournalIntake(db, topic)

    def add(self, partition: int, offset: int, written_s: float, message: bytes) -> Entry:
        """File an event that has just been written, without waiting for it to be read back."""
        self.intake.add_message(partition, offset, round(written_s * 1000), message)
        self._db.commit()
        entry = self.at(partition, offset)
        assert entry
        return entry

    def select(
        self,
        machine: str | None = None,
        part: str | None = None,
        events: Collection[str] = (),
        start: int = NEVER,
        end: int = LATEST,
        offset: int = 0,
        limit: int | None = None,
    ) -> list[Entry]:
        """A page of entries. Those of a part include the replacements that took its spares."""
        where, given = _where(machine, part, events, start, end)
        page = f"LIMIT {-1 if limit is None else limit} OFFSET {offset}"
        return self._read(where, *given, page=page)

    def count(
        self, machine: str | None = None, part: str | None = None, events: Collection[str] = ()
    ) -> int:
        """How many `select` would give."""
        where, given = _where(machine, part, events)
        return int(self._db.value(f"SELECT count(*) FROM entries e WHERE {where}", *given))

    def placed(
        self, machine: str | None, part: str | None, after: Place | None, limit: int
    ) -> list[Entry]:
        """Those of the events topic, in the order of their places."""
        where = "topic = ? AND (part_no, at_offset, at_index) > (?, ?, ?)"
        given = [self._topic, *(after or (-1, 0, 0))]
        for column, name in (("machine", machine), ("part", part)):
            where, given = (f"{where} AND {column} = ?", [*given, name]) if name else (where, given)
        order = "part_no, at_offset, at_index"
        return self._read(where, *given, order=order, page=f"LIMIT {limit}")

    def history(self, events: Collection[str]) -> list[MachineEvent]:
        """These events of all machines in the order of their times, each once, if it is true.

        One that was turned down only for coming after later readings is still true.
        """
        where, given = _where(None, None, events)
        refused = f"SELECT 1 FROM refusals r WHERE {REFUSAL} AND reason IS NOT 'late'"
        where += f" AND part IS NULL AND NOT EXISTS ({refused})"
        undone = set(self._db.column("SELECT reverses FROM entries WHERE reverses IS NOT NULL"))
        found = {
            (event.machine, event.component, event.event, event.id): event
            for entry in self._read(where, *given, order="time, written, number")
            if not ((entry.id in undone or entry.told_by) and self.is_undone(entry))
            and isinstance(event := entry.event, MachineEvent)
        }
        return list(found.values())

    def about(self, event: Event, limit: int | None = None) -> list[Entry]:
        """The entries of an event's machine, or the stock events of its part."""
        where = "machine = ? AND part IS NULL" if isinstance(event, MachineEvent) else "part = ?"
        return self._read(where, subject_of(event), page=f"LIMIT {limit or -1}")

    def find(self, name: str) -> list[Entry]:
        """The entries with an id."""
        return self._read(f"id = ? AND {_OWN}", name)

    def by_ref(self, ref: str) -> list[Entry]:
        """The entries that quote a document."""
        return self._read("ref = ?", ref)

    def pending(self) -> list[Entry]:
        """The latest of those that the pipeline has yet to take."""
        found = self._read("pending = 1", order="number DESC", page=f"LIMIT {_MOST_PENDING}")
        return [entry for entry in found if self.outcome(entry).status == "pending"]

    def receipts(self, line: OrderLine) -> list[Entry]:
        """The receipts and returns that name an order and stand, the earliest first."""
        named = "part = ? AND event = 'received' AND coalesce(of_order, ref) IN (?, ?)"
        found = self._read(named, line.part, line.id, line.purchase.ref, order="time, number")
        return list({entry.id: entry for entry in found if self.stands(entry)}.values())

    def at(self, partition: str | int, offset: str | int, index: int = 0) -> Entry | None:
        """The event at a place that an address gives."""
        try:
            place = (self._topic, int(partition), int(offset), index)
            where = "topic = ? AND part_no = ? AND at_offset = ? AND at_index = ?"
            return next(iter(self._read(where, *place, order="number DESC")), None)
        except (ValueError, OverflowError):
            return None

    def earlier(self, event: Event) -> Entry | None:
        """The same event under the same id, if it has been written before and was not rejected."""
        content = _content(replace(event, id=id_of(event)))
        same = (e for e in self.find(id_of(event))[::-1] if _content(e.event) == content)
        return next((entry for entry in same if self.outcome(entry).status != "rejected"), None)

    def outcome(self, entry: Entry) -> Outcome:
        """An event is taken once its effect can be seen, and no rejection of it can follow."""
        row = self._db.execute(
            f"SELECT pending, e.topic, reason, detail FROM entries e LEFT JOIN refusals r "
            f"ON {REFUSAL} WHERE number = ? ORDER BY reason IS NULL",
            (entry.number,),
        ).fetchone()
        pending, has_source, reason, detail = row or (None,) * 4
        if not has_source and (booked := self.booked(entry)) and booked.status == "refused":
            detail = booked.detail
        if detail is not None:
            return Outcome("rejected", reason, detail)
        return Outcome("pending" if pending else "taken")

    def is_in_stock(self, entry: Entry) -> bool:
        """Whether the latest stock record allows for a part's event; True of any other."""
        query = "SELECT pending FROM entries WHERE number = ?"
        event, place = entry.event, entry.place
        if not (place and isinstance(event, StockEvent) and self._db.value(query, entry.number)):
            return True
        query = "SELECT 1 FROM taken WHERE part = ? AND source = ? AND at_offset >= ?"
        return bool(self._db.value(query, event.part, f"{self._topic}/{place[0]}", place[1]))

    def booked(self, entry: Entry) -> JournalEntry | None:
        """The entry in the own journal of the part that it is of."""
        part = getattr(entry.event, "part", entry.told_by)
        return next(iter(self.lines(entry, part)), None) if part else None

    def lines(self, entry: Entry, part: str | None = None) -> list[JournalEntry]:
        """What one part's ledger, or each, made of it. An overhaul has a line for a component."""
        event = entry.event
        query = "SELECT record FROM booked WHERE id = ? AND part = ifnull(?, part) AND machine IS ?"
        stored = self._db.column(query, entry.id, part, getattr(event, "machine", None))
        kinds = (event.event, "issued" if event.event == "installed" else None)
        lines = (msgspec.json.decode(line, type=JournalEntry) for line in stored)
        order = getattr(event, "order", None)
        return [o for o in lines if o.event["event"] in kinds and o.event.get("order") == order]

    def undoing(self, entry: Entry) -> Entry | None:
        """The reversal that has taken it back, unless that was itself rejected or undone."""
        subject = subject_of(entry.event)
        own = (r for r in self._read("reverses = ?", entry.id) if subject_of(r.event) == subject)
        # Only a later reversal can undo another, which ends any circle of them.
        later = (r for r in own if not (entry.event.reverses and _rank(r) <= _rank(entry)))
        return next(filter(self.stands, later), None)

    def is_undone(self, entry: Entry) -> bool:
        """Whether it has been taken back."""
        if entry.told_by and (booked := self.booked(entry)) and booked.status == "reversed":
            return True
        return self.undoing(entry) is not None

    def stands(self, entry: Entry) -> bool:
        """Whether it counts, or will once the pipeline has it."""
        return self.outcome(entry).status != "rejected" and not self.is_undone(entry)

    def _read(
        self, where: str, *given: object, order: str = "written DESC, number DESC", page: str = ""
    ) -> list[Entry]:
        query = f"SELECT {_COLUMNS} FROM entries e WHERE {where} ORDER BY {order} {page}"
        return [self._entry(*row) for row in self._db.execute(query, given)]

    def _entry(self, number: int, topic: str | None, *rest: Any) -> Entry:
        partition, offset, index, written, part, told_by, record = rest
        event: Event = msgspec.json.decode(record, type=StockEvent if part else MachineEvent)
        place = (partition, offset, index) if topic == self._topic else None
        return Entry(place, written / 1000, event, told_by, number)


def _where(
    machine: str | None,
    part: str | None,
    events: Collection[str],
    start: int = NEVER,
    end: int = LATEST,
) -> tuple[str, list[object]]:
    of_part = (
        "number IN (SELECT number FROM entries WHERE part = ? UNION SELECT number FROM booked b "
        "JOIN entries e ON e.id = b.id AND e.machine = b.machine WHERE b.part = ?)"
    )
    terms: dict[str, list[Any]] = {
        "machine = ?": [machine] if machine else [],
        of_part: [part, part] if part else [],
        f"event IN ({', '.join('?' * len(events))})": list(events),
        "time BETWEEN ? AND ?": [] if (start, end) == (NEVER, LATEST) else [start, end],
    }
    where = " AND ".join([_OWN, *(term for term, given in terms.items() if given)])
    return where, [value for given in terms.values() for value in given]


def _rank(entry: Entry) -> tuple[float, int]:
    return entry.written_s, entry.number


def _content(event: Event) -> Event:
    """What makes two events the same. A sender's retry may be stamped anew."""
    time = event.time // SECOND if event.event in _DATED_BY_CONTENT else 0
    return replace(event, time=time, by=None, entered=None)
