"""The spares that a position needs within a horizon: for its part, and for those that follow.

A position needs more than k spares within t if its first need, at T, is followed in time by k
whole cycles C of new parts:

    P(N > k) = P(T + C₁ + … + Cₖ ≤ t)

Where parts run until they fail, the model's own law of repeated failures gives this. For Brownian
wear that is the first passage over k further spans, as in Li and Ryan (2008). Where parts are
swapped on advice, the cycles are independent of T and of each other, and are summed on a grid.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Floats, Ints
from ...jit import jit
from .convolution import pooled_pmf
from .first_needs import FirstNeeds
from .going_live import guessed_ages, raised_to_renewal_rate
from .successors import Cycle, Successors

NEGLIGIBLE = 1e-12
MOST_REPEATS = 1000  # of one machine within one horizon
MOST_CELLS = 20_000_000  # machines times repeats
_SLICES = 8  # of the time in which the first need may fall
_EDGES = np.linspace(0, 1, _SLICES + 1)
# A need of today, those in each slice, and those at a fixed date or beyond the slices.
_MIDDLES = np.r_[0, (np.arange(_SLICES) + 0.5) / _SLICES, 1]
_UNSEEN = 1e-7  # a chance of a second swap that is not worth those slices
_FEWEST_STEPS, _MOST_STEPS = 256, 4096  # of a horizon, for sums of cycles


class Monitored:
    """A `Source`: one component on all its machines, with the parts that follow theirs."""

    def __init__(self, needs: FirstNeeds, successors: Successors) -> None:
        self.needs, self._cycle = needs, successors.cycle(needs.group)
        self.quantity, self._swapped = needs.group.component.quantity, successors.swapped
        self._has_guesses = bool(np.count_nonzero(guessed_ages(needs.group)))
        self._most = min(MOST_REPEATS, MOST_CELLS // max(len(needs.speed), 1))
        self._fastest = max(needs.speed.tolist(), default=0.0)
        self.at_once = self.quantity * needs.due_s.tolist().count(0.0)  # spares
        self._last: tuple[float, Floats] | None = None

    def pmf(self, running_s: float) -> Floats:
        """See `Source`."""
        return pooled_pmf(self._tails(running_s))

    def risk(self, running_s: float) -> Floats:
        """For each machine, the chance that it needs at least one spare."""
        return self._tails(running_s)[:, 0]

    def _tails(self, horizon_s: float) -> Floats:
        """In column k, the chance that each row needs more than k spares."""
        if self._last is None or self._last[0] != horizon_s:
            needs, risk = self.needs, self.needs.risk(horizon_s)
            if self._has_guesses:
                reach_s = needs.speed * horizon_s
                risk = raised_to_renewal_rate(risk, needs.group, self._cycle.need, reach_s)
            repeat = self._on_advice if self._swapped else self._at_failure
            self._last = horizon_s, repeat(risk, horizon_s)
        return self._last[1]

    def _at_failure(self, risk: Floats, horizon_s: float) -> Floats:
        """The model's own law of repeated failures, in which a successor may share a drift."""
        needs, columns, rows = self.needs, [risk], (risk > NEGLIGIBLE).nonzero()[0]
        is_dated = min(needs.latest_s.tolist(), default=math.inf) <= horizon_s
        while len(rows) and (count := len(columns)) < self._most:
            own = needs.nth_failure(rows, horizon_s, count + 1)
            # Had the part failed in the silence, its successor would still start only now.
            if needs.any_silent and (aged := (needs.silent_s[rows] > 0) & (own > NEGLIGIBLE)).any():
                most = self._cycle.nth_failure(np.array([self._fastest * horizon_s]), count)
                own[aged] = np.minimum(own[aged], risk[rows[aged]] * most)
            if is_dated and (dated := needs.latest_s[rows] <= horizon_s).any():
                left_s = needs.speed[rows[dated]] * (horizon_s - needs.latest_s[rows[dated]])
                own[dated] = np.maximum(own[dated], self._cycle.nth_failure(left_s, count))
            column, rows = _next_column(columns[-1], rows, own)
            columns.append(column)
        return np.array(columns).T

    def _on_advice(self, risk: Floats, horizon_s: float) -> Floats:
        """The first need's time, plus whole cycles that are independent of it."""
        needs, cycle, reach_s = self.needs, self._cycle, self._fastest * horizon_s
        rows = (risk * _chance_within(cycle, reach_s) > _UNSEEN).nonzero()[0]
        if not len(rows):
            return risk[:, None]
        last_s = np.minimum(needs.latest_s, np.minimum(horizon_s, cycle.longest_s / needs.speed))
        reached = needs.unscheduled(rows, last_s[rows].reshape(-1, 1) * _EDGES)
        first = risk, rows, reached, last_s, needs.speed
        return _add_cycles(*first, horizon_s, *_on_grid(cycle, reach_s), self._most)


@lru_cache(1024)
def _chance_within(cycle: Cycle, reach_s: float) -> float:
    return float(cycle.need.cdf(np.array([[reach_s]]))[0, 0])


@lru_cache(256)
def _on_grid(cycle: Cycle, reach_s: float) -> tuple[Floats, float]:
    """The chance that a cycle ends nearest to each step of a grid from zero, and that step."""
    wanted = 32 * reach_s / max(cycle.median_s, 1e-9)
    steps = math.ceil(min(max(wanted, _FEWEST_STEPS), _MOST_STEPS))
    ended = cycle.need.cdf((np.arange(steps + 1.0)[None] + 0.5) * (reach_s / steps))[0]
    ended[1:] -= ended[:-1].copy()
    return ended, reach_s / steps


@jit
def _next_column(before: Floats, rows: Ints, chances: Floats) -> tuple[Floats, Ints]:
    """The tails for one more spare, and the rows that may need yet another."""
    column, further, count = np.zeros(len(before)), np.empty_like(rows), 0
    for i, row in enumerate(rows):
        column[row] = min(max(chances[i], 0.0), before[row])
        if column[row] > NEGLIGIBLE:
            further[count], count = row, count + 1
    return column, further[:count]


@jit
def _add_cycles(
    risk: Floats,
    rows: Ints,
    reached: Floats,
    last_s: Floats,
    speed: Floats,
    horizon_s: float,
    one: Floats,
    step_s: float,
    most: int,
) -> Floats:
    """The tails. `reached` is the chance of these rows' first needs by each edge up to `last_s`."""
    columns, cycles, ended = [risk], one, np.empty(len(one))
    while len(columns) < most:
        total = 0.0
        for k in range(len(one)):
            ended[k] = total = total + cycles[k]
        before, column, goes_on = columns[-1], np.zeros(len(risk)), False
        for i, row in enumerate(rows):
            if len(columns) > 1 and before[row] <= NEGLIGIBLE:
                continue
            chance = below = 0.0
            for k in range(len(_MIDDLES)):
                above = reached[i, k] if k <= _SLICES else risk[row]
                left_s = speed[row] * (horizon_s - last_s[row] * _MIDDLES[k])
                chance, below = (
                    chance + (above - below) * _interpolate(ended, step_s, left_s),
                    above,
                )
            column[row] = min(max(chance, 0.0), before[row])
            goes_on |= column[row] > NEGLIGIBLE
        columns.append(column)
        if not goes_on:
            break
        longer = np.zeros(len(one))
        for k in range(len(one)):
            weight, later = cycles[k], longer[k:]
            for j in range(len(later)):
                later[j] += weight * one[j]
        cycles = longer
    tails = np.empty((len(risk), len(columns)))
    for k, column in enumerate(columns):
        for row in range(len(risk)):
            tails[row, k] = column[row]
    return tails


@jit
def _interpolate(ended: Floats, step_s: float, seconds: float) -> float:
    """`ended[k]` holds at k + ½ steps."""
    place = seconds / step_s - 0.5
    if not place < len(ended) - 1:
        return float(ended[-1])
    at = int(place)
    return 0.0 if place < 0 else float(ended[at] + (place - at) * (ended[at + 1] - ended[at]))
