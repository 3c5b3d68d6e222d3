"""All that the plan stage remembers of one part, and how it is stored."""

from collections.abc import Iterator, Mapping

import msgspec

from ...schemas.inputs import StockEvent
from ...schemas.part import Part
from ...schemas.records import Demand
from ..spares.ledger import Ledger
from .frames import NEVER, Origin
from .pages import PAGE_BYTES, Roster, encode
from .reports import Reports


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


class Terms(msgspec.Struct):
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


class BookHead(msgspec.Struct):
    """How many pieces each of a book's records is cut into."""

    name: str
    pieces: dict[str, int]


class _Machines(msgspec.Struct):
    names: list[str]
    reports: list[bytes]
    serials: list[int]
    reached: list[int]


class Book:
    """Terms, open periods, and for each machine its latest report of a closed period."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.codec = Reports(terms.part)
        self.roster = Roster()
        self.reports: list[bytes] = []  # empty until a review has reached the machine
        self.serials: list[int] = []
        self.reached: list[int] = []  # the period of the machine's last reading
        self.owed = Period()  # takes and news of closed periods, for the next review
        self.periods: dict[int, Period] = {}
        self.per_page = max(1, PAGE_BYTES // (self.codec.size + 64))
        self.dirty_pages: set[int] = set()
        self.dirty_periods: set[int] = set()
        self.dirty = True  # the terms or `owed`
        self._pieces: dict[str, int] = {}

    @classmethod
    def opening(cls, part: Part) -> "Book":
        """The book of a part never seen before."""
        book = cls(Terms(part, Ledger.opening(part)))
        book.terms.signal, book.terms.model = book.codec.signal, book.codec.model
        return book

    def under(self, part: Part, keep: list[bool]) -> "Book":
        """This book under changed settings, with the machines marked in `keep`."""
        old = self.terms
        book = Book(msgspec.structs.replace(old, part=part, retired=False))
        book.terms.signal, book.terms.model = book.codec.signal, book.codec.model
        moved = {slot: book.roster[self.roster.names[slot]] for slot, k in enumerate(keep) if k}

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
        book.dirty_pages = set(range(book._page_count()))
        book.dirty_periods = set(book.periods)
        return book

    def head(self) -> BookHead:
        """What `restored` needs beside the pages. Call it after `changed_pages`."""
        return BookHead(self.terms.part.name, dict(sorted(self._pieces.items())))

    def changed_pages(self) -> Iterator[tuple[str, bytes]]:
        """The pages that changed since the last call. A long record is cut into pieces."""
        records: dict[str, object] = {"terms": self.terms, "owed": self.owed} if self.dirty else {}
        for number in self.dirty_pages:
            rows = slice(number * self.per_page, (number + 1) * self.per_page)
            columns = (self.roster.names, self.reports, self.serials, self.reached)
            records[f"machines/{number}"] = _Machines(*(column[rows] for column in columns))  # type: ignore[arg-type]
        for start in self.dirty_periods:
            self._pieces.pop(f"period/{start}", None)
            if start in self.periods:
                records[f"period/{start}"] = self.periods[start]
        self.dirty, self.dirty_pages, self.dirty_periods = False, set(), set()
        for name, record in records.items():
            data = encode(record)
            starts = range(0, len(data), 2 * PAGE_BYTES)
            self._pieces[name] = len(starts)
            for piece, start in enumerate(starts):
                yield f"{name}/{piece}", data[start : start + 2 * PAGE_BYTES]

    @classmethod
    def restored(cls, head: BookHead, pages: Mapping[str, bytes], prefix: str) -> "Book":
        """The book that gave this head and the pages whose names begin with `prefix`."""

        def record(name: str) -> bytes:
            return b"".join(pages[f"{prefix}{name}/{piece}"] for piece in range(head.pieces[name]))

        book = cls(msgspec.msgpack.decode(record("terms"), type=Terms))
        book.owed = msgspec.msgpack.decode(record("owed"), type=Period)
        for number in range(sum(name.startswith("machines/") for name in head.pieces)):
            page = msgspec.msgpack.decode(record(f"machines/{number}"), type=_Machines)
            book.roster.slots(page.names)
            book.reports += page.reports
            book.serials += page.serials
            book.reached += page.reached
        for name in head.pieces:
            if name.startswith("period/"):
                start = int(name.removeprefix("period/"))
                book.periods[start] = msgspec.msgpack.decode(record(name), type=Period)
        if book.terms.model != book.codec.model:  # this release lays its estimates out otherwise
            converted = book.under(book.terms.part, [True] * len(book.roster))
            converted.terms.retired = book.terms.retired
            return converted
        book._pieces, book.dirty = dict(head.pieces), False
        return book

    def _page_count(self) -> int:
        return -(-len(self.roster) // self.per_page)
