"""A model from a history, by name. A new model is one file and one line in `MODELS`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module

from msgspec.structs import replace

from ...schemas.config.model import LifeLaw, Model
from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from ..history import Unit
from ..progress import Progress
from .auto.fit import fit_auto, fit_general
from .paths import choose_signal
from .two_stage import FORMS, fit_two_stage

Fitter = Callable[[Sequence[Unit], str | None, float | None], Model]


def _lazy(module: str, name: str) -> Fitter:
    def fitter(units: Sequence[Unit], signal: str | None, threshold: float | None) -> Model:
        model: Model = getattr(import_module(f".{module}", __package__), name)(
            units, signal, threshold
        )
        return model

    return fitter


MODELS: dict[str, Fitter] = {
    "auto": fit_auto,
    **{name: partial(fit_two_stage, name=name) for name in FORMS},
    "general": fit_general,
    "weibull": _lazy("baselines", "fit_weibull"),
    "no-updating": _lazy("baselines", "fit_no_updating"),
    "neural": _lazy("baselines", "fit_neural"),
}
MODEL_NAMES = tuple(MODELS)
PAPER_MODELS = (*FORMS, "general")  # those that take `life` and `carry_drift`


def fit(
    units: Sequence[Unit],
    *,
    model: str = "auto",
    signal: str | None = None,
    threshold: float | None = None,
    life: LifeLaw = "first-passage",
    carry_drift: bool = False,
    progress: Progress | None = None,
) -> Model:
    """Learn the named model. The signal and the threshold are chosen where they are not given."""
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}; {nearest(model, MODELS)}")
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"the threshold must be a finite number, not {threshold}")
    if (life != "first-passage" or carry_drift) and model not in PAPER_MODELS:
        raise InputError(
            "--life and --carry-drift belong to the papers' models; add --model with one of "
            + ", ".join(PAPER_MODELS)
        )
    if model == "auto":
        return fit_auto(units, signal, threshold, progress)
    if progress:
        progress(f"Fitting the {model} model", None)
    fitted = MODELS[model](units, choose_signal(units, signal, threshold), threshold)
    return replace(fitted, life=life, carry_drift=carry_drift)
