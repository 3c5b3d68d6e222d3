"""A Weibull life from failures and survivors, by maximum likelihood."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from ...schemas.errors import InputError
from ..history import Unit
from ..life.by_age import Weibull

# With one failure, or several at one age, the likelihood can rise with the shape for ever.
SHAPES = (0.1, 50.0)


def weibull_of(units: Sequence[Unit]) -> Weibull:
    """The most likely Weibull life; a unit that did not fail counts as right-censored.

    For ages t, of which r ended in failure, the shape k solves
    Σ t^k·ln t / Σ t^k − 1/k = the failures' mean ln t, and scale^k = Σ t^k / r.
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
