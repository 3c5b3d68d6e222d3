"""The baselines' settings: for each, the cheapest on the training units."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import bdtr, gammainc, pdtrik

from ...models.arrays import Floats
from ...models.fitting.weibull import weibull_of
from ...models.history import Unit
from ...models.spares import economics
from ...schemas.part import Part
from .baselines import Alarm, Signal

READINGS_IN_A_ROW = (1, 2, 3, 5, 10)
LIMITS = 2000


def best_age(units: Sequence[Unit], planned: float, failure: float) -> tuple[float, float]:
    """The replacement age with the least cost rate under a Weibull life, and the mean cycle.

    The age is infinite where replacing early does not pay.
    """
    life = weibull_of(units)
    hazard = np.append(np.geomspace(1e-6, 12, 4000), np.inf)
    cost = failure + (planned - failure) * np.exp(-hazard)
    cycle_s = life.scale_s * math.gamma(1 + 1 / life.shape) * gammainc(1 / life.shape, hazard)
    rate = cost / cycle_s
    best = int(np.argmin(rate)) if rate.min() < rate[-1] * (1 - 1e-4) else -1
    return float(life.scale_s * hazard[best] ** (1 / life.shape)), float(cycle_s[best])


def best_alarm(
    units: Sequence[Unit], signal: Signal, planned: float, failure: float, notice_s: float
) -> tuple[Alarm, float]:
    """The alarm with the least cost rate on the units that failed, and the mean cycle.

    The limit, its direction and the number of readings that must confirm it are all searched.
    """
    failed = [unit for unit in units if unit.failed]
    series = [signal(unit.features) for unit in failed]
    paths = [
        (u.age_s[np.isfinite(s)], s[np.isfinite(s)]) for u, s in zip(failed, series, strict=True)
    ]
    end_s = np.array([unit.end_s for unit in failed])[:, None]
    best = (failure / end_s.mean(), Alarm(math.inf, 1, 1), float(end_s.mean()))
    for sign in (1, -1):
        for readings in READINGS_IN_A_ROW:
            peaks = [_confirmed_peaks(sign * values, readings) for _, values in paths]
            limits = _limits(peaks)
            if not len(limits):
                continue
            alarm_s = [
                np.append(age_s[readings - 1 :], np.inf)[np.searchsorted(peak, limits)]
                for (age_s, _), peak in zip(paths, peaks, strict=True)
            ]
            swap_s = np.array(alarm_s) + notice_s
            cycle_s = np.minimum(swap_s, end_s).mean(axis=0)
            rate = np.where(swap_s < end_s, planned, failure).mean(axis=0) / (cycle_s + 1e-9)
            # Of limits that do equally well, the lowest is the safest on new units.
            at = int(np.argmin(rate))
            if rate[at] < best[0]:
                best = (rate[at], Alarm(float(sign * limits[at]), readings, sign), cycle_s[at])
    return best[1], float(best[2])


def poisson_level(part: Part, machines: int, cycle_s: float) -> int:
    """The base stock for Poisson demand, at the service level that `base-stock` aims for.

    Parts that wear out seldom fail twice within a short horizon. There the level is lowered to
    the binomial one, since a Poisson law would overstock a small pool.
    """
    mean = machines * economics.horizon_s(part) / cycle_s
    target = min(economics.service_level(part), 1 - 1e-9)
    level = 0 if target <= math.exp(-mean) else math.ceil(pdtrik(target, mean))
    if mean < machines / 4:
        level = min(level, machines)
        while level and bdtr(level - 1, machines, mean / machines) >= target:
            level -= 1
    return level


def _confirmed_peaks(values: Floats, readings: int) -> Floats:
    """The highest limit that would have sounded by each reading, from the `readings`th on."""
    if len(values) < readings:
        return values[:0]
    return np.maximum.accumulate(sliding_window_view(values, readings).min(axis=1))


def _limits(peaks: Sequence[Floats]) -> Floats:
    """Limits midway between those at which any outcome changes."""
    steps = np.unique(np.concatenate(peaks))
    limits = (steps[:-1] + steps[1:]) / 2
    return limits[:: 1 + len(limits) // LIMITS]
