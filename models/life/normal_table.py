"""The normal distribution function from a table, for the sums in which forecasts spend their time.

Around the nearest point x₀ of a grid, Φ(x₀ + d) = Σ Φ⁽ⁿ⁾(x₀)·dⁿ/n!. The derivatives are
Φ⁽ⁿ⁾ = (−1)ⁿ⁻¹·Heₙ₋₁·φ, with φ the density and He the Hermite polynomials.
"""

import math

import numpy as np
from scipy import special

from ..arrays import Floats
from ..jit import jit

REACH = 9  # deviations; a tail beyond holds 1e-19
_PER_UNIT, _TERMS = 256, 6  # the first term left out is at most 4e-14 of the value


def _series() -> Floats:
    """A row for each point, with the factors of dⁿ."""
    x = np.arange(-REACH * _PER_UNIT, REACH * _PER_UNIT + 1)[:, None] / _PER_UNIT
    n, density = np.arange(1, _TERMS), np.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    return np.hstack([special.ndtr(x), special.eval_hermitenorm(n - 1, -x) * density / n.cumprod()])


_SERIES = _series()


@jit
def tabulated_cdf(x: float) -> float:
    """Φ(x) to 13 digits, several times as fast as `math.erfc`. It is 0 from −REACH down.

    >>> round(tabulated_cdf(1.959964), 7)
    0.975
    """
    if not -REACH < x < REACH:
        return 1.0 if x > 0 else 0.0
    point = int((x + REACH) * _PER_UNIT + 0.5)
    d, total = x - (point / _PER_UNIT - REACH), _SERIES[point, _TERMS - 1]
    for n in range(_TERMS - 2, -1, -1):
        total = total * d + _SERIES[point, n]
    return float(total)
