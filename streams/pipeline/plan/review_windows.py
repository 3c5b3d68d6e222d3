"""When one part's reviews are held.

Time is cut into periods of `review_every`, and each has one review. An event that cannot wait for
it is answered by a further one. All of them are placed by the records' own times, so they are the
same whether those came live or as a backlog.

A period's review sees each machine up to its first reading in the period, and is timed at the
latest of those. It is held once every known machine has such a reading, or at a tick. The first
always waits for a tick, since the machines are not known yet.
"""

from bisect import bisect_right

from ....schemas.records.outputs import Stock
from ....schemas.times import NEVER, SECOND
from ..outputs import Outputs
from .clock import PartClock
from .reviewer import Reviewer
from .snapshots import time_of
from .state import PartState, Period
from .stock import publish_stock

# A longer run of periods without a reading is passed over: it is a wrong clock, as a rule.
MOST_IDLE_PERIODS = 1000
_MOST_UNREAD_PERIODS = 20_000  # of a history of events alone: over 50 years of daily reviews
_SKEW = 300 * SECOND  # between a sender's wall clock and the worker's


class ReviewWindows:
    """`now` is the wall clock, which only a tick brings."""

    def __init__(self, state: PartState) -> None:
        self.state, self._every = state, state.every
        self.clock = PartClock(state.stock.clock, state.reached, state.intervals_s, state.every)
        self._reviewer = Reviewer(state)

    def publish_stock(self, through: int) -> Stock:
        """The stock with every entry dated up to then."""
        return publish_stock(self.state, self._reviewer.pools.stores(), through)

    def due(self, through: int | None = None) -> list[int]:
        """The periods with readings that the part's clock has reached, up to `through`."""
        stock = self.state.stock
        starts = sorted(start for start, period in self.state.periods.items() if period.heard)
        if through is not None and not (starts and starts[0] <= through):
            return []
        reached = self._reached(starts)
        return [
            s for s in starts if stock.closed < s <= reached and (through is None or s <= through)
        ]

    def reach(self, now: int | None) -> int:
        """What is dated beyond the next period waits for its time, by either clock."""
        closed = max([self.state.stock.closed, *self.due()])
        return max(closed + 2 * self._every - 1, NEVER if now is None else now + _SKEW)

    def unanswered(self, now: int | None) -> set[int]:
        """The times of the events that a tick should answer."""
        stock = self.state.stock
        if not self.state.pending:
            return set()
        closed, reach = max([stock.closed, *self.due()]), self.reach(now)
        unreviewed = closed + self._every if stock.answers[0] <= closed else reach + 1
        return {
            item.time
            for item in self.state.pending
            if item.time <= reach
            and (item.urgent or unreviewed <= item.time < closed + 2 * self._every)
        }

    def idle_until(self, now: int | None) -> int | None:
        """The part's time by the wall clock, if by that a period has passed with no review."""
        stock = self.state.stock
        if now is None or not stock.clock.anchor:
            return None
        _, wall, time = stock.clock.anchor
        first = self._first_period(time) if stock.closed == NEVER else stock.closed + self._every
        time = min(time + now - wall, now)
        return time if time >= first + self._every else None

    def note_wall_clock(self, now: int) -> bool:
        """From its latest readings on, the part's clock runs as fast as the wall clock.

        True if there have been readings since the last call.
        """
        stock = self.state.stock
        read = stock.read[-1] if stock.read else NEVER
        if is_new := not stock.clock.anchor or stock.clock.anchor[0] != read:
            stock.clock.anchor = (read, now, stock.ledger.clock if stock.read else now)
            self.state.dirty = True
        return is_new

    def close(self, through: int, out: Outputs) -> None:
        """Hold the reviews that are due, up to the period that starts at `through`."""
        if due := self.due(through):
            self.state.stock.clock.reached = self._reached(self.due())
            self._hold_through(due[0], due[-1], out)

    def run_until(self, time: int, out: Outputs, since: int | None = None) -> None:
        """Review the periods that ended by `time`, which is known to have come.

        A part that has had no review begins with the period of `since`.
        """
        stock, last = self.state.stock, self._period_of(time) - self._every
        read = [start for start, period in self.state.periods.items() if period.heard]
        if stock.closed != NEVER or read:
            return self._hold_through(min(read, default=last), last, out)
        if since is None:
            since = self._first_period(stock.clock.anchor[2] if stock.clock.anchor else time)
        elif not self.state.codecs and stock.ledger.opened is None:
            self._reviewer.open(since)
        self.state.pending.sort(key=lambda item: item.time)
        first = max(self._period_of(since), last - _MOST_UNREAD_PERIODS * self._every)
        for start in range(first, last + 1, self._every):
            self._hold(start, out)

    def end_at(self, time: int, out: Outputs) -> None:
        """Review the period in which a history ends."""
        start = self._period_of(time)
        if start > self.state.stock.closed:
            self.answer(time, out)
            self._hold(start, out, time)

    def answer(self, through: int, out: Outputs) -> None:
        """Answer the events that have been waiting for a tick, up to this instant."""
        state, stock = self.state, self.state.stock
        if due := self.due():  # the tick is older than a backlog, whose reviews come first
            through = NEVER if stock.closed == NEVER else min(through, due[0] - 1)
        state.pending.sort(key=lambda item: item.time)
        near = stock.closed + 2 * self._every - 1 if stock.closed != NEVER else through
        self._answer_urgent(min(through, near), out)
        times = [time for time in self.unanswered(through) if time <= through]
        if any(time > near for time in times):  # they must not move the part's clock
            self._reviewer.answer(stock.ledger.clock, max(times), out)
        elif times:
            self._reviewer.answer(max(*times, stock.ledger.clock), max(times), out)

    def review_now(self, out: Outputs) -> None:
        """One review of every component's latest report, with all events up to it."""
        state = self.state
        state.advance(state.later)
        for period in state.periods.values():
            state.advance(period.seen | period.after)
        for item in state.pending:
            state.advance({item.slot: item.report} if item.report else {})
        state.periods = {}
        state.pending.sort(key=lambda item: item.time)
        reports = enumerate(state.snapshots)
        if times := {slot: time_of(r) for slot, r in reports if r and time_of(r) != NEVER}:
            start = self._period_of(time := max(times.values()))
            heard = {slot for slot, at in times.items() if at >= start}
            self._reviewer.review_period(start, time, heard, out)
        elif (time := state.stock.ledger.clock) != NEVER:
            self._reviewer.answer(time, time, out)

    def _period_of(self, time: int) -> int:
        return time // self._every * self._every

    def _first_period(self, time: int) -> int:
        """Of a worker's reviews with no reading. A part with no component has none to wait for."""
        return self._period_of(time) - (0 if self.state.codecs else self._every)

    def _reached(self, starts: list[int]) -> int:
        stock = self.state.stock
        return stock.clock.reached if stock.read or not starts else self.clock.first_reach(starts)

    def _hold_through(self, first: int, last: int, out: Outputs) -> None:
        """Review every period up to `last`. A part that has had no review begins with `first`."""
        state, stock = self.state, self.state.stock
        state.pending.sort(key=lambda item: item.time)
        read = (start for start, period in state.periods.items() if period.heard)
        for start in sorted({last, *(start for start in read if start < last)}):
            if start <= stock.closed or (stock.closed == NEVER and start < first):
                continue
            if start - stock.closed <= MOST_IDLE_PERIODS * self._every:
                for idle in range(stock.closed + self._every, start, self._every):
                    self._hold(idle, out)
            self._hold(start, out)

    def _hold(self, start: int, out: Outputs, end: int | None = None) -> None:
        """A period with no reading is reviewed at its end, unless an answer has left nothing."""
        state, stock = self.state, self.state.stock
        period = state.periods.pop(start, None) or Period()
        end = start + self._every - min(SECOND, self._every // 10) if end is None else end
        time = max(map(time_of, period.seen.values())) if period.heard else end
        if self._period_of(stock.ledger.clock) == start:
            time = max(time, stock.ledger.clock)
        if stock.closed != NEVER or not period.heard:  # events before any reading only prepare
            self._answer_urgent(time - 1, out)
        state.advance(state.later)
        for earlier in [at for at in state.periods if at < start]:
            state.advance(state.periods.pop(earlier).seen)
        state.advance(period.seen)
        has_events = state.pending and state.pending[0].time <= time
        if period.heard or has_events or stock.answers[0] != start:
            self._reviewer.review_period(start, time, period.heard, out)
        state.dirty_pages.update(slot // state.per_page for slot in period.after)
        state.later, stock.closed, state.dirty = period.after, start, True
        stock.clock.reached = max(stock.clock.reached, start)

    def _answer_urgent(self, through: int, out: Outputs) -> None:
        """One review for each instant with urgent events. What came late is answered together."""
        state, ledger = self.state, self.state.stock.ledger
        while (first := self._first_urgent(through)) is not None:
            time = max(first, ledger.clock)
            pending = state.pending[: bisect_right(state.pending, time, key=lambda item: item.time)]
            latest = {item.slot: item for item in pending}
            for item in pending:  # a part that failed and was replaced at once needs no answer
                if item.failure and latest[item.slot].takes:
                    item.urgent = False
            if any(item.urgent for item in pending):
                self._reviewer.answer(time, time, out)

    def _first_urgent(self, through: int) -> int | None:
        for item in self.state.pending:
            if item.time > through:
                break
            if item.urgent:
                return item.time
        return None
