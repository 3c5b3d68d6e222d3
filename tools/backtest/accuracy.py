"""Fit each model without some units, and score it on those."""

from collections.abc import Sequence

import msgspec

from ...models.degradation.registry import tracker_for
from ...models.fitting.fit import MODEL_NAMES, PAPER_MODELS, check_name, fit
from ...models.history import Unit
from ...models.progress import Progress, silent
from ...models.validation.fleet_check import FleetCheck, check_fleet
from ...models.validation.folds import folds
from ...schemas.config.model import LifeLaw, Model
from ...schemas.errors import InputError
from ...schemas.times import UNIT_SECONDS
from ..flags import with_flags
from .predictions import predict_lives, trace_of
from .scores import PERCENTS, Scores, Trace, score

BASELINES = ("weibull", "no-updating")
CEILING = 2.0  # times the longest training life: an infinite prediction must get a finite score


class Choice(msgspec.Struct, frozen=True):
    """What a model followed in one fold."""

    signal: str
    threshold: float | None


class Fleet(msgspec.Struct, frozen=True):
    """How a model did on all the left-out lives, failed or not."""

    log_score: float  # lower is better
    expected: float  # failures
    observed: int
    false_calls_per_year: float  # for each part


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """One model's scores, or why it has none."""

    model: str
    baseline: bool
    scores: Scores | None = None
    fleet: Fleet | None = None  # None for `neural`, which claims no probabilities
    error: str | None = None
    choices: list[Choice] = []


class Accuracy(msgspec.Struct, frozen=True, kw_only=True):
    """A whole backtest."""

    units: int
    tested: int
    folds: int
    cap_s: float | None
    models: list[Result]


def backtest(
    units: Sequence[Unit],
    models: Sequence[str] = MODEL_NAMES,
    *,
    signal: str | None = None,
    threshold: float | None = None,
    duty: Sequence[str] | None = None,
    life: LifeLaw = "first-passage",
    cap_s: float | None = None,
    fold_count: int | None = None,
    progress: Progress = silent,
) -> tuple[Accuracy, dict[str, list[Trace]]]:
    """The scores, and each model's predictions.

    A model that cannot be fitted in some fold gets no score: all are compared on the same units.
    """
    models = list(dict.fromkeys(models))
    for name in models:
        check_name(name)
    if (failures := sum(unit.failed and unit.end_s > 0 for unit in units)) < 2:
        raise InputError(
            "a backtest needs at least two lives that end in a `failed` event, and the history "
            f"has {failures}; give the failures with --events"
        )
    splits = folds(units, fold_count)
    tested = sum(_scorable(unit) for _, test in splits for unit in test)
    if not tested:
        raise InputError("no failed life has a reading before its end; give a longer history")
    results, traces = [], {}
    for place, name in enumerate(models):
        found: list[Trace] = []
        choices, check = [], FleetCheck()
        law = life if name in PAPER_MODELS else "first-passage"
        columns = duty if name == "auto" else None
        try:
            for fold, (training, test) in enumerate(splits):
                done = (place + fold / len(splits)) / len(models)
                progress(f"{name}: fold {fold + 1} of {len(splits)}", done)
                model = fit(
                    training, model=name, signal=signal, threshold=threshold, life=law, duty=columns
                )
                choices.append(_choice(model))
                found += _traces(model, training, list(filter(_scorable, test)), cap_s)
                if model.kind != "neural":
                    check += check_fleet(tracker_for(model), test)
        except InputError as error:
            results.append(
                Result(model=name, baseline=name in BASELINES, error=with_flags(str(error)))
            )
            continue
        traces[name] = found
        scores, fleet, baseline = score(found), _fleet(check), name in BASELINES
        results.append(
            Result(model=name, baseline=baseline, scores=scores, fleet=fleet, choices=choices)
        )
    if not traces:
        raise InputError(str(results[0].error))
    summary = Accuracy(
        units=len(units), tested=tested, folds=len(splits), cap_s=cap_s, models=results
    )
    return summary, traces


def _scorable(unit: Unit) -> bool:
    last_s = unit.end_s * PERCENTS[-1] / 100
    return bool(unit.failed and last_s > 0 and len(unit.age_s) and unit.age_s[0] <= last_s)


def _fleet(check: FleetCheck) -> Fleet | None:
    yearly = check.false_call_rate * UNIT_SECONDS["year"]
    return (
        Fleet(check.score, check.expected, round(check.observed), yearly) if check.lives else None
    )


def _traces(
    model: Model, training: Sequence[Unit], test: Sequence[Unit], cap_s: float | None
) -> list[Trace]:
    ceiling_s = CEILING * max(unit.end_s for unit in training)
    pairs = zip(test, predict_lives(model, test), strict=True)
    return [trace_of(unit, lives, ceiling_s, cap_s) for unit, lives in pairs]


def _choice(model: Model) -> Choice:
    signal = model.signal
    return Choice(signal if isinstance(signal, str) else "+".join(signal.weights), model.threshold)
