"""What a model predicts along left-out lives."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Floats
from ...models.condition.rows import SEEN
from ...models.condition.threshold import hold_to_threshold
from ...models.degradation.registry import tracker_for
from ...models.history import Unit
from ...models.interfaces import FAILED, READ
from ...models.validation.fleet_check import readable
from ...models.validation.replay import Replay
from ...schemas.config.model import Model
from .scores import LEVELS, PERCENTS, Trace


def predict_lives(model: Model, units: Sequence[Unit]) -> list[Floats]:
    """For each unit, the 5, 50 and 95 % points of remaining life at each reading, shape (n, 3).

    Where a reading gives the model no signal, the last prediction stands, counted down; with none,
    life is infinite.
    """
    return [_predict(model, unit) for unit in units]


def _predict(model: Model, unit: Unit) -> Floats:
    tracker = tracker_for(model)
    replay = Replay([readable(tracker, unit)], tracker.features, as_new=True)
    rows = np.flatnonzero(replay.steps == READ)
    if not len(rows):
        return np.full((len(unit.age_s), len(LEVELS)), np.inf)
    estimates, seen = replay.estimates(tracker)[rows], np.zeros(len(rows), SEEN)
    seen["running_signal"] = tracker.signal(replay.features[rows])
    hold_to_threshold(model, seen, stages := estimates["stage"].astype(np.uint8))
    estimates["stage"] = stages
    lives = tracker.life(estimates).quantiles(LEVELS.tolist())
    lives[stages == FAILED] = 0.0
    latest = np.searchsorted(replay.age_s[rows], unit.age_s, side="right") - 1
    since_s = unit.age_s - replay.age_s[rows][latest]
    return np.where(latest[:, None] < 0, np.inf, np.maximum(lives[latest] - since_s[:, None], 0.0))


def trace_of(unit: Unit, lives: Floats, ceiling_s: float, cap_s: float | None) -> Trace:
    """The predictions at each percent of life. A cap applies to the truth too; a ceiling not."""
    latest = np.searchsorted(unit.age_s, unit.end_s * PERCENTS / 100, side="right") - 1
    percent, latest = PERCENTS[latest >= 0], latest[latest >= 0]
    return Trace(
        machine=unit.machine,
        life_s=unit.end_s,
        percent=percent.tolist(),
        actual_s=np.minimum(unit.end_s - unit.age_s[latest], cap_s or np.inf).tolist(),
        predicted_s=np.minimum(lives[latest], cap_s or ceiling_s).tolist(),
        unbounded=np.isinf(lives[latest, 1]).tolist(),
    )
