"""Files entries, which come by three ways in any order, so that each has one row.

The events topic has one first. The worker's copy has those of any topic, and outlasts them. A
part's stock record tells of its latest, and is all that `run` and earlier releases leave.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from ....schemas.codecs.fields import record_from
from ....schemas.codecs.messages import decode
from ....schemas.errors import Refusal
from ....schemas.records.inputs import Event, id_of
from ....schemas.records.outputs import JournalEntry, Rejected, Stock
from ....schemas.times import parse_time
from ....streams.kafka.compacted.latest import line_name
from ..database import Database

Source = tuple[str, int, int, int]  # topic, partition, offset, and index within the message

# Joins an entry `e` to its refusal `r`.
REFUSAL = (
    "(r.part_no, r.at_offset, r.at_index, r.topic) = (e.part_no, e.at_offset, e.at_index, e.topic) "
    "AND coalesce(r.time, e.time) = e.time"
)
_SAME = "id = ? AND event = ? AND machine IS ? AND part IS ? AND of_order IS ?"
_AT = "topic = ? AND part_no = ? AND at_offset = ? AND at_index = ?"
_encode = msgspec.json.encode
_MOST_BYTES = 64 * 1024  # a larger message is left to the worker's copy


class JournalIntake:
    """`topic` is the full name of the events topic."""

    def __init__(self, db: Database, topic: str) -> None:
        self._db, self._topic = db, topic
        self.edition: str | None = None  # of that topic; offsets in an earlier one settle nothing
        self._through: Mapping[int, int] | None = None  # None: some entry may have been settled

    def add_message(self, partition: int, offset: int, written: int, message: bytes) -> None:
        """File the events of one message. The topic may carry readings too."""
        if len(message) > _MOST_BYTES or b"event" not in message:
            return
        for index, event in enumerate(decode(message)):
            if isinstance(event, Event):
                number = self.add(event, (self._topic, partition, offset, index), written)
                query = "UPDATE entries SET pending = 1 WHERE number = ? AND pending IS NULL"
                self._db.execute(query, (number,))
                self._through = None

    def add(self, event: Event, source: Source, written: int) -> int:
        """File an event that came at this place, and give its row."""
        event = replace(event, id=id_of(event))
        query = f"SELECT number FROM entries WHERE {_SAME} AND {_AT}"
        if number := self._db.value(query, *_identity(event), *source):
            return int(number)
        query = f"DELETE FROM entries WHERE {_SAME} AND topic IS NULL"
        self._db.execute(query, _identity(event))
        return self._insert(event, source, written, None)

    def add_stock(self, update: Stock) -> None:
        """Note what a part's ledger has booked, and what its next review will reject."""
        self.add_booked(update.part, update.journal)
        rows = [
            (update.part, source, offset)
            for source, offset in update.taken.items()
            if not self.edition or update.taken_in.get(source, self.edition) == self.edition
        ]
        self._db.executemany("REPLACE INTO taken VALUES (?, ?, ?)", rows)
        for source, detail in update.refused.items():
            topic, partition, offset = source.rsplit("/", 2)
            place = (topic, int(partition), int(offset), 0)
            query = f"SELECT time FROM entries WHERE {_AT} ORDER BY number DESC"
            self._refuse(place, self._db.value(query, *place), None, detail)
        self._through = None

    def add_booked(self, part: str, lines: Iterable[JournalEntry]) -> None:
        """Keep some lines of a part's own journal."""
        for line in lines:
            changed = self._db.execute(
                "INSERT INTO booked VALUES (?, ?, ?, ?, ?) ON CONFLICT (id, part, line) "
                "DO UPDATE SET record = excluded.record WHERE record != excluded.record",
                (line.id, part, line_name(line), line.event.get("machine"), _encode(line)),
            )
            with suppress(Refusal):  # an event that only the pipeline makes
                if changed.rowcount and isinstance(e := record_from(line.event, "machine"), Event):
                    self._tell(replace(e, id=line.id), part)

    def reject(self, record: Rejected) -> None:
        """Note a rejection, if it may be of an event."""
        place = (record.topic, record.partition, record.offset, record.index)
        on_topic = record.topic == self._topic and b"event" in record.original
        if on_topic or self._db.value(f"SELECT 1 FROM entries WHERE {_AT}", *place):
            self._refuse(place, parse_time(record.time), record.reason, record.detail)

    def settle(self, through: Mapping[int, int]) -> None:
        """By partition, the events below these offsets have had all their outputs."""
        if through == self._through:
            return
        self._db.executemany(
            "UPDATE entries AS e SET pending = 0 "
            "WHERE pending = 1 AND +part_no = ?1 AND at_offset < ?2 AND (part IS NULL "
            "OR at_offset <= (SELECT at_offset FROM taken WHERE part = e.part AND source = ?3) "
            f"OR EXISTS (SELECT 1 FROM refusals r WHERE {REFUSAL}))",
            [(number, end, f"{self._topic}/{number}") for number, end in through.items()],
        )
        self._through = through

    def start_topic_again(self) -> None:
        """The events topic is a new one, so its places mean other entries."""
        self._db.execute("UPDATE entries SET pending = NULL")
        self._db.execute("DELETE FROM refusals WHERE time IS NULL")
        self._db.clear("taken")

    def forget(self) -> None:
        """Drop every entry."""
        self._db.clear("entries", "booked", "taken", "refusals")

    def _tell(self, event: Event, part: str) -> None:
        if not self._db.value(f"SELECT 1 FROM entries WHERE {_SAME}", *_identity(event)):
            entered = event.time if event.entered is None else event.entered
            self._insert(event, (None,) * 4, entered // 1000, part)

    def _insert(
        self, event: Event, source: tuple[object, ...], written: int, told_by: str | None
    ) -> int:
        row = (*source, written, *_identity(event), event.time, event.ref, event.reverses, told_by)
        added = self._db.execute(
            "INSERT INTO entries (topic, part_no, at_offset, at_index, written, id, event, "
            "machine, part, of_order, time, ref, reverses, told_by, record) "
            f"VALUES ({'?, ' * len(row)}?)",
            (*row, _encode(event)),
        )
        return added.lastrowid or 0

    def _refuse(self, place: Source, time: int | None, reason: str | None, detail: str) -> None:
        known = f"SELECT 1 FROM refusals WHERE {_AT} AND time IS ? AND reason IS ?"
        if not self._db.value(known, *place, time, reason):
            row = (*place, time, reason, detail)
            self._db.execute("INSERT INTO refusals VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            self._through = None


def _identity(event: Event) -> tuple[str | None, ...]:
    return event.id, event.event, *(getattr(event, k, None) for k in ("machine", "part", "order"))
