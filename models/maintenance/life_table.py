"""Any life distribution as a small table, from which it and its integral are cheap to read.

A policy needs hundreds of values of each, but a model's own `cdf` is costly. So it is asked for
a few, placed where that machine's probability lies, and the rest is interpolated.
"""

import math

import numpy as np

from ..arrays import Floats
from ..interfaces import Life
from ..jit import jit

TIME, FAILED, DENSITY, INTEGRAL = range(4)  # the rows of a table
FIRST_KNOTS, ROUNDS, KNOTS_A_ROUND = 10, 3, 6
SUBSTEPS = 3


def tabulate(life: Life, first_s: Floats, last_s: Floats) -> Floats:
    """One table for each machine, exact in detail between its `first_s` and `last_s`."""
    times = _spread(first_s, last_s)
    failed = np.ascontiguousarray(life.cdf(times))
    for _ in range(ROUNDS):
        more = _refine(times, failed)
        times, failed = _merge(times, failed, more, np.ascontiguousarray(life.cdf(more)))
    return _tables(times, failed)


@jit
def locate(table: Floats, t: float) -> int:
    """The column that starts the step in which t lies. `np.searchsorted` is slow to compile."""
    low, high = 0, table.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[TIME, middle] <= t else (low, middle)
    return low


@jit
def read(table: Floats, t: float) -> tuple[float, float]:
    """F(t), and the integral of F from 0 to t."""
    last = table.shape[1] - 1
    if t <= 0:
        return (table[FAILED, 0] if t == 0 else 0.0), 0.0
    if t >= table[TIME, last]:
        failed = table[FAILED, last]
        return failed, table[INTEGRAL, last] + failed * (t - table[TIME, last])
    low = locate(table, t)
    high = low + 1
    width = table[TIME, high] - table[TIME, low]
    u, start = (t - table[TIME, low]) / width, table[FAILED, low]
    a, b, c = _cubic(
        table[FAILED, high] - start, width * table[DENSITY, low], width * table[DENSITY, high]
    )
    integral = table[INTEGRAL, low] + width * u * (start + u * (a / 2 + u * (b / 3 + u * c / 4)))
    return start + u * (a + u * (b + u * c)), integral


@jit
def _cubic(rise: float, left: float, right: float) -> tuple[float, float, float]:
    """The coefficients of u, u² and u³ on [0, 1], for these slopes at its ends."""
    return left, 3 * rise - 2 * left - right, left + right - 2 * rise


@jit
def _spread(first: Floats, last: Floats) -> Floats:
    times = np.empty((len(first), FIRST_KNOTS))
    for i in range(len(first)):
        ratio = (last[i] / first[i]) ** (1 / (FIRST_KNOTS - 1))
        times[i, 0] = first[i]
        for k in range(1, FIRST_KNOTS):
            times[i, k] = times[i, k - 1] * ratio
    return times


@jit
def _refine(times: Floats, failed: Floats) -> Floats:
    """More times, in the gaps that hide the most. Decisions turn on the early tail."""
    more = np.empty((len(times), KNOTS_A_ROUND))
    gaps = times.shape[1] - 1
    hidden, pieces = np.empty(gaps), np.empty(gaps)
    for i in range(len(times)):
        before = math.sqrt(math.sqrt(max(failed[i, 0], 0.0)))
        for k in range(gaps):
            after = math.sqrt(math.sqrt(max(failed[i, k + 1], 0.0)))
            hidden[k] = abs(after - before) + 1e-3 * (1 - times[i, k] / times[i, k + 1])
            before, pieces[k] = after, 1
        for _ in range(KNOTS_A_ROUND):
            k = int(np.argmax(hidden))
            hidden[k] *= pieces[k] / (pieces[k] + 1)
            pieces[k] += 1
        filled = 0
        for k in range(gaps):
            for piece in range(1, int(pieces[k])):
                ratio = times[i, k + 1] / times[i, k]
                more[i, filled] = times[i, k] * ratio ** (piece / pieces[k])
                filled += 1
    return more


@jit
def _merge(times: Floats, failed: Floats, more: Floats, values: Floats) -> tuple[Floats, Floats]:
    shape = (len(times), times.shape[1] + more.shape[1])
    all_times, all_failed = np.empty(shape), np.empty(shape)
    for i in range(shape[0]):
        old = new = 0
        for k in range(shape[1]):
            if new < more.shape[1] and more[i, new] < times[i, old]:
                all_times[i, k], all_failed[i, k] = more[i, new], values[i, new]
                new += 1
            else:
                all_times[i, k], all_failed[i, k] = times[i, old], failed[i, old]
                old += 1
    return all_times, all_failed


@jit
def _slopes(x: Floats, y: Floats, slopes: Floats) -> None:
    """Three-point slopes, held down so that the cubics between the points never fall."""
    last = len(x) - 1
    slopes[0] = (y[1] - y[0]) / (x[1] - x[0])
    slopes[last] = (y[last] - y[last - 1]) / (x[last] - x[last - 1])
    for k in range(1, last):
        left, right = x[k] - x[k - 1], x[k + 1] - x[k]
        before, after = (y[k] - y[k - 1]) / left, (y[k + 1] - y[k]) / right
        slopes[k] = min((before * right + after * left) / (left + right), 3 * before, 3 * after)


@jit
def _tables(times: Floats, failed: Floats) -> Floats:
    # The log of the cumulative hazard against log time is a line for a Weibull life, and bends
    # gently for the others.
    count, knots = times.shape
    size = (knots - 1) * SUBSTEPS + 2
    tables = np.zeros((count, 4, size))
    x, y, slopes = np.empty(knots), np.empty(knots), np.empty(knots)
    for i in range(count):
        table, highest = tables[i], 1e-30
        for k in range(knots):
            highest = min(max(highest, failed[i, k]), 1 - 1e-15)
            x[k], y[k] = math.log(times[i, k]), math.log(-math.log1p(-highest))
        _slopes(x, y, slopes)
        for j in range(1, size):
            k = min((j - 1) // SUBSTEPS, knots - 2)
            u, width = (j - 1) / SUBSTEPS - k, x[k + 1] - x[k]
            a, b, c = _cubic(y[k + 1] - y[k], width * slopes[k], width * slopes[k + 1])
            hazard = math.exp(y[k] + u * (a + u * (b + u * c)))
            table[TIME, j] = math.exp(x[k] + u * width)
            table[FAILED, j] = max(-math.expm1(-hazard), table[FAILED, j - 1])
            rate = hazard * (a + u * (2 * b + 3 * u * c)) / (width * table[TIME, j])
            table[DENSITY, j] = max(rate * (1 - table[FAILED, j]), 0.0)
        for j in range(size - 1):
            width = table[TIME, j + 1] - table[TIME, j]
            steepest = 3 * (table[FAILED, j + 1] - table[FAILED, j]) / width
            table[DENSITY, j] = min(table[DENSITY, j], steepest)
            table[DENSITY, j + 1] = min(table[DENSITY, j + 1], steepest)
        for j in range(size - 1):
            width = table[TIME, j + 1] - table[TIME, j]
            bend = (table[DENSITY, j] - table[DENSITY, j + 1]) * width / 12
            mean = (table[FAILED, j] + table[FAILED, j + 1]) / 2 + bend
            table[INTEGRAL, j + 1] = table[INTEGRAL, j] + width * mean
    return tables
