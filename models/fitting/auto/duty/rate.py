"""How duty changes the rate of wear: an accelerated life, with damage that adds up.

A reading's duty u wears the part at exp(β·u) times the usual rate. β is whatever makes the failed
lives most alike when they are counted in time at the usual duty.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from .....schemas.config.model.blend import Pace
from ....arrays import Floats
from ....history import Unit
from ...paths import evenly, spread_over

FEWEST_LIVES = 5
EXPECTED = 2.0  # the size of β: across a duty's range, life may well change by e² either way
SIGNIFICANCE = 0.05
MOST_COLUMNS = 4
MEMORY = 0.2  # of a typical life, for the recent rate


def wear_weights(units: Sequence[Unit], places: Sequence[Floats]) -> Floats:
    """β for each column of `places`; zero for those whose effect chance could explain.

    Where most parts survive, those that failed are no fair sample of lives, and all are zero.
    """
    count = places[0].shape[1]
    lives = [
        (np.diff(np.r_[0.0, unit.age_s[:-1], max(unit.end_s, unit.age_s[-1])]), u)
        for unit, u in zip(units, places, strict=True)
        if unit.failed and unit.end_s > 0
    ]
    lives = evenly(lives, 300)
    best = np.zeros(count)
    if len(lives) < FEWEST_LIVES or 2 * sum(unit.failed for unit in units) < len(units):
        return best
    x, y = _linearised(lives, best)
    total, least = float(y @ y), 0.9 * float(y @ y)
    chosen: list[int] = []
    for size in range(1, min(count, MOST_COLUMNS, len(lives) - 4) + 1):
        others = (k for k in range(count) if k not in chosen)
        chosen.append(min(others, key=lambda k: _ridge(x[:, [*chosen, k]], y)[1]))
        weights = np.zeros(count)
        for _ in range(6):
            slopes, logs = _linearised(lives, weights)
            weights[chosen], missed, left = _ridge(slopes[:, chosen], logs - slopes @ weights)
        chance = special.betainc((len(lives) - size - 1) / 2, size / 2, min(left / total, 1.0))
        if missed < least and chance * math.comb(count, size) < SIGNIFICANCE:
            best, least = weights, 0.9 * missed
    return best


def _linearised(lives: list[tuple[Floats, Floats]], weights: Floats) -> tuple[Floats, Floats]:
    """The slopes in β of each life's log length at the usual duty, and that log; both centred."""
    worn = [spans * np.exp(u @ weights) for spans, u in lives]
    slopes = np.array([w @ u / w.sum() for w, (_, u) in zip(worn, lives, strict=True)])
    logs = np.log([w.sum() for w in worn])
    return slopes - slopes.mean(0), logs - logs.mean() + 1e-12


def _ridge(x: Floats, y: Floats) -> tuple[Floats, float, float]:
    """β that brings y + x·β nearest to zero, and the squares left: out of sample, and within."""
    noise = float(np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)) + 1e-4
    solver = np.linalg.solve(x.T @ x + noise / EXPECTED**2 * np.eye(x.shape[1]), x.T)
    left = y - x @ solver @ y
    leverage = np.minimum((x * solver.T).sum(1) + 1 / len(x), 1 - 1e-9)
    return -solver @ y, float(((left / (1 - leverage)) ** 2).sum()), float(left @ left)


def pace_of(units: Sequence[Unit], rates: Sequence[Floats], unit_s: float) -> Pace:
    """How well the rate of a part's past foretells that of its future."""
    memory_s = MEMORY * float(np.median([unit.end_s for unit in units])) or unit_s
    pairs = []
    for i in spread_over(len(units), 300):
        age_s, rate = units[i].age_s, rates[i]
        spans = np.diff(age_s, prepend=0.0) + 1e-9 * memory_s
        for at in spread_over(len(age_s) * 9 // 10, 8):
            recent = np.exp((age_s[: at + 1] - age_s[at]) / memory_s)
            past = np.average(rate[: at + 1], weights=recent)
            pairs.append((past, np.average(rate[at + 1 :], weights=spans[at + 1 :])))
    past, future = np.log(pairs or [(1.0, 1.0)]).T
    slope = np.mean((past - past.mean()) * (future - future.mean())) / (past.var() + 1e-12)
    slope = float(np.clip(slope, 0, 1))
    left = future - slope * past
    numbers = (memory_s / unit_s, left.mean(), slope, left.std())
    return Pace(*(float(f"{number:.5g}") for number in numbers))
