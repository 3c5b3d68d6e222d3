"""Where a part's demand comes from. Sources are independent, and the pool adds them up."""

from typing import Protocol

import numpy as np
from scipy import special

from ....schemas.config.component import Component
from ...arrays import Floats
from ...interfaces import Tracker, new_part
from ...maintenance.action_rule import ActionRule
from ...maintenance.need import NeedTime
from .convolution import pooled_pmf
from .first_needs import FirstNeeds
from .successors import Successors

_MACHINE_LIFE_S = 20 * 365.25 * 86400.0  # what a model says of later ages does not count


class Source(Protocol):
    """Anything that uses the part."""

    @property
    def quantity(self) -> int:
        """Spares for each of its jobs."""
        ...

    def pmf(self, running_s: float) -> Floats:
        """Of the number of its jobs from now until the plant has run for so long."""
        ...


class Monitored:
    """One component on all its machines: the parts that are in them, and those that follow."""

    def __init__(self, needs: FirstNeeds, successors: Successors) -> None:
        self.needs, self._successors = needs, successors
        self.quantity = needs.group.component.quantity
        self._last: tuple[float, Floats] | None = None

    def pmf(self, running_s: float) -> Floats:
        """See `Source`."""
        return pooled_pmf(self._tails(running_s))

    def risk(self, running_s: float) -> Floats:
        """For each machine, the chance that it needs at least one spare."""
        return self._tails(running_s)[:, 0].copy()

    def _tails(self, running_s: float) -> Floats:
        if self._last is None or self._last[0] != running_s:
            self._last = running_s, self._successors.tails(self.needs, running_s)
        return self._last[1]


def renewal_rate(component: Component, tracker: Tracker) -> float:
    """One position's replacements in a second of running, in the long run and at any age.

    With F the law of a new part's time of need, it is F(T) over the integral of 1 − F up to T.
    """
    new = new_part(tracker)
    cycle = NeedTime(tracker.life(new), ActionRule(component, tracker).swaps(new, np.zeros(1)))
    last_s = min(float(cycle.quantiles([0.999])[0, 0]), _MACHINE_LIFE_S)
    times_s = np.linspace(0, last_s, 257)
    ended = cycle.cdf(times_s[None])[0]
    return float(ended[-1] / np.trapezoid(1 - ended, times_s)) if ended[0] < 0.5 else 0.0


class AtRandom:
    """Jobs that come at a steady rate from `after_s` on: a Poisson count."""

    def __init__(self, per_s: float, quantity: int, after_s: float = 0.0) -> None:
        self._per_s, self.quantity, self._after_s = per_s, quantity, after_s

    def pmf(self, running_s: float) -> Floats:
        """See `Source`."""
        mean = self._per_s * max(running_s - self._after_s, 0.0)
        jobs = np.arange(int(mean + 9 * mean**0.5) + 12)
        return np.asarray(np.exp(special.xlogy(jobs, mean) - mean - special.gammaln(jobs + 1)))
