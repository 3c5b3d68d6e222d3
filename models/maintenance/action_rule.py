"""The one rule that says whether a component should run, get a spare ordered, or be replaced.

A spare is ordered once the part may fail or be swapped before a later order could arrive, and the
crew is called by `call_rule`. A model of age alone gets no news from readings, so its parts are
all replaced at the one age that costs least.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np

from ...schemas.config.component import Component
from ...schemas.memo import by_identity
from ...schemas.times import UNIT_SECONDS
from .. import economics
from ..arrays import Codes, Flags, Floats, Rows
from ..economics import CRITICAL
from ..interfaces import FAILED, HEALTHY, IDLE, ORDER, REPLACE, Tracker, new_part, wear_of
from ..warnings import UNCONFIRMED_HIGH
from . import renewal
from .call_rule import HOLD, CallRule
from .life_table import tabulate
from .need import NeedTime, no_swaps
from .renewal import CycleCosts

LONGEST_STEP = 0.1  # of a typical life
RISK_THAT_MATTERS = 1 - economics.DEFAULT_SERVICE_LEVEL
# A long lead time holds some risk for every part. The stock covers it, and names no machine.
RISK_THAT_MARKS_A_SOUND_PART = 0.25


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
        self.plans = economics.swaps_pay(component)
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
        self._new, self.typical_s, fails = _when_new(tracker)
        self.by_age = not tracker.learns and fails
        self._by_the_papers = self.by_age and part.policy in CRITICAL
        self._shared: _SharedCallRule | None = None
        self.retirement_s = np.inf  # the age at which a part that stays healthy is replaced
        if self.plans and self.by_age:
            self.retirement_s = self._best_age_s()
        elif self.plans:
            extra = self.at_hand.failure / self.at_hand.planned - 1
            self._shared = _shared_call_rules(tracker)(self._notice_s, extra)
            self.retirement_s = self._shared.first_age_due_s

    def actions(self, estimates: Rows, interval_s: Floats) -> Codes:
        """What to do at each of these readings."""
        return self.verdicts(estimates, interval_s)[:, 0].copy()

    def verdicts(self, estimates: Rows, interval_s: Floats) -> Codes:
        """Two columns: what to do at each reading, and the most urgent advice that still stands."""
        step, life = self.step(interval_s), self._tracker.life(estimates)
        sound, age_s = is_sound(estimates), estimates["age_s"]
        # Orders go out only at reviews, so look as far as the next chance to order.
        cover = self._part.lead_time_s + np.maximum(self._part.review_every_s, step)
        reach = cover + np.maximum(self._usual_margin_s(step) - self._notice_s, 0.0)
        risk, far = life.cdf(np.column_stack((cover, HOLD * reach))).T
        marked = sound & (not self._by_the_papers)
        limit = np.maximum(self.order_risk, RISK_THAT_MARKS_A_SOUND_PART * marked)
        order = (risk >= limit) | (sound & (age_s + cover >= self.retirement_s))
        suspect = ~sound | (wear_of(estimates) >= RISK_THAT_MATTERS)
        order_stands = (2 * risk >= limit) | (suspect & (HOLD * far >= self.swap_risk))
        replace = replace_stands = estimates["stage"] == FAILED
        if self._shared:
            urgency, held = self._shared.rule.due(estimates, life, step)
            if "warnings" in (estimates.dtype.names or ()):
                # A machine's first reading, if high, is as likely to be its start as its wear.
                lone = (interval_s <= 0) & (estimates["warnings"] & UNCONFIRMED_HIGH != 0)
                order |= lone & (urgency > 1)
                urgency[lone] = 0.0
            replace, replace_stands = replace | (urgency > 1), replace | (held > 1)
            if len(rows := np.flatnonzero((far >= self.swap_risk) & ~(sound | order | replace))):
                some = estimates.take(rows)
                need = NeedTime(self._tracker.life(some), self.swaps(some, interval_s[rows]))
                order[rows] = need.cdf(cover[rows, None])[:, 0] >= self.swap_risk
        elif self.plans:
            replace = replace | (age_s + self._notice_s + step > self.retirement_s)
            replace_stands = replace | (age_s + cover >= self.retirement_s)
        found: Codes = np.column_stack((order, order | order_stands)) * np.uint8(ORDER)
        found[np.column_stack((replace, replace_stands))] = REPLACE
        return found

    def swaps(self, estimates: Rows, interval_s: Floats) -> Rows:
        """When this rule will have each part swapped, if it does not call the crew now."""
        swaps, step = no_swaps(len(estimates)), self.step(interval_s)
        if not self.plans:
            return swaps
        soonest_s, sound = self._notice_s + step, is_sound(estimates)
        retire_s = np.maximum(self.retirement_s - estimates["age_s"], soonest_s)
        swaps["latest_s"] = np.where(sound, retire_s, np.inf)
        if not self._shared:
            return swaps
        call_s = -self._usual_margin_s(step)
        if len(rows := np.flatnonzero(~sound)):
            median_s, margin_s, slope = self._shared.rule.forecast(estimates.take(rows), step[rows])
            known = ~np.isnan(margin_s)
            rows, slope = rows[known], slope[known]
            call_s[rows] = (1 - slope) * median_s[known] - margin_s[known]
            swaps["slope"][rows] = slope
        # The call waits for a reading: half a step, on average.
        swaps["soonest_s"], swaps["offset_s"] = soonest_s, call_s + step / 2 + self._notice_s
        swaps["sound"] = sound
        return swaps

    def step(self, interval_s: Floats) -> Floats:
        """The time to the next reading. One long gap must not condemn a part that is half worn."""
        step = np.where(interval_s > 0, interval_s, 1e-4 * self.typical_s)
        return np.minimum(step, LONGEST_STEP * self.typical_s)

    def _usual_margin_s(self, step_s: Floats) -> Floats:
        """The median life that a part has left when it is called, by the step between readings."""
        if not self._shared:
            return np.zeros(len(step_s))
        return np.asarray(np.interp(step_s, *self._shared.usual_margins))

    def _best_age_s(self) -> float:
        """The age with the least cost rate over whole lives, those that fail before it included."""
        age, first = np.zeros(1), np.full(1, 1e-3 * self.typical_s)
        tables = tabulate(self._tracker.life(self._new), first, 1e4 * first + self.terms.lead_time)
        replace = renewal.replacement_times(tables, age, first, self.at_hand)
        if self.weighs_stock and self._part.policy == "joint":
            arrival = renewal.arrival_times(tables, age, replace, self.terms)
            replace = renewal.joint_times(tables, age, first, self.terms, arrival, replace)[1]
        return float(replace[0])


@by_identity
def _when_new(tracker: Tracker) -> tuple[Rows, float, bool]:
    """A new part's estimate, its typical life, and whether its early failures have a date."""
    lives = tracker.life(new := new_part(tracker)).quantiles([0.5, 0.1, 0.01])[0]
    typical_s = float(next((t for t in lives if 0 < t < np.inf), UNIT_SECONDS["year"]))
    return new, typical_s, bool(np.isfinite(lives[-1]))


class _SharedCallRule:
    """What follows from a call rule alone, so that components with unlike parts can share it."""

    def __init__(self, tracker: Tracker, notice_s: float, extra: float) -> None:
        self._tracker, self._notice_s = tracker, notice_s
        self._new, self._typical_s, _ = _when_new(tracker)
        self.rule = CallRule(tracker, notice_s, extra, self._typical_s)

    @cached_property
    def usual_margins(self) -> tuple[Floats, Floats]:
        """Steps between readings, and the median life that a part has left when it is called."""
        steps_s = self._typical_s * np.geomspace(1e-5, LONGEST_STEP, 25)
        margins_s = self.rule.forecast(np.repeat(self._new, len(steps_s)), steps_s)[1]
        return steps_s, np.where(np.isnan(margins_s), self._notice_s + steps_s, margins_s)

    @cached_property
    def first_age_due_s(self) -> float:
        """The age at which a new part that stays healthy is called all the same, plus a notice."""
        if self._new["stage"][0] != HEALTHY:
            return np.inf
        aged = np.repeat(self._new, 3000)
        aged["age_s"], step_s = np.linspace(0, 3 * self._typical_s, len(aged), retstep=True)
        due = self.rule.due(aged, self._tracker.life(aged), np.full(len(aged), step_s / 10))[0] > 1
        return float(aged["age_s"][due.argmax()]) + self._notice_s if due.any() else np.inf


@by_identity
def _shared_call_rules(tracker: Tracker) -> Callable[[float, float], _SharedCallRule]:
    return lru_cache(1024)(partial(_SharedCallRule, tracker))


def is_sound(estimates: Rows) -> Flags:
    """The parts that show no wear, whether they run or rest."""
    stage = estimates["stage"]
    return np.asarray((stage == HEALTHY) | ((stage == IDLE) & (wear_of(estimates) < 0.5)))
