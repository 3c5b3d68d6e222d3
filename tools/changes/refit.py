"""Whether a new fit predicts better than the running model, on lives that neither has seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...models.arrays import Floats
from ...models.history import Unit
from ...schemas.config.model import Model
from ...schemas.times import parse_time, say_duration
from ..backtest.predictions import predict_lives, trace_of
from ..backtest.scores import pinball

FEWEST_LIVES = 3
FOLDS = 3
CONFIDENCE = 0.9  # one-sided, that the new model's loss is the lower
_CEILING = 3  # times the longest life, for a quantile that a model never reaches

Fitter = Callable[[Sequence[Unit]], Model]


@dataclass(frozen=True)
class Verdict:
    """`model` is fitted to all lives. It is None where nothing could be compared."""

    model: Model | None
    better: bool
    why: str


def judge(running: Model, units: Sequence[Unit], fit: Fitter, since: int | None = None) -> Verdict:
    """Score both on the failed lives that began after the running model's history, or `since`.

    Each such life is predicted by a fit that left it out.
    """
    until = running.history_until
    since = parse_time(until) if since is None and until else since
    unseen = [
        unit
        for unit in units
        if unit.failed and len(unit.age_s) and unit.age_s[0] < 0.99 * unit.end_s
        if since is None or unit.installed >= since
    ]
    if len(unseen) < FEWEST_LIVES:
        return Verdict(
            None,
            False,
            f"a comparison needs {FEWEST_LIVES} failed lives that the running model has not seen, "
            f"and there are {len(unseen)}",
        )
    if lacking := [name for name in running.features if name not in units[0].features]:
        return Verdict(None, False, f"the history has no {lacking[0]!r} for the running model")
    ceiling_s = _CEILING * max(unit.end_s for unit in units)
    old, new = [], []
    for fold in range(FOLDS):
        test = unseen[fold::FOLDS]
        left_out = set(map(id, test))
        fitted = fit([unit for unit in units if id(unit) not in left_out])
        old += _losses(running, test, ceiling_s)
        new += _losses(fitted, test, ceiling_s)
    gains = np.array(old) - np.array(new)
    better = _is_positive(gains)
    why = (
        f"on {len(unseen)} lives the pinball loss is {say_duration(float(np.mean(new)))} for a new "
        f"fit and {say_duration(float(np.mean(old)))} for the running model"
    )
    if gains.mean() > 0 and not better:
        why += ", a gain that is within chance"
    if since is None:
        why += " (which does not say what it was fitted on, and so may have seen them)"
    return Verdict(fit(units), better, why)


def _losses(model: Model, units: Sequence[Unit], ceiling_s: float) -> list[float]:
    pairs = zip(units, predict_lives(model, units), strict=True)
    traces = (trace_of(unit, lives, ceiling_s, None) for unit, lives in pairs)
    return [float(pinball(np.array(t.actual_s), np.array(t.predicted_s)).mean()) for t in traces]


def _is_positive(gains: Floats) -> bool:
    """A paired t-test."""
    error = gains.std(ddof=1) / math.sqrt(len(gains))
    return bool(gains.mean() > stats.t.ppf(CONFIDENCE, len(gains) - 1) * error)
