"""Stage three: pool the machines of each part in one partition, forecast demand, and order."""

from collections.abc import Mapping, Sequence
from itertools import chain

import msgspec

from ....schemas.config.plant import Plant, fingerprint
from ....schemas.errors import Refusal
from ....schemas.records.outputs import Demand
from ....schemas.times import SECOND
from .. import messages
from ..messages import Risks, StockMessage, Tick
from ..outputs import Outputs, rejected
from ..state_codec import FORMAT, PageWriter, StoredPages
from .review_windows import ReviewWindows
from .state import PartHead, PartState


class _Head(msgspec.Struct):
    format: int
    plant: str
    books: list[PartHead]


class Plan:
    """Like `Update`, it changes to an edited plant file at the first frame written under it."""

    def __init__(self, plant: Plant, partition: int) -> None:
        self._plant, self._wanted = plant, fingerprint(plant)
        self._writer = PageWriter()
        self._use(self._wanted, [PartState.opening(part) for part in plant.parts.values()])

    def process(self, encoded: Sequence[bytes]) -> Outputs:
        """Take the next frames of the `risks` partition."""
        out = Outputs()
        for frame in map(messages.decode_risks, encoded):
            if frame.plant == self._wanted != self._active:
                self._switch()
            if isinstance(frame, Risks):
                if reviewer := self._reviewers.get(frame.part):
                    reviewer.take_risks(frame, out)
            elif isinstance(frame, StockMessage):
                self._take_stock(frame, out)
            else:
                self._take_tick(frame, out)
        return out

    def waiting(self) -> frozenset[tuple[str, int]]:
        """The reviews that only a tick can close, as (part, start of the period)."""
        reviewers = self._reviewers.items()
        return frozenset((name, start) for name, reviewer in reviewers for start in reviewer.due())

    def tick(self) -> bytes:
        """A frame that closes the reviews that are waiting now."""
        return messages.encode(Tick(self._wanted, dict(sorted(self.waiting()))))

    def close_before(self, time: int) -> Outputs:
        """Close the periods that ended by `time`, for a caller that has sent all records up to it.

        The reviews are those that one tick at the very end would give, in far less memory.
        """
        out = Outputs()
        for reviewer in self._reviewers.values():
            reviewer.close(time - round(reviewer.book.terms.part.review_every_s * SECOND), out)
        return out

    def latest(self) -> list[Demand]:
        """Each part's last forecast."""
        return [r.book.terms.latest for r in self._reviewers.values() if r.book.terms.latest]

    def changed_pages(self) -> dict[str, bytes | None]:
        """See `Stateful`."""
        head = _Head(FORMAT, self._active, [book.head() for book in self._books])
        names = {f"{i}/{name}" for i, book in enumerate(head.books) for name in book.records()}
        changed = (book.changed(f"{i}/") for i, book in enumerate(self._books))
        return self._writer.changes(head, chain.from_iterable(changed), names)

    def restore(self, pages: Mapping[str, bytes]) -> None:
        """See `Stateful`."""
        if pages:
            stored = StoredPages(pages)
            head, self._writer = stored.head(_Head), PageWriter(stored)
            books = [PartState.restored(b, stored, f"{i}/") for i, b in enumerate(head.books)]
            self._use(head.plant, books)

    def _use(self, plant: str, books: list[PartState]) -> None:
        self._active, self._books = plant, books
        self._reviewers = {
            b.terms.part.name: ReviewWindows(b) for b in books if not b.terms.retired
        }

    def _take_stock(self, frame: StockMessage, out: Outputs) -> None:
        if reviewer := self._reviewers.get(frame.event.part):
            reviewer.take_stock(frame)
        else:
            refusal = Refusal("plant_changed", "the plant file no longer has this part")
            out.rejected.append(rejected(refusal, frame.origin, frame.event.time))

    def _take_tick(self, tick: Tick, out: Outputs) -> None:
        for name, through in tick.through.items():
            if reviewer := self._reviewers.get(name):
                reviewer.book.terms.started = reviewer.book.dirty = True
                reviewer.close(through, out)

    def _switch(self) -> None:
        """A part that the plant file drops keeps its book, in case it comes back."""
        parts, find = dict(self._plant.parts), self._plant.part_finder()
        books = []
        for book in self._books:
            if part := parts.pop(book.terms.part.name, None):
                names = book.roster.names.to_pylist()
                books.append(book.under(part, [find(name) is part for name in names]))
            else:
                book.terms.retired = book.dirty = True
                books.append(book)
        self._use(self._wanted, books + [PartState.opening(part) for part in parts.values()])
