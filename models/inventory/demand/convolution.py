"""Distributions of counts, each as a pmf from zero: their sums, moments and tails."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...jit import jit

NEGLIGIBLE = 1e-20
BLOCK = 256


def pooled_pmf(tails: Floats) -> Floats:
    """The pmf of the total, where `tails[i, k]` is P(count i > k).

    This is the pooled demand of Li and Ryan (2008): given their readings the machines are
    independent, so the pool's pmf is the convolution of theirs. Two machines that each need one
    spare with even chances, and never two:

    >>> pooled_pmf(np.array([[0.5], [0.5]])).tolist()
    [0.25, 0.5, 0.25]
    """
    return _pool(np.ascontiguousarray(tails))


def sum_of_multiples(pmfs: Sequence[Floats], factors: Sequence[int]) -> Floats:
    """The pmf of the total of some counts, each times its factor."""
    first, total = 0, np.ones(1)
    for pmf, factor in zip(pmfs, factors, strict=True):
        first, total = _add_multiple(first, total, np.array(pmf), factor)
    return _trimmed(first, total)


@jit
def moments(pmf: Floats) -> tuple[float, float]:
    """The mean and the variance."""
    mean = variance = 0.0
    for count in range(len(pmf)):
        mean += count * pmf[count]
    for count in range(len(pmf)):
        variance += (count - mean) ** 2 * pmf[count]
    return mean, variance


@jit
def beyond(pmf: Floats, stock: int) -> float:
    """The chance of a count above `stock`."""
    chance = 0.0
    for count in range(max(stock + 1, 0), len(pmf)):
        chance += pmf[count]
    return chance


@jit
def quantile(pmf: Floats, probability: float) -> int:
    """The least count that is not exceeded with this probability."""
    count, covered = 0, pmf[0]
    while covered < probability and count < len(pmf) - 1:
        count += 1
        covered += pmf[count]
    return count


@jit
def thinned(pmf: Floats, share: float, length: int) -> Floats:
    """The first `length` chances of the count that remains if each one stays with this chance."""
    # Horner's rule for its generating function, Σ pmf[n]·(1 − share + share·z)ⁿ.
    kept = np.zeros(min(length, len(pmf)))
    for count in range(len(pmf) - 1, -1, -1):
        carried = pmf[count]
        for k in range(len(kept)):
            kept[k], carried = (1 - share) * kept[k] + carried, share * kept[k]
    return kept


@jit
def _add_multiple(first: int, total: Floats, pmf: Floats, factor: int) -> tuple[int, Floats]:
    start = 0
    while start < len(pmf) - 1 and pmf[start] <= 0:
        start += 1
    spread = np.zeros((len(pmf) - start - 1) * factor + 1)
    for k in range(start, len(pmf)):
        spread[(k - start) * factor] = pmf[k]
    skipped, total = _add(total, spread)
    return first + start * factor + skipped, total


@jit
def _trimmed(first: int, body: Floats) -> Floats:
    """The pmf that is `body` from `first` on, without its far tail."""
    end, tail = len(body), 0.0
    while end and tail + body[end - 1] <= 1e-13:
        end, tail = end - 1, tail + body[end - 1]
    pmf = np.zeros(first + end)
    for k in range(end):
        pmf[first + k] = body[k]
    return pmf


@jit
def _pool(tails: Floats) -> Floats:
    # Summing in blocks and dropping both negligible ends keeps the work linear in the pool's size.
    # Unlike an FFT, it leaves small probabilities accurate and none negative.
    count, depth = tails.shape
    first, total = 0, np.ones(1)
    own = np.empty(depth + 1)
    for start in range(0, count, BLOCK):
        block = np.ones(1)
        for row in range(start, min(start + BLOCK, count)):
            above = 1.0
            for k in range(depth):
                own[k] = above - tails[row, k]
                above = tails[row, k]
            own[depth] = above
            skipped, block = _add(block, own)
            first += skipped
        skipped, total = _add(total, block)
        first += skipped
    return _trimmed(first, total)


@jit
def _add(long: Floats, short: Floats) -> tuple[int, Floats]:
    total = np.zeros(len(long) + len(short) - 1)
    for j in range(len(short)):
        weight = short[j]
        if weight > 0.0:
            for i in range(len(long)):
                total[i + j] += weight * long[i]
    low, high = 0, len(total)
    while low < high - 1 and total[low] < NEGLIGIBLE:
        low += 1
    while high > low + 1 and total[high - 1] < NEGLIGIBLE:
        high -= 1
    return low, total[low:high]
