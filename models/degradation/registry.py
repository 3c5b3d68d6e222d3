"""The tracker for each `kind` of model file. A new kind is one file and one line in `TRACKERS`.

Whatever else its model file must carry goes into `Model.settings`, which the tracker reads with
`settings_of`. If it can be learnt, it also gets a line in `fitting.fit`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

from ...schemas.config.model import Model
from ...schemas.config.strict import convert, nearest
from ...schemas.errors import InputError
from ...schemas.memo import by_identity
from ..interfaces import Tracker

T = TypeVar("T")


def _on_use(module: str, name: str) -> Callable[[Model], Tracker]:
    """Imports at the first call: most plants use one kind, and `neural` needs an extra."""
    return lambda model: getattr(import_module(f".{module}", __package__), name)(model)


TRACKERS = {
    "wear": _on_use("imm.tracker", "filter_for"),
    "blend": _on_use("blend.tracker", "BlendTracker"),
    "weibull": _on_use("baselines", "WeibullTracker"),
    "no-updating": _on_use("baselines", "NoUpdatingTracker"),
    "neural": _on_use("neural", "NeuralTracker"),
}


def check_kind(model: Model, source: str = "the model file") -> Model:
    """The same model, if some tracker runs its kind."""
    if model.kind not in TRACKERS:
        cure = nearest(model.kind, TRACKERS)
        raise InputError(f"{source}: kind: unknown value {model.kind!r}; {cure}")
    return model


@by_identity
def tracker_for(model: Model) -> Tracker:
    """The tracker that runs this model. Components that share the model share it."""
    return TRACKERS[check_kind(model).kind](model)


def settings_of(model: Model, form: type[T]) -> T:
    """A model's own settings as a struct, checked as strictly as the rest of its file."""
    return convert(model.settings, form, "the model file", "settings")
