"""Whether a new fit predicts better than the running model, on readings that neither has seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...models.arrays import Floats
from ...models.degradation.registry import tracker_for
from ...models.history import Unit
from ...models.validation.fleet_check import MOMENTS, READINGS, readable
from ...models.validation.folds import folds
from ...models.validation.replay import Replay, sample_of
from ...models.validation.score import losses, moments_of
from ...schemas.config.component import Component
from ...schemas.config.model import Model
from ...schemas.config.plant import Plant
from ...schemas.config.stored import model_digest
from ...schemas.times import SECOND, parse_time

FEWEST_FAILURES = 3
FOLDS = 3
CONFIDENCE = 0.9  # one-sided, that the new model's loss is the lower

Fitter = Callable[[Sequence[Unit]], Model]


@dataclass(frozen=True)
class Verdict:
    """`model` is fitted to all lives. It is None where nothing could be compared."""

    model: Model | None
    better: bool
    why: str


def judge(running: Model, units: Sequence[Unit], fit: Fitter, since: int | None = None) -> Verdict:
    """Score both on all lives, from the end of the running model's history on, or from `since`.

    Each life is predicted by a fit that left it out. The new one is better if its loss is the
    lower by a one-sided paired t-test. A model that does not say where its history ended is scored
    on all of it, which favours it.
    """
    until = running.history_until
    since = parse_time(until) if since is None and until else since
    failures = sum(unit.failed and _is_read_after(unit, since) for unit in units)
    if failures < FEWEST_FAILURES:
        return Verdict(
            None,
            False,
            f"a comparison needs {FEWEST_FAILURES} failed lives that the running model has not "
            f"seen, and there are {failures}",
        )
    if lacking := [name for name in running.features if name not in units[0].features]:
        return Verdict(None, False, f"the history has no {lacking[0]!r} for the running model")
    tables = [
        _losses((running, fit(training)), unseen, since)
        for training, test in folds(units, FOLDS)
        if (unseen := [unit for unit in test if _is_read_after(unit, since)])
    ]
    old, new, weights = np.concatenate(tables, axis=1)
    better = _is_positive(old - new)
    why = (
        f"on {len(old):,} lives, of which {failures:,} failed, the log score is "
        f"{new.sum() / weights.sum():.3f} for a new fit and {old.sum() / weights.sum():.3f} for "
        "the running model"
    )
    if old.sum() > new.sum() and not better:
        why += ", a gain that is within chance"
    if since is None:
        why += " (which does not say what it was fitted on, and so may have seen them)"
    return Verdict(fit(units), better, why)


def _is_read_after(unit: Unit, since: int | None) -> bool:
    ages_s = unit.age_s[unit.age_s < unit.end_s]
    return bool(len(ages_s) and (since is None or unit.installed + ages_s[-1] * SECOND > since))


def _losses(models: Sequence[Model], units: Sequence[Unit], since: int | None) -> Floats:
    """A column for each life: each model's weighted loss at the same moments, and the weight."""
    trackers = [tracker_for(model) for model in models]
    chosen, shares = sample_of(units, READINGS)
    units = [units[i] for i in chosen]
    for tracker in trackers:
        units = [readable(tracker, unit) for unit in units]
    replays = [Replay(units, tracker.features) for tracker in trackers]
    times = (
        np.array([unit.installed for unit in units])[replays[0].life] + replays[0].age_s * SECOND
    )
    moments = moments_of(
        replays[0], MOMENTS, shares, 1.0 if since is None else 1.0 * (times > since)
    )
    found = [
        losses(tracker.life(replay.estimates(tracker)[moments.rows]), moments)
        for tracker, replay in zip(trackers, replays, strict=True)
    ]
    return np.array(
        [np.bincount(moments.life, moments.weights * x, len(units)) for x in (*found, np.ones(1))]
    )


def _is_positive(gains: Floats) -> bool:
    """A paired t-test."""
    error = gains.std(ddof=1) / math.sqrt(len(gains))
    return bool(gains.mean() > stats.t.ppf(CONFIDENCE, len(gains) - 1) * error)


def sharing_a_model(plant: Plant, chosen: str | None) -> dict[str, list[Component]]:
    """The variants that are refitted together, under their component's name and any number."""
    found = {}
    for name, variants in plant.positions.items():
        groups: dict[object, list[Component]] = {}
        for own in variants if chosen in (None, name) else ():
            groups.setdefault((model_digest(own.model), own.reading_features), []).append(own)
        for number, group in enumerate(groups.values(), 1):
            found[f"{name}-{number}" if len(groups) > 1 else name] = group
    return found
