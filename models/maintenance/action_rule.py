"""The one rule that says whether a component should run, get a spare ordered, or be replaced.

A spare is ordered once the part may fail or be swapped before a later order could arrive. The
crew is called once waiting for the next reading costs more than it gains.

A call now means a swap after the notice N; a call at the next reading, one step later. Waiting
risks (failure − planned)·(F(N + step) − F(N)), and gains that step of running at the cycle's cost
rate. The two are equal at the minimum of the cost rate in `renewal`.

Waiting gains more where readings carry news, since an alarm may pass and leave the part its whole
remaining life. So a share of that life counts as a gain too.

A model of age alone gets no news, so its parts are all replaced at the one age that costs least.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...schemas.config.component import Component
from ...schemas.times import NEVER, SECOND, UNIT_SECONDS
from .. import economics
from ..arrays import Codes, Flags, Floats, Rows
from ..economics import CRITICAL
from ..interfaces import DEGRADING, FAILED, HEALTHY, ORDER, REPLACE, RUN, Tracker, new_part, undated
from ..jit import jit
from . import renewal
from .life_table import tabulate
from .need import Distribution, NeedTime, no_swaps
from .renewal import CycleCosts
from .swap_forecast import forecast_call

# The share of the median life that waiting out one notice is worth. From 0.1 to 0.4 the cost was
# lower than at 0 on PRONOSTIA, C-MAPSS and Brownian wear, and within 2 % on the example plant.
REPRIEVE = 0.25
QUICKEST_NEWS = 0.002  # of a typical life, so that frequent readings do not inflate that share
LONGEST_STEP = 0.1  # of a typical life
WIDEST_MARGIN = 1.5  # usual ones; a part that is further from failure is not asked about its swap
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

        # A swap that waits for its spare stops no machine, so it is not held to the risk of one.
        self.swap_risk = self.order_risk
        if self.weighs_stock:
            self.swap_risk = max(self.order_risk, RISK_THAT_MATTERS)

        self._notice_s = component.notice_s
        self._planned = self.at_hand.planned
        self._extra = self.at_hand.failure - self._planned
        self._new = new = new_part(tracker)
        lives = tracker.life(new).quantiles([0.5, 0.1, 0.01])[0]
        self.typical_s = float(next((t for t in lives if 0 < t < np.inf), UNIT_SECONDS["year"]))
        self.by_age = not tracker.learns and bool(np.isfinite(lives[-1]))
        self.retirement_s = np.inf  # the age at which a part that stays healthy is replaced
        if self.plans:
            self.retirement_s = self._best_age_s() if self.by_age else self._first_age_due_s()

    def actions(self, estimates: Rows, interval_s: Floats) -> Codes:
        """What to do at each of these readings. Most need two values of the life distribution."""
        step = self.step(interval_s)
        # Orders go out only at reviews, so look as far as the next chance to order.
        cover = self._part.lead_time_s + np.maximum(self._part.review_every_s, step)
        life = self._tracker.life(estimates)
        risk = _risk(life, cover)
        order = risk >= self.order_risk
        replace = estimates["stage"] == FAILED
        if self.plans:
            until, age_s = self._notice_s + step, estimates["age_s"]
            if self.by_age:
                replace |= age_s + until > self.retirement_s
            else:
                oldest_s = self._likely_age_s(estimates, age_s, np.zeros(len(age_s)))
                possible = (until > cover) | self._may_pay(oldest_s, until, step, risk)
                if len(rows := np.flatnonzero(possible & ~replace)):
                    replace[rows] = self._due(estimates.take(rows), step[rows])
            reach = cover + WIDEST_MARGIN * np.maximum(
                self._usual_margin_s(step) - self._notice_s, 0
            )
            near = (_risk(life, reach) >= self.swap_risk) | (age_s + cover >= self.retirement_s)
            if len(rows := np.flatnonzero(near & ~order & ~replace)):
                some = estimates.take(rows)
                need = NeedTime(self._tracker.life(some), self.swaps(some, interval_s[rows]))
                order[rows] = _risk(need, cover[rows]) >= self.swap_risk
        actions = order.astype(np.uint8) * np.uint8(ORDER)
        actions[replace] = REPLACE
        return actions

    def swaps(self, estimates: Rows, interval_s: Floats) -> Rows:
        """When this rule will have each part swapped, if it does not call the crew now."""
        swaps, step = no_swaps(len(estimates)), self.step(interval_s)
        if not self.plans:
            return swaps
        soonest_s, healthy = self._notice_s + step, estimates["stage"] == HEALTHY
        retire_s = np.maximum(self.retirement_s - estimates["age_s"], soonest_s)
        swaps["latest_s"] = np.where(healthy, retire_s, np.inf)
        if self.by_age:
            return swaps
        # A healthy part has no wear of its own to follow, so it is given a new part's margin.
        call_s = -self._usual_margin_s(step)
        if len(rows := np.flatnonzero(~healthy)):
            median_s, margin_s, slope = self._forecast_call(estimates.take(rows), step[rows])
            known = ~np.isnan(margin_s)
            rows, slope = rows[known], slope[known]
            call_s[rows] = (1 - slope) * median_s[known] - margin_s[known]
            swaps["slope"][rows] = slope
        # The call waits for a reading: half a step, on average.
        swaps["soonest_s"], swaps["offset_s"] = soonest_s, call_s + step / 2 + self._notice_s
        return swaps

    def step(self, interval_s: Floats) -> Floats:
        """The time to the next reading. One long gap must not condemn a part that is half worn."""
        step = np.where(interval_s > 0, interval_s, 1e-4 * self.typical_s)
        return np.minimum(step, LONGEST_STEP * self.typical_s)

    def _due(self, estimates: Rows, step_s: Floats) -> Flags:
        """Whether to call the crew now. The median is costly, so it is found where it decides."""
        age_s, until_s = estimates["age_s"].copy(), self._notice_s + step_s
        if len(rows := np.flatnonzero(undated(estimates))):
            some = estimates.take(rows)
            age_s[rows] = self._likely_age_s(some, age_s[rows], self._median_s(some))
        life = self._tracker.life(estimates)
        urgency = self._urgency(life, age_s, step_s)
        most = self._reprieve(age_s, until_s, np.full(len(age_s), np.inf))
        if len(rows := np.flatnonzero((urgency > 1) & (urgency <= most))):
            median_s = self._median_s(estimates.take(rows))
            urgency[rows] /= self._reprieve(age_s[rows], until_s[rows], median_s)
        return urgency > 1

    def _median_s(self, estimates: Rows) -> Floats:
        return self._tracker.life(estimates).quantiles([0.5])[:, 0]

    def _likely_age_s(self, estimates: Rows, age_s: Floats, median_s: Floats) -> Floats:
        """An undated part is as old as it is worn. Taken as new, its swap would seem too dear."""
        return np.where(undated(estimates), np.maximum(age_s, self.typical_s - median_s), age_s)

    def _urgency(self, life: Distribution, age_s: Floats, step_s: Floats) -> Floats:
        """What the step after the notice risks, over the running time that it gains."""
        until_s = self._notice_s + step_s
        before, risk = life.cdf(np.column_stack((np.full(len(age_s), self._notice_s), until_s))).T
        swap = self._planned + self._extra * before
        gained = step_s * np.maximum(1 - (before + risk) / 2, 1e-9) * swap
        lost = self._extra * (risk - before) * (age_s + self._notice_s)
        # A part that will probably not last the notice needs the crew whatever it costs.
        urgency = np.where(before >= 0.5, np.inf, lost / gained)
        return np.where(
            self._may_pay(age_s, until_s, step_s, risk), urgency, np.minimum(urgency, 1)
        )

    def _reprieve(self, age_s: Floats, until_s: Floats, median_s: Floats) -> Floats:
        """The factor by which news from further readings raises the gain of waiting."""
        news_s = np.maximum(until_s, QUICKEST_NEWS * self.typical_s)
        left_s = np.clip(median_s - until_s, 0.0, age_s)
        return 1 + self._tracker.learns * REPRIEVE * left_s / news_s

    def _may_pay(self, age_s: Floats, until_s: Floats, step_s: Floats, risk: Floats) -> Flags:
        """False where `_urgency` cannot exceed 1, given that F(until_s) is at most `risk`."""
        lost = self._extra * risk * (age_s + until_s)
        return np.asarray((lost > self._planned * step_s / 2) | (risk >= 0.5))

    def _forecast_call(self, estimates: Rows, step_s: Floats) -> tuple[Floats, Floats, Floats]:
        def urgency(life: Distribution, age_s: Floats, median_s: Floats) -> Floats:
            age_s = self._likely_age_s(estimates, age_s, median_s)
            reprieve = self._reprieve(age_s, self._notice_s + step_s, median_s)
            return self._urgency(life, age_s, step_s) / reprieve

        return forecast_call(self._tracker, urgency, estimates)

    def _usual_margin_s(self, step_s: Floats) -> Floats:
        """The median life that a part has left when it is called, by the step between readings."""
        return np.asarray(np.interp(step_s, *self._usual_margins))

    @cached_property
    def _usual_margins(self) -> tuple[Floats, Floats]:
        steps_s = self.typical_s * np.geomspace(1e-5, LONGEST_STEP, 25)
        if self.by_age:
            return steps_s, np.zeros(len(steps_s))
        margins_s = self._forecast_call(np.repeat(self._new, len(steps_s)), steps_s)[1]
        return steps_s, np.where(np.isnan(margins_s), self._notice_s + steps_s, margins_s)

    def _best_age_s(self) -> float:
        """The age with the least cost rate over whole lives, those that fail before it included."""
        age, first = np.zeros(1), np.full(1, 1e-3 * self.typical_s)
        tables = tabulate(self._tracker.life(self._new), first, 1e4 * first + self.terms.lead_time)
        replace = renewal.replacement_times(tables, age, first, self.at_hand)
        if self.weighs_stock and self._part.policy == "joint":
            arrival = renewal.arrival_times(tables, age, replace, self.terms)
            replace = renewal.joint_times(tables, age, first, self.terms, arrival, replace)[1]
        return float(replace[0])

    def _first_age_due_s(self) -> float:
        """The age at which a new part that stays healthy is called all the same, plus a notice."""
        if self._new["stage"][0] != HEALTHY:
            return np.inf
        aged = np.repeat(self._new, 3000)
        aged["age_s"], step_s = np.linspace(0, 3 * self.typical_s, len(aged), retstep=True)
        due = self._due(aged, np.full(len(aged), step_s / 10))
        return float(aged["age_s"][due.argmax()]) + self._notice_s if due.any() else np.inf


def _risk(time: Distribution, seconds: Floats) -> Floats:
    """The distribution function at each row's own time."""
    return time.cdf(seconds[:, None])[:, 0]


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
    standing = advice.action
    if afresh:
        standing = RUN
    elif stage < advice.stage and advice.stage in (DEGRADING, FAILED):
        standing = min(standing, ORDER)
    action = max(standing, proposed)
    if advice.ended:
        action = REPLACE if advice.ended == FAILED else RUN

    if len(final_s) == 0 or afresh or advice.ended or stage == FAILED:
        advice.fixed = 0
    elif not advice.fixed and action < REPLACE and final_s[1] < FARTHEST_ADVICE_S:
        advice.fixed, advice.replace_at = 1, now + int(final_s[1]) * SECOND
        if standing == RUN:
            advice.order_at = now + int(max(final_s[0], 0.0)) * SECOND
    if advice.fixed:
        due = now + interval_s * SECOND > advice.replace_at - notice
        order = now + review_every > advice.order_at
        action = max(advice.action, REPLACE if due else ORDER if order else RUN)
    else:
        if action == RUN or standing == RUN:
            advice.order_at = NEVER if action == RUN else now
        if action < REPLACE or standing < REPLACE:
            advice.replace_at = NEVER if action < REPLACE else now + notice
    if stage == FAILED and action == REPLACE:
        advice.replace_at = min(advice.replace_at, now)
    advice.stage, advice.action = stage, action
