"""The papers' prior: a start and a drift for each past life, then their sample moments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...schemas.config.model import Model, Prior
from ...schemas.config.model.scale import Scale
from ...schemas.errors import InputError
from ...schemas.times import UNIT_SECONDS
from ..arrays import Floats
from ..history import Unit
from ..scale import levels
from .paths import Path, choose_threshold, choose_time_unit, ends, paths_of


class Form(NamedTuple):
    """What a paper assumes."""

    power: float  # of the scale: 1 for the signal itself, 0 for its logarithm
    brownian: bool  # else the errors are independent
    start_known: bool = False
    correlated: bool = False  # start and drift


FORMS = {
    "linear": Form(1.0, brownian=True, start_known=True),
    "exponential-iid": Form(0.0, brownian=False),
    "exponential": Form(0.0, brownian=True),
    "exponential-correlated": Form(0.0, brownian=True, correlated=True),
}


def fit_two_stage(units: Sequence[Unit], signal: str, threshold: float | None, name: str) -> Model:
    """One of the models in `FORMS`, fitted as Gebraeel, Lawley, Li and Ryan (2005) fit theirs.

    The level z is the signal or its logarithm, and z(t) = start + drift·t + error. First each life
    gets a start, its first level, and a drift: (z_last − z_first)/(t_last − t_first) under Brownian
    error, or the least-squares slope through the start under independent errors. Then the prior is
    the sample mean and variance of those, and the error's variance is pooled over the lives.
    Without a `threshold`, it is the median signal at failure.

    >>> days = np.arange(41.0)
    >>> lives = [Unit("m", 0, days * 86400, {"rms": 2 + rate * days}, 40 * 86400, True)
    ...          for rate in (0.1, 0.2, 0.3)]
    >>> model = fit_two_stage(lives, "rms", 10.0, "linear")
    >>> model.time_unit, model.prior.start_mean, round(model.prior.drift_mean, 6)
    ('d', 2.0, 0.2)
    >>> round(model.prior.drift_var, 6), round(model.diffusion, 6)
    (0.01, 0.0)
    """
    form = FORMS[name]
    paths = paths_of(units, signal)
    if len(paths) < 2:
        raise InputError(
            f"the {name} model takes its prior from the differences between lives, and the "
            "history has one; add another, or leave out `model`"
        )
    threshold = choose_threshold(paths, threshold)
    time_unit = choose_time_unit(paths)
    scale = Scale(form.power, _offset(paths, threshold) if form.power == 0 else 0.0)
    estimate = _increments if form.brownian else _regression
    unit_s = UNIT_SECONDS[time_unit]
    starts, drifts, squares, counts = np.array(
        [estimate(path.age_s / unit_s, levels(path.signal, scale)) for path in paths]
    ).T
    check_direction(signal, threshold, scale.level(threshold) - starts.mean(), drifts.mean())
    error = float(squares.sum() / max(counts.sum(), 1))
    correlated = form.correlated and len(paths) > 2 and starts.std() > 0 and drifts.std() > 0
    prior = Prior(
        start_mean=float(starts.mean()),
        start_var=0.0 if form.start_known else float(starts.var(ddof=1)),
        drift_mean=float(drifts.mean()),
        drift_var=float(drifts.var(ddof=1)),
        correlation=float(np.corrcoef(starts, drifts)[0, 1]) if correlated else 0.0,
    )
    return Model(
        format=1,
        signal=signal,
        threshold=threshold,
        time_unit=time_unit,
        scale=scale,
        prior=prior,
        diffusion=error if form.brownian else 0.0,
        noise=0.0 if form.brownian else error,
    )


def check_direction(signal: str, threshold: float, gap: float, drift: float) -> None:
    """Refuse a threshold that the signal does not move towards."""
    if drift == 0:
        raise InputError(f"{signal} does not change over a life; choose another with `signal`")
    if gap * drift <= 0:
        raise InputError(
            f"{signal} {'rises' if drift > 0 else 'falls'} over a life, away from the threshold "
            f"{threshold:g}; give a `threshold` that it moves towards, or another `signal`"
        )


def _offset(paths: Sequence[Path], threshold: float) -> float:
    """Zero as in the papers, unless the logarithm needs more."""
    lowest = min(threshold, *(float(path.signal.min()) for path in paths))
    if lowest > 0:
        return 0.0
    start = float(np.median([ends(path.signal)[0] for path in paths]))
    return float(0.05 * (abs(threshold - start) or 1.0) - lowest)


def _increments(t: Floats, z: Floats) -> tuple[float, float, float, int]:
    """Start, drift, and the squared Brownian errors with their degrees of freedom."""
    drift = (z[-1] - z[0]) / (t[-1] - t[0])
    gaps, rises = np.diff(t), np.diff(z)
    gaps, rises = gaps[gaps > 0], rises[gaps > 0]
    return z[0], drift, ((rises - drift * gaps) ** 2 / gaps).sum(), len(gaps) - 1


def _regression(t: Floats, z: Floats) -> tuple[float, float, float, int]:
    """The same for independent errors: a line through the first value."""
    since, rise = t - t[0], z - z[0]
    drift = (since * rise).sum() / (since * since).sum()
    return z[0], drift, ((rise - drift * since) ** 2).sum(), len(t) - 2
