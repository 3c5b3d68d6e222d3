"""A model's scale, for compiled loops and for arrays.

Each value is rounded the same wherever it is in an array, which NumPy does not promise.
"""

import numpy as np

from ..schemas.config.model import scale as definition
from ..schemas.config.model.scale import Scale
from .arrays import Floats
from .jit import jit

to_level, to_signal = jit(definition.to_level), jit(definition.to_signal)


@jit
def _transform(values: Floats, power: float, offset: float, inverse: bool) -> None:
    for i, value in enumerate(values):
        values[i] = to_signal(value, power, offset) if inverse else to_level(value, power, offset)


def _each(values: Floats, scale: Scale, inverse: bool) -> Floats:
    results = np.array(values, np.float64, order="C")
    _transform(results.reshape(-1), float(scale.power), float(scale.offset), inverse)
    return results


def levels(signal: Floats, scale: Scale) -> Floats:
    """Signals on a scale."""
    return _each(signal, scale, inverse=False)


def signals(level: Floats, scale: Scale) -> Floats:
    """The signals of these levels."""
    return _each(level, scale, inverse=True)


def slopes(signal: Floats, scale: Scale) -> Floats:
    """How fast the level rises with the signal."""
    return np.asarray(np.float_power(signal + scale.offset, scale.power - 1))
