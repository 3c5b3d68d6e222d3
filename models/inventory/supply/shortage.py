"""Needs against supply, by their dates: a spare that comes after a need does not cover it."""

from collections.abc import Callable, Sequence

from ...arrays import Floats
from ...economics import DAY_S
from ..demand.convolution import beyond, moments, thinned

Needs = Callable[[float], Floats]  # the pmf of demand from now until so many seconds from now

_CLOSE = 0.002  # bounds on the chance that are no further apart say all there is to say
_MOST_THINNED = 300  # spares; the work grows with the square


def chance_of_shortage(pmfs: Sequence[Floats], stocks: Sequence[int]) -> float:
    """The chance that cumulative demand is above the stock at any of some dates, earliest first.

    The forecast gives demand by each date, but not how those go together. Each need is taken to
    fall between the dates independently of the others, which is exact for Poisson demand and for
    like machines. The result is kept between the largest of the dates' own chances and their sum.

    One need is sure to come, with even chances before the one spare that is on its way:

    >>> import numpy as np
    >>> chance_of_shortage([np.array([0.5, 0.5]), np.array([0.0, 1.0])], [0, 1])
    0.5
    """
    own = [beyond(pmf, stock) for pmf, stock in zip(pmfs, stocks, strict=True)]
    least, most = max(own), min(sum(own), 1.0)
    if most - least < _CLOSE or len(pmfs[-1]) > _MOST_THINNED:
        return min(least, 1.0)
    means = [moments(pmf)[0] for pmf in pmfs]
    covered = pmfs[-1][: stocks[-1] + 1]
    for k in reversed(range(len(pmfs) - 1)):
        share = min(means[k] / means[k + 1], 1.0) if means[k + 1] else 0.0
        covered = thinned(covered, share, stocks[k] + 1)
    return min(max(1 - float(covered.sum()), least), most)


def enough_until_s(
    needs: Needs, stock: int, risk: float, lead_s: float, horizon_s: float, due_s: Floats
) -> float:
    """For how long demand stays within this stock, but for a chance of `risk`; to within a day.

    `due_s` are the dates of the needs that have one. It looks no further than the horizon.
    """

    def runs_out(seconds: float) -> bool:
        return beyond(needs(seconds), stock) > risk

    low, high = (0.0, lead_s) if runs_out(lead_s) else (lead_s, horizon_s)
    while high - low > min(max(DAY_S, horizon_s / 32), horizon_s / 8):
        middle = (low + high) / 2
        low, high = (low, middle) if runs_out(middle) else (middle, high)
    dated = due_s[(low <= due_s) & (due_s <= high)]
    return float(dated.min()) if len(dated) else low
