"""How simulated parts really wear: the truth that the pipeline has to estimate."""

import math
from dataclasses import dataclass

import numpy as np

from ....models.arrays import Floats, Ints
from ....models.economics import DAY_S
from ....models.jit import jit
from ....models.scale import signals
from ....schemas.config.model.scale import Scale
from .rng import Keys, normal, uniform, uniform_one

# The index of each random number, and how many there are.
_START, _DRIFT, _ONSET, _THRESHOLD, _AGE, _JUMP, _OF_A_LIFE = range(7)
_RADIUS, _ANGLE, _BRIDGE, _SPIKE, _OF_A_STEP = range(5)


@dataclass(frozen=True, kw_only=True)
class Wear:
    """A part is flat until its onset; then its level is a Brownian motion with drift.

    Levels are on the scale that `power` and `offset` give, as in a model file. Rates are per day.
    The defaults are a pump bearing that runs at 1.8 mm/s, fails near 11 mm/s after some four
    months, and shows it for the last month.
    """

    signal: str = "rms"
    power: float = 0.0
    offset: float = 0.0
    sign: int = 1  # −1: the signal falls with wear, and the levels here are the scale's, negated
    onset_days: float = 100.0  # Weibull scale; 0: wear begins at once
    onset_shape: float = 2.5
    start: float = math.log(1.8)
    start_sd: float = 0.12
    drift: float = 0.06
    drift_sd: float = 0.015
    correlation: float = 0.0
    diffusion: float = 0.0012
    noise_sd: float = 0.04
    threshold: float = math.log(11.0)
    threshold_sd: float = 0.05
    spikes: float = 0.002  # share of readings
    stops: float = 0.01  # share of days on which a machine stands still
    duty: tuple[tuple[str, float], ...] = ()  # further features, each held at one value

    @property
    def typical_life_s(self) -> float:
        """Roughly the mean life."""
        healthy = self.onset_days * math.gamma(1 + 1 / self.onset_shape)
        return (healthy + (self.threshold - self.start) / self.drift) * DAY_S

    def to_signal(self, level: Floats) -> Floats:
        """What a sensor shows at this level."""
        level = self.sign * level
        if self.power not in (0, 1):
            level = np.maximum(self.power * level, 1e-12) / self.power
        return signals(level, Scale(self.power, self.offset))


class Paths:
    """The wear of some parts, step by step. Each part's path follows from its key alone."""

    def __init__(self, wear: Wear, step_s: float, keys: Keys) -> None:
        self.wear, self.step_s = wear, step_s
        full_scale = np.abs(wear.to_signal(np.array([wear.start, wear.threshold]))).max()
        self._decimals = 5 - math.floor(math.log10(full_scale))  # six digits, as sensors give
        self.keys = keys.copy()
        self.steps = np.zeros(len(keys), np.int64)
        self.level, self.drift, self.onset_s, self.threshold = np.zeros((4, len(keys)))
        self.renew(np.arange(len(keys)), keys)

    def renew(self, slots: Ints, keys: Keys) -> None:
        """Put new parts into these slots."""
        wear, first = self.wear, normal(keys, _START)
        second = wear.correlation * first + math.sqrt(1 - wear.correlation**2) * normal(
            keys, _DRIFT
        )
        self.keys[slots], self.steps[slots] = keys, 0
        self.level[slots] = wear.start + wear.start_sd * first
        # A normal drift can be negative, and such a part would last for ever.
        self.drift[slots] = np.maximum(wear.drift + wear.drift_sd * second, wear.drift / 5)
        self.threshold[slots] = wear.threshold + wear.threshold_sd * normal(keys, _THRESHOLD)
        weibull = (-np.log(uniform(keys, _ONSET))) ** (1 / wear.onset_shape)
        self.onset_s[slots] = wear.onset_days * DAY_S * weibull

    def age(self) -> None:
        """Move each new part to a random point of its life, as in a plant that has long run."""
        room = np.maximum(self.threshold - self.level, 0)
        life_s = self.onset_s + room / self.drift * DAY_S
        self.steps = (uniform(self.keys, _AGE) * life_s / self.step_s).astype(np.int64)
        days = np.maximum(self.steps * self.step_s - self.onset_s, 0) / DAY_S
        # A Brownian bridge to the threshold, since the part is known to have lasted until now.
        left = np.maximum(1 - self.drift * days / np.maximum(room, 1e-300), 0)
        spread = np.sqrt(self.wear.diffusion * days * left)
        rise = self.drift * days + spread * normal(self.keys, _JUMP)
        self.level += room - np.abs(room - rise)

    def advance(self, slots: Ints) -> tuple[Floats, Floats]:
        """Run for one step. Returns the readings, and how far into the step each part failed."""
        wear = self.wear
        level, spike, failed_s = _advance(
            slots,
            self.keys,
            self.steps,
            self.level,
            self.drift,
            self.onset_s,
            self.threshold,
            np.array([self.step_s, wear.diffusion, wear.noise_sd, wear.spikes], np.float64),
        )
        return (wear.to_signal(level) * spike).round(self._decimals), failed_s


@jit
def _passage_odds(
    before: float, after: float, variance: float, key: np.uint64, first: int
) -> float:
    """A step's time before the first passage over its time after, given the distances at its ends.

    This is inverse Gaussian, with mean before/after and shape before²/variance. It is drawn as by
    Michael, Schucany and Haas (1976).
    """
    if before <= 0:
        return 0.0
    after = max(after, 1e-12 * before)
    angle = 2 * math.pi * uniform_one(key, first + _ANGLE)
    square = -2 * math.log(uniform_one(key, first + _RADIUS)) * math.cos(angle) ** 2
    half = square * variance / (2 * before * after)
    root = 1 + half + math.sqrt(half * (2 + half))
    early = uniform_one(key, first + _BRIDGE) < root / (1 + root)
    return before / after * (1 / root if early else root)


@jit
def _advance(
    slots: Ints,
    keys: Keys,
    steps: Ints,
    level: Floats,
    drift: Floats,
    onset_s: Floats,
    threshold: Floats,
    settings: Floats,
) -> Floats:
    """Three rows: the level as it is measured, the factor of a spike, and the time of failure."""
    step_s, diffusion, noise_sd, spikes = settings[0], settings[1], settings[2], settings[3]
    out = np.empty((3, len(slots)))
    for row in range(len(slots)):
        slot = slots[row]
        steps[slot] += 1
        key, first = keys[slot], _OF_A_LIFE + _OF_A_STEP * steps[slot]
        # Two independent normals (Box and Muller): one for the wear, one for the sensor.
        radius = math.sqrt(-2 * math.log(uniform_one(key, first + _RADIUS)))
        angle = 2 * math.pi * uniform_one(key, first + _ANGLE)
        failed_s = math.inf
        days = min(steps[slot] * step_s - onset_s[slot], step_s) / DAY_S
        if days > 0:
            before = threshold[slot] - level[slot]
            level[slot] += drift[slot] * days + math.sqrt(diffusion * days) * radius * math.sin(
                angle
            )
            after = threshold[slot] - level[slot]
            # Between two readings below the threshold, the path touched it with probability
            # exp(−2·before·after/variance).
            luck = -math.log(uniform_one(key, first + _BRIDGE))
            if before <= 0 or luck * diffusion * days >= 2 * before * after:
                # The next step's numbers are free, for it never comes.
                odds = _passage_odds(before, abs(after), diffusion * days, key, first + _OF_A_STEP)
                failed_s = step_s - days * DAY_S / (1 + odds)
        spike = uniform_one(key, first + _SPIKE)
        out[0, row] = level[slot] + noise_sd * radius * math.cos(angle)
        out[1, row] = 2 + 3 * spike / spikes if spike < spikes else 1.0
        out[2, row] = failed_s
    return out
