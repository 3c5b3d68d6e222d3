"""Each machine's state under a new model, from its state under the old one."""

import numpy as np

from ...schemas.config.model import Model
from ..arrays import Rows
from ..interfaces import estimates_of
from .registry import tracker_for
from .rescale import Filter, rescale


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
        model.inputs,
        model.settings,
        stages,
        bool(model.adaptive) and falls,
    )
