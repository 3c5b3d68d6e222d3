"""Whether to call the crew now, and if not, how much life a part will have left when it is called.

With u the notice plus the step to the next reading, a failure within u can be forestalled only by
a call now. Waiting therefore risks (failure − planned)·F(u), less what a new part would risk.

A swap throws away the life that the part has left, as a share of a new part's, times `planned`.
That is nearly all of it for a part that is probably sound, and little for one that surely wears.

One reading seldom tells which of the two it is. The doubt takes a time τ to settle, in which the
same risk is run again and again, so the crew is called once

    (failure − planned)·F(u)·(u + τ)/u > planned·(s + c·√s),   s = (life left)/(a new part's life)

The caution c is 0 where wear fills much of a life. Where it is rare, harmless rises outnumber it
and the cost is level over a wide range of c, so c is set high in that range, for fewer false swaps.
"""

import numpy as np

from ..arrays import Floats, Rows
from ..interfaces import Life, Tracker, if_wearing, new_part, wear_of
from .need import Distribution
from .swap_forecast import forecast_call

# τ, as a share of the time from the onset of wear to failure. It was chosen on the six PRONOSTIA
# training bearings, C-MAPSS, batteries and simulated wear, so costs on those are not independent.
SETTLING = 0.2
# Wear is rare in a life that is over so many times as long. Each multiple more adds 1 to c. On the
# six simulated plants on which c was chosen, it cut false swaps to under a third at the same cost.
RARE_FROM, MOST_CAUTION = 15, 2.5
HOLD = 3.0  # advice stands while so many times the risk over so many times the span would give it
_KNOTS, _SCREEN = 12, 9  # at which the life left is summed, and the one that bounds it from below


class CallRule:
    """For one component. `extra` is what a failure costs beyond a planned swap, in such swaps."""

    def __init__(self, tracker: Tracker, notice_s: float, extra: float, typical_s: float) -> None:
        self._tracker, self._notice_s, self._extra = tracker, notice_s, extra
        self._new = tracker.life(new := new_part(tracker))
        wear_s = min(float(tracker.life(if_wearing(new)).quantiles([0.5])[0, 0]), typical_s)
        self._settling_s = SETTLING * wear_s
        rarity = typical_s / (RARE_FROM * wear_s) if wear_s else 0.0
        self._caution = min(max(rarity - 1, 0.0), MOST_CAUTION)
        self._knots_s = np.r_[0.0, np.geomspace(0.01 * (wear_s or typical_s), typical_s, _KNOTS)]
        self._cycle_s = float(self._left_s(self._new, np.zeros(1))[0])

    def due(self, estimates: Rows, life: Life, step_s: Floats) -> tuple[Floats, Floats]:
        """Above 1 where the crew is called, and where a call that was made still stands."""
        until_s, far_s = self._notice_s + step_s, self._knots_s[_SCREEN]
        held, far = life.cdf(np.column_stack((HOLD * until_s, until_s + far_s))).T
        urgency = np.zeros((2, len(step_s)))
        # Nearly all parts are ruled out by two values of their life's distribution.
        rows = np.flatnonzero(self._urgency(HOLD * held, far_s * (1 - far), step_s) > 1)
        if len(rows):
            life, until_s = self._tracker.life(estimates.take(rows)), until_s[rows]
            risks = np.stack((life.cdf(until_s[:, None])[:, 0], held[rows]))
            risks -= self._new.cdf(np.r_[until_s, HOLD * until_s][None]).reshape(2, -1)
            urgency[:, rows] = self._urgency(risks, self._left_s(life, until_s), step_s[rows])
        return urgency[0], np.maximum(urgency[0], HOLD * urgency[1])

    def forecast(self, estimates: Rows, step_s: Floats) -> tuple[Floats, Floats, Floats]:
        """`forecast_call`, for parts that turn out to be wearing."""
        until_s, doubt = self._notice_s + step_s, 1 - wear_of(estimates)

        def urgency(life: Distribution, median_s: Floats, left: Floats) -> Floats:
            sound = doubt * left * left  # the doubt fades as the signal climbs
            risk = (1 - sound) * life.cdf(until_s[:, None])[:, 0]
            left_s = (1 - sound) * np.clip(median_s - until_s, 0.0, self._cycle_s)
            return self._urgency(risk, left_s + sound * self._cycle_s, step_s)

        median_s, margin_s, slope = forecast_call(self._tracker, urgency, if_wearing(estimates))
        # The life of a part that may be sound must not be drawn in with a worn one's.
        return median_s, margin_s, 1 - wear_of(estimates) * (1 - slope)

    def _urgency(self, risk: Floats, left_s: Floats, step_s: Floats) -> Floats:
        """What waiting risks, over what a swap throws away: one step for sure, and `left_s`."""
        until_s = self._notice_s + step_s
        left_s = left_s + self._caution * np.sqrt(left_s * self._cycle_s)
        thrown_s = step_s + left_s * until_s / (until_s + self._settling_s)
        return np.asarray(self._extra * risk * self._cycle_s / thrown_s)

    def _left_s(self, life: Life, after_s: Floats) -> Floats:
        """The mean life beyond a time, counting no more than a typical life."""
        alive = 1 - life.cdf(after_s[:, None] + self._knots_s)
        return np.asarray(((alive[:, 1:] + alive[:, :-1]) * np.diff(self._knots_s) / 2).sum(axis=1))
