"""Machine names to row numbers, for whole columns of names.

A dict would need a Python string for each row, which costs more than the row's Bayesian update.
"""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...models.arrays import Codes, Ints
from ...models.jit import jit
from ...schemas.limits import MAX_MACHINES

_u: Any = np.uint64  # Numba checks each signed index for being negative, which doubles the cost


def buffers(names: pa.StringArray) -> tuple[Any, Codes]:
    """Where each name starts and ends in the column's UTF-8, and that UTF-8."""
    _, offsets, text = names.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(names) + 1, 4 * names.offset)
    return bounds, np.frombuffer(text or b"", np.uint8)


class MachineIndex:
    """Hands out slots in the order of first sight, whatever the seed of its hash table."""

    def __init__(self) -> None:
        self._count = 0
        self._seed = secrets.randbits(63)
        self._text = np.empty(0, np.uint8)
        self._bounds = np.zeros(1, np.int64)
        self._buckets = np.full(2, -1, np.int32)

    def __len__(self) -> int:
        return self._count

    @property
    def names(self) -> pa.LargeStringArray:
        """By slot. As Python strings they would take five times the memory."""
        bounds, text = pa.py_buffer(self._bounds), pa.py_buffer(self._text)
        return pa.LargeStringArray.from_buffers(self._count, bounds, text)

    def slots(self, machines: pa.StringArray | Sequence[str]) -> Ints:
        """The slot of each machine; -1 for a new one once there is no room."""
        return self._slots(machines, MAX_MACHINES)

    def find(self, machines: pa.StringArray | Sequence[str]) -> Ints:
        """The slot of each machine; -1 for one that has none yet."""
        return self._slots(machines, 0)

    def _slots(self, machines: pa.StringArray | Sequence[str], most: int) -> Ints:
        names = machines if isinstance(machines, pa.Array) else pa.array(machines, pa.string())
        if not len(names):
            return np.empty(0, np.int64)
        bounds, text = (np.array(part) for part in buffers(names))
        slots, before = _hashes(bounds, text, self._seed), self._count
        self._make_room(before + len(names), int(self._bounds[before] + bounds[-1] - bounds[0]))
        table = (self._buckets, self._bounds, self._text)
        self._count = _look_up(*table, before, most, bounds, text, slots)
        return slots

    def _make_room(self, count: int, size: int) -> None:
        if size > len(self._text):
            self._text = np.resize(self._text, size + size // 2)
        if 2 * count >= len(self._buckets):
            self._buckets = np.full(1 << (2 * count).bit_length(), -1, np.int32)
            self._bounds = np.resize(self._bounds, len(self._buckets) // 2 + 1)
            known = self._bounds[: self._count + 1]
            _refill(self._buckets, _hashes(known, self._text, self._seed))


@jit
def _hashes(bounds: Any, text: Codes, seed: int) -> Ints:
    """A pass of its own, so that the processor can overlap the cache misses of the next."""
    hashes = np.empty(len(bounds) - 1, np.int64)
    for row in range(len(hashes)):
        value = _u(seed)
        for at in range(_u(bounds[row]), _u(bounds[row + 1])):  # FNV-1a
            value = (value ^ _u(text[at])) * _u(0x100000001B3)
        hashes[row] = (value ^ value >> _u(32)) * _u(0x9E3779B97F4A7C15) >> _u(33)
    return hashes


@jit
def _refill(buckets: Any, hashes: Ints) -> None:
    mask = len(buckets) - 1
    for slot in range(len(hashes)):
        bucket = hashes[slot] & mask
        while buckets[bucket] >= 0:
            bucket = (bucket + 1) & mask
        buckets[bucket] = slot


@jit
def _look_up(
    buckets: Any,
    bounds: Ints,
    text: Codes,
    count: int,
    most: int,
    asked_bounds: Any,
    asked: Codes,
    slots: Ints,
) -> int:
    """Open addressing. Turns the hashes in `slots` into slots, adding the new names.

    Returns how many names there now are.
    """
    mask, one = _u(len(buckets) - 1), _u(1)
    for row in range(len(slots)):
        start, bucket = _u(asked_bounds[row]), _u(slots[row]) & mask
        size = _u(asked_bounds[row + 1]) - start
        while buckets[bucket] >= 0:
            at = _u(bounds[_u(buckets[bucket])])
            if _u(bounds[_u(buckets[bucket]) + one]) - at == size:
                same = _u(0)
                while same < size and text[at + same] == asked[start + same]:
                    same += one
                if same == size:
                    break
            bucket = (bucket + one) & mask
        if buckets[bucket] < 0 and count < most:
            at = _u(bounds[count])
            for k in range(size):
                text[at + k] = asked[start + k]
            buckets[bucket], bounds[count + 1] = count, at + size
            count += 1
        slots[row] = buckets[bucket]
    return count
