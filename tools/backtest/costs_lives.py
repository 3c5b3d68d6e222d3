"""Recorded lives, played again on a simulated plant."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Flags, Floats, Ints
from ...models.history import Unit
from ..simulation.plant.lives import Step


class RecordedLives:
    """Each new part is the next of some units that ran to failure, round and round."""

    def __init__(self, units: Sequence[Unit], features: Sequence[str], count: int, step_s: float):
        self.count, self.step_s = count, step_s
        self.end_s = np.array([unit.end_s for unit in units])
        self.unit = np.zeros(count, np.int64)
        self._steps = np.zeros(count, np.int64)
        self._dealt = 0
        self._age_s = np.concatenate([unit.age_s for unit in units])
        self._features = {n: np.concatenate([u.features[n] for u in units]) for n in features}
        # All readings in one sorted row, by unit and then by the step in which they fall.
        self._span = int(self.end_s.max() // step_s) + 3
        owner = np.repeat(np.arange(len(units)), [len(unit.age_s) for unit in units])
        self._place = owner * self._span + np.clip(np.ceil(self._age_s / step_s), 1, self._span - 1)
        self.renew(np.arange(count))
        # The first parts are met at random ages, or all machines would wear in step.
        run_s = np.random.default_rng(0).random(count) * self.end_s[self.unit]
        self._steps[:] = np.minimum(
            run_s // step_s + 1, np.ceil(self.end_s[self.unit] / step_s) - 1
        )

    def age_s(self) -> Floats:
        """How long each machine's part has run."""
        return self._steps.astype(np.float64) * self.step_s

    def renew(self, slots: Ints) -> None:
        """Give these machines their next part."""
        self.unit[slots] = (self._dealt + np.arange(len(slots))) % len(self.end_s)
        self._dealt += len(slots)
        self._steps[slots] = 0

    def advance(self, fitted: Flags) -> Step:
        """Run the machines that hold a working part for one step."""
        before_s = self.age_s()
        self._steps[fitted] += 1
        running = np.flatnonzero(fitted)
        place = self.unit[running] * self._span + self._steps[running]
        first = np.searchsorted(self._place, place, "left")
        counts = np.searchsorted(self._place, place, "right") - first
        rows = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        slots = np.repeat(running, counts)
        # A reading at age 0 must not share its instant with the last one of the part before.
        at_s = np.maximum(self._age_s[rows] - before_s[slots], 1e-6)
        left_s = self.end_s[self.unit] - before_s
        ends_s = np.where(fitted & (left_s <= self.step_s), left_s, np.inf)
        return Step(slots, at_s, {name: v[rows] for name, v in self._features.items()}, ends_s)
