"""The scale, the stages and the variances that predict the history's lives best."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from ....schemas.config.model import Model
from ....schemas.config.model.scale import Scale
from ....schemas.errors import InputError
from ...arrays import Floats
from ...degradation.imm.tracker import ImmTracker, usual_harmless
from ...validation.score import PREDICTIONS_A_LIFE
from .initial_guess import WEAR_S, first_guess, lowest_signal
from .scoring import Sample
from .training_set import TrainingSet

READINGS = 30_000  # the most that one trial runs over, so that a search has a fixed cost
MOMENTS = 3000
UNUSABLE = 1e3

# What the search turns, and how far each is expected to move. The first two are the scale:
# `bend` is the log of how much steeper it is at the lowest signal than a span above, and `room`
# the log of the distance from there down to its pole, in spans. Power and offset themselves would
# trade off along a narrow ridge. Most others are the logs of factors on the first guess.
REACH = {
    "bend": 1.5,
    "room": 1.5,
    "stretch": 0.5,  # stands in for the calibration, so that no variance is bent to do its work
    "noise": 1.0,
    "diffusion": 2.5,
    "drift_diffusion": 2.5,
    "start_var": 1.0,
    "drift": 0.4,
    "drift_var": 1.0,
    "correlation": 0.4,
    "wander": 2.5,
    "noise_memory": 1.5,
    "harmless": 1.0,  # its odds
    "height": 0.4,
    "spikes": 1.0,
}
_REACH = np.array(list(REACH.values()))
_EXPECTED = np.r_[1.5, -1.5, np.zeros(len(REACH) - 2)]
_SCALES = [(-1.5, 0.0), (0.0, 0.0), (1.0, -1.0)] + [
    (bend, room) for bend in (2.0, 2.7, 3.5, 4.5) for room in (-3.0, -1.5, 0.0)
]


@dataclass(frozen=True)
class Candidate:
    """A point of the search, and the step to try next along each axis."""

    onset: bool
    point: Floats
    loss: float = UNUSABLE
    steps: Floats = field(default_factory=lambda: 0.4 * _REACH)


class Search:
    """The search for one signal. The fewer the lives, the closer it stays to its first guess.

    With `papers_only` it keeps to what the papers' filter has.
    """

    def __init__(
        self, training: TrainingSet, papers_only: bool = False, effort: float = 1.0
    ) -> None:
        self.training, self._papers_only = training, papers_only
        readings = int(effort * READINGS)
        self._sample = Sample(training, readings, int(effort * MOMENTS), readings // 10)
        self._lowest = lowest_signal(training)
        self._span = abs(training.threshold - training.start)
        usual = usual_harmless(training.start, training.threshold)
        sign = math.copysign(1.0, training.threshold - training.start)
        harmless = training.outlines.harmless(
            usual, sign, training.wearing, WEAR_S / training.unit_s
        )
        self._guess = lru_cache(16)(
            lambda scale, onset: first_guess(training, scale, harmless if onset else None)
        )

    def survey(self) -> list[Candidate]:
        """The best of a grid of scales, with a healthy stage and, if most lives wear, without."""
        stages = [False] if self._papers_only else [False, True][not self.training.as_new :]
        rest = np.r_[0.0 if self._papers_only else 0.3, np.zeros(len(REACH) - 3)]
        best = [
            min((self._try(onset, np.r_[scale, rest]) for scale in _SCALES), key=lambda c: c.loss)
            for onset in stages
        ]
        if not (usable := [candidate for candidate in best if candidate.loss < UNUSABLE]):
            raise InputError(
                "the signal shows no steady move towards its threshold on any scale; choose "
                'another with `signal`, or fit the lives alone with `model="weibull"`'
            )
        return usable

    def refine(self, start: Candidate, sweeps: int) -> Candidate:
        """Descend one axis at a time. Spikes and jumps make the loss too rough for slopes."""
        fixed = {"stretch", "drift_diffusion"} if self._papers_only else {"correlation"}
        if not start.onset:
            fixed |= {"wander", "noise_memory", "harmless", "height", "spikes"}
        best, steps = start, start.steps.copy()
        for _ in range(sweeps):
            for k, name in enumerate(REACH):
                if name in fixed or abs(steps[k]) < 0.04 * _REACH[k]:
                    continue
                for step in (steps[k], -steps[k]):
                    tried = self._try(best.onset, best.point + step * (np.arange(len(steps)) == k))
                    if tried.loss < best.loss - 1e-4:
                        best, steps[k] = tried, 1.3 * step
                        break
                else:
                    steps[k] *= 0.4
        return Candidate(best.onset, best.point, best.loss, steps)

    def model(self, candidate: Candidate) -> Model:
        """The model at a point; ValueError if there is none."""
        at = dict(zip(REACH, candidate.point.tolist(), strict=True))
        factor = {name: math.exp(value) for name, value in at.items()}
        power = round(1 - at["bend"] / math.log1p(1 / factor["room"]), 2)
        power = 0.0 if abs(power) < 0.035 else power  # near enough to say "the logarithm"
        offset = 0.0 if power == 1 else self._span * factor["room"] - self._lowest
        guess = self._guess(Scale(power, offset), candidate.onset)
        prior, onset, harmless = guess.prior, guess.onset, guess.harmless
        if prior:
            prior = replace(
                prior,
                start_var=prior.start_var * factor["start_var"],
                drift_mean=prior.drift_mean * factor["drift"],
                drift_var=prior.drift_var * factor["drift_var"],
                correlation=math.tanh(at["correlation"]),
            )
        if onset and harmless:
            onset = replace(onset, wander=onset.wander * factor["wander"])
            odds = harmless.share / (1 - harmless.share) * factor["harmless"]
            share, height = min(odds / (1 + odds), 0.99), harmless.height * factor["height"]
            spikes = min(harmless.spikes * factor["spikes"], 0.5)
            harmless = replace(harmless, share=share, height=height, spikes=spikes)
        model: Model = replace(
            guess,
            prior=prior,
            onset=onset,
            harmless=harmless,
            noise_memory=guess.noise_memory * factor["noise_memory"],
            noise=guess.noise * factor["noise"],
            diffusion=guess.diffusion * factor["diffusion"],
            drift_diffusion=guess.drift_diffusion * factor["drift_diffusion"],
        )
        if self._papers_only:
            return replace(model, drift_diffusion=0.0, threshold_var=0.0, spikes=None)
        return model

    def _try(self, onset: bool, point: Floats) -> Candidate:
        untried = Candidate(onset, point)
        try:
            with np.errstate(all="ignore"):
                tracker = ImmTracker(self.model(untried))
                # Readings that were picked by how their lives ended can judge no forecast.
                loss = 0.0 if self.training.late else self._sample.loss(tracker, math.exp(point[2]))
        except (ValueError, ArithmeticError):  # no valid model on this scale
            return untried
        surprise = 0.5 * float((((point - _EXPECTED) / _REACH) ** 2).sum())
        loss += surprise / (PREDICTIONS_A_LIFE * self._sample.worn_lives)
        return Candidate(onset, point, loss) if math.isfinite(loss) else untried
