"""The one score by which models are chosen: the log score of the time left, over all lives.

A forecast is a law F of the time left. If the part then failed after t, its loss is minus the log
of F's density at ln t. If the part was still running after t, it is −ln(1 − F(t)). That is the
log score of "fails within h" for every horizon h up to a year at once. It is a proper score, and
unlike one on failed lives alone it is not won by expecting every part to fail soon.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...schemas.times import UNIT_SECONDS
from ..arrays import Flags, Floats, Ints
from ..interfaces import HOLD, READ, Life
from .replay import Replay, pick

LIKELIHOOD_FLOOR = 2e-4  # added to each likelihood, so that no one surprise decides a choice
PREDICTIONS_A_LIFE = 2.0  # about how many independent ones a life is worth
HORIZON_S = UNIT_SECONDS["year"]  # beyond it, a part counts only as having run on
# Errors are reported by the share of life left: above the first number, and up to the second.
BANDS = (
    (0.5, 1.0, "over half"),
    (0.2, 0.5, "20–50 %"),
    (0.05, 0.2, "5–20 %"),
    (0.0, 0.05, "under 5 %"),
)
_WITHIN = 0.01  # the density is that of failing within this share of the true time


@dataclass(frozen=True)
class Moments:
    """Rows of a `Replay` at which to judge a forecast, and what followed each.

    The weights are such that a failed life has 1 on average. Where none failed, none has more.
    """

    rows: Ints
    life: Ints
    left_s: Floats
    failed: Flags
    weights: Floats

    def __getitem__(self, some: Flags | Ints) -> "Moments":
        return Moments(*(column[some] for column in vars(self).values()))


def moments_of(
    replay: Replay, count: float, shares: Floats | None = None, emphasis: Floats | float = 1.0
) -> Moments:
    """About `count` moments of the failed lives, and as many of the others.

    A reading counts for the time since the one before, times its `emphasis`, which must rest on
    nothing later, and its life's share. More moments are picked near a failure, and weighted back:
    otherwise the choice itself would tell that failure is near.
    """
    shares = np.ones(len(replay.units)) if shares is None else shares
    usual_s, failed = replay.interval_s + 1e-9 * replay.end_s, replay.failed
    span_s = np.where(replay.steps == READ, np.minimum(replay.elapsed_s, 2 * usual_s), usual_s)
    judged = ((replay.steps == READ) | (replay.steps == HOLD)) & (replay.left_s > 0)
    weights = judged * span_s * shares[replay.life] * emphasis
    end_s = replay.end_s + 1e-300
    closeness = 1 + 0.2 * end_s / (replay.left_s + 2 * usual_s + 0.003 * end_s)
    picks = pick(weights * failed * closeness, count), pick(weights * ~failed, count)
    rows, stands_for = np.r_[picks[0][0], picks[1][0]], np.r_[picks[0][1], picks[1][1]]
    failures = sum(unit.failed for unit in replay.units)
    heaviest = (np.bincount(replay.life, weights) / shares).max()
    one = weights[failed].sum() / max(failures, 1) or heaviest or 1.0
    weights = weights[rows] * stands_for / one
    left_s = replay.left_s[rows]
    seen = failed[rows] & (left_s <= HORIZON_S)
    return Moments(rows, replay.life[rows], np.minimum(left_s, HORIZON_S), seen, weights)


def losses(life: Life, moments: Moments) -> Floats:
    """The loss of each forecast; lower is better.

    Under an exponential life of mean 10, running on for 10 costs −ln e⁻¹. So does failing at 10,
    where the density of ln t is e⁻¹ too.

    >>> from sparecast.models.life.by_age import LifeByAge, Renewals, Weibull
    >>> life = LifeByAge(Renewals(Weibull(1.0, 10.0)), np.zeros(2))
    >>> rows, failed = np.arange(2), np.array([False, True])
    >>> losses(life, Moments(rows, rows, np.full(2, 10.0), failed, np.ones(2))).round(2)
    array([1., 1.])
    """
    around = np.exp(np.outer(moments.failed, [-_WITHIN, _WITHIN]))
    before, after = life.cdf(moments.left_s[:, None] * around).T
    likelihood = np.where(moments.failed, (after - before) / (2 * _WITHIN), 1 - after)
    return np.asarray(
        math.log1p(LIKELIHOOD_FLOOR) - np.log(np.maximum(likelihood, 0.0) + LIKELIHOOD_FLOOR)
    )
