"""When to order for one machine, and when to replace its part.

The advice takes it that a spare will be there; the review sees to that.
"""

import numpy as np

from ...schemas.config.component import Component
from .. import economics
from ..arrays import Floats, Rows
from ..economics import CRITICAL
from ..interfaces import DEGRADING, HEALTHY, ORDER, REPLACE, Tracker
from . import renewal
from .action_rule import ActionRule
from .life_table import tabulate

CHUNK = 4096  # machines whose tables are held at once


class Adviser:
    """Pure and row by row: a machine's advice never depends on the others in the call."""

    def __init__(self, component: Component, tracker: Tracker) -> None:
        self._part, self._tracker = component.part, tracker
        self._notice_s = component.notice_s
        self._rule = ActionRule(component, tracker)
        self.actions = self._rule.actions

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
        part, step = self._part, self._rule.step(interval_s)
        actions = self.actions(estimates, interval_s)
        arrival, replace = np.full((2, len(estimates)), np.inf)
        healthy = estimates["stage"] == HEALTHY
        if self._rule.plans:
            # The formulas plan as if no reading would follow. For a healthy part their date would
            # recede for as long as it stays healthy, so it is given the age at which it is retired.
            retire = np.maximum(self._rule.retirement_s - estimates["age_s"], self._notice_s + step)
            replace[healthy] = retire[healthy]
        rows = np.flatnonzero(
            (actions != REPLACE) & (self._rule.weighs_stock | self._rule.plans & ~healthy)
        )
        if len(rows):
            arrival[rows], replace[rows] = self._solve(
                estimates.take(rows), step[rows], replace[rows]
            )
            if part.policy not in CRITICAL:
                replace[rows] = self._foreseen(estimates.take(rows), step[rows], replace[rows])
        if not self._rule.weighs_stock:
            arrival = self._tracker.life(estimates).quantiles([self._rule.order_risk])[:, 0]
        replace[actions == REPLACE] = self._notice_s
        order = np.minimum(np.maximum(arrival, part.lead_time_s), replace) - part.lead_time_s
        return np.where(actions >= ORDER, np.minimum(order, 0.0), order), replace

    def _solve(self, estimates: Rows, step: Floats, retire: Floats) -> tuple[Floats, Floats]:
        part, terms, ages = self._part, self._rule.terms, estimates["age_s"].copy()
        earliest = self._notice_s + step
        first = np.minimum(step, 1e-3 * self._rule.typical_s)
        last = 10 * np.maximum(ages, self._rule.typical_s) + earliest + part.lead_time_s
        tables = tabulate(self._tracker.life(estimates), first, last)
        wearing = self._rule.plans & (estimates["stage"] != HEALTHY)
        at_hand = renewal.replacement_times(tables, ages, earliest, self._rule.at_hand)
        replace = np.where(wearing, at_hand, retire)
        if not self._rule.weighs_stock:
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
        median_s, soonest_s = median_s[rows], self._notice_s + step[rows]
        by_drift_s = (median_s / replace_s[rows] - 1) * soonest_s
        half = (median_s - replace_s[rows]) / np.sqrt(median_s) / 2
        by_diffusion_s = 2 * half * (half + np.sqrt(half**2 + soonest_s))
        margin_s = np.sqrt(by_drift_s * by_diffusion_s)
        replace_s[rows] = np.maximum(median_s - margin_s, replace_s[rows])
        return replace_s
