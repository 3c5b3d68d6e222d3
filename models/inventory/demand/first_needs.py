"""When each position of a group will need its next spare, as seen from a review."""

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...interfaces import FAILED, REPLACE, Tracker
from ...maintenance.need import NeedTime, no_swaps
from .pool import Group

UNREPORTED = 0.05  # the chance that a silent machine's failure is not reported
_SLIGHT = 0.01  # a smaller risk within a horizon is taken to be spread evenly over it
_AT_ONCE = 16384  # laws of life; a whole pool's would outweigh its estimates


class FirstNeeds:
    """The reported need times, aged to the review. `pace` hastens all but the fixed dates."""

    def __init__(self, group: Group, tracker: Tracker, plug_in: bool, pace: float) -> None:
        self.group, self.tracker = group, tracker
        self.speed = pace * group.running_share  # seconds of wear in each second ahead
        self.estimates = tracker.plug_in(group.estimates) if plug_in else group.estimates
        self.silent_s = np.maximum(group.silent_s, 0.0)
        self.down = group.empty | (group.stage == FAILED)
        called = group.action == REPLACE
        due_s = np.where(np.isnan(group.replace_in_s), np.inf, np.maximum(group.replace_in_s, 0.0))
        due_s[self.down | (called & np.isinf(due_s))] = 0.0
        fixed = self.down | called | group.component.stop_updating
        self.latest_s = np.maximum(group.swaps["latest_s"] - self.silent_s, 0.0)
        self.latest_s /= group.running_share
        self.latest_s[fixed] = due_s[fixed]
        self.due_s = due_s  # the advised date, which for most rows is only a median
        self._swaps = group.swaps.copy()
        if fixed.any():
            self._swaps[fixed] = no_swaps(1)
        self._swaps["latest_s"] = np.inf
        self._longest: tuple[float, Floats] | None = None  # a horizon so far, and its risks

        # The longer a worn part is silent, the likelier it is that it failed and nobody said so.
        self.ruled_out = np.zeros(len(due_s))  # the chance of a failure that would be known by now
        aged = np.flatnonzero(self.silent_s > 0)
        for rows in _chunks(aged):
            failed = tracker.life(self.estimates.take(rows)).cdf(self.silent_s[rows, None])
            self.ruled_out[rows] = (1 - UNREPORTED) * failed[:, 0]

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
        rows = np.flatnonzero(unknown)
        risk[rows] = self.unscheduled(rows, reach_s[rows, None])[:, 0]
        return risk

    def unscheduled(self, rows: Ints, seconds: Floats) -> Floats:
        """The chance of a need within each of a row's `seconds`, leaving `latest_s` aside."""
        chance = np.empty(seconds.shape)
        for some in _chunks(np.arange(len(rows))):
            own = rows[some]
            times_s = self.silent_s[own, None] + self.speed[own, None] * seconds[some]
            chance[some] = self._need(own).cdf(times_s)
        ruled_out = self.ruled_out[rows, None]
        return np.clip((chance - ruled_out) / (1 - ruled_out), 0.0, 1.0)

    def median_s(self, wanted: Flags) -> Floats:
        """When the wanted rows' needs come, those that are down first; infinite for the others."""
        soon_s = np.full(len(wanted), np.inf)
        for rows in _chunks(np.flatnonzero(wanted)):
            need_s = self._need(rows).quantiles([0.5])[:, 0] - self.silent_s[rows]
            soon_s[rows] = np.minimum(need_s / self.speed[rows], self.latest_s[rows])
        soon_s[self.down] = -np.inf
        return soon_s

    def _need(self, rows: Ints) -> NeedTime:
        return NeedTime(self.tracker.life(self.estimates.take(rows)), self._swaps.take(rows))


def _chunks(rows: Ints) -> list[Ints]:
    return [rows[start : start + _AT_ONCE] for start in range(0, len(rows), _AT_ONCE)]
