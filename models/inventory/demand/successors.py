"""The further spares that a position needs within a horizon, for the parts that follow."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ....schemas.config.component import Component
from ...arrays import Floats, Ints
from ...interfaces import Tracker, new_part
from ...maintenance.action_rule import ActionRule
from ...maintenance.need import NeedTime
from .first_needs import FirstNeeds
from .going_live import guessed_ages, raised_to_renewal_rate

NEGLIGIBLE = 1e-12
MOST_REPEATS = 1000  # of one machine within one horizon
MOST_CELLS = 20_000_000  # machines times repeats
_SLICES = 8  # of the time in which the first need may fall
_UNSEEN = 1e-7  # a chance of a second swap that is not worth those slices
_CELLS = (256, 4096)  # of a horizon, for sums of cycles

# Given rows and a count k: the chance that each of them needs more than k spares.
Repeats = Callable[[Ints, int], Floats]


class Successors:
    """One component's new parts, which go as its present ones do: at failure, or on advice."""

    def __init__(self, component: Component, tracker: Tracker) -> None:
        self._tracker, self._rule = tracker, ActionRule(component, tracker)
        self._notice_s, self._new = component.notice_s, new_part(tracker)
        self._law = tracker.plug_in(self._new) if component.part.plug_in else self._new
        self._cycle = lru_cache(16)(self._cycle_at)

    def tails(self, needs: FirstNeeds, horizon_s: float) -> Floats:
        """In column k, the chance that each row needs more than k spares."""
        risk = needs.risk(horizon_s)
        if guessed_ages(needs.group).any():
            cycle = self._cycle(self._usual_interval_s(needs))
            risk = raised_to_renewal_rate(risk, needs.group, cycle, needs.speed * horizon_s)
        columns = [risk]
        how = self._on_advice if self._rule.plans else self._at_failure
        rows, repeats = how(needs, risk, horizon_s)
        while len(rows) and len(columns) < min(MOST_REPEATS, MOST_CELLS // len(risk)):
            column = np.zeros(len(risk))
            column[rows] = np.clip(repeats(rows, len(columns)), 0.0, columns[-1][rows])
            columns.append(column)
            rows = rows[column[rows] > NEGLIGIBLE]
        return np.stack(columns, axis=1)

    def _at_failure(
        self, needs: FirstNeeds, risk: Floats, horizon_s: float
    ) -> tuple[Ints, Repeats]:
        """The model's own law of repeated failures, in which a successor may share a drift."""
        reach_s = needs.speed * horizon_s

        def new_parts(seconds: Floats, count: int) -> Floats:
            life = self._tracker.life(np.repeat(self._law, len(seconds)))
            return life.nth_failure(seconds, count)

        def repeats(rows: Ints, count: int) -> Floats:
            silent_s, life = needs.silent_s[rows], self._tracker.life(needs.estimates.take(rows))
            own = life.nth_failure(silent_s + reach_s[rows], count + 1)
            own /= 1 - needs.ruled_out[rows]
            own[needs.down[rows]] = 0.0
            # Had the part failed in the silence, its successor would still start only now.
            if len(aged := np.flatnonzero((silent_s > 0) & (own > NEGLIGIBLE))):
                most = new_parts(reach_s.max(keepdims=True), count)
                own[aged] = np.minimum(own[aged], risk[rows[aged]] * most)
            left_s = needs.speed[rows] * (horizon_s - needs.latest_s[rows])
            if len(dated := np.flatnonzero(left_s >= 0)):
                own[dated] = np.maximum(own[dated], new_parts(left_s[dated], count))
            return own

        return np.flatnonzero(risk > NEGLIGIBLE), repeats

    def _on_advice(self, needs: FirstNeeds, risk: Floats, horizon_s: float) -> tuple[Ints, Repeats]:
        """The first need's time, plus whole cycles that are independent of it."""
        cycle = self._cycle(self._usual_interval_s(needs))
        reach_s = float(needs.speed.max(initial=0.0)) * horizon_s
        within = cycle.cdf(np.array([[reach_s]]))[0, 0]
        likely = np.flatnonzero(risk * within > _UNSEEN)
        if not len(likely):
            return likely, lambda rows, count: np.zeros(0)
        sums = _Sums(cycle, reach_s)
        speed = needs.speed[likely]
        last_s = np.minimum(needs.latest_s[likely], np.minimum(horizon_s, sums.longest_s / speed))
        edges_s = last_s[:, None] * np.linspace(0, 1, _SLICES + 1)
        reached = np.column_stack((needs.unscheduled(likely, edges_s), risk[likely]))
        shares = np.diff(reached, axis=1, prepend=0.0)
        # A need of today, those in each slice, and those at a fixed date or beyond the slices.
        times_s = last_s[:, None] * np.r_[0, (np.arange(_SLICES) + 0.5) / _SLICES, 1]
        left_s = speed[:, None] * (horizon_s - times_s)

        def repeats(rows: Ints, count: int) -> Floats:
            at = np.searchsorted(likely, rows)
            return np.asarray((shares[at] * sums.cdf(left_s[at], count)).sum(axis=1))

        return likely, repeats

    def _usual_interval_s(self, needs: FirstNeeds) -> float:
        """Between readings, to two digits so that a cycle serves many reviews; 0 if unknown."""
        soonest_s = needs.group.swaps["soonest_s"]
        known_s = soonest_s[np.isfinite(soonest_s)]
        return float(f"{np.median(known_s) - self._notice_s:.2g}") if len(known_s) else 0.0

    def _cycle_at(self, interval_s: float) -> NeedTime:
        swaps = self._rule.swaps(self._new, np.array([interval_s]))
        return NeedTime(self._tracker.life(self._law), swaps)


class _Sums:
    """The time that 1, 2, … cycles take in a row, on a grid that spans the horizon."""

    def __init__(self, cycle: NeedTime, horizon_s: float) -> None:
        median_s, self.longest_s = cycle.quantiles([0.5, 0.999])[0]
        cells = math.ceil(np.clip(32 * horizon_s / max(median_s, 1e-9), *_CELLS))
        # Each cell's chance is put at its middle, a whole number of cells from zero.
        self._ends_s = (np.arange(cells + 1) + 0.5) * (horizon_s / cells)
        self._one = np.diff(cycle.cdf(self._ends_s[None])[0], prepend=0.0)
        self._count, self._sum = 1, self._one

    def cdf(self, seconds: Floats, count: int) -> Floats:
        """P(`count` cycles end within `seconds`), for a count that never falls."""
        while self._count < count:
            self._count, self._sum = (
                self._count + 1,
                np.convolve(self._sum, self._one)[: len(self._one)],
            )
        return np.asarray(np.interp(seconds, self._ends_s, np.cumsum(self._sum), left=0.0))
