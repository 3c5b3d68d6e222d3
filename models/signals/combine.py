"""From a reading's features to the one signal that a model follows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...schemas.config.model import Fusion, Model
from ..arrays import Floats


def names_of(signal: str | Fusion) -> tuple[str, ...]:
    """The features behind a signal."""
    return (signal,) if isinstance(signal, str) else tuple(signal.weights)


def fuse(signal: str | Fusion, columns: Sequence[Floats]) -> Floats:
    """The signal of each row, from a column for each of its features; NaN where a feature is."""
    if isinstance(signal, str):
        return np.asarray(columns[0], np.float64)
    # A sum in a fixed order and SciPy's scalar loops: a matrix product or NumPy's vector
    # logarithm may round a row differently according to its place in the batch.
    total = np.full(len(columns[0]), signal.intercept)
    with np.errstate(invalid="ignore", over="ignore"):
        for weight, column in zip(signal.weights.values(), columns, strict=True):
            if signal.geometric:  # a stopped machine's zero must give a small signal, not NaN
                total += special.xlogy(weight, np.maximum(column, 1e-30))
            else:
                total += weight * column
    return np.asarray(special.inv_boxcox(total, 0.0)) if signal.geometric else total


def separate(signal: str | Fusion, values: Floats) -> Floats:
    """A row of features that blends to each value. The weightiest feature carries all of it."""
    if isinstance(signal, str):
        return np.array(values, np.float64)[:, None]
    weights = np.array(list(signal.weights.values()))
    terms, main = np.zeros((len(values), len(weights))), int(np.argmax(np.abs(weights)))
    with np.errstate(all="ignore"):
        total = special.boxcox(values, 0.0) if signal.geometric else values
        terms[:, main] = (total - signal.intercept) / weights[main]
    return np.asarray(special.inv_boxcox(terms, 0.0)) if signal.geometric else terms


def usable_range(model: Model) -> tuple[float, float]:
    """The open interval of signals that have a level on the model's scale, or mean a stop."""
    if model.scale.power == 1 or model.idle_below is not None:
        return -math.inf, math.inf
    return 0.0 - model.scale.offset, math.inf


def typical_size(model: Model) -> float:
    """The order of magnitude of real signals; infinite if the model does not tell."""
    if model.threshold is None:
        return math.inf
    sizes = [abs(model.threshold), abs(model.scale.offset)]
    if model.prior and math.isfinite(start := model.scale.signal(model.prior.start_mean)):
        sizes.append(abs(start))
    return max(sizes) or math.inf
