"""Whether to call the crew now, or to wait for the next reading.

A call now means a swap after the notice N; a call at the next reading, one step later. Waiting
risks (failure − planned)·(F(N + step) − F(N)), and gains that step of running at the cycle's cost
rate. The two are equal at the minimum of the cost rate in `renewal`.

Waiting gains more where readings carry news, since an alarm may pass and leave the part its whole
remaining life. So a share of that life counts as a gain too.
"""

import numpy as np

from ...schemas.part import Part
from ..arrays import Flags, Floats, Rows
from ..interfaces import HEALTHY, Tracker
from .renewal import Terms

# The share of the median life that waiting out one notice is worth. From 0.1 to 0.4 the cost was
# lower than at 0 on PRONOSTIA, C-MAPSS and Brownian wear, and within 2 % on the example plant.
REPRIEVE = 0.25
QUICKEST_NEWS = 0.002  # of a typical life, so that frequent readings do not inflate that share


class SwapRule:
    """Row by row, and with few values of the life distribution."""

    def __init__(self, part: Part, tracker: Tracker, terms: Terms, typical_s: float) -> None:
        self._tracker, self._notice_s, self._typical_s = tracker, part.notice_s, typical_s
        self._planned, self._extra = terms.planned, terms.failure - terms.planned
        self._learns = part.model.kind == "wear"

    def due(self, estimates: Rows, step_s: Floats) -> Flags:
        """Whether to call the crew now."""
        until_s = self._notice_s + step_s
        risk, urgency = self.risk(estimates, until_s), np.zeros(len(estimates))
        rows = np.flatnonzero(self.may_pay(estimates, until_s, step_s, risk))
        if len(rows):
            urgency[rows] = self.urgency(
                estimates.take(rows), until_s[rows], step_s[rows], risk[rows]
            )
        if self._learns and (urgency > 1).any():
            news_s = np.maximum(until_s, QUICKEST_NEWS * self._typical_s)
            most = 1 + REPRIEVE * estimates["age_s"] / news_s
            rows = np.flatnonzero((urgency > 1) & (urgency <= most))
            median_s = self._tracker.life(estimates.take(rows)).quantiles([0.5])[:, 0]
            left_s = np.clip(median_s - until_s[rows], 0.0, estimates["age_s"][rows])
            urgency[rows] /= 1 + REPRIEVE * left_s / news_s[rows]
        return urgency > 1

    def urgency(self, estimates: Rows, until_s: Floats, step_s: Floats, risk: Floats) -> Floats:
        """What the last step before `until_s` risks, over what it gains. `risk` is F(until_s)."""
        sooner_s = np.maximum(until_s - step_s, 0.0)
        before = self.risk(estimates, sooner_s)
        swap = self._planned + self._extra * before
        gained = (until_s - sooner_s) * np.maximum(1 - (before + risk) / 2, 1e-9) * swap
        lost = self._extra * (risk - before) * (estimates["age_s"] + sooner_s)
        # A part that will probably not last the notice needs the crew whatever it costs.
        return np.where(before >= 0.5, np.inf, lost / gained)

    def may_pay(self, estimates: Rows, until_s: Floats, step_s: Floats, risk: Floats) -> Flags:
        """False where `urgency` cannot exceed 1, given that F(until_s) is at most `risk`."""
        lost = self._extra * risk * (estimates["age_s"] + until_s)
        return np.asarray((lost > self._planned * np.minimum(step_s, until_s) / 2) | (risk >= 0.5))

    def retirement_s(self, new: Rows) -> float:
        """The age at which a new part that stays healthy is replaced all the same, if ever."""
        if new["stage"][0] != HEALTHY:
            return np.inf
        aged = np.repeat(new, 3000)
        aged["age_s"], step_s = np.linspace(0, 3 * self._typical_s, len(aged), retstep=True)
        due = self.due(aged, np.full(len(aged), step_s / 10))
        return float(aged["age_s"][due.argmax()]) + self._notice_s if due.any() else np.inf

    def risk(self, estimates: Rows, seconds: Floats) -> Floats:
        """F at each row's own time."""
        return self._tracker.life(estimates).cdf(seconds[:, None])[:, 0]
