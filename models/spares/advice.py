"""When to order for one machine, and when to replace its part."""

import numpy as np

from ...schemas.part import Part
from ..arrays import Codes, Floats, Rows
from ..interfaces import FAILED, ORDER, REPLACE, RUN, Tracker
from . import economics

RISK_THAT_MATTERS = 0.05


class Adviser:
    """Pure and row by row: a machine's advice never depends on the others in the call."""

    def __init__(self, part: Part, tracker: Tracker) -> None:
        self._tracker = tracker
        self._horizon_s = economics.horizon_s(part)

    def actions(self, estimates: Rows, interval_s: Floats) -> Codes:
        """What to do at each of these readings."""
        risk = self._tracker.life(estimates).cdf(np.array([[self._horizon_s]]))[:, 0]
        actions = np.where(risk >= RISK_THAT_MATTERS, ORDER, RUN).astype(np.uint8)
        actions[estimates["stage"] == FAILED] = REPLACE
        return actions

    def schedule(self, estimates: Rows, interval_s: Floats) -> tuple[Floats, Floats]:
        """Seconds until the order and until the replacement; NaN without advice."""
        return np.full(len(estimates), np.nan), np.full(len(estimates), np.nan)
