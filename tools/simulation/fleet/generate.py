"""Simulates a plant where almost nothing fails. Times in here are days from `START`."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal

import numpy as np
import pyarrow as pa

from ....models.arrays import Floats, Ints
from ....schemas.codecs.arrow import TIME
from ....schemas.times import DAY, SECOND, from_datetime
from .history import REPAIR, Episode, Event, History, failure_events
from .traits import Traits

START = from_datetime(datetime(2024, 1, 1, tzinfo=UTC))
POINTS = ("motor_de", "motor_nde", "pump_de")
FULL_RPM = 1480.0
_HOUR = 3600 * SECOND


def simulate_plant(
    seed: int = 0, machines: int = 400, days: float = 4 * 365, traits: Traits | None = None
) -> History:
    """The history of machines whose bearings are left in until they fail."""
    traits, width = traits or Traits.drawn(seed), len(str(machines))
    pumps = [_Machine(f"pump-{n + 1:0{width}}", n, seed, days, traits) for n in range(machines)]
    times = np.concatenate([_instants(pump.read) for pump in pumps])
    order = np.argsort(times, kind="stable")
    owners = np.repeat(np.arange(machines), [len(pump.read) for pump in pumps])[order]
    speed = np.concatenate([pump.speed for pump in pumps])[order]
    values = np.concatenate([pump.values for pump in pumps])[order].round(2)
    columns = {
        "machine": pa.array([pump.name for pump in pumps]).take(owners),
        "time": pa.array(times[order], TIME),
        **({"rpm": np.rint(FULL_RPM * speed)} if traits.logs_speed else {}),
        **dict(zip(POINTS, values.T.copy(), strict=True)),
    }
    events = sorted(e for pump in pumps for e in pump.events if e.time < START + days * DAY)
    episodes = [episode for pump in pumps for episode in pump.episodes]
    added = {fault: values for pump in pumps for fault, values in pump.added.items()}
    return History(pa.table(columns), speed > 0, POINTS, events, episodes, added)


class _Machine:
    """One machine's readings, events and episodes. They do not depend on the plant's size."""

    def __init__(self, name: str, number: int, seed: int, days: float, traits: Traits) -> None:
        self.name, self._days, self._traits = name, days, traits
        self.events: list[Event] = []
        self.episodes: list[Episode] = []
        self._random = random = np.random.default_rng([seed, 1, number])
        # Two neighbours draw the same numbers here, so that they can be a pair.
        pair = np.random.default_rng([seed, 2, number // 2])
        self.read = self._reading_days(pair)
        self._calendar = np.arange(int(days) + 4000.0)  # long enough for the last fault to end
        on_duty = np.ones(len(self._calendar), bool)
        speed = 1 + random.normal(0, 0.002, len(self.read))
        if pair.random() < traits.standby:
            turn, share = pair.choice([14, 28, 60]), pair.uniform(0.5, 0.8)
            on_duty = ((self._calendar / turn + pair.random()) % 1 < share) ^ bool(number % 2)
        elif random.random() < traits.variable_speed:
            speed = np.clip(0.82 + 0.12 * self._wander(random.uniform(1, 30)), 0.5, 1)
        self._worn_days = np.cumsum(np.r_[0, (on_duty | traits.wears_at_rest)[:-1]])

        level = traits.level * np.exp(random.normal(0, traits.spread) + random.normal(0, 0.15, 3))
        sound, faults = level * self._harmless(), dict(self._faults(level))
        gain = speed[:, None] ** traits.speed_power * self._noise()
        signal = (sound + sum(faults.values())) * gain
        running, times = on_duty[self.read.astype(int)], _instants(self.read)
        for fault in faults:
            running &= (times < fault.end) | (times > fault.end + REPAIR)
        self.speed = speed * running
        self.added = {fault: own * gain * running[:, None] for fault, own in faults.items()}
        # A machine at rest reads its neighbours.
        resting = random.uniform(0.08, 0.35) * random.uniform(0.6, 1.3, signal.shape)
        self.values = np.where(running[:, None], signal, resting)

    def _reading_days(self, pair: np.random.Generator) -> Floats:
        kind, traits = pair.random(), self._traits
        if kind < traits.hourly + traits.daily:
            hours = np.arange(8, self._days * 24, 1 if kind < traits.hourly else 24)
            return hours / 24
        rounds = np.arange(pair.integers(3, 28), self._days, 30)
        days = rounds + pair.integers(-3, 4, len(rounds)) + 9 / 24
        return np.asarray(days[days < self._days])

    def _wander(self, memory_days: float) -> Floats:
        """At each reading, a standard normal value that forgets over so many days."""
        weights = np.exp(-np.arange(5 * memory_days) / memory_days)
        shocks = self._random.normal(size=int(self._days) + len(weights) + 1)
        daily = np.convolve(shocks, weights / np.linalg.norm(weights), "valid")
        return np.asarray(np.interp(self.read, np.arange(len(daily)), daily))

    def _noise(self) -> Floats:
        random, traits, shape = self._random, self._traits, (len(self.read), len(POINTS))
        shared, *own = (self._wander(traits.lasting_days) for _ in range(1 + len(POINTS)))
        lasting = np.maximum(shared[:, None] + np.column_stack(own), 0) * traits.lasting_noise
        spikes = np.where(random.random(shape) < traits.spikes, random.uniform(1.5, 4, shape), 1)
        return np.asarray(np.exp(random.normal(0, traits.noise, shape) + lasting) * spikes)

    def _harmless(self) -> Floats:
        """The factor on each point from seasons, steps, and rises that servicing cures."""
        random, traits, read = self._random, self._traits, self.read
        summer = np.cos((read - random.normal(200, 20)) * 2 * np.pi / 365)
        factor = np.outer(np.exp(traits.season * random.uniform(0.3, 1.7) * summer), np.ones(3))
        for start in self._onsets(traits.steps):
            size = random.uniform(1.2, 1.8) ** random.choice([1, -1], p=[0.75, 0.25])
            factor[read >= start] *= size ** random.uniform(0.8, 1.2, 3)
            self._note("step", "", start, start)
        free = 0.0
        for start in self._onsets(traits.rises):
            days, point = random.uniform(*traits.rise_days), random.integers(3)
            if start < free:
                continue
            free = start + days
            # A dry bearing shows at its own point; misalignment and unbalance show at all.
            least, most = (0.0, 0.15) if random.random() < 0.5 else (0.3, 1.0)
            shares = random.uniform(least, most, 3)
            shares[point] = 1
            progress = np.clip((read - start) / days * random.choice([1, 1, 1.5]), 0, 1)
            rise = (random.uniform(*traits.rise_factor) - 1) * progress ** random.uniform(0.7, 1.5)
            factor *= 1 + np.outer(rise * (read < free), shares)
            episode = self._note("rise", POINTS[point], start, free)
            if random.random() < traits.recorded:
                self.events.append(Event(episode.end, self.name, episode.point, "serviced"))
        return factor

    def _faults(self, level: Floats) -> Iterator[tuple[Episode, Floats]]:
        """Each fault, and what it adds to each point."""
        random, traits, read = self._random, self._traits, self.read
        worn = np.interp(read, self._calendar, self._worn_days)
        for point, name in enumerate(POINTS):
            free = 0.0
            for start in self._onsets(traits.faults):
                if start < free:
                    continue
                days = np.exp(random.uniform(*np.log(traits.fault_days)))
                days = random.uniform(2, 4) if random.random() < traits.sudden else days
                began = np.interp(start, self._calendar, self._worn_days)
                end = float(np.interp(began + days, self._worn_days, self._calendar))
                free = end + REPAIR / DAY
                # Wear comes in fits and starts: each eighth of it takes its own time.
                spans = np.cumsum(np.r_[0, random.gamma(6, size=8)])
                progress = np.interp((worn - began) / days, spans / spans[-1], np.linspace(0, 1, 9))
                growth = max(random.uniform(*traits.failure_level) / level[point], 2)
                excess = growth ** (progress ** random.uniform(*traits.acceleration)) - 1
                shares = random.uniform(*traits.leak, 3)
                shares[point] = 1
                fault = self._note("fault", name, start, end)
                self.events += failure_events(fault)
                yield fault, np.outer(level[point] * excess * (read < free), shares)

    def _onsets(self, a_year: float) -> Iterator[float]:
        day = 0.0
        while a_year and (day := day + self._random.exponential(365 / a_year)) < self._days:
            yield day

    def _note(
        self, what: Literal["fault", "rise", "step"], point: str, start: float, end: float
    ) -> Episode:
        # Half past the hour, so that nothing shares its instant with a reading.
        first, last = (_instants(np.floor(np.array([start, end]) * 24) / 24) + _HOUR // 2).tolist()
        self.episodes.append(Episode(self.name, point, what, first, last))
        return self.episodes[-1]


def _instants(days: Floats) -> Ints:
    return START + np.rint(days * 24).astype(np.int64) * _HOUR
