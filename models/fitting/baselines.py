"""The baselines and the no-history predictor, each set up as well as the history allows."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ...schemas.config.model import FORMAT, Model, Neural, Weibull
from ...schemas.config.model.scale import Scale
from ...schemas.errors import InputError
from ...schemas.times import UNIT_SECONDS, say_duration
from ..degradation.baselines import prior_lifetime
from ..history import Unit
from .paths import (
    choose_threshold,
    choose_time_unit,
    ends,
    paths_of,
    with_dating,
)
from .two_stage import FORMS, fit_two_stage
from .weibull import SHAPES, weibull_of, wide_weibull_of

# The neural method compares ratios, so the threshold should be this many times a new part's signal.
_RATIOS = (2.0, 20.0)


def fit_weibull(
    units: Sequence[Unit], signal: str, threshold: float | None, wide: bool = False
) -> Model:
    """A Weibull life. Its signal is only shown, and tells that the machine still reports.

    It is the likeliest one, unless that is `wide`ned for how few lives it rests on.
    """
    life, time_unit = weibull_of(units), choose_time_unit(units)
    failures = sum(unit.failed for unit in units)
    said = []
    if failures < 2 or life.shape in SHAPES:
        said.append(
            f"{'One failure' if failures < 2 else 'These failures'} cannot show the shape, so it "
            "leans on a guess and the interval is wide. Fit again as failures come in."
        )
    life = wide_weibull_of(units) if wide or said else life
    firsts = [x for unit in units for x in unit.known(signal)[:1]]
    falls = threshold is not None and bool(firsts and np.median(firsts) > threshold)
    model = Model(
        format=FORMAT,
        falls=falls,
        kind="weibull",
        signal=signal,
        threshold=threshold,
        time_unit=time_unit,
        weibull=Weibull(life.shape, life.scale_s / UNIT_SECONDS[time_unit]),
        notes=(
            f"A Weibull life of shape {life.shape:.3g} and scale {say_duration(life.scale_s)}, "
            f"from {failures} failed and {len(units) - failures} censored lives.",
            *said,
        ),
    )
    return with_dating(model, units)


def fit_no_updating(units: Sequence[Unit], signal: str, threshold: float | None) -> Model:
    """Of the papers' priors, the one that makes the history's lives most likely."""
    models, errors = {}, []
    for name in FORMS:
        try:
            models[f"the {name} model"] = model = fit_two_stage(units, signal, threshold, name)
            if model.diffusion:
                # These fits take measurement noise for diffusion, which can widen life unfairly.
                models[f"the {name} model without diffusion"] = replace(model, diffusion=0.0)
        except InputError as error:
            errors.append(error)
    if not models:
        raise errors[0]
    best = max(models, key=lambda name: _log_likelihood(models[name], units))
    note = f"The prior of {best}, which fits these lives best; readings do not update it."
    return replace(with_dating(models[best], units), kind="no-updating", notes=(note,))


def _log_likelihood(model: Model, units: Sequence[Unit]) -> float:
    """A failure counts as one within 2 % of its age, since the life is a table with no density."""
    lifetime, ages = prior_lifetime(model), np.array([unit.end_s for unit in units])
    new = lifetime.hazard(np.zeros(1))
    before, after = (np.exp(new - lifetime.hazard(ages * share)) for share in (0.98, 1.02))
    chances = np.where([unit.failed for unit in units], before - after, after)
    return float(np.log(np.maximum(chances, 1e-12)).sum())


def fit_neural(units: Sequence[Unit], signal: str, threshold: float | None) -> Model:
    """The paper's settings; where lives have ended, a window that suits their length."""
    paths = paths_of(units, signal)
    threshold = choose_threshold(paths, threshold)
    start = float(np.median([ends(path.signal)[0] for path in paths]))
    if start == threshold:
        raise InputError(f"{signal} starts at its threshold; give another `threshold` or `signal`")
    least, most = _RATIOS
    natural = threshold / start if start else math.inf
    ratio = min(max(natural, least), most) if natural > 0 else most
    offset = 0.0 if ratio == natural else (threshold - start) / (ratio - 1) - start
    settings = Neural()
    if readings := [len(path.signal) for path in paths if path.failed]:
        # A forecast grows by `growth` a window at most, so a life must span this many windows.
        windows = math.log(ratio) / math.log1p(settings.growth)
        window = int(np.clip(np.median(readings) / windows, 8, settings.window))
        settings = replace(settings, window=window)
    return Model(
        format=1,
        kind="neural",
        signal=signal,
        threshold=threshold,
        time_unit=choose_time_unit(paths),
        scale=Scale(1.0, offset),
        neural=settings,
        notes=(
            f"The no-history predictor on {signal}, with a threshold of {threshold:.4g} and "
            f"windows of {settings.window} readings. Its intervals are not calibrated.",
        ),
    )
