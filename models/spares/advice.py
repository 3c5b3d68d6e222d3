"""When to order for one machine, and when to replace its part.

The advice takes it that a spare will be there; the review sees to that.
"""

import numpy as np

from ...schemas.part import Part
from ...schemas.times import UNIT_SECONDS
from ..arrays import Codes, Floats, Rows
from ..interfaces import DEGRADING, FAILED, HEALTHY, ORDER, REPLACE, Tracker
from . import economics, renewal
from .demand import new_part
from .economics import CRITICAL
from .life_table import tabulate
from .swap_rule import SwapRule

RISK_THAT_MATTERS = 1 - economics.DEFAULT_SERVICE_LEVEL
CHUNK = 4096  # machines whose tables are held at once


class Adviser:
    """Pure and row by row: a machine's advice never depends on the others in the call."""

    def __init__(self, part: Part, tracker: Tracker) -> None:
        self._part, self._tracker = part, tracker
        costs = part.costs
        failure = costs.failure or 0.0
        self._terms = terms = renewal.Terms(
            planned=float(max(costs.planned or 0.0, 1e-6 * failure)),
            failure=float(failure),
            holding=economics.holding_per_s(part),
            shortage=costs.shortage_per_day / economics.DAY_S,
            ordering=float(costs.ordering if part.policy == "joint" else 0.0),
            lead_time=float(part.lead_time_s),
        )
        self._plans = costs.planned is not None and terms.failure > terms.planned
        # With the spare at hand, the order's cost is one more cost of each cycle.
        self._at_hand = terms._replace(
            planned=terms.planned + terms.ordering, failure=terms.failure + terms.ordering
        )
        self._weighs_stock = False
        self._order_risk = RISK_THAT_MATTERS
        if part.policy in CRITICAL and part.service_level is not None:
            self._order_risk = 1 - part.service_level
        elif part.policy in CRITICAL and terms.holding and terms.shortage:
            self._weighs_stock = True
            self._order_risk = terms.holding / (terms.holding + terms.shortage)

        new = new_part(tracker)
        lives = tracker.life(new).quantiles([0.5, 0.1, 0.01])[0]
        self._typical_s = float(next((t for t in lives if 0 < t < np.inf), UNIT_SECONDS["year"]))
        self._rule = SwapRule(part, tracker, self._at_hand, self._typical_s)
        self._retirement_s = self._rule.retirement_s(new) if self._plans else np.inf

    def actions(self, estimates: Rows, interval_s: Floats) -> Codes:
        """What to do at each of these readings. Most need one value of the life distribution."""
        rule, step = self._rule, self._step(interval_s)
        # Orders go out only at reviews, so look as far as the next chance to order.
        cover = self._part.lead_time_s + np.maximum(self._part.review_every_s, step)
        risk = rule.risk(estimates, cover)
        order = risk >= self._order_risk
        replace = estimates["stage"] == FAILED
        if self._plans:
            healthy = estimates["stage"] == HEALTHY
            order |= healthy & (estimates["age_s"] + cover >= self._retirement_s)
            rows = np.flatnonzero(~order & ~healthy & rule.may_pay(estimates, cover, step, risk))
            if len(rows):
                order[rows] = (
                    rule.urgency(estimates.take(rows), cover[rows], step[rows], risk[rows]) > 1
                )
            until = self._part.notice_s + step
            possible = (until > cover) | rule.may_pay(estimates, until, step, risk)
            rows = np.flatnonzero(possible & ~replace)
            if len(rows):
                replace[rows] = rule.due(estimates.take(rows), step[rows])
        actions = order.astype(np.uint8) * np.uint8(ORDER)
        actions[replace] = REPLACE
        return actions

    def schedule(self, estimates: Rows, interval_s: Floats) -> tuple[Floats, Floats]:
        """Seconds until the order and until the replacement; NaN without advice.

        An order in the past is one that is too late for the replacement unless a spare is at hand.
        """
        order_s, replace_s = np.empty(len(estimates)), np.empty(len(estimates))
        for start in range(0, len(estimates), CHUNK):
            rows = slice(start, start + CHUNK)
            order_s[rows], replace_s[rows] = self._dates(estimates[rows], interval_s[rows])
        order_s[np.isinf(order_s)] = np.nan
        replace_s[np.isinf(replace_s)] = np.nan
        return order_s, replace_s

    def final_schedule(self, estimates: Rows, interval_s: Floats) -> tuple[Floats, Floats]:
        """The schedule where the stopping rule of Elwany and Gebraeel (2008) holds; else NaN.

        It holds once the replacement is within one lead time of the median life. With
        `stop_updating`, the first such schedule of a life stands.
        """
        order_s, replace_s = self.schedule(estimates, interval_s)
        median_s = self._tracker.life(estimates).quantiles([0.5])[:, 0]
        stops = replace_s >= median_s - self._part.lead_time_s
        stops &= estimates["stage"] == DEGRADING
        return np.where(stops, order_s, np.nan), np.where(stops, replace_s, np.nan)

    def _dates(self, estimates: Rows, interval_s: Floats) -> tuple[Floats, Floats]:
        part, step = self._part, self._step(interval_s)
        actions = self.actions(estimates, interval_s)
        arrival, replace = np.full((2, len(estimates)), np.inf)
        healthy = estimates["stage"] == HEALTHY
        if self._plans:
            # The formulas plan as if no reading would follow. For a healthy part their date would
            # recede for as long as it stays healthy, so it is given the age at which it is retired.
            retire = np.maximum(self._retirement_s - estimates["age_s"], part.notice_s + step)
            replace[healthy] = retire[healthy]
        rows = np.flatnonzero((actions != REPLACE) & (self._weighs_stock | self._plans & ~healthy))
        if len(rows):
            arrival[rows], replace[rows] = self._solve(
                estimates.take(rows), step[rows], replace[rows]
            )
            if part.policy not in CRITICAL:
                replace[rows] = self._foreseen(estimates.take(rows), step[rows], replace[rows])
        if not self._weighs_stock:
            arrival = self._tracker.life(estimates).quantiles([self._order_risk])[:, 0]
        replace[actions == REPLACE] = part.notice_s
        order = np.minimum(np.maximum(arrival, part.lead_time_s), replace) - part.lead_time_s
        return np.where(actions >= ORDER, np.minimum(order, 0.0), order), replace

    def _solve(self, estimates: Rows, step: Floats, retire: Floats) -> tuple[Floats, Floats]:
        part, terms, ages = self._part, self._terms, estimates["age_s"].copy()
        earliest = part.notice_s + step
        first = np.minimum(step, 1e-3 * self._typical_s)
        last = 10 * np.maximum(ages, self._typical_s) + earliest + part.lead_time_s
        tables = tabulate(self._tracker.life(estimates), first, last)
        wearing = self._plans & (estimates["stage"] != HEALTHY)
        at_hand = renewal.replacement_times(tables, ages, earliest, self._at_hand)
        replace = np.where(wearing, at_hand, retire)
        if not self._weighs_stock:
            return replace, replace
        arrival = renewal.arrival_times(tables, ages, replace, terms)
        if part.policy == "joint":
            best = renewal.joint_times(tables, ages, earliest, terms, arrival, replace)
            # Once the order is due, only the replacement is left to decide.
            free = wearing & (best[0] > economics.horizon_s(part))
            arrival = np.where(wearing, best[0], arrival)
            replace = np.where(free, best[1], replace)
        return arrival, replace

    def _foreseen(self, estimates: Rows, step: Floats, replace_s: Floats) -> Floats:
        """When the swap is likely to come, since each reading lets it wait a little longer.

        A pool stocks for its dates, and the cautious ones of the formula would keep spares idle.
        Their margin before the median life shrinks until only the notice is left: in step with
        that life where the doubt is about the drift, and with its root where it is diffusion.
        A life distribution does not tell the two apart, so this takes their geometric mean.
        """
        median_s = self._tracker.life(estimates).quantiles([0.5])[:, 0]
        rows = np.flatnonzero((replace_s < median_s) & np.isfinite(median_s))
        median_s, soonest_s = median_s[rows], self._part.notice_s + step[rows]
        by_drift_s = (median_s / replace_s[rows] - 1) * soonest_s
        half = (median_s - replace_s[rows]) / np.sqrt(median_s) / 2
        by_diffusion_s = 2 * half * (half + np.sqrt(half**2 + soonest_s))
        margin_s = np.sqrt(by_drift_s * by_diffusion_s)
        replace_s[rows] = np.maximum(median_s - margin_s, replace_s[rows])
        return replace_s

    def _step(self, interval_s: Floats) -> Floats:
        """The time to the next reading. One long gap must not condemn a part that is half worn."""
        step = np.where(interval_s > 0, interval_s, 1e-4 * self._typical_s)
        return np.minimum(step, 0.1 * self._typical_s)
