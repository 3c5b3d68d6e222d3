"""The latest messages of the events topic, and what the pipeline made of each."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeVar

from ....schemas.codecs.messages import decode
from ....schemas.records.inputs import MachineEvent, StockEvent
from ....schemas.records.outputs import Rejected, Stock
from .event_writer import MOST_BYTES, Event

MOST_KEPT = 5000

Place = tuple[int, int, int]  # partition, offset, and index within the message
Status = Literal["pending", "taken", "rejected"]
K = TypeVar("K")
V = TypeVar("V")


class Entry(NamedTuple):
    """An event on the topic."""

    place: Place
    written_s: float
    event: Event


class Outcome(NamedTuple):
    """`reason` and `detail` are a rejection's. Until a review has booked it, it has no reason."""

    status: Status
    reason: str | None = None
    detail: str | None = None


class Journal:
    """`updates` is each part's latest stock record, which others keep up to date."""

    def __init__(self, topic: str, updates: Mapping[str, Stock]) -> None:
        self._topic, self._updates = topic, updates
        self.entries: dict[Place, Entry] = {}
        self.through: dict[int, int] = {}  # as in the follower's batches
        self._by_event: dict[Event, Entry] = {}
        self._rejected: dict[Place, Outcome] = {}

    def add(self, partition: int, offset: int, written_s: float, message: bytes) -> None:
        """File the events of one message. The topic may carry readings too."""
        if len(message) > MOST_BYTES or b"event" not in message:
            return
        for index, event in enumerate(decode(message)):
            if isinstance(event, MachineEvent | StockEvent):
                entry = Entry((partition, offset, index), written_s, event)
                _keep(self.entries, entry.place, entry)
                _keep(self._by_event, event, entry)

    def reject(self, record: Rejected) -> None:
        """Note a rejection, if it is of this topic."""
        if record.topic == self._topic:
            place = (record.partition, record.offset, record.index)
            _keep(self._rejected, place, Outcome("rejected", record.reason, record.detail))

    def foresee(self, update: Stock) -> None:
        """Note the events that the next review will reject."""
        for source, detail in update.refused.items():
            topic, partition, offset = source.rsplit("/", 2)
            place = (int(partition), int(offset), 0)
            if topic == self._topic and place not in self._rejected:
                _keep(self._rejected, place, Outcome("rejected", None, detail))

    def at(self, partition: str, offset: str) -> Entry | None:
        """The event at a place that an address gives."""
        try:
            return self.entries.get((int(partition), int(offset), 0))
        except ValueError:
            return None

    def standing(self, event: Event) -> Entry | None:
        """The same event, if it has been written before and was not rejected."""
        entry = self._by_event.get(event)
        return entry if entry and entry.place not in self._rejected else None

    def outcome(self, entry: Entry) -> Outcome:
        """An event is taken once its effect can be seen, and no rejection of it can follow."""
        if rejection := self._rejected.get(entry.place):
            return rejection
        partition, offset, _ = entry.place
        taken = offset < self.through.get(partition, 0)
        if taken and isinstance(entry.event, StockEvent):
            update = self._updates.get(entry.event.part)
            marks = update.taken if update else {}
            taken = offset <= marks.get(f"{self._topic}/{partition}", -1)
        return Outcome("taken" if taken else "pending")

    def latest(self) -> list[Entry]:
        """The newest first."""
        return sorted(self.entries.values(), key=lambda e: (e.written_s, e.place), reverse=True)


def _keep(kept: dict[K, V], key: K, value: V) -> None:
    kept[key] = value
    if len(kept) > MOST_KEPT:
        del kept[next(iter(kept))]
