"""Machine names to row numbers, for whole columns of names.

A dict would need a Python string for each row, which costs more than the row's Bayesian update.
"""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...schemas.limits import MAX_MACHINES
from ..arrays import Codes, Ints
from ..jit import jit


def buffers(names: pa.StringArray) -> tuple[Any, Codes]:
    """Where each name starts and ends in the column's UTF-8, and that UTF-8."""
    _, offsets, text = names.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(names) + 1, 4 * names.offset)
    return bounds, np.frombuffer(text or b"", np.uint8)


class Roster:
    """Hands out slots in the order of first sight, whatever the seed of its hash table."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._seed = secrets.randbits(63)
        self._text = np.empty(0, np.uint8)
        self._bounds = np.zeros(1, np.int64)
        self._buckets = np.full(2, -1, np.int32)

    def __len__(self) -> int:
        return len(self.names)

    def slots(self, machines: pa.StringArray | Sequence[str]) -> Ints:
        """The slot of each machine; -1 for a new one once there is no room."""
        names = machines if isinstance(machines, pa.Array) else pa.array(machines, pa.string())
        slots, before = np.empty(len(names), np.int64), len(self.names)
        if not len(names):
            return slots
        bounds, text = (np.array(part) for part in buffers(names))
        self._make_room(before + len(names), int(self._bounds[before] + bounds[-1] - bounds[0]))
        table = (self._buckets, self._bounds, self._text, self._seed)
        if _look_up(*table, before, MAX_MACHINES, bounds, text, slots) > before:
            new = np.flatnonzero(slots >= before)
            self.names += names.take(new[np.unique(slots[new], return_index=True)[1]]).to_pylist()
        return slots

    def _make_room(self, count: int, size: int) -> None:
        if size > len(self._text):
            self._text = np.resize(self._text, size + size // 2)
        if 2 * count >= len(self._buckets):
            self._buckets = np.full(1 << (2 * count).bit_length(), -1, np.int32)
            self._bounds = np.resize(self._bounds, len(self._buckets) // 2 + 1)
            _refill(self._buckets, self._bounds, self._text, self._seed, len(self.names))


@jit
def _hash(text: Codes, start: int, stop: int, seed: int) -> int:
    value = np.uint64(seed)
    for at in range(start, stop):  # FNV-1a
        value = (value ^ np.uint64(text[at])) * np.uint64(0x100000001B3)
    value = (value ^ value >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(value >> np.uint64(33))  # type: ignore[return-value]


@jit
def _refill(buckets: Any, bounds: Ints, text: Codes, seed: int, count: int) -> None:
    mask = len(buckets) - 1
    for slot in range(count):
        bucket = _hash(text, bounds[slot], bounds[slot + 1], seed) & mask
        while buckets[bucket] >= 0:
            bucket = (bucket + 1) & mask
        buckets[bucket] = slot


@jit
def _look_up(
    buckets: Any,
    bounds: Ints,
    text: Codes,
    seed: int,
    count: int,
    most: int,
    asked_bounds: Any,
    asked: Codes,
    slots: Ints,
) -> int:
    """Open addressing. Fills `slots`, adds the new names, and returns how many there now are."""
    mask = len(buckets) - 1
    for row in range(len(slots)):
        start = np.int64(asked_bounds[row])
        size = asked_bounds[row + 1] - start
        bucket = _hash(asked, start, start + size, seed) & mask  # type: ignore[arg-type]
        while buckets[bucket] >= 0:
            at = bounds[buckets[bucket]]
            if bounds[buckets[bucket] + 1] - at == size:
                same = 0
                while same < size and text[at + same] == asked[start + same]:
                    same += 1
                if same == size:
                    break
            bucket = (bucket + 1) & mask
        if buckets[bucket] < 0 and count < most:
            for k in range(size):
                text[bounds[count] + k] = asked[start + k]
            buckets[bucket], bounds[count + 1] = count, bounds[count] + size
            count += 1
        slots[row] = buckets[bucket]
    return count
