"""The forecast of Chen, Xu and Xiao: a small network maps one window of readings to the next."""

import warnings
from collections.abc import Callable

import numpy as np

from ...schemas.config.model import Neural
from ...schemas.errors import InputError
from ..arrays import Floats

try:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor
except ImportError:
    raise InputError(
        "the neural predictor needs scikit-learn; install Sparecast with its `neural` extra "
        "(pip install '.[neural]' in its folder), or choose another model"
    ) from None

MOST_WINDOWS = 400  # a forecast that has not reached the threshold by then is none
_ITERATIONS = 30


def trend_window(recent: Floats, settings: Neural) -> tuple[int, float] | None:
    """The widest window whose mean exceeds the one before by `growth`, and the ratio of the two.

    It shrinks to a quarter at most: over fewer readings, noise alone would pass for a trend.

    >>> trend_window(np.array([1.0, 1.0, 1.0, 1.0, 1.5, 1.5, 1.5, 1.5]), Neural(window=4))
    (4, 1.5)
    """
    widths = np.arange(min(settings.window, len(recent) // 2), max(settings.window // 4, 2) - 1, -1)
    sums = np.cumsum(recent[::-1])
    later, earlier = sums[widths - 1], sums[2 * widths - 1] - sums[widths - 1]
    rising = np.flatnonzero((earlier > 0) & (later > (1 + settings.growth) * earlier))
    if not len(rising):
        return None
    return int(widths[rising[0]]), float(later[rising[0]] / earlier[rising[0]])


def forecast(recent: Floats, threshold: float, settings: Neural) -> Floats | None:
    """The coming readings, up to the one at which life ends; None if there is no trend.

    A network with one layer of `hidden_units` learns to map the last window but one to the last,
    and is then applied to its own output. No reading may fall from one window to the next, or rise
    by more than `growth`. Life ends once a reading times the trend's ratio reaches the threshold.
    """
    if (trend := trend_window(recent, settings)) is None:
        return None
    width, ratio = trend
    predict = _train(recent[-2 * width : -width], recent[-width:], settings)
    window = np.maximum(recent[-width:], 0.0)
    path: list[Floats] = []
    for _ in range(MOST_WINDOWS):
        window = np.clip(predict(window), window, (1 + settings.growth) * window)
        ended = np.flatnonzero(window * ratio >= threshold)
        if len(ended):
            return np.concatenate([*path, window[: ended[0] + 1]])
        path.append(window)
    return None


def _train(first: Floats, second: Floats, settings: Neural) -> Callable[[Floats], Floats]:
    # Readings go in relative to their window's mean. In raw units the network would know nothing
    # above the levels that it has seen, and the forecast would level off there.
    level = first.mean()
    network = MLPRegressor(
        hidden_layer_sizes=(settings.hidden_units,),
        activation="tanh",
        solver="lbfgs",
        max_iter=_ITERATIONS,
        random_state=settings.seed,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit((first / level - 1)[:, None], second / level - 1)
    (inner, outer), (inner_bias, outer_bias) = network.coefs_, network.intercepts_

    def predict(window: Floats) -> Floats:
        # `network.predict` spends far longer checking its input than on these two layers.
        mean = window.mean()
        hidden = np.tanh((window / mean - 1)[:, None] * inner + inner_bias)
        return np.asarray(mean * (1 + (hidden * outer[:, 0]).sum(axis=1) + outer_bias[0]))

    return predict
