"""Typed models, and ways to run them."""

import numpy as np

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.history import Unit
from sparecast.models.interfaces import READ
from sparecast.schemas.config.model import Model
from sparecast.schemas.config.strict import convert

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


def follow(model, age_s, signal, tracker=None):
    """One new part's tracker, final state, and estimate after each reading."""
    tracker = tracker or tracker_for(model)
    states, count = tracker.fresh(1), len(signal)
    steps, elapsed_s = np.full(count, READ, np.uint8), np.diff(age_s, prepend=0.0)
    estimates = tracker.follow(states, np.zeros(count, int), steps, elapsed_s, np.asarray(signal))
    return tracker, states, estimates


# A bearing that reads 0.5 for about 40 days, then grows exponentially to 3 in about 10.
BEARING = {
    "format": 1,
    "signal": "rms",
    "threshold": 3.0,
    "time_unit": "d",
    "scale": {"power": 0, "offset": 0},
    "prior": {"start_mean": -0.693, "start_var": 0.01, "drift_mean": 0.18, "drift_var": 0.0013},
    "diffusion": 0.001,
    "noise": 0.0025,
    "onset": {"shape": 2.5, "scale": 45.0},
    "drift_diffusion": 2e-5,
    "threshold_var": 0.005,
    "spikes": {"deviations": 4, "readings": 3},
    "idle_below": 0.1,
    "renewal_readings": 4,
}


def simulate(model, count, step, seed=0):
    """Whole lives drawn from a model's own assumptions, read every `step` of its time unit."""
    rng, prior, units = np.random.default_rng(seed), model.prior, []
    limit, power = model.scale.level(model.threshold), model.scale.power
    sign = np.sign(prior.drift_mean)
    size = int(6 * (limit - prior.start_mean) / prior.drift_mean / step)
    while len(units) < count:
        healthy = (
            int(model.onset.scale * rng.weibull(model.onset.shape) / step) if model.onset else 0
        )
        drift = rng.normal(prior.drift_mean, prior.drift_var**0.5)
        drift += rng.normal(0, (model.drift_diffusion * step) ** 0.5, size).cumsum()
        rises = drift * step + rng.normal(0, (model.diffusion * step) ** 0.5, size)
        level = np.r_[np.zeros(healthy), rises.cumsum()]
        level += rng.normal(prior.start_mean, prior.start_var**0.5)
        past = sign * (level - rng.normal(limit, model.threshold_var**0.5))
        if (last := np.argmax(past >= 0)) < 3:
            continue
        end = last + past[last - 1] / (past[last - 1] - past[last])
        z = level[:last] + rng.normal(0, model.noise**0.5, last)
        signal = (np.exp(z) if power == 0 else (z * power) ** (1 / power)) - model.scale.offset
        step_s = step * model.unit_s
        ages = np.arange(1, last + 1) * step_s
        units.append(Unit(f"m{len(units)}", 0, ages, {"rms": signal}, float(end * step_s), True))
    return units


def foresee(model, units, seed=0):
    """Each life's 5, 50 and 95 % points at one reading, and the truth. A longer life is as much
    likelier to be picked as it is to be met in a running plant."""
    rng, estimates, truth = np.random.default_rng(seed), [], []
    sizes = np.array([len(unit.age_s) for unit in units])
    for index in rng.choice(len(units), 4 * len(units), p=sizes / sizes.sum()):
        unit, seen = units[index], rng.integers(sizes[index]) + 1
        estimates.append((index, seen))
        truth.append(unit.end_s - unit.age_s[seen - 1])
    tracker = tracker_for(model)
    whole = [follow(model, u.age_s, u.features["rms"], tracker)[2] for u in units]
    picked = np.array([whole[index][seen - 1] for index, seen in estimates])
    return picked, tracker.life(picked).quantiles([0.05, 0.5, 0.95]), np.array(truth)
