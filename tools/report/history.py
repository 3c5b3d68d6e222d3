"""The latest record of one component or part, and a thinned series of its earlier values."""

import math
from array import array
from typing import Generic, NamedTuple, TypeVar

from ...schemas.records.outputs import Demand, Health, Output
from ...schemas.times import NEVER, SECOND, parse_time

MOST_POINTS = 256  # in one chart
MOST_REPLACEMENTS = 20
_RECENT_IDS = 32  # from this many to twice as many are kept

R = TypeVar("R", bound=Output)


class History(Generic[R]):
    """Its size is bounded, however many records it is given."""

    def __init__(self, record: R) -> None:
        self.latest = record
        self.time = parse_time(record.time)
        self._ids = array("q")  # hashed: a set of strings would take ten times the memory
        self._forgotten = self._forget_next = NEVER  # the ids up to this time have been dropped
        self._points, self._seen, self._stride = array("d"), 0, 1

    def rows(self) -> list[tuple[float, ...]]:
        """(instant, values...), ending with the latest record."""
        last = (self.time, *self._values(self.latest))
        return [*zip(*[iter(self._points)] * len(last), strict=True), last]

    def add(self, record: R) -> None:
        """Take a record, unless a replay repeated it."""
        time = parse_time(record.time)
        if hash(record.id) in self._ids or (time <= self._forgotten and time < self.time):
            return
        if time < self.time:  # the earlier records had a wrong clock
            self._restart()
            self._forget_next = min(self._forget_next, time)
        else:
            self._follow(record, time)
        self._remember(record.id, time)
        self.latest, self.time = record, time
        if self._seen % self._stride == 0:
            row = (time, *self._values(record))
            self._points.extend(row)
            if len(self._points) >= MOST_POINTS * len(row):
                kept = self.rows()[:-1:2]
                self._points = array("d", (value for row in kept for value in row))
                self._stride *= 2
        self._seen += 1

    def _remember(self, name: str, time: int) -> None:
        self._ids.append(hash(name))
        if len(self._ids) % _RECENT_IDS == 0:
            del self._ids[:-_RECENT_IDS]
            self._forgotten, self._forget_next = self._forget_next, time

    def _restart(self) -> None:
        self._points, self._seen, self._stride = array("d"), 0, 1

    def _follow(self, record: R, time: int) -> None:
        """Note what changed since `latest`."""

    def _values(self, record: R) -> tuple[float, ...]:
        raise NotImplementedError


class Replacement(NamedTuple):
    """A new part went in. The other fields are from the old one's last record."""

    time: int
    age_s: float
    failed: bool
    signal: float | None
    dated: bool  # if not, `age_s` is only the time for which it was watched


class ComponentHistory(History[Health]):
    """The signal of the part that is fitted now, and the replacements before it."""

    onset: int | None = None  # when it turned from healthy to degrading, unless that was withdrawn
    replacements: tuple[Replacement, ...] = ()  # oldest first
    _was_healthy = False

    @property
    def name(self) -> str:
        """The component's name."""
        return component_name(self.latest)

    def _restart(self) -> None:
        super()._restart()
        self.onset, self._was_healthy = None, False

    def _follow(self, record: Health, time: int) -> None:
        old = self.latest
        if record.age_s < old.age_s:
            self._restart()
            fitted = time - round(min(record.age_s * SECOND, time - self.time))
            failed, dated = old.stage == "failed", "age_unknown" not in old.warnings
            replacement = Replacement(fitted, old.age_s, failed, old.signal, dated)
            self.replacements = (*self.replacements, replacement)[-MOST_REPLACEMENTS:]
        if record.stage == "healthy":
            self.onset, self._was_healthy = None, True
        elif record.stage == "degrading" and self._was_healthy and self.onset is None:
            self.onset = time

    def _values(self, record: Health) -> tuple[float, ...]:
        # A stopped machine reads near zero, which says nothing about its wear.
        return (math.nan if record.signal is None or record.stage == "idle" else record.signal,)


class StockHistory(History[Demand]):
    """A part's expected demand, its stock on hand, and that with what is on order."""

    def _values(self, record: Demand) -> tuple[float, ...]:
        return (record.mean, record.on_hand, record.on_hand + record.on_order)


def component_name(health: Health) -> str:
    """The first release had one component for each part, and wrote only the part's name."""
    return health.component or health.part
