"""Which tracker runs which kind of model. A new kind is one file and one line here."""

from importlib import import_module

import numpy as np

from ...schemas.config.model import Model
from ..arrays import Rows
from ..interfaces import Tracker, estimates_of
from .rescale import Filter, rescale

# Imported on use: the neural predictor needs an optional library.
TRACKERS = {
    "wear": ("wiener", "WienerTracker"),
    "adaptive": ("imm", "ImmTracker"),
    "weibull": ("baselines", "WeibullTracker"),
    "no-updating": ("baselines", "NoUpdatingTracker"),
    "neural": ("neural", "NeuralTracker"),
}


def tracker_for(model: Model) -> Tracker:
    """The tracker that runs this model."""
    module, name = TRACKERS["adaptive" if model.adaptive else model.kind]
    tracker: Tracker = getattr(import_module(f".{module}", __package__), name)(model)
    return tracker


def carry_over(old: Model, new: Model, states: Rows) -> Rows:
    """States for `new` from those stored under `old`.

    What was learnt of the same signal is kept, and restated if the scale has changed. Under
    another signal each part keeps its age, and the next readings place it.
    """
    before, after = tracker_for(old), tracker_for(new)
    if type(before) is type(after) and _meaning(old) == _meaning(new):
        return states.copy()
    count = len(states)
    ages = estimates_of(before, states.copy(), np.arange(count))["age_s"]
    carried = after.fresh(count)
    if resume := getattr(after, "resume", None):
        resume(carried, ages)
    elif "age_s" in (after.state_dtype.names or ()):
        carried["age_s"] = ages
    if isinstance(before, Filter) and isinstance(after, Filter) and old.signal == new.signal:
        rescale(before, after, states, carried)
    return carried


def _meaning(model: Model) -> tuple[object, ...]:
    falls = model.prior is not None and model.prior.drift_mean < 0
    stages = model.onset and (model.onset.shape, model.onset.scale)
    return (
        model.signal,
        model.scale,
        model.unit_s,
        model.neural,
        stages,
        bool(model.adaptive) and falls,
    )
