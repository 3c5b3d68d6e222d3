"""Random numbers that are looked up, not drawn in turn.

A number depends only on its key and its index. So a machine's third part wears in the same way
whatever happened to the other machines, and policies are compared on the very same lives.
The mixing function is SplitMix64 (Steele, Lea and Flood 2014).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ...models.arrays import Floats, Ints

Keys = NDArray[np.uint64]
_GOLDEN = 0x9E3779B97F4A7C15


def root(seed: int, count: int) -> Keys:
    """A key for each of `count` machines."""
    return branch(branch(np.array([seed % 2**64], np.uint64), 0), np.arange(count))


def branch(keys: Keys, index: Ints | int) -> Keys:
    """New keys, unrelated to the old ones and to those of any other index."""
    if isinstance(index, int):
        bits: Keys = keys + np.uint64((index + 1) * _GOLDEN % 2**64)
    else:
        bits = keys + (index + 1).astype(np.uint64) * _GOLDEN
    bits ^= bits >> 30
    bits *= 0xBF58476D1CE4E5B9
    bits ^= bits >> 27
    bits *= 0x94D049BB133111EB
    bits ^= bits >> 31
    return bits


def uniform(keys: Keys, index: Ints | int) -> Floats:
    """Uniform between 0 and 1, and never either."""
    return ((branch(keys, index) >> 12) + 0.5) * 2.0**-52


def normal(keys: Keys, index: Ints | int) -> Floats:
    """Standard normal."""
    return np.asarray(ndtri(uniform(keys, index)))
