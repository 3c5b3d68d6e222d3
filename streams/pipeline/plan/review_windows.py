"""When one part's reviews close, and what each of them sees."""

from collections import Counter

import numpy as np
import pyarrow.compute as pc

from ....models.arrays import Ints
from ....models.inventory.review import Planner
from ....schemas.errors import Refusal
from ....schemas.times import NEVER, SECOND
from ..messages import EMERGENCY, FIRST, READING, REWOUND, RISK_ROW, TOOK_SPARE, Risks, StockMessage
from ..outputs import Outputs, rejected
from .snapshots import serial_of, time_of
from .state import News, PartState, Period, Take

# At one instant a delivery comes before the use of a spare, and a count after both.
_RANKS = {"received": 0, "cancelled": 1, "price": 1, "counted": 3}
_TAKE_RANK = 2


class ReviewWindows:
    """Time is cut into periods of `review_every`. Each period with a record has one review."""

    def __init__(self, book: PartState) -> None:
        part = book.terms.part
        self.book = book
        self._planner = Planner(part, book.codec.tracker)
        self._every = round(part.review_every_s * SECOND)
        self._max_gap = max(round(part.max_gap_s * SECOND), 2 * self._every)
        self._reached = Counter(book.reached)
        self._by_name: Ints = np.zeros(0, np.int64)

    def take_risks(self, frame: Risks, out: Outputs) -> None:
        """File each report, and close a review at the very report that completes it."""
        book, terms = self.book, self.book.terms
        rows = np.frombuffer(frame.rows, RISK_ROW)
        reports = book.codec.pack(rows, frame.estimates, frame.signal, frame.model)
        starts = rows["time"] // self._every * self._every
        slots, reads = book.roster.slots(frame.machines), rows["kind"] == READING
        columns = (slots, rows["serial"], starts, reads, rows["flags"], rows["installed"])
        for machine, report, slot, serial, start, read, flags, installed in zip(
            frame.machines, reports, *(column.tolist() for column in columns), strict=True
        ):
            if slot == len(book.serials):
                self._enrol()
            if slot < 0 or serial <= book.serials[slot]:
                continue
            book.serials[slot] = serial
            book.dirty_pages.add(slot // book.per_page)
            if read and start < terms.closed and self._exposes_wrong_time(slot, start, flags):
                terms.spent.append(terms.closed)
                terms.closed, terms.closed_before, book.dirty = terms.closed_before, NEVER, True
            take = Take(installed, machine, bool(flags & EMERGENCY)) if flags & TOOK_SPARE else None
            if start > terms.closed:
                self._file(slot, report, start, read, flags, take)
            else:
                book.reports[slot] = report
                if take:
                    book.owed.takes.append(take)
                    book.dirty = True
            if read and start != book.reached[slot] and self._moves_on(slot, start):
                self.close(min(self._reached), out)

    def take_stock(self, frame: StockMessage) -> None:
        """File a stock event for the review that reaches its time."""
        book, origin = self.book, frame.origin
        source = f"{origin.topic}/{origin.partition}"
        if origin.position > book.terms.marks.get(source, -1):
            book.terms.marks[source], book.dirty = origin.position, True
            start = frame.event.time // self._every * self._every
            period = self._period(start) if start > book.terms.closed else book.owed
            period.news.append(News(frame.event, origin))

    def due(self, through: int | None = None) -> list[int]:
        """The open periods that the readings' own time has reached, up to `through`.

        A stock event, or a machine's very first reading, may be dated years ahead. Neither may
        fire a review far beyond the last one, which would put all those between out of reach.
        """
        starts = sorted(s for s in self.book.periods if through is None or s <= through)
        last, count = self.book.terms.closed, 0
        for number, start in enumerate(starts, 1):
            period = self.book.periods[start]
            if period.heard:
                reached = period.vouched or last == NEVER or start - last <= self._max_gap
            else:
                reached = start - last <= self._every
            if reached:
                last, count = start, number
        return starts[:count]

    def close(self, through: int, out: Outputs) -> None:
        """Hold the reviews that are due, up to the period that starts at `through`."""
        book, terms = self.book, self.book.terms
        for start in self.due(through):
            period = book.periods.pop(start)
            book.dirty = True
            self._advance(period.seen)
            book.owed.takes += period.takes
            book.owed.news += period.news
            if start in terms.spent:
                terms.spent.remove(start)
            elif period.heard or terms.closed != NEVER:  # events before any reading only prepare
                self._review(start, period, out)
                terms.closed_before, terms.closed = terms.closed, start
            self._advance(period.after)
            book.owed.takes += period.takes_after

    def _enrol(self) -> None:
        self.book.reports.append(b"")
        self.book.serials.append(0)
        self.book.reached.append(NEVER)
        self._reached[NEVER] += 1

    def _exposes_wrong_time(self, slot: int, start: int, flags: int) -> bool:
        """Whether the last review was fired by a reading that was dated far too late."""
        terms = self.book.terms
        if flags & REWOUND and self.book.reached[slot] == terms.closed:
            return terms.closed - start > self._every and terms.closed_before <= start
        alone = terms.closed_before == NEVER and self._reached[terms.closed] <= 1
        return alone and not flags & FIRST and terms.closed - start > self._max_gap

    def _period(self, start: int) -> Period:
        self.book.dirty_periods.add(start)
        if start not in self.book.periods:
            self.book.periods[start] = Period()
        return self.book.periods[start]

    def _file(
        self, slot: int, report: bytes, start: int, read: bool, flags: int, take: Take | None
    ) -> None:
        period = self._period(start)
        beyond = slot in period.heard
        (period.after if beyond else period.seen)[slot] = report
        if take:
            (period.takes_after if beyond else period.takes).append(take)
        if read:
            period.heard.add(slot)
            period.vouched = period.vouched or not flags & FIRST

    def _moves_on(self, slot: int, start: int) -> bool:
        """Note a machine's new period; True if reviews may have been waiting for it alone."""
        before, self.book.reached[slot] = self.book.reached[slot], start
        self._reached[start] += 1
        self._reached[before] -= 1
        if self._reached[before]:
            return False
        del self._reached[before]
        return self.book.terms.started

    def _advance(self, reports: dict[int, bytes]) -> None:
        book = self.book
        for slot, report in reports.items():
            if serial_of(report) > serial_of(book.reports[slot]):
                book.reports[slot] = report
        book.dirty_pages.update(slot // book.per_page for slot in reports)

    def _review(self, start: int, period: Period, out: Outputs) -> None:
        book, names = self.book, self.book.roster.names
        times = map(time_of, period.seen.values())
        time = max(times if period.seen else (n.event.time for n in period.news), default=start)
        self._post(time, out)
        if len(self._by_name) != len(names):
            self._by_name = pc.sort_indices(names).to_numpy().astype(int)
        slots = self._by_name[np.fromiter(map(bool, book.reports), bool)[self._by_name]]
        heard = np.zeros(len(names), bool)
        heard[np.fromiter(period.heard, np.int64)] = True
        machines, reports = names.take(slots).to_pylist(), [book.reports[s] for s in slots]
        pool = book.codec.pool(start, time, machines, reports, heard[slots])
        book.terms.latest, orders = self._planner.review(pool, book.terms.ledger)
        out.demand.append(book.terms.latest)
        out.orders += orders

    def _post(self, time: int, out: Outputs) -> None:
        """Bring the ledger up to `time`, in an order that owes nothing to that of arrival."""
        owed, ledger = self.book.owed, self.book.terms.ledger
        entries: list[tuple[int, int, str, Take | News]] = [
            *((take.time, _TAKE_RANK, take.machine, take) for take in owed.takes),
            *(
                (n.event.time, _RANKS[n.event.event], "", n)
                for n in owed.news
                if n.event.time <= time
            ),
        ]
        owed.takes, owed.news = [], [news for news in owed.news if news.event.time > time]
        for *_, entry in sorted(entries, key=lambda item: item[:3]):
            if isinstance(entry, Take):
                ledger.take(entry.machine, entry.time, entry.emergency)
                continue
            try:
                ledger.apply(entry.event)
            except Refusal as refusal:
                out.rejected.append(rejected(refusal, entry.origin, entry.event.time))
