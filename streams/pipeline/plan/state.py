"""All that the plan stage remembers of one part, and how it is stored."""

from collections.abc import Iterator, Mapping
from itertools import compress

import msgspec

from ....models.inventory.ledger import Ledger
from ....schemas.config.part import Part
from ....schemas.records.inputs import StockEvent
from ....schemas.records.outputs import Demand
from ....schemas.times import NEVER
from ..machine_index import MachineIndex
from ..messages import Origin
from ..state_codec import PAGE_BYTES, StoredPages
from .snapshots import SnapshotCodec


class Take(msgspec.Struct, array_like=True, tag=1):
    """A machine used a spare."""

    time: int
    machine: str
    emergency: bool


class News(msgspec.Struct, array_like=True, tag=2):
    """A stock event that no review has reached yet."""

    event: StockEvent
    origin: Origin


class Period(msgspec.Struct):
    """What has arrived for a review that is still open. Machines are given by slot.

    The review sees each machine up to its first reading in the period, and no further. So it is
    the same review whether the records came one by one or as a backlog.
    """

    seen: dict[int, bytes] = {}
    heard: set[int] = set()  # those in `seen` that have had their reading
    after: dict[int, bytes] = {}  # the latest report beyond that reading
    takes: list[Take] = []
    takes_after: list[Take] = []
    news: list[News] = []
    vouched: bool = False  # by a reading that followed an earlier one of its machine


class StockState(msgspec.Struct):
    """The small part of a book."""

    part: Part
    ledger: Ledger
    retired: bool = False  # today's plant file has no such part
    signal: str = ""  # the fingerprints that the reports were packed for
    model: str = ""
    started: bool = False  # a grace has passed, so the machines are known
    closed: int = NEVER  # the start of the last period reviewed
    closed_before: int = NEVER
    spent: list[int] = []  # periods that a wrong time had reviewed too soon
    marks: dict[str, int] = {}  # how far each source of stock events has been read
    latest: Demand | None = None


class PartHead(msgspec.Struct):
    """Which records a book has."""

    pages: int
    per_page: int
    periods: list[int]

    def records(self) -> list[str]:
        """Their names."""
        machines = (f"machines/{number}" for number in range(self.pages))
        return ["terms", "owed", *machines, *(f"period/{start}" for start in self.periods)]


class _Machines(msgspec.Struct):
    names: list[str]
    reports: list[bytes]
    serials: list[int]
    reached: list[int]


class PartState:
    """StockState, open periods, and for each machine its latest report of a closed period."""

    def __init__(self, terms: StockState) -> None:
        self.terms = terms
        self.codec = SnapshotCodec(terms.part)
        self.roster = MachineIndex()
        self.reports: list[bytes] = []  # empty until a review has reached the machine
        self.serials: list[int] = []
        self.reached: list[int] = []  # the period of the machine's last reading
        self.owed = Period()  # takes and news of closed periods, for the next review
        self.periods: dict[int, Period] = {}
        self.per_page = max(1, PAGE_BYTES // (self.codec.size + 64))
        self.dirty_pages: set[int] = set()
        self.dirty_periods: set[int] = set()
        self.dirty = True  # the terms or `owed`

    @classmethod
    def opening(cls, part: Part) -> "PartState":
        """The book of a part never seen before."""
        book = cls(StockState(part, Ledger.opening(part)))
        book.terms.signal, book.terms.model = book.codec.signal, book.codec.model
        return book

    def under(self, part: Part, keep: list[bool]) -> "PartState":
        """This book under changed settings, with the machines marked in `keep`."""
        old = self.terms
        book = PartState(msgspec.structs.replace(old, part=part, retired=False))
        book.terms.signal, book.terms.model = book.codec.signal, book.codec.model
        kept = [slot for slot, stays in enumerate(keep) if stays]
        new_slots = book.roster.slots(list(compress(self.roster.names.to_pylist(), keep)))
        moved = dict(zip(kept, new_slots.tolist(), strict=True))

        def carried(reports: Mapping[int, bytes]) -> dict[int, bytes]:
            slots = [slot for slot, report in reports.items() if report and slot in moved]
            converted = book.codec.convert([reports[s] for s in slots], old.signal, old.model)
            return dict(zip(map(moved.__getitem__, slots), converted, strict=True))

        known = carried(dict(enumerate(self.reports)))
        book.reports = [known.get(slot, b"") for slot in range(len(moved))]
        book.serials = [self.serials[slot] for slot in moved]
        book.reached = [self.reached[slot] for slot in moved]
        book.owed = self.owed
        for start, period in self.periods.items():
            heard = {moved[slot] for slot in period.heard if slot in moved}
            book.periods[start] = msgspec.structs.replace(
                period, seen=carried(period.seen), heard=heard, after=carried(period.after)
            )
        book.dirty_pages = set(range(book.head().pages))
        book.dirty_periods = set(book.periods)
        return book

    def head(self) -> PartHead:
        """What `restored` needs beside the records."""
        return PartHead(-(-len(self.roster) // self.per_page), self.per_page, sorted(self.periods))

    def changed(self, prefix: str) -> Iterator[tuple[str, object]]:
        """The records that changed since the last call."""
        if self.dirty:
            yield from ((f"{prefix}terms", self.terms), (f"{prefix}owed", self.owed))
        for number in self.dirty_pages:
            rows = slice(number * self.per_page, (number + 1) * self.per_page)
            columns = (self.reports[rows], self.serials[rows], self.reached[rows])
            names = self.roster.names[rows].to_pylist()
            yield f"{prefix}machines/{number}", _Machines(names, *columns)
        for start in self.dirty_periods & self.periods.keys():
            yield f"{prefix}period/{start}", self.periods[start]
        self.dirty, self.dirty_pages, self.dirty_periods = False, set(), set()

    @classmethod
    def restored(cls, head: PartHead, stored: StoredPages, prefix: str) -> "PartState":
        """The book that gave this head and the records whose names begin with `prefix`."""
        book = cls(stored.record(f"{prefix}terms", StockState))
        book.owed = stored.record(f"{prefix}owed", Period)
        book.periods = {at: stored.record(f"{prefix}period/{at}", Period) for at in head.periods}
        for number in range(head.pages):
            page = stored.record(f"{prefix}machines/{number}", _Machines)
            book.roster.slots(page.names)
            book.reports += page.reports
            book.serials += page.serials
            book.reached += page.reached
        book.dirty = False
        if book.terms.model == book.codec.model and book.per_page == head.per_page:
            return book
        # This release lays its estimates or its pages out otherwise than the one that stored them.
        converted = book.under(book.terms.part, [True] * len(book.roster))
        converted.terms.retired = book.terms.retired
        return converted
