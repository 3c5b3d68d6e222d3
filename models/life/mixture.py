"""Remaining life as a mixture of lognormal laws."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..arrays import Floats
from ..jit import jit
from .normal_table import tabulated_cdf

# A machine's law has one row of each, and a column for each component. No weight at all stands
# for a part that has failed.
WEIGHT, LOCATION, SPREAD = range(3)

# Where a sum of whole lives is cut into points: finely in the left tail, which is all that a
# short horizon sees.
_EDGES = np.r_[0, 1e-4, 1e-3, 0.004, 0.012, 0.03, np.linspace(0.06, 0.96, 16), 0.99, 1]
_FINE = special.ndtr(np.linspace(-4.5, 4.5, 241))


@jit
def _cdf(laws: Floats, seconds: Floats, delays: Floats, shares: Floats) -> Floats:
    """P(life + delay ≤ seconds), for a delay with the given rising values and their shares."""
    out = np.zeros((len(laws), seconds.shape[1]))
    for i in range(len(laws)):
        has_failed = laws[i, WEIGHT, 0] == 0 and laws[i, WEIGHT, -1] == 0
        for j in range(seconds.shape[1]):
            t, total = seconds[i if len(seconds) > 1 else 0, j], 0.0
            for d in range(len(delays)):
                if delays[d] > max(t, 0.0):
                    break
                chance = 1.0 if has_failed else 0.0
                if t > delays[d] and not has_failed:
                    y = math.log(t - delays[d])
                    for k in range(laws.shape[2]):
                        x = (y - laws[i, LOCATION, k]) / laws[i, SPREAD, k]
                        if laws[i, WEIGHT, k] > 0:
                            chance += laws[i, WEIGHT, k] * tabulated_cdf(x)
                total += shares[d] * min(chance, 1.0)
            out[i, j] = min(total, 1.0)
    return out


@jit
def _quantiles(laws: Floats, probabilities: Floats, scores: Floats) -> Floats:
    """Newton's method on the log of time, between the components' own quantiles."""
    out = np.zeros((len(laws), len(probabilities)))
    for i in range(len(laws)):
        for j in range(len(probabilities)):
            low, high, y = math.inf, -math.inf, 0.0
            for k in range(laws.shape[2]):
                if laws[i, WEIGHT, k] > 0:
                    own = laws[i, LOCATION, k] + scores[j] * laws[i, SPREAD, k]
                    low, high, y = min(low, own), max(high, own), y + laws[i, WEIGHT, k] * own
            if low > high:
                continue
            for _ in range(100 if low < high else 0):
                miss, density = -probabilities[j], 0.0
                for k in range(laws.shape[2]):
                    x = (y - laws[i, LOCATION, k]) / laws[i, SPREAD, k]
                    miss += laws[i, WEIGHT, k] * tabulated_cdf(x)
                    density += laws[i, WEIGHT, k] * math.exp(-0.5 * x * x) / laws[i, SPREAD, k]
                low, high = (y, high) if miss < 0 else (low, y)
                step = miss * math.sqrt(2 * math.pi) / density
                if abs(step) < 1e-6 or high - low < 1e-10:
                    y = min(max(y - step, low), high) if density > 0 else y
                    break
                y = y - step if low < y - step < high else (low + high) / 2
            out[i, j] = math.exp(y)
    return out


def mixture_quantiles(laws: Floats, probabilities: Sequence[float]) -> Floats:
    """The quantiles of each law."""
    wanted = np.array(probabilities, np.float64)
    return _quantiles(laws, wanted, special.ndtri(wanted))


class MixtureLife:
    """P(life ≤ t) = Σ weight·Φ((ln t − location)/spread), with t in seconds.

    `laws` has the shape (machines, 3, components). `successors(k)` is the law of k whole lives in
    a row, as points.

    >>> laws = np.array([[[0.5, 0.5], [math.log(10), math.log(1000)], [0.1, 0.1]]])
    >>> life = MixtureLife(laws, Successors(lambda: life))
    >>> life.cdf(np.array([[10.0, 100.0, 1000.0]])).round(3).tolist()
    [[0.25, 0.5, 0.75]]
    """

    def __init__(self, laws: Floats, successors: Callable[[int], tuple[Floats, Floats]]) -> None:
        self.laws = laws
        self._successors = successors

    def cdf(self, seconds: Floats) -> Floats:
        """P(life ≤ seconds)."""
        return self._within(seconds, 0)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Seconds; always finite below probability 1."""
        return mixture_quantiles(self.laws, probabilities)

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        """P(this life and the whole lives of nth − 1 new parts all end within `seconds`)."""
        return self._within(np.asarray(seconds).reshape(-1, 1), nth - 1)[:, 0]

    def _within(self, seconds: Floats, successors: int) -> Floats:
        times = np.array(seconds, np.float64, order="C", ndmin=2)
        if len(times) not in (1, len(self.laws)):
            raise ValueError(f"{len(times)} rows of times for {len(self.laws)} machines")
        return _cdf(self.laws, times, *self._successors(successors))


class Successors:
    """The laws of 0, 1, 2, … whole lives in a row, worked out as they are asked for."""

    def __init__(self, new_part: Callable[[], MixtureLife]) -> None:
        self._new_part = new_part
        self._sums = [(np.zeros(1), np.ones(1))]  # fine points, to add the next life to
        self._points = [self._sums[0]]

    def __call__(self, count: int) -> tuple[Floats, Floats]:
        while len(self._points) <= count:
            edges = np.r_[0, _FINE, 1]
            life = self._new_part().quantiles(list((edges[:-1] + edges[1:]) / 2))[0]
            values = np.add.outer(self._sums[-1][0], life).ravel()
            shares = np.outer(self._sums[-1][1], np.diff(edges)).ravel()
            self._sums.append(_thin(values, shares, edges))
            self._points.append(_thin(values, shares, _EDGES))
        return self._points[count]


def _thin(values: Floats, shares: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The mean of each slice of a discrete law, cut at the probabilities `edges`."""
    order = np.argsort(values, kind="stable")
    mass, moment = (np.r_[0, np.cumsum(x[order])] for x in (shares, shares * values))
    return np.diff(np.interp(edges, mass, moment)) / np.diff(edges), np.diff(edges)
