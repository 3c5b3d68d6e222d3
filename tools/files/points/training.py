"""The lives that `fit` and `backtest` learn from, and what to say of their measuring points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from msgspec import structs

from ....models.arrays import Floats
from ....models.history import Unit
from ....schemas.config.model import Model
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from ..history.lifetimes import units_of
from ..history.series import read_series
from ..notes import quote, some
from ..options import Paths, ReadOptions
from .coverage import blends, mixed_events, unwatched_directions, unwatched_points
from .names import columns_for
from .survey import Survey


@dataclass(frozen=True)
class Training:
    """A history's lives."""

    name: str
    units: list[Unit]
    survey: Survey

    @property
    def points(self) -> list[str]:
        """The points that the lives are of."""
        return list(dict.fromkeys(unit.component for unit in self.units if unit.component))

    def named_as(self, features: Sequence[str]) -> list[Unit]:
        """The lives, with like columns under the names of the point that has these features.

        In `units` they have those of the point that has risen most, which a model cannot foresee.
        """
        columns = self.survey.columns
        point = next((p for p, own in columns.items() if set(features[:1]) & {*own.values()}), None)
        if point is None or not self.points:
            return self.units
        names = columns_for(list(self.units[0].features), point, columns)

        def renamed(values: dict[str, Floats]) -> dict[str, Floats]:
            return {names.get(name, name): column for name, column in values.items()}

        return [
            replace(unit, features=renamed(unit.features), others_of=renamed(unit.others_of))
            for unit in self.units
        ]

    def described(self, model: Model) -> Model:
        """The model that was fitted to these lives, with its points and the notes about them."""
        notes = (*model.notes, *self.notes(model))
        if self._is_across() or (self.points and self.survey.chosen):
            return structs.replace(model, points=tuple(self.points), notes=notes)
        return structs.replace(model, notes=notes)

    def notes(self, model: Model | None = None) -> list[str]:
        """Which points are pooled, blended or left out, and how to change that."""
        survey, points, lines = self.survey, self.points, []
        if self._is_across():
            lines.append(
                f"One model is fitted across the measuring points {some(points, 12)}, each with "
                "lives of its own. `predict` watches every one; for `run` and the worker, "
                "`sparecast init` writes a component for each. --component NAME fits one alone."
            )
        if points:
            lines += unwatched_points(
                [p for p in [*survey.names, *survey.unchosen] if p not in points]
            )
            if strangers := [point for point in survey.of_events if point not in points]:
                lines.append(f"The events of {some(strangers)} are not used.")
        else:
            lines += mixed_events(survey)
        if model is None:
            return lines
        used = set(model.features)
        if not points:
            columns = survey.columns.items()
            lines += unwatched_points([p for p, own in columns if used.isdisjoint(own.values())])
            lines += blends(model.signal_features, survey, "this model")
        else:
            named = self.units[0].features  # as the columns of one of the points
            own = (c for c in survey.columns.values() if named.keys() >= set(c.values()))
            lines += unwatched_directions(own, used)
        if not any(len(unit.age_s) for unit in self.units):
            lines.append(
                "There are no readings, so a part still in service counts until the last event. "
                f"Readings of {quote(model.features[0])} (--signal) keep its age up to date."
            )
        return lines

    def _is_across(self) -> bool:
        """Whether some machine has several of the points."""
        positions = {(unit.machine, unit.component) for unit in self.units}
        return len(positions) > len({machine for machine, _ in positions})


def read_training(
    readings: Path | None,
    events: Paths,
    read: ReadOptions,
    signal: str | None,
    model: str = "auto",
    plant: Plant | None = None,
) -> Training:
    """Read a history for the named model, by a plant's rules. A Weibull life needs no readings."""
    by_age = model == "weibull"
    if readings is None and not (by_age and events):
        raise InputError("give a file of readings; only --model weibull learns from --events alone")
    read = (read.for_plant(plant) if plant else read).expecting([signal] if signal else [])
    read = replace(read, model_features=(), needs_readings=not by_age)
    history = read_series(readings, events, read)
    units = units_of(history, plant)
    if not units[0].features:
        units = [replace(unit, features={read.lone_feature(): np.zeros(0)}) for unit in units]
    return Training(history.name, units, history.survey)
