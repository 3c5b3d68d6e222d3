"""How many spares a pool of machines will need (Li and Ryan, 2008).

Demand within a horizon t is a sum of independent sources, so its pmf is their convolution:

    D(t) = Σ q·N(t) over monitored positions + false calls + listed components + other use

N(t) is a position's replacements, given its readings, and q the spares that each takes. False
calls and listed components are Poisson counts, at the rate that the fit counted and at the model's
long-run rate. Other use is learnt from issues and counts.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....schemas.config.component import Component
from ....schemas.config.part import Part
from ... import economics
from ...arrays import Floats, Ints
from ...interfaces import Tracker
from ...use.other_use import OtherUse, rounded
from .convolution import beyond, moments, quantile, sum_of_multiples
from .first_needs import FirstNeeds
from .monitored import NEGLIGIBLE, Monitored
from .pool import Pool
from .sources import AtRandom, Source
from .successors import Successors

SUREST = 1 - 1e-9
NO_HISTORY, TOO_MANY = "no_history", "too_many"
_NO_ROWS, _NOTHING = np.zeros(0), np.ones(1)


@dataclass(slots=True)
class Forecast:
    """Demand within a horizon."""

    horizon_s: float
    pmf: Floats
    risk: Floats  # for each row of the pool, the chance that it needs at least one spare
    due_s: Floats  # for each row, when it is due for one; infinite if it has no date
    at_once: int  # spares that are needed today
    unread: Floats = field(default_factory=_NOTHING.copy)  # the pmf of listed and other use alone
    listed: float = 0.0  # the mean for the listed components
    steady_per_s: float = 0.0  # spares, in the long run
    warnings: tuple[str, ...] = ()  # NO_HISTORY or TOO_MANY
    mean: float = field(init=False)  # of the number of spares
    variance: float = field(init=False)

    def __post_init__(self) -> None:
        self.mean, self.variance = moments(self.pmf)

    @property
    def known(self) -> bool:
        """False if the pmf lacks a source that may be all of the demand."""
        return not self.warnings

    @property
    def sources(self) -> dict[str, float]:
        """The mean, by where it comes from."""
        unread = _mean(self.unread) if len(self.risk) else self.mean
        return {
            "monitored": round(max(self.mean - unread, 0.0), 6),
            "listed": round(self.listed, 6),
            "other": round(max(unread - self.listed, 0.0), 6),
        }

    def level(self, probability: float) -> int:
        """The least stock that covers demand with this probability, and every need of today."""
        return max(quantile(self.pmf, min(probability, SUREST)), self.at_once)

    def beyond(self, stock: int) -> float:
        """The chance that demand exceeds this stock."""
        return min(beyond(self.pmf, stock), 1.0)


class SteadyUse(NamedTuple):
    """A pool's demand in the long run, whatever condition its machines are in today."""

    jobs: tuple[tuple[float, int], ...]  # of its components: how many a second, and of what size
    other: OtherUse

    @property
    def per_s(self) -> float:
        """Spares in a second."""
        return sum(per_s * quantity for per_s, quantity in self.jobs) + self.other.per_s

    def sizes(self) -> tuple[Floats, Floats]:
        """The quantities that jobs take, and how many of each come in a second."""
        seen = self.other.sizes or (1,)
        rows = [*self.jobs, *((self.other.jobs_per_s / len(seen), size) for size in seen)]
        per_s, sizes = np.array(rows, np.float64).T
        return sizes, per_s

    def by(self, seconds: float) -> Floats:
        """The pmf of the spares that are needed from now until then."""
        return _total([*(AtRandom(*jobs) for jobs in self.jobs), self.other], seconds)

    def forecast(self, horizon_s: float) -> Forecast:
        """Demand within a horizon."""
        return Forecast(horizon_s, self.by(horizon_s), _NO_ROWS, _NO_ROWS, 0)


class PoolDemand:
    """A pool's demand from one review on: the sum of its sources."""

    def __init__(
        self,
        pool: Pool,
        monitored: Sequence[Monitored],
        false_calls: Sequence[Source],
        listed: Sequence[Source],
        steady: SteadyUse,
    ) -> None:
        self.steady, self._pool, self._monitored, self._listed = steady, pool, monitored, listed
        self._unread = [*listed, steady.other] if steady.other.jobs_per_s else [*listed]
        self._sources = [*monitored, *false_calls, *self._unread]

    def by(self, seconds: float) -> Floats:
        """The pmf of the spares that are needed from now until then, today's included."""
        return _total(self._sources, self._running_s(seconds))

    def forecast(self, horizon_s: float) -> Forecast:
        """Demand within a horizon, with each machine's and each source's part in it."""
        pool, running_s = self._pool, self._running_s(horizon_s)
        pmf, unread = _total(self._sources, running_s), _total(self._unread, running_s)
        risk, due_s, at_once = _NO_ROWS, _NO_ROWS, 0
        if self._monitored:
            risk = np.concatenate([own.risk(running_s) for own in self._monitored])
            due_s = np.concatenate([own.needs.due_s for own in self._monitored])
            at_once = sum(own.at_once for own in self._monitored)
        listed = _mean(_total(self._listed, running_s)) if self._listed else 0.0
        warnings = () if len(risk) or self._listed or pool.other.known else (NO_HISTORY,)
        if pool.other.known and pool.other.sizes and not self.steady.other.known:
            warnings = (TOO_MANY,)
        return Forecast(
            horizon_s, pmf, risk, due_s, at_once, unread, listed, self.steady.per_s, warnings
        )

    def most_urgent(self, forecast: Forecast, most: int) -> Ints:
        """The rows that weigh most in the forecast, those that need a spare soonest first."""
        if not self._monitored:
            return np.zeros(0, np.int64)
        risk, cuts = forecast.risk, np.cumsum([len(g.machines) for g in self._pool.groups])[:-1]
        pieces = zip(self._monitored, np.split(risk >= 0.5, cuts), strict=True)
        soon_s = np.concatenate([own.needs.median_s(likely) for own, likely in pieces])
        least = min(0.01, max(risk.max(initial=0.0) / 2, _mean(forecast.unread) / 10))
        rows = np.flatnonzero(risk >= max(least, NEGLIGIBLE))
        return rows[np.lexsort((-risk[rows], soon_s[rows]))[:most]]

    def _running_s(self, seconds: float) -> float:
        """Nothing wears in a shutdown, but a swap that is fixed for its first moment counts."""
        return min(self._pool.running_s(seconds) + 1.0, seconds)


class Forecaster:
    """Pools components with unlike models and quantities. `trackers` are by component's key."""

    def __init__(self, part: Part, trackers: Mapping[str, Tracker]) -> None:
        self._plug_in, self._trackers = part.plug_in, trackers
        self._horizon_s = economics.horizon_s(part)
        self._successors: dict[str, Successors] = {}

    def demand(self, pool: Pool) -> PoolDemand:
        """The pool's components, the sound parts that false calls will take, and other use."""
        monitored, false_calls, steady = [], [], []
        for group in pool.groups:
            component = group.component
            tracker, successors = self._trackers[component.key], self._new_parts(component)
            needs = FirstNeeds(group, tracker, self._plug_in, pool.pace)
            monitored.append(Monitored(needs, successors))
            calls = tracker.false_alarm_rate if economics.swaps_pay(component) else 0.0
            running = math.fsum(needs.speed.tolist())
            if calls:
                false_calls.append(
                    AtRandom(calls * running, component.quantity, component.notice_s)
                )
            steady.append((rounded((successors.rate + calls) * running), component.quantity))
        listed = [(self._new_parts(c).rate * n, c.quantity) for c, n in pool.listed if n]
        other = pool.other
        # Where components explain the stock and nothing else has been used, there is no other use.
        if other.is_too_many(self._horizon_s) or ((len(pool) or listed) and not other.sizes):
            other = OtherUse()
        if other.sizes and (fitted := [quantity for _, quantity in (*steady, *listed)]):
            other = other._replace(usual_size=float(max(fitted)))
        # Nothing reports the replacements of listed components, so issues include them.
        other = other.less(sum(per_s * quantity for per_s, quantity in listed))
        use = SteadyUse((*steady, *listed), other._replace(used=0) if other.used else other)
        return PoolDemand(pool, monitored, false_calls, [AtRandom(*jobs) for jobs in listed], use)

    def _new_parts(self, component: Component) -> Successors:
        if component.key not in self._successors:
            self._successors[component.key] = Successors(component, self._trackers[component.key])
        return self._successors[component.key]


def _total(sources: Sequence[Source], running_s: float) -> Floats:
    if len(sources) == 1 and sources[0].quantity == 1 and not isinstance(sources[0], AtRandom):
        return sources[0].pmf(running_s)
    if not sources:
        return _NOTHING
    jobs = [source.pmf(running_s) for source in sources]
    return sum_of_multiples(jobs, [source.quantity for source in sources])


def _mean(pmf: Floats) -> float:
    return moments(pmf)[0] if len(pmf) > 1 else 0.0
