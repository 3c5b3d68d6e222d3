"""Random numbers that are looked up, not drawn in turn.

A number depends only on its key and its index. So a machine's third part wears in the same way
whatever happened to the other machines, and policies are compared on the very same lives.
The mixing function is SplitMix64 (Steele, Lea and Flood 2014).
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ....models.arrays import Floats, Ints
from ....models.jit import jit

Keys = NDArray[np.uint64]
Bits = TypeVar("Bits", Keys, np.uint64)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _split_mix(key: Bits, count: Bits) -> Bits:
    bits: Bits = key + count * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


_split_mix_one = jit(_split_mix)


def root(seed: int, count: int) -> Keys:
    """A key for each of `count` machines."""
    return branch(branch(np.array([seed % 2**64], np.uint64), 0), np.arange(count))


def branch(keys: Keys, index: Ints | int) -> Keys:
    """New keys, unrelated to the old ones and to those of any other index."""
    return _split_mix(keys, np.array(index + 1, np.uint64, ndmin=1))


def uniform(keys: Keys, index: Ints | int) -> Floats:
    """Uniform between 0 and 1, and never either."""
    return ((branch(keys, index) >> 12) + 0.5) * 2.0**-52


@jit
def uniform_one(key: np.uint64, index: int) -> float:
    """One `uniform`, for compiled loops."""
    return float((_split_mix_one(key, np.uint64(index + 1)) >> np.uint64(12)) + 0.5) * 2.0**-52


def normal(keys: Keys, index: Ints | int) -> Floats:
    """Standard normal."""
    return np.asarray(ndtri(uniform(keys, index)))
