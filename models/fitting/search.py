"""The scale, the stages and the variances that predict the history's lives best."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.model import Model, Scale
from ..arrays import Floats
from ..degradation.adaptive import AdaptiveTracker
from .moments import first_guess, lowest_signal
from .record import Record
from .trial import Contest

READINGS = 30_000  # the most that one trial runs over, so that a search has a fixed cost
UNUSABLE = 1e3

# What the search turns, and how far each is expected to move. The first two are the scale:
# `bend` is the log of how much steeper it is at the lowest signal than a span above, and `room`
# the log of the distance from there down to its pole, in spans. Power and offset themselves would
# trade off along a narrow ridge. The others are the logs of factors on the first guess.
REACH = {
    "bend": 1.5,
    "room": 1.5,
    "stretch": 0.5,
    "noise": 1.0,
    "diffusion": 2.5,
    "drift_diffusion": 2.5,
    "start_var": 1.0,
    "drift": 0.4,
    "drift_var": 1.0,
    "wander": 2.5,
    "settling": 2.0,
}
_REACH = np.array(list(REACH.values()))
_EXPECTED = np.r_[1.5, -1.5, np.zeros(len(REACH) - 2)]
_SCALES = [(-1.5, 0.0), (0.0, 0.0), (1.0, -1.0)] + [
    (bend, room) for bend in (2.0, 2.7, 3.5, 4.5) for room in (-3.0, -1.5, 0.0)
]


@dataclass
class Candidate:
    """A point of the search."""

    loss: float
    onset: bool
    point: Floats
    steps: Floats = field(default_factory=lambda: 0.4 * _REACH)


class Search:
    """The search for one signal. The fewer the lives, the closer it stays to its first guess."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self._contest = Contest(record, READINGS)
        self._lowest = lowest_signal(record)
        self._span = abs(record.threshold - record.start)
        self._guess = lru_cache(16)(lambda scale, onset: first_guess(record, scale, onset))

    def survey(self) -> list[Candidate]:
        """The best of a grid of scales, without a healthy stage and with one; the better first."""
        best = []
        for onset in (False, True):
            points = [np.r_[scale, 0.3, np.zeros(len(REACH) - 3)] for scale in _SCALES]
            tried = [Candidate(self._loss(point, onset), onset, point) for point in points]
            best.append(min(tried, key=lambda candidate: candidate.loss))
        usable = sorted((c for c in best if c.loss < UNUSABLE), key=lambda c: c.loss)
        if not usable:
            raise InputError(
                "the signal shows no steady move towards its threshold on any scale; choose "
                "another with --signal, or fit the lives alone with --model weibull"
            )
        return usable

    def refine(self, start: Candidate, sweeps: int) -> Candidate:
        """Descend one coordinate at a time. Spikes and jumps make the loss too rough for slopes."""
        loss, point, steps = start.loss, start.point, start.steps.copy()
        for _ in range(sweeps):
            for k in range(len(REACH) - (0 if start.onset else 2)):
                if abs(steps[k]) < 0.04 * _REACH[k]:
                    continue
                for step in (steps[k], -steps[k]):
                    moved = point + step * (np.arange(len(point)) == k)
                    if (tried := self._loss(moved, start.onset)) < loss - 1e-4:
                        loss, point, steps[k] = tried, moved, 1.3 * step
                        break
                else:
                    steps[k] *= 0.4
        return Candidate(loss, start.onset, point, steps)

    def model(self, point: Floats, onset: bool) -> Model:
        """The model at a point."""
        bend, room = float(point[0]), math.exp(point[1])
        offset = float(f"{self._span * room - self._lowest:.7g}")
        power = round(1 - bend / math.log1p(1 / room), 2) + 0.0
        guess = self._guess(Scale(power, 0.0 if power == 1 else offset), onset)
        factor = dict(zip(REACH, np.exp(point).tolist(), strict=True))
        prior, stage = guess.prior, guess.onset
        return replace(
            guess,
            noise=guess.noise * factor["noise"],
            diffusion=guess.diffusion * factor["diffusion"],
            drift_diffusion=guess.drift_diffusion * factor["drift_diffusion"],
            prior=prior
            and replace(
                prior,
                start_var=prior.start_var * factor["start_var"],
                drift_mean=prior.drift_mean * factor["drift"],
                drift_var=prior.drift_var * factor["drift_var"],
            ),
            onset=stage
            and replace(
                stage,
                wander=stage.wander * factor["wander"],
                settling=stage.settling * factor["settling"],
            ),
        )

    def _loss(self, point: Floats, onset: bool) -> float:
        try:
            tracker = AdaptiveTracker(self.model(point, onset))
        except (ValueError, OverflowError):  # no valid model on this scale
            return UNUSABLE
        loss = self._contest.loss(tracker, math.exp(point[2]))
        away = ((point - _EXPECTED) / _REACH) ** 2
        # A life is worth about two independent predictions.
        loss += 0.5 * float(away.sum()) / (2 * self._contest.lives)
        return loss if math.isfinite(loss) else UNUSABLE
