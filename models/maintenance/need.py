"""When a component will need its next spare: at its failure, or at a planned swap before that.

With X the remaining life, a part that is swapped on advice needs its spare at

    T = min(X, max(soonest, offset + slope·X), latest)

The swap moves with the life, since the readings that bring one forward bring the other too. It
cannot come before the next reading and a notice, and a date that is fixed caps it. These four
numbers mean the same under every model. Dates, orders and demand all derive from T.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Floats, Rows
from ..interfaces import Life

# Seconds count from the estimate. It is sent and stored as bytes.
SWAP = np.dtype([("soonest_s", "<f4"), ("offset_s", "<f4"), ("slope", "<f4"), ("latest_s", "<f8")])


class Distribution(Protocol):
    """Of a time, for n components: the part of `Life` that says nothing of successors."""

    def cdf(self, seconds: Floats) -> Floats: ...

    def quantiles(self, probabilities: Sequence[float]) -> Floats: ...


def no_swaps(count: int) -> Rows:
    """Parts that run until they fail."""
    return np.full(count, np.array((np.inf, 0.0, 1.0, np.inf), SWAP))


class NeedTime:
    """The distribution of T for n components, with the shapes of `Life`."""

    def __init__(self, life: Life, swaps: Rows) -> None:
        self._life = life
        self._soonest, self._offset, self._slope, self._latest = (
            swaps[name].astype(np.float64)[:, None] for name in SWAP.names or ()
        )

    def cdf(self, seconds: Floats) -> Floats:
        """P(T ≤ seconds)."""
        swapped = np.maximum(seconds, (seconds - self._offset) / self._slope)
        chance = self._life.cdf(np.where(seconds >= self._soonest, swapped, seconds))
        return np.where(seconds >= self._latest, 1.0, chance)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Seconds; infinite where the probability is never reached."""
        life_s = self._life.quantiles(probabilities)
        swap_s = np.maximum(self._soonest, self._offset + self._slope * life_s)
        return np.asarray(np.minimum(np.minimum(life_s, swap_s), self._latest))
