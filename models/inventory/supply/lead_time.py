"""How long a supplier takes: as the plant file states it, and as its deliveries have shown."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from ....schemas.config.part import Part
from ....schemas.times import SECOND
from ...arrays import Floats
from ...stockroom.ledger import Ledger
from ..demand.forecast import Forecast

FEWEST_DELIVERIES = 3  # one or two may be accidents
ENOUGH_DELIVERIES = 8  # up to here, the stated lead time stands in for those that are lacking
MOST_DELIVERIES = 40  # older ones say little about today's supplier
_NEGLIGIBLE_SPREAD = 0.01  # of the horizon
_FORECAST_AT = (0.0005, 0.9, 0.99, 0.9995)  # quantiles, close where service levels lie
_STEPS = 24  # lead times between two that have a forecast of their own


@dataclass(frozen=True)
class LeadTime:
    """A gamma distribution; with no deviation, a constant."""

    mean_s: float
    sd_s: float = 0.0
    deliveries: int = 0  # that it was learnt from

    @classmethod
    def of(cls, part: Part, ledger: Ledger) -> "LeadTime":
        """Only orders placed under today's `lead_time` count: another one is another contract."""
        stated = cls(part.lead_time_s, part.lead_time_sd_s if part.lead_time_s else 0.0)
        if not part.learn_lead_time:
            return stated
        taken = ledger.lead_times(round(part.lead_time_s * SECOND), MOST_DELIVERIES)
        if len(taken) < FEWEST_DELIVERIES:
            return stated
        taken_s = np.array(taken) / SECOND
        lacking = max(ENOUGH_DELIVERIES - len(taken), 0)
        count = len(taken) + lacking
        mean_s = float(taken_s.sum() + lacking * stated.mean_s) / count
        squares = float(((taken_s - mean_s) ** 2).sum())
        squares += lacking * (stated.sd_s**2 + (stated.mean_s - mean_s) ** 2)
        # The variance of the next delivery, which includes the doubt about the mean.
        sd_s = math.sqrt(squares / (count - 1) * (1 + 1 / count))
        return cls(mean_s, sd_s if sd_s > 1e-6 * mean_s else 0.0, len(taken))

    def survival(self, seconds: Floats) -> Floats:
        """P(lead time > seconds)."""
        if not self.sd_s:
            return np.asarray(seconds < self.mean_s, float)
        return np.asarray(special.gammaincc(self._shape, np.maximum(seconds, 0) / self._scale_s))

    def quantile(self, probability: float) -> float:
        """The time within which this share of orders comes."""
        if not self.sd_s:
            return self.mean_s
        return float(special.gammaincinv(self._shape, probability)) * self._scale_s

    def demand(self, forecast: Callable[[float], Forecast], gap_s: float) -> Forecast:
        """Demand within the lead time plus `gap_s`, from `forecast` for any one horizon.

        The pmf is the mixture over all lead times. The rest is the forecast for the mean one.
        """
        central = forecast(self.mean_s + gap_s)
        if self.sd_s <= _NEGLIGIBLE_SPREAD * central.horizon_s:
            return central
        pmfs = {s: forecast(s + gap_s).pmf for s in map(self.quantile, _FORECAST_AT)}
        pmfs[self.mean_s] = central.pmf
        nodes = sorted(pmfs)
        total = np.zeros(2 * max(map(len, pmfs.values())))
        for low, high in pairwise(nodes):
            weights = -np.diff(self.survival(np.linspace(low, high, _STEPS + 1)))
            _add_between(total, pmfs[low], pmfs[high], weights)
        certain = int(np.argmax(pmfs[nodes[0]] > 0))  # no lead time has less demand than this
        total[certain] += total[:certain].sum()
        total[:certain] = 0.0
        return replace(central, pmf=np.trim_zeros(total, "b") / total.sum())

    @property
    def _shape(self) -> float:
        return (self.mean_s / self.sd_s) ** 2

    @property
    def _scale_s(self) -> float:
        return self.sd_s**2 / self.mean_s


def _add_between(total: Floats, first: Floats, last: Floats, weights: Floats) -> None:
    """Add the weighted pmfs of evenly spaced horizons, given those at the two ends.

    Each is a blend of the ends, moved towards its own mean by whole spares. A plain blend would
    leave a large pool's demand in lumps.
    """
    rise = float(last @ np.arange(len(last)) - first @ np.arange(len(first)))
    for step, weight in enumerate(weights.tolist()):
        share = (step + 0.5) / len(weights)
        up, down = (max(int(rise * part), 0) for part in (share, 1 - share))
        total[up : up + len(first)] += weight * (1 - share) * first
        total[: len(last) - down] += weight * share * last[down:]
        total[0] += weight * share * last[:down].sum()
