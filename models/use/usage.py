"""The record of a part's other use: what left the shelf, and no monitored replacement explains."""

from bisect import bisect_left, bisect_right

import msgspec

from ...schemas.times import DAY, NEVER
from .other_use import OtherUse, learn

MOST_DAYS = 128  # with use: four months of a fast mover, and all the years of a slow one
_MOST_INFERRED = 32  # days over which one count's loss is spread
_WEEK, _LONGEST_UNCOUNTED = 7, 400  # days


class Usage(msgspec.Struct, omit_defaults=True, dict=True):
    """One store's. All that is taken on one day (UTC) is one job."""

    days: list[int] = []  # since 1970, rising
    quantities: list[int] = []
    total: int = 0  # the dropped days too
    complete_from: int | None = None  # earlier days have been dropped
    inferred_until: int | None = None  # the last day with use that only a count has shown
    counted: int | None = None  # the day of the last count that could have shown use
    missing: int = 0  # at the last count that found any missing

    def issue(self, time: int, quantity: int) -> None:
        """Spares were taken. A negative quantity takes back the latest use up to that time."""
        self.__dict__.clear()
        if quantity > 0:
            self.total += quantity
            self._add(time // DAY, quantity)
        place = bisect_right(self.days, time // DAY)
        while quantity < 0 and place:
            place -= 1
            back = min(-quantity, self.quantities[place])
            self.quantities[place] -= back
            self.total, quantity = self.total - back, quantity + back
            if not self.quantities[place]:
                del self.days[place], self.quantities[place]

    def count(self, since: int, time: int, booked: int, found: int) -> None:
        """What a count found, against the books, which were last right at `since`.

        A loss is use, in jobs of the usual size. Spares that turn up again undo it. A first count
        soon after the opening only corrects the opening stock.
        """
        first, last, missing = since // DAY, time // DAY, booked - found
        is_opening = self.counted is None and last - first < _WEEK
        if booked or self.counted is None:  # an empty shelf can lose nothing
            self.counted = last
        if since == NEVER or is_opening:
            return
        if missing > 0:
            usual = sorted(self.quantities)[len(self.days) // 2] if self.days else 1
            jobs = max(min(missing // usual, last - first, _MOST_INFERRED), 1)
            for job in range(jobs):
                self.issue((last - (last - first) * job // jobs) * DAY, (missing + job) // jobs)
            self.missing, self.inferred_until = missing, last
        elif 0 < -missing <= self.missing:
            self.issue(time, missing)
            self.missing += missing

    def rate(self, opened: int | None, now: int) -> OtherUse:
        """What the record says of the use ahead. Between events it changes once a week."""
        start = now // DAY if opened is None or opened == NEVER else opened // DAY
        end = max(now // DAY // _WEEK * _WEEK, start)
        if self.counted is not None and self.days and self.days[-1] == self.inferred_until:
            # Only counts show this use, so the time since the last one has not been watched.
            end = min(end, max(self.counted + 1, end - _LONGEST_UNCOUNTED))
        if self.days:
            start, end = min(start, self.days[0]), max(end, self.days[-1] + 1)
        if self.complete_from is not None:
            start = self.complete_from
        if self.__dict__.get("span") != (start, end):
            dated = self.inferred_until is None or self.inferred_until < start
            use = learn(self.days, self.quantities, start, end, dated)._replace(used=self.total)
            self.__dict__.update(span=(start, end), use=use)
        found: OtherUse = self.__dict__["use"]
        return found

    def _add(self, day: int, quantity: int) -> None:
        if self.complete_from is not None and day < self.complete_from:
            return
        place = bisect_left(self.days, day)
        if self.days[place : place + 1] == [day]:
            self.quantities[place] += quantity
            return
        self.days.insert(place, day)
        self.quantities.insert(place, quantity)
        if len(self.days) > MOST_DAYS:
            self.complete_from = self.days.pop(0) + 1
            del self.quantities[0]
