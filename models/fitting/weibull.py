"""A Weibull life from failures and survivors: the likeliest, or one that allows for few lives."""

from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ...schemas.config.model.blend import ByAge
from ...schemas.errors import InputError
from ..history import Unit
from ..life.by_age import Weibull
from ..life.pooled import left_by_age

# With one failure, or several at one age, the likelihood can rise with the shape for ever.
SHAPES = (0.1, 50.0)
_SHAPES = np.geomspace(0.4, 50, 120)
USUAL_SHAPE, SHAPE_DOUBT = 2.5, 0.9  # a lognormal prior, from random failure to sharp wear-out


def weibull_of(units: Sequence[Unit]) -> Weibull:
    """The most likely Weibull life; a unit that did not fail counts as right-censored.

    For ages t, of which r ended in failure, the shape k solves
    Σ t^k·ln t / Σ t^k − 1/k = the failures' mean ln t, and scale^k = Σ t^k / r.

    >>> ends = [(10.0, True), (20.0, True), (30.0, True), (40.0, False)]
    >>> life = weibull_of([Unit("m", 0, np.zeros(0), {}, *end) for end in ends])
    >>> round(life.shape, 2), round(life.scale_s, 1)
    (1.83, 31.6)
    """
    lived = [unit for unit in units if unit.end_s > 0]
    failed = np.array([unit.failed for unit in lived], dtype=bool)
    if not failed.any():
        raise InputError("a Weibull life needs at least one failure; add `failed` events")
    longest = max(unit.end_s for unit in lived)
    logs = np.log([unit.end_s / longest for unit in lived])

    def excess(shape: float) -> float:
        mean = np.average(logs, weights=np.exp(shape * logs))
        return float(mean - 1 / shape - logs[failed].mean())

    least, most = SHAPES
    if excess(most) <= 0 or excess(least) >= 0:
        shape = most if excess(most) <= 0 else least
    else:
        shape = float(brentq(excess, least, most))
    scale = longest * (np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)
    return Weibull(shape, float(scale))


def fit_by_age(units: Sequence[Unit], unit_s: float) -> ByAge:
    """The scale is integrated out exactly. The shape is its posterior's geometric mean."""
    lived = [unit for unit in units if unit.end_s > 0]
    longest = max(unit.end_s for unit in lived)
    logs = np.log([unit.end_s / longest for unit in lived])
    ended = logs[[unit.failed for unit in lived]]
    count = max(len(ended), 1)
    exposure = special.logsumexp(_SHAPES[:, None] * logs, axis=1)
    posterior = (count - 1) * np.log(_SHAPES) + _SHAPES * ended.sum() - count * exposure
    posterior -= 0.5 * (np.log(_SHAPES / USUAL_SHAPE) / SHAPE_DOUBT) ** 2
    shape = float(np.exp(special.softmax(posterior) @ np.log(_SHAPES)))
    scale = longest * (np.exp(shape * logs).sum() / count) ** (1 / shape)
    return ByAge(float(f"{shape:.5g}"), float(f"{scale / unit_s:.6g}"), float(count))


def wide_weibull_of(units: Sequence[Unit]) -> Weibull:
    """A Weibull life with the median and the 5–95 % ratio of `fit_by_age`."""
    levels = np.array([0.05, 0.5, 0.95])
    low, median, high = left_by_age(fit_by_age(units, 1.0), np.zeros(1), levels)
    hazards = -np.log1p(-levels)
    shape = float(np.log(hazards[2] / hazards[0]) / np.log(high / low))
    return Weibull(shape, float(median / hazards[1] ** (1 / shape)))
