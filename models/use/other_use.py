"""Demand that no sensor foresees, learnt from past use: a number of jobs, each of some size.

Jobs are a renewal process with gamma gaps, so they may come more or less evenly than at random.
A job takes a quantity that has been taken before, or a new one from a lognormal law. Timing and
size are learnt apart, as by Croston (1972). Seasons and trends are not foreseen.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..arrays import Floats
from ..economics import DAY_S
from ..jit import jit
from .use_changes import last_change, unevenness

YEAR = 365.25  # days
# Chosen on half of the RAF parts and on simulated use.
MEMORY = 4 * YEAR  # in which the weight of a job falls to 1/e
# Jobs and days that are added to the record of a part that is taken singly, and of any other.
PRIOR_SINGLES, PRIOR_LUMPS = (0.5, 0.5 * YEAR), (1.25, YEAR)
FEW_JOBS = 6.0  # n jobs set the prior aside, but for FEW_JOBS/n of them
USUAL_SIZE = 7.0  # of a job, for parts that are not taken singly
PART_SPREAD, SIZE_SPREAD = 0.9, 1.0  # of its logarithm: between parts, and between one part's jobs
PRIOR_SIZES = 2.0  # jobs that the latter counts for
LARGEST_NEW = 2.5  # times the largest job yet; else one job of 4 asks for 40 at a high service
DRIFTS = 0.08, 0.2  # the relative deviation of the rate ahead: if it has been steady, and if not
MOST_SPARES = 50_000  # the end of a distribution; a record of a longer one would not fit Kafka
_CELLS = 1024  # of a distribution; a longer one is worked out in steps of several spares
_TAIL = 1e-6
_DEVIATIONS = np.linspace(-3.0, 3.0, 49)
_NORMAL = np.exp(-0.5 * _DEVIATIONS**2) / np.exp(-0.5 * _DEVIATIONS**2).sum()


class OtherUse(NamedTuple):
    """A source of demand. Its figures are rounded, so that like parts share their distributions."""

    jobs_per_s: float = 0.0
    unevenness: float = 1.0  # variance over mean of the jobs in a long time; 1 if at random
    doubt: float = 0.0  # the variance of the rate, over its square
    sizes: tuple[int, ...] = ()  # of past jobs, sorted; none if nothing has been used
    known: bool = False  # something was used, or nothing was for a year
    used: int = 0  # spares, in all the record
    # What a new size leans towards while jobs are few. A part's components know better.
    usual_size: float = USUAL_SIZE

    @property
    def quantity(self) -> int:
        """See `Source`: the distribution counts spares."""
        return 1

    @property
    def per_s(self) -> float:
        """Spares in a second, on average."""
        return self.jobs_per_s * _sizes(self.sizes, self.usual_size).mean

    def is_too_many(self, horizon_s: float) -> bool:
        """Whether a distribution that counts single spares would be cut short."""
        largest = self.sizes[-1] if self.sizes else 0
        return max(10 * largest, 4 * self.per_s * horizon_s) > MOST_SPARES

    def less(self, per_s: float) -> "OtherUse":
        """Without so many spares a second, which another source accounts for."""
        if not (per_s and self.jobs_per_s):
            return self
        return self._replace(jobs_per_s=self.jobs_per_s * max(1 - per_s / self.per_s, 0.0))

    def pmf(self, running_s: float) -> Floats:
        """See `Source`. The array is shared, and must not be changed."""
        jobs = self.jobs_per_s * running_s
        return _compound(jobs, self.unevenness + self.doubt * jobs, self.sizes, self.usual_size)


def learn(
    days: Sequence[int], quantities: Sequence[int], start: int, end: int, dated: bool
) -> OtherUse:
    """From the jobs in [start, end), since use last changed. `dated`: their days are real.

    The rate is (n + a)/(t + b), for n jobs in t days and a prior of a jobs in b days. Both n and
    t fade over `MEMORY`. A record with no job says nothing until it is a year long.

    >>> use = learn(range(0, 730, 10), [4] * 73, 0, 730, dated=True)  # 4 spares every 10 days
    >>> round(use.per_s * DAY_S, 1), int(use.pmf(30 * DAY_S).argmax())
    (0.4, 12)
    """
    jobs, uneven, first = 0.0, 1.0, 0
    if days:
        times = np.array(days, np.float64)
        first, start = last_change(times, np.log(quantities), start, end, dated)
        jobs = float(np.exp((times[first:] - end) / MEMORY).sum())
        uneven = unevenness(times[first:], dated)
    elif end - start < YEAR:
        return OtherUse()
    watched = MEMORY * -math.expm1((start - end) / MEMORY)
    sizes = tuple(sorted(quantities[first:] or quantities))
    prior_jobs, prior_days = PRIOR_LUMPS if sizes and sizes[-1] > 1 else PRIOR_SINGLES
    per_day = (jobs + prior_jobs) / (watched + prior_days)
    if first:  # what is usual for a spare says nothing of one whose use has just changed
        per_day = max(jobs, 0.5) / watched
    elif jobs > 1:
        per_day = max(per_day, (jobs - FEW_JOBS / jobs) / watched)
    doubt = (uneven + _sizes(sizes, USUAL_SIZE).variation) / (jobs + 0.5) + DRIFTS[first > 0] ** 2
    per_s = rounded(per_day, 0.01 if jobs > 10 else 0.03) / DAY_S
    return OtherUse(per_s, rounded(uneven, 0.1), rounded(doubt, 0.1), sizes, True)


def rounded(value: float, step: float = 0.01) -> float:
    """To the nearest of a series in which each is this share above the last."""
    return math.exp(round(math.log(value) / step) * step) if value else 0.0


class _Sizes(NamedTuple):
    values: Floats
    chances: Floats
    mean: float
    variation: float  # the variance, over the square of the mean


@lru_cache(4096)
def _sizes(seen: tuple[int, ...], usual_size: float) -> _Sizes:
    """A new size is as likely as the past sizes were new in their turn."""
    if not seen or seen[-1] == 1:
        return _Sizes(np.ones(1), np.ones(1), 1.0, 0.0)
    count, logs = len(seen), np.log(seen)
    middle, new = float(logs.mean()), len(set(seen)) / (count + 1)
    # Past sizes that agree, as in a fixed set or a fast mover, soon outweigh the usual spread.
    usual = PRIOR_SIZES * min(3 / count, 1.0) * SIZE_SPREAD**2
    variance = (count * float(logs.var()) + usual) / (count - 1 + PRIOR_SIZES)
    luck = variance / (variance + count * PART_SPREAD**2) * (middle - math.log(usual_size))
    fresh = np.exp(math.sqrt(variance) * _DEVIATIONS)
    fresh *= sum(seen) / count * math.exp(-luck) / (fresh @ _NORMAL)
    values = np.concatenate((seen, np.clip(fresh, 1.0, LARGEST_NEW * seen[-1])))
    chances = np.concatenate((np.full(count, (1 - new) / count), new * _NORMAL))
    mean = float(values @ chances)
    return _Sizes(values, chances, mean, float(values**2 @ chances) / mean**2 - 1)


def _jobs(mean: float, uneven: float) -> Floats:
    """The pmf of the renewals in a time of `mean` gaps that begins at a random moment.

    With S(k) the sum of k gaps, it is the second difference in k of E[max(mean − S(k), 0)].
    """
    counts = np.arange(1.0, int(mean + 7 * math.sqrt(mean * uneven) + 7 * uneven) + 3)
    shapes, reach = counts / uneven, mean / uneven
    left = mean * special.gammainc(shapes, reach) - counts * special.gammainc(shapes + 1, reach)
    left = np.concatenate(((mean + 1, mean), left))
    return np.asarray(left[:-2] - 2 * left[1:-1] + left[2:])


@lru_cache(4096)
def _compound(mean_jobs: float, uneven: float, seen: tuple[int, ...], usual_size: float) -> Floats:
    pmf, step, sizes = _cut(_jobs(mean_jobs, uneven)), 1, _sizes(seen, usual_size)
    if sizes.mean > 1:
        jobs = len(pmf) - 1
        reach = (jobs + 4 * math.sqrt(jobs * sizes.variation)) * sizes.mean + sizes.values.max()
        step = max(min(math.ceil(reach / _CELLS), int(sizes.mean / 8)), 1)
        cells = 64 * (int(reach / step) // 64 + 1)
        one = np.fft.rfft(_in_cells(sizes.values / step, sizes.chances, cells))
        pmf = _cut(np.fft.irfft(_polynomial(pmf, one), cells))
    if step > 1 or len(pmf) > MOST_SPARES:
        spares = np.minimum(np.arange(len(pmf)) * step, MOST_SPARES)
        pmf = np.asarray(np.bincount(spares, pmf), np.float64)
    pmf.flags.writeable = False
    return pmf


@jit
def _in_cells(sizes: Floats, chances: Floats, cells: int) -> Floats:
    """A size between two cells is shared between them, which keeps the mean."""
    pmf = np.zeros(cells)
    for i in range(len(sizes)):
        low = int(sizes[i])
        pmf[low] += chances[i] * (1 - (sizes[i] - low))
        pmf[min(low + 1, cells - 1)] += chances[i] * (sizes[i] - low)
    return pmf


@jit
def _polynomial(factors: Floats, points: NDArray[np.complex128]) -> NDArray[np.complex128]:
    values = np.zeros_like(points)
    for k in range(len(factors) - 1, -1, -1):
        for i in range(len(points)):
            values[i] = values[i] * points[i] + factors[k]
    return values


@jit
def _cut(pmf: Floats) -> Floats:
    """Without its far tail, and without the noise of rounding."""
    end, tail = len(pmf), 0.0
    while end > 1 and tail + pmf[end - 1] < _TAIL:
        end, tail = end - 1, tail + pmf[end - 1]
    kept = pmf[:end] * (pmf[:end] > 1e-12)
    return np.asarray(np.abs(kept) / kept.sum())
