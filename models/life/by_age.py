"""Remaining life that rests on age alone: a new part's life, given that it has lasted so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Flags, Floats

_roots, _weights = np.polynomial.legendre.leggauss(48)
_NODES, _WEIGHTS = (_roots + 1) / 2, _weights / 2


class Lifetime(Protocol):
    """A new part's life, by its cumulative hazard H(age) = −ln P(life > age)."""

    def hazard(self, age_s: Floats) -> Floats: ...

    def age_at(self, hazard: Floats) -> Floats:
        """The inverse of `hazard`; infinite for a value that is never reached."""
        ...


@dataclass(frozen=True)
class Weibull:
    """H(age) = (age / scale)^shape."""

    shape: float
    scale_s: float

    def hazard(self, age_s: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum((age_s / self.scale_s) ** self.shape, 1e300)

    def age_at(self, hazard: Floats) -> Floats:
        return self.scale_s * np.power(hazard, 1 / self.shape)


class Tabulated:
    """A life given by its distribution function at rising ages, the first of them zero."""

    def __init__(self, ages_s: Floats, cdf: Floats) -> None:
        cdf = np.maximum.accumulate(cdf)
        # Closer to 1 the table is rounding error, so the last hazard rate goes on from there.
        known = max(int(np.searchsorted(cdf, 1 - 1e-9)), 1)
        self._ages, self._hazards = ages_s[:known], -np.log1p(-np.minimum(cdf[:known], 1 - 1e-9))
        if known < len(cdf):
            rate = (-np.log(1e-9) - self._hazards[-1]) / (ages_s[known] - self._ages[-1])
            self._ages = np.append(self._ages, self._ages[-1] + 1e15)
            self._hazards = np.append(self._hazards, self._hazards[-1] + 1e15 * max(rate, 1e-12))

    def hazard(self, age_s: Floats) -> Floats:
        return np.asarray(np.interp(age_s, self._ages, self._hazards))

    def age_at(self, hazard: Floats) -> Floats:
        return np.asarray(np.interp(hazard, self._hazards, self._ages, right=np.inf))


class Renewals:
    """The time that several new parts last, one after another."""

    def __init__(self, lifetime: Lifetime) -> None:
        self.lifetime = lifetime
        typical = float(lifetime.age_at(np.array([0.1]))[0])
        typical = typical if 0 < typical < np.inf else 1e6
        self._grid = np.append(0.0, typical * np.geomspace(1e-3, 1e4, 4096))
        self._tables = [-np.expm1(-lifetime.hazard(self._grid))]

    @cached_property
    def found(self) -> Lifetime:
        """The life left in a part that is met at a random moment: its density is S(t) / mean."""
        alive = 1 - self._tables[0]
        run = np.cumsum(np.diff(self._grid) * (alive[1:] + alive[:-1]) / 2)
        return Tabulated(self._grid, np.append(0.0, run / run[-1]))

    def after(
        self, age_s: Floats, seconds: Floats, count: int, first_life: Lifetime | None = None
    ) -> Floats:
        """P(a part of this age, and `count` new ones after it, all fail within `seconds`)."""
        lifetime = first_life or self.lifetime
        while len(self._tables) < count:
            self._tables.append(self.after(0 * self._grid, self._grid, len(self._tables)))
        age, span = age_s[:, None], seconds[:, None]
        used = lifetime.hazard(age)
        within = -np.expm1(used - lifetime.hazard(age + span))
        # Integrating over the first life's quantiles puts the nodes where its mass is.
        first = lifetime.age_at(used - np.log1p(-within * _NODES)) - age
        rest = np.interp(span - first, self._grid, self._tables[count - 1])
        return np.asarray(within[:, 0] * (rest * _WEIGHTS).sum(axis=1))


class _Either:
    """For each row, the life of a part that was found in service, or else that of a new one."""

    def __init__(self, renewals: Renewals, found: Flags) -> None:
        self._new, self._found, self._rows = renewals.lifetime, renewals.found, found[:, None]

    def hazard(self, age_s: Floats) -> Floats:
        return np.where(self._rows, self._found.hazard(age_s), self._new.hazard(age_s))

    def age_at(self, hazard: Floats) -> Floats:
        return np.where(self._rows, self._found.age_at(hazard), self._new.age_at(hazard))


class LifeByAge:
    """P(life ≤ t) = 1 − exp(H(age) − H(age + t)). Where `found`, the age is the time watched.

    With a Weibull shape of 1, age does not matter, and half the parts last ln 2 scales:

    >>> life = LifeByAge(Renewals(Weibull(shape=1.0, scale_s=100.0)), np.array([0.0, 500.0]))
    >>> life.quantiles([0.5]).round(1).tolist()
    [[69.3], [69.3]]
    """

    def __init__(self, renewals: Renewals, age_s: Floats, found: Flags | None = None) -> None:
        self._renewals, self._lifetime = renewals, renewals.lifetime
        if found is not None and found.any():
            self._lifetime = _Either(renewals, found)
        self._age = np.ascontiguousarray(age_s)[:, None]
        self._used = self._lifetime.hazard(self._age)

    def cdf(self, seconds: Floats) -> Floats:
        later = self._lifetime.hazard(self._age + np.maximum(seconds, 0.0))
        return -np.expm1(np.minimum(self._used - later, 0.0))

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        with np.errstate(divide="ignore"):
            hazard = self._used - np.log1p(-np.asarray(probabilities, dtype=float))
        return np.maximum(self._lifetime.age_at(hazard) - self._age, 0.0)

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        seconds = np.maximum(np.broadcast_to(seconds, len(self._age)), 0.0)
        if nth == 1:
            return self.cdf(seconds[:, None])[:, 0]
        return self._renewals.after(self._age[:, 0], seconds, nth - 1, self._lifetime)
