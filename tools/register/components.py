"""The components and the fits that a history suggests, for `init`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...models.arrays import Floats
from ...models.fitting.paths import ends, trend
from ...models.history import Unit
from ...schemas.config.model import Model
from ..files.notes import note, some
from ..files.options import ReadOptions
from ..files.parsing.headers import remark, words
from ..files.points.names import PointColumns, columns_for
from ..files.points.training import Training
from .lists import Tables, positions_of

_FAILURES_FOR_OWN_MODEL = 30  # with fewer, its failure rate alone is unsure by over a third
_UNLIKE = 2.5  # points whose usual levels differ by this factor share no model
_ZONE_LIMITS = (4.5, 7.1, 11.0)  # mm/s: where ISO 20816-3's zone D begins, by machine and support
_RISE = 2.5  # from one zone to the next but one
_DUTY = {"rpm", "speed", "hz", "load", "drehzahl"}  # how it is run, which is no sign of wear
_VELOCITY = {"vel", "velocity"}  # in a name that gives no unit
UNKNOWN_LIMIT = "LIMIT"


@dataclass(frozen=True)
class Fit:
    """One `sparecast fit`. A threshold is needed where no failure is on record."""

    model: Path
    points: Sequence[str] = ()
    signal: str | None = None
    threshold: str | None = None

    def flags(self, read: ReadOptions) -> list[str]:
        """Its command line after the history's files."""
        flags = replace(read, component=tuple(self.points) or read.component).flags()
        flags += ["--signal", self.signal] if self.signal else []
        flags += ["--threshold", self.threshold] if self.threshold else []
        return [*flags, "-o", str(self.model)]


@dataclass(frozen=True)
class ComponentDraft:
    """One `[components.NAME]` table."""

    name: str
    machines: Sequence[str]
    model: Path
    features: dict[str, str] = field(default_factory=dict)


def propose(
    training: Training, path: Path, model: Model | None, threshold: float | None
) -> tuple[list[ComponentDraft], list[Fit]]:
    """A component for each point, if there are several; and how to fit the models they name.

    `model` is the one at `path`, if that exists already.
    """
    survey, units = training.survey, training.units
    lives = {point: [u for u in units if u.component == point] for point in training.points}
    if len(lives) < 2 and not survey.unassigned and len(survey.of_events) > 1:
        lives = dict.fromkeys(survey.of_events, units)  # they share the machine's readings
    if len(lives) < 2:
        return [], [] if model else [_fit(path, (), units, threshold)]
    columns = survey.columns if survey.columns.keys() >= lives.keys() else {}
    if model:
        fits, features = [], model.features
    elif training.points and _share_a_model(lives):
        fits = [_fit(path, list(lives), units, threshold, columns)]
        features = (fits[0].signal,) if fits[0].signal else ()
    else:
        fits, features = [], ()
        for point, own in lives.items():
            name = f"{path.stem}-{'_'.join(words(point)) or len(fits) + 1}{path.suffix}"
            fits.append(_fit(path.with_name(name), [point], own, threshold, columns))
    proposals = []
    for point, own in lives.items():
        found = columns_for(features, point, columns, guess=True) if columns else {}
        proposals.append(
            ComponentDraft(
                point,
                sorted({unit.machine for unit in own}),
                next((fit.model for fit in fits if point in fit.points), path),
                {feature: name for feature, name in found.items() if feature != name},
            )
        )
    return proposals, fits


def placed(training: Training, model: Path, lists: Tables, part: str) -> ComponentDraft:
    """The one component of a history with a single point, named for its position if that shows."""
    positions = positions_of(lists)
    named = [*training.points, *(name for name in training.survey.of_events if name in positions)]
    name = named[0] if len(set(named)) == 1 else min(positions) if len(positions) == 1 else part
    machines = sorted({unit.machine for unit in training.units})
    return ComponentDraft(name.replace("/", "_"), machines, model)


def note_unwatched(training: Training, names: Sequence[str], has_bom: bool) -> None:
    """Point out the measuring points and the events that these components leave out."""
    survey = training.survey
    if not names and len(survey.columns) > 1:
        note(
            f"the events name no component, so the points {some(survey.names, 12)} "
            "become one part; add a column `component` to watch each by itself"
        )
    others = [name for name in survey.of_events if name not in names]
    if names and others and not has_bom:
        note(
            f"the events of {some(others, 12)} concern no component, as they have no readings; if "
            "one is an assembly, add an [assemblies.NAME] table"
        )


def _share_a_model(lives: dict[str, list[Unit]]) -> bool:
    """Like points do, unless each has failed often enough to be learnt by itself."""
    if all(sum(u.failed for u in own) >= _FAILURES_FOR_OWN_MODEL for own in lives.values()):
        return False
    measured = [_measured(own) for own in lives.values()]
    if any(names != measured[0] for names in measured):
        return False
    levels = [abs(np.median(_values(own, measured[0][0]))) for own in lives.values()]
    return bool(max(levels) <= _UNLIKE * min(levels))


def _fit(
    path: Path,
    points: Sequence[str],
    units: Sequence[Unit],
    threshold: float | None,
    columns: PointColumns | None = None,
) -> Fit:
    """The signal is named where a threshold or the plant file depends on it."""
    failed = any(unit.failed for unit in units)
    if failed and threshold is None and not (columns and len(points) > 1):
        return Fit(path, points)
    names = _measured(units)
    names = [name for name in names if not _DUTY.intersection(words(name))] or names
    if columns:
        names = [name for name in names if columns_for([name], points[0], columns)] or names
    if not failed:
        names = [
            name for name in names if _is_velocity(name) or _VELOCITY & set(words(name))
        ] or names
    signal = max(names, key=lambda name: trend(units[:: len(units) // 500 + 1], name, threshold))
    limit = None if failed else _usual_limit(units, signal)
    if columns and len(points) == 1:
        signal = columns_for([signal], points[0], columns).get(signal, signal)
    return Fit(path, points, signal, limit if threshold is None else f"{threshold:g}")


def _usual_limit(units: Sequence[Unit], signal: str) -> str:
    """A first guess, for a signal that is a size and rises with wear.

    It is about 2.5 times a new part's signal, or for mm/s the limit of ISO 20816-3 next to that.
    """
    series = [values for unit in units if len(values := _values([unit], signal))]
    first, last = np.array([ends(values) for values in series]).T
    if first.min() <= 0 or np.median(last / first) < 0.9:
        return UNKNOWN_LIMIT
    limit = max(_RISE * float(np.median(first)), 1.5 * float(np.quantile(first, 0.9)))
    if _is_velocity(signal):
        limit = next((zone for zone in _ZONE_LIMITS if zone >= 0.8 * limit), limit)
    return f"{float(f'{limit:.2g}'):g}"


def _is_velocity(name: str) -> bool:
    return re.match(r"mm/s(?![2²^])", remark(name)) is not None


def _measured(units: Sequence[Unit]) -> list[str]:
    return [name for name in units[0].features if len(_values(units, name))]


def _values(units: Sequence[Unit], name: str) -> Floats:
    values: Floats = np.concatenate([unit.features[name] for unit in units])
    return values[np.isfinite(values)]
