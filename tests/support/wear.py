"""Models typed by hand, and ways to run them."""

import numpy as np

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import READ
from sparecast.schemas.model import Model
from sparecast.schemas.strict import convert

# The bearings of Elwany and Gebraeel (2008), in the smallest form of model file.
TEXTBOOK = {
    "format": 1,
    "signal": "rms",
    "threshold": 0.03,
    "time_unit": "min",
    "scale": {"power": 0, "offset": 0},
    "prior": {
        "start_mean": -6.031,
        "start_var": 0.3464,
        "drift_mean": 0.00806,
        "drift_var": 1.0347e-5,
        "correlation": -0.3625,
    },
    "diffusion": 0.003,
    "noise": 0,
}


def model_of(base, **changes):
    return convert({**base, **changes}, Model, "model.json")


def linear(threshold=10.0, start=(0.0, 0.0), drift=(1.0, 0.0), correlation=0.0, **changes):
    """A model on the signal's own scale, in seconds. `start` and `drift` are (mean, variance)."""
    names = ("start_mean", "start_var", "drift_mean", "drift_var", "correlation")
    prior = dict(zip(names, (*start, *drift, correlation), strict=True))
    base = {"format": 1, "signal": "rms", "time_unit": "s"}
    return model_of(base, threshold=threshold, prior=prior, **changes)


def follow(model, age_s, signal):
    """One new part's tracker, final state, and estimate after each reading."""
    tracker = tracker_for(model)
    states, count = tracker.fresh(1), len(signal)
    steps, elapsed_s = np.full(count, READ, np.uint8), np.diff(age_s, prepend=0.0)
    estimates = tracker.track(states, np.zeros(count, int), steps, elapsed_s, np.asarray(signal))
    return tracker, states, estimates
