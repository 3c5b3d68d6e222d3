"""The one rule that says whether a component should run, get a spare ordered, or be replaced.

A spare is ordered once the part may fail or be swapped before a later order could arrive. The
crew is called once waiting for the next reading costs more than it gains.

A call now means a swap after the notice N; a call at the next reading, one step later. Waiting
risks (failure − planned)·(F(N + step) − F(N)), and gains that step of running at the cycle's cost
rate. The two are equal at the minimum of the cost rate in `renewal`.

Waiting gains more where readings carry news, since an alarm may pass and leave the part its whole
remaining life. So a share of that life counts as a gain too.
"""

from typing import Any

import numpy as np

from ...schemas.config.component import Component
from ...schemas.times import NEVER, SECOND, UNIT_SECONDS
from .. import economics
from ..arrays import Codes, Flags, Floats, Rows
from ..economics import CRITICAL
from ..interfaces import DEGRADING, FAILED, HEALTHY, ORDER, REPLACE, RUN, Tracker, new_part
from ..jit import jit
from .renewal import CycleCosts

# The share of the median life that waiting out one notice is worth. From 0.1 to 0.4 the cost was
# lower than at 0 on PRONOSTIA, C-MAPSS and Brownian wear, and within 2 % on the example plant.
REPRIEVE = 0.25
QUICKEST_NEWS = 0.002  # of a typical life, so that frequent readings do not inflate that share
RISK_THAT_MATTERS = 1 - economics.DEFAULT_SERVICE_LEVEL
FARTHEST_ADVICE_S = 200 * 365 * 86400.0


class ActionRule:
    """Row by row, and with few values of the life distribution."""

    def __init__(self, component: Component, tracker: Tracker) -> None:
        self._part, self._tracker = component.part, tracker
        part, costs = component.part, component.costs
        failure = costs.failure or 0.0
        self.terms = terms = CycleCosts(
            planned=float(max(costs.planned or 0.0, 1e-6 * failure)),
            failure=float(failure),
            holding=economics.holding_per_s(part) * component.quantity,
            shortage=part.costs.shortage_per_day / economics.DAY_S,
            ordering=float(part.costs.ordering if part.policy == "joint" else 0.0),
            lead_time=float(part.lead_time_s),
        )
        self.plans = costs.planned is not None and terms.failure > terms.planned
        # With the spare at hand, the order's cost is one more cost of each cycle.
        self.at_hand = terms._replace(
            planned=terms.planned + terms.ordering, failure=terms.failure + terms.ordering
        )
        self.weighs_stock = False
        self.order_risk = RISK_THAT_MATTERS
        if part.policy in CRITICAL and part.service_level is not None:
            self.order_risk = 1 - part.service_level
        elif part.policy in CRITICAL and terms.holding and terms.shortage:
            self.weighs_stock = True
            self.order_risk = terms.holding / (terms.holding + terms.shortage)

        self._notice_s = component.notice_s
        self._planned = self.at_hand.planned
        self._extra = self.at_hand.failure - self._planned
        new = new_part(tracker)
        lives = tracker.life(new).quantiles([0.5, 0.1, 0.01])[0]
        self.typical_s = float(next((t for t in lives if 0 < t < np.inf), UNIT_SECONDS["year"]))
        self.retirement_s = self._retirement_age_s(new) if self.plans else np.inf

    def actions(self, estimates: Rows, interval_s: Floats) -> Codes:
        """What to do at each of these readings. Most need one value of the life distribution."""
        step = self.step(interval_s)
        # Orders go out only at reviews, so look as far as the next chance to order.
        cover = self._part.lead_time_s + np.maximum(self._part.review_every_s, step)
        risk = self.risk(estimates, cover)
        order = risk >= self.order_risk
        replace = estimates["stage"] == FAILED
        if self.plans:
            healthy = estimates["stage"] == HEALTHY
            order |= healthy & (estimates["age_s"] + cover >= self.retirement_s)
            rows = np.flatnonzero(~order & ~healthy & self.may_pay(estimates, cover, step, risk))
            if len(rows):
                order[rows] = (
                    self.urgency(estimates.take(rows), cover[rows], step[rows], risk[rows]) > 1
                )
            until = self._notice_s + step
            possible = (until > cover) | self.may_pay(estimates, until, step, risk)
            rows = np.flatnonzero(possible & ~replace)
            if len(rows):
                replace[rows] = self.due(estimates.take(rows), step[rows])
        actions = order.astype(np.uint8) * np.uint8(ORDER)
        actions[replace] = REPLACE
        return actions

    def step(self, interval_s: Floats) -> Floats:
        """The time to the next reading. One long gap must not condemn a part that is half worn."""
        step = np.where(interval_s > 0, interval_s, 1e-4 * self.typical_s)
        return np.minimum(step, 0.1 * self.typical_s)

    def due(self, estimates: Rows, step_s: Floats) -> Flags:
        """Whether to call the crew now."""
        until_s = self._notice_s + step_s
        risk, urgency = self.risk(estimates, until_s), np.zeros(len(estimates))
        rows = np.flatnonzero(self.may_pay(estimates, until_s, step_s, risk))
        if len(rows):
            urgency[rows] = self.urgency(
                estimates.take(rows), until_s[rows], step_s[rows], risk[rows]
            )
        if self._tracker.learns and (urgency > 1).any():
            news_s = np.maximum(until_s, QUICKEST_NEWS * self.typical_s)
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

    def _retirement_age_s(self, new: Rows) -> float:
        """The age at which a new part that stays healthy is replaced all the same, if ever."""
        if new["stage"][0] != HEALTHY:
            return np.inf
        aged = np.repeat(new, 3000)
        aged["age_s"], step_s = np.linspace(0, 3 * self.typical_s, len(aged), retstep=True)
        due = self.due(aged, np.full(len(aged), step_s / 10))
        return float(aged["age_s"][due.argmax()]) + self._notice_s if due.any() else np.inf

    def risk(self, estimates: Rows, seconds: Floats) -> Floats:
        """F at each row's own time."""
        return self._tracker.life(estimates).cdf(seconds[:, None])[:, 0]


@jit
def stand_by_advice(
    advice: Any,
    now: int,
    interval_s: float,
    stage: int,
    proposed: int,
    afresh: bool,
    final_s: Floats,
    notice: int,
    review_every: int,
) -> None:
    """Move a component's standing advice on, given the action that `ActionRule` now proposes.

    Advice stands for the rest of a life, unless what it rested on is withdrawn. `advice` has the
    fields stage, action, order_at, replace_at, fixed and ended. `final_s` are the seconds to the
    dates that `stop_updating` would fix: NaN while it fixes none, and empty where it is off.
    """
    floor = advice.action
    if afresh:
        floor = RUN
    elif stage < advice.stage and advice.stage in (DEGRADING, FAILED):
        floor = min(floor, ORDER)
    action = max(floor, proposed)
    if advice.ended:
        action = REPLACE if advice.ended == FAILED else RUN

    if len(final_s) == 0 or afresh or advice.ended or stage == FAILED:
        advice.fixed = 0
    elif not advice.fixed and action < REPLACE and final_s[1] < FARTHEST_ADVICE_S:
        advice.fixed, advice.replace_at = 1, now + int(final_s[1]) * SECOND
        if floor == RUN:
            advice.order_at = now + int(max(final_s[0], 0.0)) * SECOND
    if advice.fixed:
        due = now + interval_s * SECOND > advice.replace_at - notice
        order = now + review_every > advice.order_at
        action = max(advice.action, REPLACE if due else ORDER if order else RUN)
    else:
        if action == RUN or floor == RUN:
            advice.order_at = NEVER if action == RUN else now
        if action < REPLACE or floor < REPLACE:
            advice.replace_at = NEVER if action < REPLACE else now + notice
    if stage == FAILED and action == REPLACE:
        advice.replace_at = min(advice.replace_at, now)
    advice.stage, advice.action = stage, action
