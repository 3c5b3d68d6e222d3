"""How many spares a pool of machines will need (Li and Ryan, 2008)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...schemas.config.part import Part
from .. import economics
from ..arrays import Flags, Floats, Ints, Rows
from ..interfaces import DEGRADING, FAILED, REPLACE, Tracker, new_part
from .convolution import pooled_pmf, sum_of_multiples
from .pool import Group, Pool

UNREPORTED = 0.05  # the chance that a silent machine's failure is not reported
NEGLIGIBLE = 1e-12
SUREST = 1 - 1e-9
MOST_REPEATS = 1000  # of one machine within one horizon
MOST_CELLS = 20_000_000  # machines times repeats
_AT_ONCE = 16384  # laws of life; a whole pool's would outweigh its estimates


@dataclass(frozen=True)
class Forecast:
    """Demand within a horizon."""

    horizon_s: float
    pmf: Floats
    risk: Floats  # for each row of the pool, the chance that it needs at least one spare
    due_s: Floats  # for each row, when it is due for one; infinite if it has no date
    at_once: int  # spares that are needed today

    @property
    def mean(self) -> float:
        """The expected number of spares."""
        return float((self.pmf * np.arange(len(self.pmf))).sum())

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
        self._groups = {name: _GroupForecaster(part, tracker) for name, tracker in trackers.items()}

    def forecast(self, pool: Pool, horizon_s: float | None = None) -> Forecast:
        """The pool's demand within a horizon; by default, lead time plus review."""
        horizon_s = self._horizon_s if horizon_s is None else horizon_s
        pmfs, risks, dues = zip(
            *(
                self._groups[group.component.name].forecast(group, horizon_s)
                for group in pool.groups
            ),
            strict=True,
        )
        pmf = sum_of_multiples(pmfs, [group.component.quantity for group in pool.groups])
        due_s = np.concatenate(dues)
        at_once = int(pool.quantity[due_s == 0].sum())
        return Forecast(horizon_s, pmf, np.concatenate(risks), due_s, at_once)

    def most_urgent(self, pool: Pool, forecast: Forecast, most: int) -> Ints:
        """The rows that weigh most in the forecast, those that need a spare soonest first."""
        risk, cuts = forecast.risk, np.cumsum([len(group.machines) for group in pool.groups])[:-1]
        pieces = zip(pool.groups, np.split(risk, cuts), np.split(forecast.due_s, cuts), strict=True)
        soon_s = np.concatenate(
            [self._groups[g.component.name].needed_in_s(g, *columns) for g, *columns in pieces]
        )
        rows = np.flatnonzero(risk >= max(min(0.01, risk.max(initial=0.0) / 2), NEGLIGIBLE))
        return rows[np.lexsort((-risk[rows], soon_s[rows]))[:most]]


class _GroupForecaster:
    """Counts each machine once: its present part, and then that part's successors."""

    def __init__(self, part: Part, tracker: Tracker) -> None:
        self._tracker = tracker
        self._plug_in = part.plug_in
        self._dates_move = part.policy not in economics.CRITICAL
        new = new_part(tracker)
        self._new = tracker.plug_in(new) if part.plug_in else new

    def forecast(self, group: Group, horizon_s: float) -> tuple[Floats, Floats, Floats]:
        """The pmf of the group's replacements, and the `risk` and `due_s` of its rows."""
        estimates = self._tracker.plug_in(group.estimates) if self._plug_in else group.estimates
        down = group.empty | (group.stage == FAILED)
        due_s = np.where(np.isnan(group.replace_in_s), np.inf, np.maximum(group.replace_in_s, 0.0))
        due_s[down | ((group.action == REPLACE) & np.isinf(due_s))] = 0.0
        if not len(due_s):
            return np.ones(1), np.zeros(0), due_s

        silent_s = np.maximum(group.silent_s, 0.0)
        # Until the crew is called, a wearing part's date moves with its readings.
        moving = (group.stage == DEGRADING) & (group.action != REPLACE) & self._dates_move
        moving &= (due_s > 0) & np.isfinite(due_s)
        dated = due_s <= horizon_s
        reach_s = horizon_s + self._margins(estimates, silent_s + due_s, moving, dated, horizon_s)
        risk, evidence = self._first_failure(estimates, silent_s, reach_s)
        risk[dated & ~moving] = 1.0
        columns = [risk]
        rows = np.flatnonzero(risk > NEGLIGIBLE)
        while len(rows) and len(columns) < min(MOST_REPEATS, MOST_CELLS // len(risk)):
            nth = len(columns) + 1
            own = self._tracker.life(estimates.take(rows)).nth_failure(
                silent_s[rows] + horizon_s, nth
            )
            own = np.where(down[rows], 0.0, own / evidence[rows])
            # Had the part failed in the silence, its successor would still start only now.
            aged = np.flatnonzero((silent_s[rows] > 0) & (own > NEGLIGIBLE))
            if len(aged):
                most = self._successors(np.array([horizon_s]), nth - 1)
                own[aged] = np.minimum(own[aged], risk[rows[aged]] * most)
            # The swap comes at its date or at a failure before that, whichever is first.
            swapped = np.flatnonzero(dated[rows])
            if len(swapped):
                after = self._successors(horizon_s - due_s[rows[swapped]], nth - 1)
                own[swapped] = np.maximum(own[swapped], risk[rows[swapped]] * after)
            column = np.zeros(len(risk))
            column[rows] = np.clip(own, 0.0, columns[-1][rows])
            columns.append(column)
            rows = rows[column[rows] > NEGLIGIBLE]
        return pooled_pmf(np.stack(columns, axis=1)), risk, due_s

    def needed_in_s(self, group: Group, risk: Floats, due_s: Floats) -> Floats:
        """When each likely need comes; infinite for the others."""
        soon_s, likely = np.full(len(risk), np.inf), np.flatnonzero(risk >= 0.5)
        life_s = self._median(group.estimates.take(likely)) - group.silent_s[likely]
        soon_s[likely] = np.minimum(life_s, due_s[likely])
        soon_s[group.empty | (group.stage == FAILED)] = -np.inf
        return soon_s

    def _margins(
        self, estimates: Rows, date_s: Floats, moving: Flags, dated: Flags, horizon_s: float
    ) -> Floats:
        """How long before its failure each part will be swapped.

        A moving date is taken as the median of the swap's time. Other parts take the usual margin
        of those whose dates are near.
        """
        margins_s = np.zeros(len(moving))
        if moving.any():
            own_s = np.maximum(self._median(estimates[moving]) - date_s[moving], 0.0)
            # To be swapped well before its date a part must wear faster, and so needs less margin.
            own_s *= np.minimum(horizon_s / date_s[moving], 1.0)
            finite = np.isfinite(own_s)
            if (near := dated[moving] & finite).any():
                margins_s[:] = np.median(own_s[near])
            margins_s[moving] = np.where(finite, own_s, margins_s[moving])
        return margins_s

    def _median(self, estimates: Rows) -> Floats:
        return self._tracker.life(estimates).quantiles([0.5])[:, 0]

    def _risk(self, estimates: Rows, seconds: Floats) -> Floats:
        risk = np.empty(len(estimates))
        for start in range(0, len(risk), _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            risk[some] = self._tracker.life(estimates[some]).cdf(seconds[some, None])[:, 0]
        return risk

    def _first_failure(
        self, estimates: Rows, silent_s: Floats, horizon_s: Floats
    ) -> tuple[Floats, Floats]:
        """P(failed by the horizon | none was reported in the silence), and P(none was reported).

        The longer a worn part is silent, the likelier it is that it failed and nobody said so.
        """
        risk = self._risk(estimates, silent_s + horizon_s)
        reported = np.zeros(len(risk))
        aged = np.flatnonzero((silent_s > 0) & (risk > 0))
        if len(aged):
            before = self._risk(estimates.take(aged), silent_s[aged])
            reported[aged] = (1 - UNREPORTED) * before
        return np.clip((risk - reported) / (1 - reported), 0.0, 1.0), 1 - reported

    def _successors(self, seconds: Floats, nth: int) -> Floats:
        return self._tracker.life(np.repeat(self._new, len(seconds))).nth_failure(seconds, nth)
