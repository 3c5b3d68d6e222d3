"""When a component will need its next spare: at its failure, or at a planned swap before that.

With X the remaining life, a part that is swapped on advice needs its spare at

    T = min(X, max(soonest, offset + slope·X), latest)

The swap moves with the life, since the readings that bring one forward bring the other too. It
cannot come before the next reading and a notice, and a date that is fixed caps it. These numbers
mean the same under every model. Dates, orders and demand all derive from T.

A sound part has no wear to follow. It comes to need a spare at the rate at which its wear sets in
and is noticed, which is its rate of failure one margin (−offset) later. However wide that margin,
it moves only the rate, and never brings a pool's lives due at once.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Floats, Rows
from ..interfaces import Life
from ..jit import jit

# Seconds count from the estimate. It is sent and stored as bytes.
SWAP = np.dtype(
    [
        ("soonest_s", "<f4"),
        ("offset_s", "<f4"),
        ("slope", "<f4"),
        ("latest_s", "<f8"),
        ("sound", "?"),
        ("running_share", "<f4"),  # of calendar time; the seconds above are running time
    ]
)


class Distribution(Protocol):
    """Of a time, for n components: the part of `Life` that says nothing of successors."""

    def cdf(self, seconds: Floats) -> Floats: ...

    def quantiles(self, probabilities: Sequence[float]) -> Floats: ...


def no_swaps(count: int) -> Rows:
    """Parts that run until they fail."""
    return np.full(count, np.array((np.inf, 0.0, 1.0, np.inf, False, 1.0), SWAP))


class NeedTime:
    """The distribution of T for n components, with the shapes of `Life`."""

    def __init__(self, life: Life, swaps: Rows) -> None:
        self.life, self._swaps = life, swaps

    def cdf(self, seconds: Floats) -> Floats:
        """P(T ≤ seconds)."""
        skipped, seconds = self._skipped, np.ascontiguousarray(seconds, np.float64)
        failed = self.life.cdf(_life_times(self._swaps, seconds, len(skipped) > 0))
        return _need_chances(self._swaps, seconds, failed, skipped)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Seconds; infinite where never reached. For a sound part they leave the margin out."""
        life_s, swaps = self.life.quantiles(probabilities), self._swaps[:, None]
        swap_s = np.maximum(swaps["soonest_s"], swaps["offset_s"] + swaps["slope"] * life_s)
        swap_s = np.where(swaps["sound"], np.inf, swap_s)
        return np.asarray(np.minimum(np.minimum(life_s, swap_s), swaps["latest_s"]))

    @cached_property
    def _skipped(self) -> Floats:
        """The chance of failing within the margin after the soonest swap; none if none is sound."""
        if not np.count_nonzero(sound := self._swaps["sound"]):
            return np.zeros(0)
        times_s = np.zeros((len(sound), 2))
        times_s[sound, 0] = self._swaps["soonest_s"][sound]
        times_s[:, 1] = times_s[:, 0] - np.minimum(self._swaps["offset_s"], 0) * sound
        failed = self.life.cdf(times_s)
        return failed[:, 1] - failed[:, 0]


@jit
def _life_times(swaps: Rows, seconds: Floats, any_sound: bool) -> Floats:
    """The life that gives a need within each time; then, for sound parts, the times themselves."""
    count = seconds.shape[1]
    times = np.zeros((len(swaps), 2 * count if any_sound else count))
    for i in range(len(swaps)):
        swap = swaps[i]
        for j in range(count):
            times[i, j] = t = seconds[i if len(seconds) > 1 else 0, j]
            if t >= swap["soonest_s"]:
                times[i, j] = max(t, (t - swap["offset_s"]) / swap["slope"])
                if swap["sound"]:
                    times[i, count + j] = t
    return times


@jit
def _need_chances(swaps: Rows, seconds: Floats, failed: Floats, skipped: Floats) -> Floats:
    """From the life's distribution at `_life_times`."""
    count = seconds.shape[1]
    chances = np.empty((len(swaps), count))
    for i in range(len(swaps)):
        swap = swaps[i]
        for j in range(count):
            t, chance = seconds[i if len(seconds) > 1 else 0, j], failed[i, j]
            if swap["sound"] and t >= swap["soonest_s"]:
                at_its_rate = (chance - skipped[i]) / max(1 - skipped[i], 1e-9)
                chance = max(failed[i, count + j], at_its_rate)
            chances[i, j] = 1.0 if t >= swap["latest_s"] else chance
    return chances
