"""The learned model's inputs, and its networks at work.

These are plain loops, since a matrix product may round a row differently according to its place
in the batch.
"""

import math
from itertools import pairwise

import numpy as np

from ....schemas.config.model.blend import Learned
from ....schemas.errors import InputError
from ...arrays import Floats, Ints
from ...jit import jit
from ...life.mixture import LOCATION, WEIGHT
from ...life.rul_mixture import SUMMARIES

_SEEN = ("progress", "recent_rise", "log_drift", "log_time_wearing")
_COLUMNS = np.array([SUMMARIES.index(name) for name in _SEEN])
_ODDS = SUMMARIES.index("log_odds")
FROM_THE_FILTER = 4 + len(_SEEN)  # the last inputs
LOG_SPREADS = (-4.0, 1.5)


@jit
def filter_inputs(age_s: Floats, laws: Floats, summaries: Floats, life_s: float) -> Floats:
    """Age and its log, the filter's own log life, its chance of wear, and some summaries."""
    out = np.empty((len(age_s), FROM_THE_FILTER))
    for i in range(len(age_s)):
        total = mean = 0.0
        for k in range(laws.shape[2]):
            total += laws[i, WEIGHT, k]
            mean += laws[i, WEIGHT, k] * laws[i, LOCATION, k]
        out[i, 0] = age_s[i] / life_s
        out[i, 1] = math.log(out[i, 0] + 0.05)
        out[i, 2] = math.log(total * math.exp(mean) / life_s + 0.005)
        out[i, 3] = 1 / (1 + math.exp(-summaries[i, _ODDS]))
        for k in range(len(_COLUMNS)):
            out[i, 4 + k] = summaries[i, _COLUMNS[k]]
    return out


@jit
def _predict(inputs: Floats, ranges: Floats, sizes: Ints, weights: Floats) -> Floats:
    """`weights` has a row for each network: each layer's bias, and then its weights."""
    out, widest = np.empty((len(inputs), 2)), 0
    for size in sizes:
        widest = max(widest, size)
    given, below, above = np.empty(widest), np.empty(widest), np.empty(widest)
    for i in range(len(inputs)):
        for j in range(sizes[0]):
            x = min(max(inputs[i, j], ranges[j, 0]), ranges[j, 1])
            given[j] = (x - ranges[j, 2]) / ranges[j, 3]
        total = squares = 0.0
        for own in weights:
            at = 0
            for layer in range(len(sizes) - 1):
                width = sizes[layer + 1]
                for j in range(sizes[layer]):
                    below[j] = max(above[j], 0.0) if layer else given[j]
                for k in range(width):
                    above[k] = own[at + k]
                at += width
                for j in range(sizes[layer]):
                    x, row = below[j], own[at : at + width]
                    if x != 0:
                        for k in range(width):
                            above[k] += x * row[k]
                    at += width
            total += above[0]
            squares += above[0] ** 2 + math.exp(
                2 * min(max(above[1], LOG_SPREADS[0]), LOG_SPREADS[1])
            )
        out[i, 0] = total / len(weights)
        out[i, 1] = math.sqrt(squares / len(weights) - out[i, 0] ** 2)
    return out


class Networks:
    """The mean and spread of ln(life left / typical life), over all the networks."""

    def __init__(self, learned: Learned, inputs: int) -> None:
        sizes = [inputs, *(len(layer.bias) for layer in learned.networks[0])]
        shapes = [[width] * height for height, width in pairwise(sizes)]
        if (
            len(learned.ranges) != inputs
            or len(sizes) < 2
            or sizes[-1] != 2
            or any(
                [[*map(len, layer.weights)] for layer in network] != shapes
                or [len(layer.bias) for layer in network] != sizes[1:]
                for network in learned.networks
            )
        ):
            raise InputError(
                f"the model file: settings.learned: the networks do not lead from {inputs} inputs "
                "to 2 outputs; fit the model again"
            )
        self._ranges, self._sizes = np.array(learned.ranges, np.float64), np.array(sizes)
        self._weights = np.array(
            [
                [x for layer in network for row in (layer.bias, *layer.weights) for x in row]
                for network in learned.networks
            ],
            np.float64,
        )

    def __call__(self, inputs: Floats) -> Floats:
        return _predict(np.ascontiguousarray(inputs), self._ranges, self._sizes, self._weights)
