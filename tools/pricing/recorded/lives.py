"""Recorded lives, played again on a simulated plant."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ....models.arrays import Flags, Floats, Ints
from ....models.history import Unit
from ...virtual_plant.lives import OTHERS, Step


class RecordedLives:
    """Each machine runs through its own recorded lives, and then through them again.

    A record that ends without a failure says nothing of what came next. The machine goes on to
    its next life at no cost; if there is none, it retires.
    """

    def __init__(
        self,
        machines: Sequence[Sequence[Unit]],
        features: Sequence[str],
        step_s: float,
        seed: int = 0,
    ) -> None:
        self.units = units = list(chain.from_iterable(machines))
        self.count, self.step_s = len(machines), step_s
        self.end_s = np.array([unit.end_s for unit in units])
        self.failed = np.array([unit.failed for unit in units])
        self._last = np.cumsum([len(own) for own in machines]) - 1
        self._first = np.r_[0, self._last[:-1] + 1]
        self.unit = self._first.copy()
        self._retired = np.zeros(self.count, bool)
        self._readings = _Timetable([unit.age_s for unit in units], self.end_s, step_s)
        self._features = {n: np.concatenate([_feature(u, n) for u in units]) for n in features}
        self._services = _Timetable([np.array(u.serviced_s) for u in units], self.end_s, step_s)
        # Machines that never retire are met at random ages, or they would all wear in step.
        self.endless = self.failed[self._last]
        run_s = np.random.default_rng(seed).random(self.count) * self.end_s[self.unit]
        steps = np.minimum(run_s // step_s + 1, np.ceil(self.end_s[self.unit] / step_s) - 1)
        self._steps: Ints = steps.astype(np.int64) * self.endless

    def age_s(self) -> Floats:
        """How long each machine's part has run."""
        return self._steps.astype(np.float64) * self.step_s

    def renew(self, slots: Ints) -> None:
        """Give these machines their next part."""
        was_last = self.unit[slots] == self._last[slots]
        self.unit[slots] = np.where(was_last, self._first[slots], self.unit[slots] + 1)
        self._steps[slots] = 0

    def retire(self, slots: Ints) -> None:
        """These machines run no more."""
        self._retired[slots], self._steps[slots] = True, 0

    def advance(self, fitted: Flags) -> Step:
        """Run the machines that hold a working part for one step."""
        before_s, fitted = self.age_s(), fitted & ~self._retired
        self._steps[fitted] += 1
        running = np.flatnonzero(fitted)
        slots, at_s, rows = self._readings.within(running, self.unit, self._steps)
        features = {name: values[rows] for name, values in self._features.items()}
        left_s = self.end_s[self.unit] - before_s
        over, failed = fitted & (left_s <= self.step_s), self.failed[self.unit]
        last = self.unit == self._last
        return Step(
            slots,
            at_s,
            features,
            np.where(over & failed, left_s, np.inf),
            serviced=self._services.within(running, self.unit, self._steps)[0],
            continued=np.flatnonzero(over & ~failed & ~last),
            retired=np.flatnonzero(over & ~failed & last),
        )


def _feature(unit: Unit, name: str) -> Floats:
    if name != OTHERS:
        return unit.features[name]
    return unit.age_s * np.nan if unit.others is None else np.exp(unit.others)


class _Timetable:
    """Some ages of each life in one sorted row, by life and then by the step that they fall in."""

    def __init__(self, ages_s: Sequence[Floats], end_s: Floats, step_s: float) -> None:
        self._age_s, self._step_s = np.concatenate(ages_s), step_s
        self._span = int(end_s.max() // step_s) + 3
        owner = np.repeat(np.arange(len(ages_s)), list(map(len, ages_s)))
        self._place = owner * self._span + np.clip(np.ceil(self._age_s / step_s), 1, self._span - 1)

    def within(self, running: Ints, unit: Ints, steps: Ints) -> tuple[Ints, Floats, Ints]:
        """Those in the running machines' latest step: the machine, how far into it, and the row."""
        place = unit[running] * self._span + steps[running]
        first = np.searchsorted(self._place, place, "left")
        counts = np.searchsorted(self._place, place, "right") - first
        rows = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        slots = np.repeat(running, counts)
        # A reading at age 0 must not share its instant with the last one of the part before.
        return slots, np.maximum(self._age_s[rows] - (steps[slots] - 1) * self._step_s, 1e-6), rows
