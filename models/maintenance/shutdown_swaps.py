"""Which swaps to bring forward to a planned shutdown.

A swap there costs `shutdown` in place of `planned`, and gives up the running time that the part
had left. In the long run, running costs `planned` for each typical life L. So it pays for a part
that would be swapped within L·(1 − shutdown/planned) of running after the shutdown.
"""

import numpy as np

from ...schemas.config.component import Component
from ..arrays import Floats, Ints
from ..interfaces import Tracker
from .action_rule import ActionRule
from .calendar import upcoming


class ShutdownSwaps:
    """One component's rule. `reach_s` is that running time, and 0 where no swap is moved."""

    def __init__(self, component: Component, tracker: Tracker) -> None:
        costs, self._notice_s = component.costs, component.notice_s
        self.reach_s = 0.0
        if component.shutdowns and costs.planned and costs.shutdown is not None:
            rule = ActionRule(component, tracker)
            if rule.plans and not component.stop_updating:
                self.reach_s = rule.typical_s * max(1 - costs.shutdown / costs.planned, 0.0)

    def chances_s(self, windows: Ints, now: Ints) -> tuple[Floats, Floats]:
        """For each row and shutdown: the seconds until the crew could swap the part in it, and
        the running time until then. Both are infinite if the notice would outlast it.
        """
        start_s, end_s, running_s = upcoming(windows, now)
        usable = end_s > np.maximum(start_s, self._notice_s)
        date_s = np.maximum(start_s, self._notice_s)
        return np.where(usable, date_s, np.inf), np.where(usable, running_s, np.inf)

    def dates_s(self, windows: Ints, now: Ints, swap_s: Floats) -> Floats:
        """Seconds until the swap that is due after `swap_s` of running, if moved; else NaN."""
        date_s, running_s = self.chances_s(windows, now)
        swap_s = np.where(np.isfinite(swap_s), swap_s, np.nan)[:, None]
        pays = (running_s <= swap_s) & (swap_s < running_s + self.reach_s)
        return np.where(pays.any(axis=1), np.where(pays, date_s, 0.0).max(axis=1), np.nan)
