"""Lives of parts that wear at random."""

import numpy as np

from ....models.arrays import Flags, Floats, Ints
from ....models.economics import DAY_S
from ....models.history import Unit
from ...virtual_plant.lives import Step
from . import rng
from .wear import Paths, Wear

_LIVES, _STOPS, _IDLE_NOISE, _TRAINING = range(4)


class SimulatedLives:
    """Machines whose parts wear at random, and which stand still now and then."""

    def __init__(self, wear: Wear, count: int, step_s: float, seed: int, aged: bool) -> None:
        self.wear, self.count, self.step_s = wear, count, step_s
        self.life_number = np.zeros(count, np.int64)
        self._keys = rng.root(seed, count)
        self._paths = Paths(wear, step_s, self.keys_of(np.arange(count)))
        self._steps, self._day = 0, -1
        self._stopped = np.zeros(count, bool)
        if aged:
            self._paths.age()

    def keys_of(self, slots: Ints) -> rng.Keys:
        """The keys of the parts that these machines hold now."""
        return rng.branch(rng.branch(self._keys[slots], _LIVES), self.life_number[slots])

    def age_s(self) -> Floats:
        """How long each machine's part has run."""
        return self._paths.steps.astype(np.float64) * self.step_s

    def renew(self, slots: Ints) -> None:
        """Give these machines their next part."""
        self.life_number[slots] += 1
        self._paths.renew(slots, self.keys_of(slots))

    def advance(self, fitted: Flags) -> Step:
        """Run the machines that hold a working part for one step."""
        day = int(self._steps * self.step_s // DAY_S)
        self._steps += 1
        if day != self._day:
            self._day = day
            self._stopped = rng.uniform(rng.branch(self._keys, _STOPS), day) < self.wear.stops
        signal, ends_s = np.zeros(self.count), np.full(self.count, np.inf)
        running = (fitted & ~self._stopped).nonzero()[0]
        signal[running], ends_s[running] = self._paths.advance(running)
        idle = (fitted & self._stopped).nonzero()[0]
        if len(idle):
            hum = rng.uniform(rng.branch(self._keys[idle], _IDLE_NOISE), self._steps)
            signal[idle] = self.wear.to_signal(np.array([self.wear.start])) * 0.01 * (1 + hum)
        slots = fitted.nonzero()[0]
        at_s = np.full(len(slots), float(self.step_s))
        features = {self.wear.signal: signal[slots]}
        features |= {name: np.full(len(slots), value) for name, value in self.wear.duty}
        return Step(slots, at_s, features, ends_s)


def run_to_failure(wear: Wear, step_s: float, keys: rng.Keys) -> list[Unit]:
    """The whole life of the part behind each key, without stops."""
    paths, slots = Paths(wear, step_s, keys), np.arange(len(keys))
    end_s = np.zeros(len(keys))
    owners, signals = [slots[:0]], [end_s[:0]]
    while len(slots):
        signal, failed_s = paths.advance(slots)
        owners.append(slots)
        signals.append(signal)
        end_s[slots] = (paths.steps[slots] - 1) * step_s + failed_s
        slots = slots[np.isinf(failed_s)]
    by_part = np.concatenate(signals)[np.argsort(np.concatenate(owners), kind="stable")]
    units = []
    for slot, signal in enumerate(np.split(by_part, np.cumsum(paths.steps))[:-1]):
        # The last reading is taken at the moment of failure.
        age_s = np.minimum(np.arange(1, len(signal) + 1) * step_s, end_s[slot])
        units.append(Unit(f"unit-{slot + 1}", 0, age_s, {wear.signal: signal}, end_s[slot], True))
    return units


def whole_lives_s(wear: Wear, step_s: float, keys: rng.Keys) -> Floats:
    """How long the part behind each key lasts if it is left in."""
    paths, slots = Paths(wear, step_s, keys), np.arange(len(keys))
    paths.steps = (paths.onset_s // step_s).astype(np.int64)  # nothing wears before then
    end_s = np.zeros(len(keys))
    while len(slots):
        _, failed_s = paths.advance(slots)
        end_s[slots] = (paths.steps[slots] - 1) * step_s + failed_s
        slots = slots[np.isinf(failed_s)]
    return end_s


def training_units(wear: Wear, step_s: float, count: int, seed: int = 0) -> list[Unit]:
    """Whole lives to learn from. None of them occurs in a simulated plant, whatever its seed."""
    return run_to_failure(wear, step_s, rng.branch(rng.root(seed, count), _TRAINING))
