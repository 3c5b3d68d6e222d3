"""Where a part's demand comes from. Sources are independent, and the pool adds them up."""

from typing import Protocol

import numpy as np
from scipy import special

from ...arrays import Floats


class Source(Protocol):
    """Anything that uses the part."""

    @property
    def quantity(self) -> int:
        """Spares for each of its jobs."""
        ...

    def pmf(self, running_s: float) -> Floats:
        """Of the number of its jobs from now until the plant has run for so long."""
        ...


class AtRandom:
    """Jobs that come at a steady rate from `after_s` on: a Poisson count."""

    def __init__(self, per_s: float, quantity: int, after_s: float = 0.0) -> None:
        self._per_s, self.quantity, self._after_s = per_s, quantity, after_s

    def pmf(self, running_s: float) -> Floats:
        """See `Source`."""
        mean = self._per_s * max(running_s - self._after_s, 0.0)
        jobs = np.arange(int(mean + 9 * mean**0.5) + 12)
        return np.asarray(np.exp(special.xlogy(jobs, mean) - mean - special.gammaln(jobs + 1)))
