"""The distribution of a sum of independent counts."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...arrays import Floats
from ...jit import jit

NEGLIGIBLE = 1e-20
BLOCK = 256


def pooled_pmf(tails: Floats) -> Floats:
    """The pmf of the total, where `tails[i, k]` is P(count i > k)."""
    return _trimmed(*_pool(np.ascontiguousarray(tails)))


def sum_of_multiples(pmfs: Sequence[Floats], factors: Sequence[int]) -> Floats:
    """The pmf of the total of some counts, each times its factor."""
    first, total = 0, np.ones(1)
    for pmf, factor in zip(pmfs, factors, strict=True):
        start = int(np.argmax(pmf > 0))
        spread = np.zeros((len(pmf) - start - 1) * factor + 1)
        spread[::factor] = pmf[start:]
        skipped, total = _add(total, spread)
        first += start * factor + skipped
    return _trimmed(first, total)


def thinned(pmf: Floats, share: float, length: int) -> Floats:
    """The first `length` chances of the count that remains if each one stays with this chance."""
    counts = np.arange(len(pmf))
    stay = counts[:length, None]
    go = np.maximum(counts - stay, 0)
    ways = special.gammaln(counts + 1) - special.gammaln(stay + 1) - special.gammaln(go + 1)
    chances = np.exp(ways + special.xlogy(stay, share) + special.xlog1py(go, -share))
    return np.asarray(np.where(stay <= counts, chances, 0.0) @ pmf)


def _trimmed(first: int, body: Floats) -> Floats:
    beyond = body[::-1].cumsum()[::-1]
    return np.concatenate((np.zeros(first), body[: np.count_nonzero(beyond > 1e-13)]))


@jit
def _pool(tails: Floats) -> tuple[int, Floats]:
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
    return first, total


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
