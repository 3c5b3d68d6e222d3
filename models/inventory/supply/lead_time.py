"""How long a supplier takes: as the plant file states it, and as its deliveries have shown."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ....schemas.config.part import Part
from ....schemas.times import SECOND
from ...arrays import Floats
from ...jit import jit
from ...stockroom.ledger import Ledger
from ..demand.forecast import Forecast

FEWEST_DELIVERIES = 3  # one or two may be accidents
ENOUGH_DELIVERIES = 8  # up to here, the stated lead time stands in for those that are lacking
MOST_DELIVERIES = 40  # older ones say little about today's supplier
_NEGLIGIBLE_SPREAD = 0.01  # of the horizon
_FORECAST_AT = (0.0005, 0.9, 0.99, 0.9995)  # quantiles, close where service levels lie
_STEPS = 24  # lead times between two that have a forecast of their own


class Demand(Protocol):
    """Of spares, from now on."""

    def by(self, seconds: float) -> Floats:
        """The pmf of those that are needed until then."""
        ...

    def forecast(self, horizon_s: float) -> Forecast:
        """That pmf, and what lies behind it."""
        ...


class LeadTime(NamedTuple):
    """A gamma distribution; with no deviation, a constant."""

    mean_s: float
    sd_s: float = 0.0
    deliveries: int = 0  # that it was learnt from

    @classmethod
    def of(cls, part: Part, ledger: Ledger) -> "LeadTime":
        """Only orders placed under today's `lead_time` count: another one is another contract."""
        stated = cls(part.lead_time_s, part.lead_time_sd_s if part.lead_time_s else 0.0)
        if not part.learn_lead_time or not ledger.current.orders.closed:
            return stated
        taken = ledger.lead_times(round(part.lead_time_s * SECOND), MOST_DELIVERIES)
        return _learnt(stated, taken) if len(taken) >= FEWEST_DELIVERIES else stated

    def survival(self, seconds: Floats) -> Floats:
        """P(lead time > seconds)."""
        if not self.sd_s:
            return (seconds < self.mean_s).astype(np.float64)
        return np.asarray(special.gammaincc(self._shape, np.maximum(seconds, 0) / self._scale_s))

    def quantile(self, probability: float) -> float:
        """The time within which this share of orders comes."""
        if not self.sd_s:
            return self.mean_s
        return float(special.gammaincinv(self._shape, probability)) * self._scale_s

    def demand(self, needs: Demand, gap_s: float) -> Forecast:
        """Demand within the lead time plus `gap_s`.

        The pmf is the mixture over all lead times. The rest is the forecast for the mean one.
        """
        central = needs.forecast(self.mean_s + gap_s)
        if self.sd_s <= _NEGLIGIBLE_SPREAD * central.horizon_s:
            return central
        nodes, weights = _nodes(self)
        pmfs = [np.array(central.pmf if s == self.mean_s else needs.by(s + gap_s)) for s in nodes]
        total = np.zeros(2 * max(map(len, pmfs)))
        for (first, last), between in zip(pairwise(pmfs), weights, strict=True):
            _add_between(total, first, last, between)
        if certain := int(pmfs[0].nonzero()[0][0]):  # no lead time has less demand
            total[certain] += total[:certain].sum()
            total[:certain] = 0.0
        return replace(central, pmf=total[: total.nonzero()[0][-1] + 1] / total.sum())

    @property
    def _shape(self) -> float:
        return (self.mean_s / self.sd_s) ** 2

    @property
    def _scale_s(self) -> float:
        return self.sd_s**2 / self.mean_s


@lru_cache(1024)
def _learnt(stated: LeadTime, taken: tuple[int, ...]) -> LeadTime:
    taken_s = np.array(taken) / SECOND
    lacking = max(ENOUGH_DELIVERIES - len(taken), 0)
    count = len(taken) + lacking
    mean_s = float(taken_s.sum() + lacking * stated.mean_s) / count
    squares = float(((taken_s - mean_s) ** 2).sum())
    squares += lacking * (stated.sd_s**2 + (stated.mean_s - mean_s) ** 2)
    # The variance of the next delivery, which includes the doubt about the mean.
    sd_s = math.sqrt(squares / (count - 1) * (1 + 1 / count))
    return LeadTime(mean_s, sd_s if sd_s > 1e-6 * mean_s else 0.0, len(taken))


@lru_cache(1024)
def _nodes(lead: LeadTime) -> tuple[list[float], Floats]:
    """The lead times that get a forecast, and for each two the chances of each step between."""
    nodes = sorted({lead.mean_s, *map(lead.quantile, _FORECAST_AT)})
    edges_s = np.linspace(nodes[:-1], nodes[1:], _STEPS + 1, axis=1)
    return nodes, np.ascontiguousarray(-np.diff(lead.survival(edges_s)))


@jit
def _add_between(total: Floats, first: Floats, last: Floats, weights: Floats) -> None:
    """Add the weighted pmfs of evenly spaced horizons, given those at the two ends.

    Each is a blend of the ends, moved towards its own mean by whole spares. A plain blend would
    leave a large pool's demand in lumps.
    """
    rise = 0.0
    for k in range(max(len(first), len(last))):
        rise += k * ((last[k] if k < len(last) else 0.0) - (first[k] if k < len(first) else 0.0))
    for step, weight in enumerate(weights):
        share = (step + 0.5) / len(weights)
        up, down = max(int(rise * share), 0), max(int(rise * (1 - share)), 0)
        for k in range(len(first)):
            total[up + k] += weight * (1 - share) * first[k]
        for k in range(len(last)):
            total[max(k - down, 0)] += weight * share * last[k]
