"""When each position of a group will need its next spare, as seen from a review.

With F the law of the time of need, s how long the machine has been silent, and r the chance of a
failure within s that would have been reported, the chance of a need within t is

    (F(s + speed·t) − r) / (1 − r)

It is 1 from a fixed date on, and at once for a part that is down.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Codes, Flags, Floats, Ints, Rows
from ...interfaces import FAILED, REPLACE, Tracker
from ...jit import jit
from ...maintenance.need import NeedTime
from .pool import Group

UNREPORTED = 0.05  # the chance that a silent machine's failure is not reported
_SLIGHT = 0.01  # a smaller risk within a horizon is taken to be spread evenly over it
_AT_ONCE = 16384  # laws of life; a whole pool's would outweigh its estimates
_FEW = 256  # up to here, it is quicker to ask about all rows than to make the laws of some


class FirstNeeds:
    """The reported need times, aged to the review. `pace` hastens all but the fixed dates."""

    def __init__(self, group: Group, tracker: Tracker, plug_in: bool, pace: float) -> None:
        self.group, self._tracker = group, tracker
        self._estimates = tracker.plug_in(group.estimates) if plug_in else group.estimates
        self.speed = pace * group.running_share  # seconds of wear in each second ahead
        self.silent_s = np.maximum(group.silent_s, 0.0)
        self.down = group.empty | (group.stage == FAILED)
        self._swaps, is_dated = np.array(group.swaps), group.component.stop_updating
        # The advised date, which for most rows is only a median, and the last possible one.
        self.due_s, self.latest_s = _take_dates(
            self._swaps, group.replace_in_s, self.silent_s, self.down, group.action, is_dated
        )
        self._longest: tuple[float, Floats] | None = None  # a horizon so far, and its risks
        is_few = 0 < len(self.down) <= _FEW
        self._all = NeedTime(tracker.life(self._estimates), self._swaps) if is_few else None

        # The longer a worn part is silent, the likelier it is that it failed and nobody said so.
        self._ruled_out = np.zeros(len(self.down))  # the chance of a failure that would be known
        aged = self.silent_s.nonzero()[0]
        self.any_silent = len(aged) > 0
        if self.any_silent:
            failed = self._ask(lambda need, s: need.life.cdf(s), aged, self.silent_s[aged, None])
            self._ruled_out[aged] = (1 - UNREPORTED) * failed[:, 0]

    def risk(self, horizon_s: float) -> Floats:
        """For each row, the chance of a need within the horizon."""
        reach_s = np.full(len(self.due_s), horizon_s)
        if (shutdowns_s := self.group.shutdowns_s) is not None:
            last_s = np.where(shutdowns_s <= horizon_s, shutdowns_s, -np.inf).max(axis=1)
            reach_s = np.maximum(reach_s, last_s + self.group.brought_forward_s)
        risk, unknown = np.ones(len(self.due_s)), self.latest_s > reach_s
        # A review asks about many dates, and nearly all of a pool is far from any need.
        if self._longest and horizon_s < self._longest[0]:
            longest_s, most = self._longest
            slight = most < _SLIGHT
            risk[slight] = most[slight] * (horizon_s / longest_s)
            unknown &= ~slight
        else:
            self._longest = horizon_s, risk
        if len(rows := unknown.nonzero()[0]):
            risk[rows] = self.unscheduled(rows, reach_s[rows].reshape(-1, 1))[:, 0]
        return risk

    def unscheduled(self, rows: Ints, seconds: Floats) -> Floats:
        """The chance of a need within each of a row's `seconds`, leaving `latest_s` aside."""
        times_s = _since_estimates(rows, seconds, self.silent_s, self.speed)
        return _given_silence(rows, self._ask(NeedTime.cdf, rows, times_s), self._ruled_out)

    def nth_failure(self, rows: Ints, horizon_s: float, nth: int) -> Floats:
        """The chance that a row's part and its successors fail `nth` times within the horizon."""
        times_s = (self.silent_s + self.speed * horizon_s)[rows]
        failed = self._ask(lambda need, s: need.life.nth_failure(s, nth), rows, times_s)
        if self.any_silent:
            failed = failed / (1 - self._ruled_out[rows])
        failed[self.down[rows]] = 0.0
        return failed

    def median_s(self, wanted: Flags) -> Floats:
        """When the wanted rows' needs come, those that are down first; infinite for the others."""
        soon_s = np.full(len(wanted), np.inf)
        if len(rows := wanted.nonzero()[0]):
            silent_s = self.silent_s[rows]
            need_s = self._ask(lambda need, _: need.quantiles([0.5])[:, 0], rows, silent_s)
            soon_s[rows] = np.minimum((need_s - silent_s) / self.speed[rows], self.latest_s[rows])
        soon_s[self.down] = -np.inf
        return soon_s

    def _ask(self, ask: Callable[[NeedTime, Floats], Floats], rows: Ints, times: Floats) -> Floats:
        """What the laws of some rows, which are in rising order, say about their times."""
        if self._all and len(rows) == len(self.down):
            return ask(self._all, times)
        if self._all:
            padded = np.zeros((len(self.down), *times.shape[1:]))
            padded[rows] = times
            return ask(self._all, padded).take(rows, 0)
        answers = np.empty(times.shape)
        for start in range(0, len(rows), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            life = self._tracker.life(self._estimates.take(rows[some]))
            answers[some] = ask(NeedTime(life, self._swaps.take(rows[some])), times[some])
        return answers


@jit
def _take_dates(
    swaps: Rows, replace_in_s: Floats, silent_s: Floats, down: Flags, action: Codes, is_dated: bool
) -> tuple[Floats, Floats]:
    """Each row's advised and latest date. `swaps` are left with what moves with the life."""
    due_s, latest_s = np.empty(len(swaps)), np.empty(len(swaps))
    for i in range(len(swaps)):
        swap, called = swaps[i], action[i] == REPLACE
        due_s[i] = np.inf if np.isnan(replace_in_s[i]) else max(replace_in_s[i], 0.0)
        if down[i] or (called and due_s[i] == np.inf):
            due_s[i] = 0.0
        if down[i] or called or is_dated:
            latest_s[i], swap["soonest_s"], swap["sound"] = due_s[i], np.inf, False
        else:
            latest_s[i] = max(swap["latest_s"] - silent_s[i], 0.0) / swap["running_share"]
        swap["latest_s"] = np.inf
    return due_s, latest_s


@jit
def _since_estimates(rows: Ints, seconds: Floats, silent_s: Floats, speed: Floats) -> Floats:
    times_s = np.empty(seconds.shape)
    for i in range(len(rows)):
        for j in range(seconds.shape[1]):
            times_s[i, j] = silent_s[rows[i]] + speed[rows[i]] * seconds[i, j]
    return times_s


@jit
def _given_silence(rows: Ints, chances: Floats, ruled_out: Floats) -> Floats:
    for i in range(len(rows)):
        known = ruled_out[rows[i]]
        for j in range(chances.shape[1]):
            chances[i, j] = min(max((chances[i, j] - known) / (1 - known), 0.0), 1.0)
    return chances
