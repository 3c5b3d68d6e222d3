"""The baselines' settings: for each, the cheapest on the training units."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from scipy.special import gammainc

from ...models import economics
from ...models.arrays import Floats
from ...models.fitting.weibull import weibull_of
from ...models.history import Unit
from ...models.inventory.demand.convolution import sum_of_multiples
from ...schemas.config.part import Part
from .baselines import Alarm, Signal

READINGS_IN_A_ROW = (1, 2, 3, 5)
LIMITS = 2000


def best_age(units: Sequence[Unit], planned: float, failure: float) -> tuple[float, float]:
    """The replacement age with the least cost rate under a Weibull life, and the mean cycle.

    The rate at age t is (planned·S(t) + failure·(1 − S(t))) / ∫ S over [0, t], for survival S.
    The age is infinite where replacing early does not pay.
    """
    if not any(unit.failed for unit in units):
        return math.inf, sum(unit.end_s for unit in units)
    life = weibull_of(units)
    hazard = np.append(np.geomspace(1e-6, 12, 4000), np.inf)
    cost = failure + (planned - failure) * np.exp(-hazard)
    cycle_s = life.scale_s * math.gamma(1 + 1 / life.shape) * gammainc(1 / life.shape, hazard)
    rate = cost / cycle_s
    best = int(np.argmin(rate)) if rate.min() < rate[-1] * (1 - 1e-4) else -1
    return float(life.scale_s * hazard[best] ** (1 / life.shape)), float(cycle_s[best])


def best_alarm(
    units: Sequence[Unit],
    signals: Mapping[str, Signal],
    planned: float,
    failure: float,
    notice_s: float,
) -> tuple[Alarm, float]:
    """The alarm with the least cost rate on these units, and the mean cycle.

    Its signal, direction and limit are searched, and the readings that must confirm it. On few
    failures a contrived alarm wins by luck and then fails, so it must clearly beat a plain one.
    """
    failed = np.array([unit.failed for unit in units])[:, None]
    handicap = 1 + 0.5 / math.sqrt(max(failed.sum(), 1))
    end_s = np.array([unit.end_s for unit in units])[:, None]
    best = (math.inf, Alarm(next(iter(signals)), math.inf, 1, 1), float(end_s.mean()))
    for name, signal in signals.items():
        series = [signal(unit.features) for unit in units]
        paths = [
            (unit.age_s[np.isfinite(values)], values[np.isfinite(values)])
            for unit, values in zip(units, series, strict=True)
        ]
        for readings, sign in itertools.product(READINGS_IN_A_ROW, (1, -1)):
            peaks = [_confirmed_peaks(sign * values, readings) for _, values in paths]
            limits = _limits(peaks)
            alarm_s = [
                np.append(age_s[readings - 1 :], np.inf)[np.searchsorted(peak, limits)]
                for (age_s, _), peak in zip(paths, peaks, strict=True)
            ]
            swap_s = np.array(alarm_s) + notice_s
            cost = np.where(swap_s < end_s, planned, failure * failed)
            run_s = np.minimum(swap_s, end_s) + 1e-9
            rates = cost.sum(axis=0) / run_s.sum(axis=0)
            at = np.argmin(rates)  # of limits that do equally well, the first is the safest
            plain = readings == 1 and name in units[0].features
            if (rate := rates[at] * (1 if plain else handicap)) < best[0]:
                alarm = Alarm(name, float(sign * limits[at]), readings, sign)
                renewals = ((swap_s[:, at, None] < end_s) | failed).sum()
                best = (rate, alarm, float(run_s[:, at].sum() / max(renewals, 1)))
    return best[1:]


def poisson_level(part: Part, machines: int, cycle_s: float) -> int:
    """The base stock for Poisson demand, at the service level that `base-stock` aims for.

    Parts that wear out seldom fail twice within a short horizon. There the level is lowered to
    the binomial one, since a Poisson law would overstock a small pool.
    """
    mean = machines * economics.horizon_s(part) / cycle_s
    target = np.clip(economics.service_level(part), 0, 1 - 1e-9)  # costs can put it below 0
    level = stats.poisson.ppf(target, mean)
    if mean < machines / 4:
        level = min(level, stats.binom.ppf(target, machines, mean / machines))
    return max(int(level), 0)


def pooled_level(part: Part, users: Sequence[tuple[int, float, int]]) -> int:
    """`poisson_level` for components given as (machines, cycle, spares in one replacement)."""
    if len(users) == 1:
        machines, cycle_s, quantity = users[0]
        return poisson_level(part, machines, cycle_s) * quantity
    pmfs = []
    for machines, cycle_s, _ in users:
        mean = machines * economics.horizon_s(part) / cycle_s
        law = stats.binom(machines, mean / machines) if mean < machines / 4 else stats.poisson(mean)
        pmfs.append(law.pmf(np.arange(law.ppf(1 - 1e-12) + 1)))
    covered = sum_of_multiples(pmfs, [quantity for *_, quantity in users]).cumsum()
    return int(np.searchsorted(covered, min(economics.service_level(part), 1 - 1e-9)))


def _confirmed_peaks(values: Floats, readings: int) -> Floats:
    """The highest limit that would have sounded by each reading, from the `readings`th on."""
    if len(values) < readings:
        return values[:0]
    return np.maximum.accumulate(sliding_window_view(values, readings).min(axis=1))


def _limits(peaks: Sequence[Floats]) -> Floats:
    """Limits midway between those at which any outcome changes, and one that never sounds."""
    steps = np.unique(np.concatenate(peaks))
    limits = (steps[:-1] + steps[1:]) / 2
    return np.append(limits[:: 1 + len(limits) // LIMITS], np.inf)
