"""Forecasts for lives that had no part in any step of the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from dataclasses import replace as changed

import numpy as np
from msgspec.structs import replace

from ....schemas.config.model.blend import Blend, Shares
from ....schemas.errors import InputError
from ...arrays import Floats
from ...degradation.blend.tracker import BlendTracker
from ...history import Unit
from ...life.mixture import WEIGHT, MixtureLife, Successors
from ...life.pooled import DEVIATION, MEAN, Pool, nearness
from ...progress import Progress
from ...validation.fleet_check import FleetCheck, check_fleet, readable
from ...validation.replay import Replay, sample_of
from ...validation.score import Moments, moments_of
from ..learned.fit import ErrorTable, error_table, log_left
from ..learned.replay import worn_left_s
from .forecasters import FitOptions, Forecasters

FEWEST_FAILURES = 3
READINGS, MOMENTS = 100_000, 4000
NETWORKS = 3
EFFORT = 0.4  # of the final search, which keeps a fit with its check under a minute


@dataclass
class _Fold:
    fitted: Forecasters
    blend: Blend
    test: list[Unit]
    laws: Floats
    facts: Floats


class HeldOut:
    """A row for each of the `moments` of the left-out lives, failed or not."""

    def __init__(
        self,
        splits: Sequence[tuple[list[Unit], list[Unit]]],
        asked: FitOptions,
        learn: bool,
        wanted: int,
        progress: Progress,
    ) -> None:
        """Leave out one fold after another, until the `wanted` failures have been checked."""
        self._folds: list[_Fold] = []
        self.failures = lives = 0
        columns: list[tuple[Floats, ...]] = []
        for training, test in splits:
            if self.failures >= wanted:
                break
            progress("Checking on left-out lives", self.failures / wanted)
            try:
                fitted = Forecasters(training, changed(asked, effort=EFFORT))
            except InputError:
                continue
            blend = fitted.blend(NETWORKS if learn else 0)
            tracker = BlendTracker(fitted.model(blend))
            chosen, shares = sample_of(test, READINGS)
            replay = Replay([readable(tracker, test[i]) for i in chosen], tracker.features)
            failed = sum(unit.failed for unit in replay.units)
            found = moments_of(replay, min(100, MOMENTS / wanted) * max(failed, 1), shares)
            forecasts = tracker.forecasts(replay.estimates(tracker)[found.rows])
            self._folds.append(_Fold(fitted, blend, test, *forecasts))
            life_s = blend.typical_life * fitted.filter.unit_s
            near = [nearness(forecasts[0], i, life_s) for i in range(len(found.rows))]
            y = log_left(worn_left_s(tracker, replay)[found.rows] / life_s)
            found = changed(found, life=found.life + lives)
            columns.append((np.array(near), y, replay.end_s[found.rows], *vars(found).values()))
            self.failures, lives = self.failures + failed, lives + len(chosen)
        if not columns:
            return
        self.near, self._y, self.end_s, *moments = map(np.concatenate, zip(*columns, strict=True))
        self.moments = Moments(*moments)
        self.learned = all(fold.blend.learned for fold in self._folds)
        self.by_age = all(fold.blend.age for fold in self._folds)

    def calibrate(self) -> ErrorTable | None:
        """The learned model's errors, which its forecasts here allow for from now on."""
        facts = np.concatenate([fold.facts for fold in self._folds])
        rows = (facts[:, DEVIATION] > 0) & self.moments.failed
        self.learned &= len(np.unique(self.moments.life[rows])) >= FEWEST_FAILURES
        if not self.learned:
            return None
        mean, spread, weights = facts[rows, MEAN], facts[rows, DEVIATION], self.moments.weights
        table = error_table(mean, (self._y[rows] - mean) / spread, weights[rows], self.failures)
        for fold in self._folds:
            if fold.blend.learned:
                fold.blend = replace(fold.blend, learned=replace(fold.blend.learned, errors=table))
        return table

    def life(
        self, far: Shares, near: Shares, stretch: tuple[float, float] = (1.0, 1.0)
    ) -> MixtureLife:
        """The forecasts under these shares."""
        laws = []
        for fold in self._folds:
            blend = replace(fold.blend, far=far, near=near, stretch=stretch)
            laws.append(Pool(blend, fold.fitted.filter.unit_s)(fold.laws, fold.facts))
        width = max(each.shape[2] for each in laws)
        # A filter with no healthy stage has fewer components; the padding has no weight.
        wide = [np.pad(each, [(0, 0), (0, 0), (0, width - each.shape[2])], "edge") for each in laws]
        for each, own in zip(wide, laws, strict=True):
            each[:, WEIGHT, own.shape[2] :] = 0.0
        life: MixtureLife = MixtureLife(np.concatenate(wide), Successors(lambda: life))
        return life

    def check(self, far: Shares, near: Shares, stretch: tuple[float, float]) -> FleetCheck:
        """Of all the left-out lives, under these shares."""
        total = FleetCheck()
        for fold in self._folds:
            model = fold.fitted.model(replace(fold.blend, far=far, near=near, stretch=stretch))
            total += check_fleet(BlendTracker(model), fold.test)
        return total
