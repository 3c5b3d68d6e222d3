"""Remaining life from a forecast path of the signal (Chen, Xu and Xiao).

The probability of failure by an age is the signal's running sum over its total. Given survival so
far the observed part of the sum drops out, and only the forecast counts.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats

KNOTS = 9


def knots_of(ages_s: Floats, path: Floats) -> Floats:
    """The ages at evenly spaced probabilities from 0 to 1; `ages_s` has the start too.

    For a path x₁ … xₙ, P(failure by the age of xₖ) = (x₁ + … + xₖ)/(x₁ + … + xₙ).

    >>> knots_of(np.array([0.0, 10.0, 40.0]), np.array([2.0, 6.0])).tolist()
    [0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0]
    """
    running = np.append(0.0, np.cumsum(path))
    return np.asarray(np.interp(np.linspace(0, running[-1], KNOTS), running, ages_s))


class PathLife:
    """Linear between the knots. NaN knots mean no trend, and so no failure in sight."""

    def __init__(self, age_s: Floats, knots_s: Floats) -> None:
        self._age = age_s[:, None]
        self._trend = ~np.isnan(knots_s[:, :1])
        self._knots = np.where(self._trend, knots_s, np.arange(KNOTS))
        self._used = self._share(self._age)

    def _share(self, ages_s: Floats) -> Floats:
        total = np.zeros(ages_s.shape)
        for k in range(KNOTS - 1):
            start, end = self._knots[:, k, None], self._knots[:, k + 1, None]
            with np.errstate(divide="ignore", invalid="ignore"):
                inside = np.maximum((ages_s - start) / (end - start), 0.0)
            total += np.where(ages_s >= end, 1.0, inside)
        return total / (KNOTS - 1)

    def cdf(self, seconds: Floats) -> Floats:
        share = self._share(self._age + np.maximum(seconds, 0.0))
        with np.errstate(divide="ignore", invalid="ignore"):
            given = np.where(self._used < 1, (share - self._used) / (1 - self._used), 1.0)
        return np.where(self._trend, given, 0.0)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        place = (self._used + np.asarray(probabilities) * (1 - self._used)) * (KNOTS - 1)
        k = np.minimum(place.astype(int), KNOTS - 2)
        start, end = (np.take_along_axis(self._knots, i, axis=1) for i in (k, k + 1))
        left = np.maximum(start + (place - k) * (end - start) - self._age, 0.0)
        return np.where(self._trend, left, np.inf)

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        # With no history, the best guess at a later part's life is this one's.
        whole = np.maximum(self._knots[:, -1], self._age[:, 0])
        left = seconds - (nth - 1) * whole
        possible = (left >= 0) & ((whole > 0) | (nth == 1))
        return np.where(possible, self.cdf(left[:, None])[:, 0], 0.0)
