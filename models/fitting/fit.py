"""A model from a history, by name. A new one that can be learnt is one line in `OTHER_MODELS`.

Errors and notes name an argument in backticks, as `threshold` or `model="weibull"`.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import msgspec
from msgspec.structs import replace

from ...schemas.config.model import Given, LifeLaw, Model
from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from ...schemas.times import parse_duration
from ..history import Unit
from ..progress import Progress, silent
from .auto.fit import fit_auto
from .auto.forecasters import FitOptions
from .baselines import fit_neural, fit_no_updating, fit_weibull
from .checked import checked
from .crossings import to_threshold
from .filter.fit import fit_filter, fit_general
from .filter.late import of_known_age, watched_late
from .paths import choose_signal
from .provenance import with_provenance
from .two_stage import FORMS, fit_two_stage
from .zones import Zones

Fitter = Callable[[Sequence[Unit], str, float | None], Model]  # from lives, signal and threshold

PAPER_MODELS: dict[str, Fitter] = {  # these take `life` and `carry_drift`
    **{name: partial(fit_two_stage, name=name) for name in FORMS},
    "general": fit_general,
}
OTHER_MODELS: dict[str, Fitter] = {
    "weibull": fit_weibull,
    "no-updating": fit_no_updating,
    "neural": fit_neural,
}
MODEL_NAMES = ("auto", *PAPER_MODELS, "filter", *OTHER_MODELS)


def check_name(model: str) -> None:
    """Refuse a name that no model has."""
    if model not in MODEL_NAMES:
        raise InputError(f"unknown model {model!r}; {nearest(model, MODEL_NAMES)}")


def fit(
    units: Sequence[Unit],
    *,
    model: str = "auto",
    signal: str | None = None,
    threshold: float | None = None,
    life: LifeLaw = "first-passage",
    carry_drift: bool = False,
    progress: Progress = silent,
    duty: Sequence[str] | None = None,
    zones: Zones | None = None,
    l10: str | None = None,
) -> Model:
    """Learn the named model. Signal, threshold and duty are chosen where they are None.

    Zones give the threshold, where D begins, unless there is one already. `life` and `carry_drift`
    are for the papers' models, and `duty` and the catalogue life `l10` for "auto". The notes end
    with a check of the fleet, but for `neural` and for lives that were `watched_late`.
    """
    check_name(model)
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"the threshold must be a finite number, not {threshold}")
    if (life != "first-passage" or carry_drift) and model not in PAPER_MODELS:
        raise InputError(
            "`life` and `carry_drift` belong to the papers' models; add `model` with one of "
            + ", ".join(PAPER_MODELS)
        )
    if (duty or l10) and model != "auto":
        name = "duty" if duty else "l10"
        raise InputError(f"`{name}` belongs to the default model; leave out `model`")
    given = Given(signal, threshold, None if duty is None else tuple(duty), l10=l10)
    if zones:
        given = replace(given, iso_group=zones.group, support=zones.support)
        signal, threshold = zones.signal(units, signal), threshold or zones.limits[-1]
    history, (units, said) = units, of_known_age(units)
    if model == "auto":
        fitted = fit_auto(units, FitOptions(signal, threshold, duty, l10_s=_l10_s(l10)), progress)
    elif model == "filter":
        fitted = _checked(fit_filter(units, signal, threshold, progress)[0], units, threshold)
    else:
        progress(f"Fitting the {model} model", None)
        fitter = (PAPER_MODELS | OTHER_MODELS)[model]
        fitted = fitter(units, choose_signal(units, signal, threshold), threshold)
        fitted = _checked(replace(fitted, life=life, carry_drift=carry_drift), units, threshold)
    fitted = with_provenance(replace(fitted, notes=(*fitted.notes, *said)), history, given)
    return _plain(zones.added_to(fitted) if zones else fitted)


def _checked(model: Model, units: Sequence[Unit], threshold: float | None) -> Model:
    """`neural` would retrain all along every life, and claims no probabilities."""
    if model.kind == "neural" or (model.kind != "weibull" and watched_late(units)):
        return model
    if threshold is not None and model.kind != "weibull":
        signals = [unit.features[model.signal_features[0]] for unit in units]
        units = to_threshold(units, signals, threshold)
    return checked(model, units)


def _plain(model: Model) -> Model:
    """With Python's own numbers: one of NumPy's passes for a float, but cannot be written."""
    return msgspec.convert(msgspec.to_builtins(model, enc_hook=lambda number: number.item()), Model)


def _l10_s(text: str | None) -> float | None:
    try:
        seconds = None if text is None else parse_duration(text)
    except ValueError as error:
        raise InputError(f"`l10`: {error}") from None
    if seconds == 0:
        raise InputError('`l10`: must be a life above zero, such as "40000h"')
    return seconds


def duty_columns(given: Sequence[str] | None) -> list[str] | None:
    """The columns in some comma-separated lists: None to find them, and none for "none"."""
    if not given:
        return None
    names = [name.strip() for text in given for name in text.split(",") if name.strip()]
    return [] if names == ["none"] else list(dict.fromkeys(names))
