"""A filter run over a sample of the lives, to set its forecasts beside what happened."""

from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats, Rows
from ...degradation.imm.tracker import ImmTracker
from ...life.mixture import SPREAD
from ...life.rul_mixture import USUAL
from ...scale import levels
from ...validation.replay import Replay, sample_of, with_readings
from ...validation.score import losses, moments_of
from ..paths import Path, spread_over
from .training_set import TrainingSet

BANDS = (0.05, 0.15, 0.3, 0.6)  # of the way to the threshold


class Sample:
    """About so many readings of failed lives and twice as many of others, and moments among them.

    Most readings are low, and the few high ones are those to get right. So each band of levels
    counts by the square root of its share.

    As far as a life was wearing when it was cut off, its moments come again as `unfinished` ones:
    runs to the signal that it `reached`. They show the path of wear where few parts have failed.
    """

    def __init__(self, training: TrainingSet, readings: int, moments: int, most: int) -> None:
        """A life is thinned to `most` readings."""
        start, span = training.start, training.threshold - training.start
        paths = [
            with_readings(p, spread_over(len(p.age_s), most)) if len(p.age_s) > most else p
            for p in training.paths
        ]
        highs = np.array([np.sort((path.signal - start) / span)[-2] for path in paths])
        self.chosen, shares = sample_of(paths, readings, 0.1 + np.clip(highs, 0, 1) ** 2)
        self.replay = replay = Replay(
            [paths[i] for i in self.chosen], [Path.SIGNAL], training.as_new
        )
        rows = np.arange(len(replay.life))
        recent = np.median([replay.features[np.maximum(rows - k, 0), 0] for k in range(3)], axis=0)
        band = np.searchsorted(BANDS, np.nan_to_num((recent - start) / span))
        times = np.bincount(band, replay.interval_s * shares[replay.life])
        emphasis = (times[band] + 1e-4 * times.sum()) ** -0.5
        found = moments_of(replay, moments, shares, emphasis)

        outlines, ends = training.outlines, np.zeros((2, len(paths)))
        ends[:, outlines.indices] = training.wearing * ~outlines.failed, outlines.signal[:, -1]
        wearing, reached = ends[:, self.chosen]
        self.worn_lives = max(sum(unit.failed for unit in replay.units) + wearing.sum(), 1.0)
        wearing = wearing[found.life]
        again = np.flatnonzero((wearing > 0.01) & (found.left_s > 0.1 * replay.end_s[found.rows]))
        both = found[np.r_[np.arange(len(wearing)), again]]
        self.unfinished: Flags = np.arange(len(both.rows)) >= len(wearing)
        self.reached: Floats = reached[found.life[again]]
        weights = both.weights * np.r_[1 - wearing, wearing[again]]
        self.moments = replace(both, failed=both.failed | self.unfinished, weights=weights)

    def estimates(self, tracker: ImmTracker) -> Rows:
        """The estimate after every row of the replay."""
        replay, states = self.replay, tracker.fresh(len(self.chosen))
        rows = (replay.life, replay.steps, replay.elapsed_s, replay.features[:, 0], replay.others)
        return tracker.follow(states, *rows)

    def loss(self, tracker: ImmTracker, stretch: float = 1.0) -> float:
        """The score for each worn life. `stretch` widens the law of a wearing part."""
        estimates = self.estimates(tracker)[self.moments.rows]
        short = tracker.limit - tracker.sign * levels(self.reached, tracker.model.scale)
        estimates["level"][self.unfinished] += short
        life = tracker.life(estimates)
        life.laws[:, SPREAD, USUAL] *= stretch
        return float(losses(life, self.moments) @ self.moments.weights / self.worn_lives)
