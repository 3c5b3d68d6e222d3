"""When the rule will call the crew, given that readings will go on arriving.

A wearing part is followed ahead along its expected wear, and the rule is asked on the way. Where it
first calls, the part has a median life M left, its *margin*. The median life m of today falls by a
day a day on average, so the call is expected after m − M.

What is uncertain about the life today is partly settled by the call, and partly still open then.
Only the first moves the call: its variance is today's less that which is left at the call.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Rows
from ..interfaces import Foresight, Life, Tracker
from .need import Distribution

# Given a life, its median, and that as a share of today's: above 1 where the crew is called.
Urgency = Callable[[Distribution, Floats, Floats], Floats]

HALVINGS = 6  # and then one interpolation
_SPREAD = (0.16, 0.5)  # one standard deviation apart, on the side that decides
_NEARLY_ALL = 1 - 1e-4


class ScaledLife:
    """The life to expect later, for a tracker that cannot tell: today's, with its median cut.

    The spread of log life stays as it is where the doubt is about the pace of wear, and grows with
    the root of the cut where it is diffusion. This takes the geometric mean of the two.
    """

    def __init__(self, life: Life, median_s: Floats, left: Floats) -> None:
        self._life, self._median = life, median_s[:, None]
        self._later, self._stretch = (median_s * left)[:, None], left[:, None] ** -0.25

    def cdf(self, seconds: Floats) -> Floats:
        """See `Life`."""
        return self._life.cdf(self._median * (seconds / self._later) ** (1 / self._stretch))

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """See `Life`."""
        return self._later * (self._life.quantiles(probabilities) / self._median) ** self._stretch


def forecast_call(
    tracker: Tracker, urgency: Urgency, estimates: Rows
) -> tuple[Floats, Floats, Floats]:
    """The median life, the margin, and the call's spread as a share of the life's.

    The margin is NaN for a part that will probably never fail, or has failed.
    """
    life = tracker.life(estimates)
    early_s, true_median_s = life.quantiles(_SPREAD).T
    known = (true_median_s > 0) & np.isfinite(true_median_s)
    median_s = np.where(known, true_median_s, 1.0)
    foresee = tracker.foresee if isinstance(tracker, Foresight) else None

    def later(share: Floats) -> Distribution:
        if foresee:
            return tracker.life(foresee(estimates, share, share * median_s))
        return ScaledLife(life, median_s, 1 - share)

    def excess(share: Floats) -> Floats:
        found = urgency(later(share), (1 - share) * median_s, 1 - share)
        return np.log(np.clip(found, 1e-30, 1e3))

    early_then_s, margin_s = later(_first_zero(excess, len(estimates))).quantiles(_SPREAD).T
    margin_s = np.minimum(margin_s, median_s)
    with np.errstate(all="ignore"):
        open_ = np.nan_to_num((margin_s - early_then_s) / (median_s - early_s), nan=1.0)
    # At the least, a part that wears faster than thought gets to its call faster in proportion.
    slope = np.maximum(np.sqrt(1 - np.clip(open_, 0, 1) ** 2), 1 - margin_s / median_s)
    return true_median_s, np.where(known, margin_s, np.nan), np.maximum(slope, 1e-3)


def _first_zero(rising: Callable[[Floats], Floats], count: int) -> Floats:
    """The share in [0, 1) at which a function of it passes zero. The search is finest near 1."""

    def share(x: Floats) -> Floats:
        return np.minimum(x * (2 - x), _NEARLY_ALL)

    low, high = np.zeros(count), np.ones(count)
    below, above = rising(low), np.full(count, np.nan)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        value = rising(share(middle))
        passed = (value > 0) | (below > 0)
        low, below = np.where(passed, low, middle), np.where(passed, below, value)
        high, above = np.where(passed, middle, high), np.where(passed, value, above)
    with np.errstate(all="ignore"):
        within = np.where(below > 0, 0.0, np.nan_to_num(below / (below - above), nan=1.0))
    return share(low + within * (high - low))
