"""What the journal holds of documents, and how one that has changed is put right."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ...schemas.codecs.documents.document import Document, reversal_of
from ...schemas.records.inputs import Event, MachineEvent, StockEvent, id_of, subject_of
from ...schemas.times import DAY, NEVER, SECOND, parse_time
from ..projection.journal.index import Entry, Journal, Outcome
from ..projection.projection import Projection
from .preview import Preview

_REACH = 99 * DAY  # a worker can reverse an entry for 100 days
_SUFFIX = re.compile(r"(:\w+)?(~\d+)?$")  # which event of its document, and which correction
_CURABLE = ("unknown_part", "unknown_machine", "unknown_component", "unknown_store")


class Booking(NamedTuple):
    """An event that was sent, by an import or by anyone else."""

    event: Event
    written: int
    stands: bool
    refusal: str | None

    @property
    def document(self) -> str:
        """The id of the document that it is of."""
        return _SUFFIX.sub("", self.event.id or "", count=1)


class Booked:
    """Reads each machine's or part's entries once. They outlast Kafka's retention."""

    def __init__(self, projection: Projection, preview: Preview, now: int) -> None:
        self.projection, self._preview, self._now = projection, preview, now
        self._read: dict[tuple[type, str], dict[str, list[Booking]]] = {}

    def about(self, event: Event) -> dict[str, list[Booking]]:
        """Of the event's machine or part, by document, the earliest first."""
        key, journal = (type(event), subject_of(event)), self.projection.journal
        if key not in self._read:
            found = self._read[key] = defaultdict[str, list[Booking]](list)
            for entry in reversed(journal.about(event)):
                outcome = journal.outcome(entry)
                is_rejected = outcome.status == "rejected" and not is_history(entry.event, outcome)
                refusal = outcome.detail if is_rejected else None
                stands = refusal is None and not journal.is_undone(entry)
                written = entry.event.entered or round(entry.written_s * SECOND)
                booking = Booking(entry.event, written, stands, refusal)
                if outcome.reason not in _CURABLE:  # by a change of the plant file
                    found[booking.document].append(booking)
        return self._read[key]

    def of(self, document: Document) -> list[Booking]:
        """The earliest first. What was rejected may be sent again once it names another store."""
        stores = {getattr(event, "store", None) for event in document.events}
        found = self.about(document.events[0]).get(document.id, [])
        return [b for b in found if not b.refusal or getattr(b.event, "store", None) in stores]

    def standing(self, like: Event) -> list[Booking]:
        """All that count of the same machine or part, and of the same event."""
        found = (booking for some in self.about(like).values() for booking in some)
        return [
            booking for booking in found if booking.stands and booking.event.event == like.event
        ]

    def stock_known_at(self, event: StockEvent) -> int:
        """Nothing that is dated before this changes the stock on hand of the event's store."""
        counts = (booking.event for booking in self.standing(replace(event, event="counted")))
        times = [c.time for c in counts if event.store in (None, getattr(c, "store", None))]
        opened = (update := self.projection.stock.update(event.part)) and update.opened
        # Until its first entry, the ledger of a part with no component opens at whatever comes.
        plant = self.projection.plant
        is_fixed = bool(self.about(event)) or not plant or bool(plant.users(event.part))
        return max([*times, parse_time(opened) if opened and is_fixed else NEVER])

    def can_reverse(self, booking: Booking) -> bool:
        """Whether a worker still has it."""
        return self._now - booking.written < _REACH

    def settle(self, line: int, document: Document, same: Callable[..., bool]) -> bool:
        """Deal with a document that has been seen before, or is void. False for any other."""
        earlier, preview = self.of(document), self._preview
        standing = [booking for booking in earlier if booking.stands]
        if not earlier:
            if document.is_void:
                preview.pass_over("the stock system has cancelled it", document.id)
            return document.is_void
        wanted = () if document.is_void else document.events
        if _tell_alike(wanted, standing, same):
            preview.known += 1
        elif wanted and all(any(same(e, b.event) for b in earlier) for e in wanted):
            self._repeat(document, [b for b in earlier if any(same(e, b.event) for e in wanted)])
        elif not all(map(self.can_reverse, standing)):
            preview.pass_over("it has changed, but was booked too long ago", document.id)
            was = preview.described(standing[0].event)
            preview.differences.append(f"{document.id} has changed; it stays as booked, {was}")
        else:
            undone = [reversal_of(b.event, max(self._now, b.event.time)) for b in standing[::-1]]
            again = [replace(event, id=f"{event.id}~{len(earlier) + 1}") for event in wanted]
            preview.send(line, *undone, *again)
        return True

    def _repeat(self, document: Document, earlier: list[Booking]) -> None:
        """An older file must not bring back what was corrected or undone."""
        self._preview.known += 1
        refusal = next(filter(None, (booking.refusal for booking in earlier)), None)
        fate = f"was rejected: {refusal}" if refusal else "has since been undone or corrected"
        self._preview.differences.append(f"{document.id}, as the file has it, {fate}")


def _tell_alike(
    events: Sequence[Event], standing: list[Booking], same: Callable[..., bool]
) -> bool:
    distinct = {booking.event.id: booking.event for booking in standing}.values()
    return len(events) == len(distinct) and all(any(same(e, o) for o in distinct) for e in events)


def entries_of(event: Event, journal: Journal) -> list[Entry]:
    """Those with its id, its kind, and its machine or part. The newest first."""
    own = (subject_of(event), event.event)
    return [e for e in journal.find(id_of(event)) if (subject_of(e.event), e.event.event) == own]


def is_history(event: Event, outcome: Outcome) -> bool:
    """Whether it is old work that readings have overtaken, of which any first export has much."""
    return isinstance(event, MachineEvent) and outcome.reason == "late"
