"""Training small networks to give a law of log life. It is seeded, and needs only NumPy.

The loss is minus the log likelihood. A network so learns its own spread, and spends its effort
where that is small, which is the end of a life. A life that has not ended counts as longer than
what was seen of it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ....schemas.config.model.blend import Layer
from ...arrays import Flags, Floats
from ...degradation.blend.network import LOG_SPREADS

Singles = NDArray[np.float32]

HIDDEN = (32, 16)
BATCH = 128
RATE = 0.01
FREEDOM = 8.0  # of Student's law in the loss, so that no odd life decides the fit


@dataclass(frozen=True)
class Examples:
    """Standardised inputs x, and the log life left y, which is a lower bound unless `ended`."""

    x: Floats
    y: Floats
    ended: Flags
    weights: Floats


def train(
    examples: Examples, count: int, steps: int, decay: float, noise: Floats
) -> list[list[Layer]]:
    """`count` networks side by side, by Adam. `noise` blurs each input, against overfitting."""
    rng = np.random.default_rng(0)
    x, y = examples.x.astype(np.float32), examples.y.astype(np.float32)
    sizes = [x.shape[1], *HIDDEN, 2]
    weights = [
        rng.standard_normal((count, height, width), np.float32) / np.float32(np.sqrt(height))
        for height, width in pairwise(sizes)
    ]
    biases = [np.zeros((count, 1, width), np.float32) for width in sizes[1:]]
    weights[-1] *= 0.1
    biases[-1][..., 0] = np.average(y, weights=examples.weights)
    parameters = weights + biases
    means, squares = ([np.zeros_like(p) for p in parameters] for _ in range(2))
    draws = rng.choice(len(x), (steps, count, BATCH), p=examples.weights / examples.weights.sum())
    blur = (rng.standard_normal((4096 + BATCH, x.shape[1])) * noise).astype(np.float32)
    for step, rows in enumerate(draws):
        inputs = x[rows] + blur[step * 37 % 4096 :][:BATCH]
        slopes = gradients(weights, biases, inputs, y[rows], examples.ended[rows])
        for slope, weight in zip(slopes, weights, strict=False):
            slope += decay * weight
        rate = RATE * min(1, (step + 1) / 20) * (1 - step / steps)
        for parameter, slope, mean, square in zip(parameters, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += max(0.01, 1 / (step + 1)) * (slope * slope - square)
            parameter -= rate * mean / (np.sqrt(square) + 1e-8)
    return [
        [
            Layer(_rounded(w[k]).tolist(), _rounded(b[k, 0]).tolist())
            for w, b in zip(weights, biases, strict=True)
        ]
        for k in range(count)
    ]


def gradients(
    weights: list[Singles], biases: list[Singles], x: Singles, y: Singles, ended: Flags
) -> list[Singles]:
    """Of the mean loss: in each layer's weights, and then in each layer's biases."""
    layers = [x]
    for weight, bias in zip(weights[:-1], biases, strict=False):
        layers.append(np.maximum(layers[-1] @ weight + bias, 0))
    out = layers[-1] @ weights[-1] + biases[-1]
    precision = np.exp(-np.clip(out[..., 1], *LOG_SPREADS))
    z = (y - out[..., 0]) * precision
    pull = (FREEDOM + 1) * z / (FREEDOM + z * z)
    if not ended.all():  # a logistic tail is near enough to Student's, and far cheaper
        pull = np.where(ended, pull, 1.6 * special.expit(1.6 * z))
    slope = np.stack([-pull * precision, ended - pull * z], axis=-1) / x.shape[1]
    slope[..., 1] *= (out[..., 1] > LOG_SPREADS[0]) | (slope[..., 1] < 0)
    in_weights, in_biases = [], []
    for k in reversed(range(len(weights))):
        in_weights.append(layers[k].transpose(0, 2, 1) @ slope)
        in_biases.append(slope.sum(1, keepdims=True))
        if k:
            slope = (slope @ weights[k].transpose(0, 2, 1)) * (layers[k] > 0)
    return in_weights[::-1] + in_biases[::-1]


def _rounded(values: Singles) -> Floats:
    return values.astype(np.float64).round(4) + 0.0
