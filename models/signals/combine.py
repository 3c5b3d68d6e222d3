"""From a reading's features to the one signal that a model follows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...schemas.config.model import Fusion, Model
from ..arrays import Floats


def feature_names(model: Model) -> tuple[str, ...]:
    """The features that the signal needs, in the order that `combine` takes them."""
    return names_of(model.signal)


def names_of(signal: str | Fusion) -> tuple[str, ...]:
    """The features behind a signal."""
    return (signal,) if isinstance(signal, str) else tuple(signal.weights)


def combine(model: Model, columns: Sequence[Floats]) -> Floats:
    """The signal of each row; NaN where a feature is."""
    return fuse(model.signal, columns)


def fuse(signal: str | Fusion, columns: Sequence[Floats]) -> Floats:
    """`combine` for a signal that has no model yet."""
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
