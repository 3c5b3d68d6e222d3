"""How many spares a pool of machines will need (Li and Ryan, 2008)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...schemas.config.part import Part
from .. import economics
from ..arrays import Floats, Ints
from ..interfaces import Tracker
from .convolution import pooled_pmf, sum_of_multiples
from .first_needs import FirstNeeds
from .going_live import guessed_ages
from .pool import Group, Pool
from .successors import NEGLIGIBLE, Successors

SUREST = 1 - 1e-9


@dataclass(frozen=True)
class Forecast:
    """Demand within a horizon."""

    horizon_s: float
    pmf: Floats
    risk: Floats  # for each row of the pool, the chance that it needs at least one spare
    due_s: Floats  # for each row, when it is due for one; infinite if it has no date
    at_once: int  # spares that are needed today
    assumed: float = 0.0  # expected needs of parts whose ages are a guess; see `going_live`

    @property
    def mean(self) -> float:
        """The expected number of spares."""
        return float((self.pmf * np.arange(len(self.pmf))).sum())

    @property
    def variance(self) -> float:
        """Of the number of spares."""
        return float((self.pmf * (np.arange(len(self.pmf)) - self.mean) ** 2).sum())

    def level(self, probability: float) -> int:
        """The least stock that covers demand with this probability, and every need of today."""
        covered = np.cumsum(self.pmf)
        level = min(int(np.searchsorted(covered, min(probability, SUREST))), len(covered) - 1)
        return max(level, self.at_once)

    def beyond(self, stock: int) -> float:
        """The chance that demand exceeds this stock."""
        return min(float(self.pmf[stock + 1 :].sum()), 1.0)


class Forecaster:
    """Pools components with unlike models and quantities. `trackers` are by component."""

    def __init__(self, part: Part, trackers: Mapping[str, Tracker]) -> None:
        self._horizon_s = economics.horizon_s(part)
        self._plug_in, self._trackers = part.plug_in, trackers
        self._successors: dict[str, Successors] = {}

    def forecast(self, pool: Pool, horizon_s: float | None = None) -> Forecast:
        """The pool's demand within a horizon; by default, lead time plus review."""
        horizon_s = self._horizon_s if horizon_s is None else horizon_s
        needs = [self._needs(group, pool.pace) for group in pool.groups]
        tails = [self._successors_of(need).tails(need, horizon_s) for need in needs]
        quantities = [group.component.quantity for group in pool.groups]
        pmf = sum_of_multiples([pooled_pmf(table) for table in tails], quantities)
        risk = np.concatenate([table[:, 0] for table in tails])
        due_s = np.concatenate([need.due_s for need in needs])
        guessed = np.concatenate([guessed_ages(group) for group in pool.groups])
        assumed = float((risk * pool.quantity)[guessed].sum())
        at_once = int(pool.quantity[due_s == 0].sum())
        return Forecast(horizon_s, pmf, risk, due_s, at_once, assumed)

    def most_urgent(self, pool: Pool, forecast: Forecast, most: int) -> Ints:
        """The rows that weigh most in the forecast, those that need a spare soonest first."""
        risk, cuts = forecast.risk, np.cumsum([len(group.machines) for group in pool.groups])[:-1]
        pieces = zip(pool.groups, np.split(risk >= 0.5, cuts), strict=True)
        soon_s = np.concatenate(
            [self._needs(g, pool.pace).median_s(likely) for g, likely in pieces]
        )
        rows = np.flatnonzero(risk >= max(min(0.01, risk.max(initial=0.0) / 2), NEGLIGIBLE))
        return rows[np.lexsort((-risk[rows], soon_s[rows]))[:most]]

    def _needs(self, group: Group, pace: float) -> FirstNeeds:
        return FirstNeeds(group, self._trackers[group.component.name], self._plug_in, pace)

    def _successors_of(self, needs: FirstNeeds) -> Successors:
        component = needs.group.component
        if component.name not in self._successors:
            self._successors[component.name] = Successors(component, needs.tracker)
        return self._successors[component.name]
