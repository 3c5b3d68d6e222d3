"""How near predictions came in the lives that failed. Each counts equally, however long it was."""

from collections.abc import Sequence

import msgspec
import numpy as np

from ...models.arrays import Floats
from ...models.validation.score import BANDS

LEVELS = np.array([0.05, 0.5, 0.95])
PERCENTS = np.arange(1, 100)  # of life, at which each unit is predicted
CHECKPOINTS = (50, 75, 90)
ALPHA = 0.2  # alpha-lambda: the band around the true remaining life, as a share of it
HORIZON_BAND = 0.1  # prognostic horizon: the band, as a share of the whole life


class Trace(msgspec.Struct, frozen=True):
    """One left-out unit's predictions: the latest at each of `PERCENTS` that has one."""

    machine: str
    life_s: float
    percent: list[int]
    actual_s: list[float]
    predicted_s: list[list[float]]  # the 5, 50 and 95 % points
    unbounded: list[bool]  # the model gave no median


class Band(msgspec.Struct, frozen=True):
    """The predictions made with more than `least` and up to `most` of the life left."""

    least: float
    most: float
    error_s: float  # mean |median − actual|
    too_long: float  # how often the median was
    coverage: float


class Scores(msgspec.Struct, frozen=True):
    """Shares run from 0 to 1. None: no unit had a reading early enough."""

    error_50: float | None  # mean |median − actual| at 50 % of life, as a share of the whole life
    error_75: float | None
    error_90: float | None
    relative_error: float | None  # median |median − actual| / actual, at those three points
    rmse_s: float
    coverage: float  # of the 5–95 % interval
    width_s: float
    pinball_s: float  # mean over the three quantiles; lower is better
    alpha_lambda: float | None  # how often, at those points, the median was within ALPHA
    horizon_s: float  # mean prognostic horizon
    phm_2012: float | None  # at those points; a lucky constant can score well
    below: list[float]  # how often the truth was at or under each of the three points
    unbounded: float
    by_life_left: list[Band] = []


def pinball(actual: Floats, predicted: Floats) -> Floats:
    """The quantile loss of each row of predictions, averaged over `LEVELS`.

    At level q it is q·(actual − predicted) for too short a life, and (1 − q) times the excess for
    too long a one.

    >>> pinball(np.array([10.0]), np.array([[4.0, 8.0, 14.0]])).round(2)  # (0.3 + 1 + 0.2)/3
    array([0.5])
    """
    miss = actual[:, None] - predicted
    return np.asarray(np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean(axis=1))


def phm_2012(actual: Floats, predicted: Floats) -> Floats:
    """The score of the IEEE PHM 2012 challenge: it halves for each 5 % late or 20 % early.

    >>> phm_2012(np.full(3, 100.0), np.array([100.0, 105.0, 60.0]))
    array([1.  , 0.5 , 0.25])
    """
    early = 100 * (actual - predicted) / actual
    return np.asarray(0.5 ** np.where(early <= 0, -early / 5, early / 20))


def prognostic_horizon(trace: Trace) -> float:
    """How long before failure the median entered the band around the truth, to stay there."""
    miss = np.abs(np.array(trace.predicted_s)[:, 1] - trace.actual_s)
    outside = np.flatnonzero(miss > HORIZON_BAND * trace.life_s)
    first = outside[-1] + 1 if len(outside) else 0
    return trace.life_s * (1 - trace.percent[first] / 100) if first < len(miss) else 0.0


def score(traces: Sequence[Trace]) -> Scores:
    """Pool the units' predictions."""
    counts = [len(trace.percent) for trace in traces]
    weights = np.repeat(1 / np.array(counts), counts)
    life = np.repeat([trace.life_s for trace in traces], counts)
    percent = np.concatenate([trace.percent for trace in traces])
    actual = np.concatenate([trace.actual_s for trace in traces])
    predicted = np.concatenate([trace.predicted_s for trace in traces])
    low, median, high = predicted.T
    miss = np.abs(median - actual)
    checked = np.isin(percent, CHECKPOINTS)
    relative = (miss / actual)[checked]

    def overall(values: Floats) -> float:
        return float(np.average(values, weights=weights))

    bands, inside = [], (low <= actual) & (actual <= high)
    for least, most, _ in BANDS:
        if (rows := (100 * least < 100 - percent) & (100 - percent <= 100 * most)).any():
            columns = (miss, median > actual, inside)
            bands.append(Band(least, most, *(float(x[rows].mean()) for x in columns)))
    error_50, error_75, error_90 = (_mean((miss / life)[percent == at]) for at in CHECKPOINTS)
    return Scores(
        error_50=error_50,
        error_75=error_75,
        error_90=error_90,
        relative_error=float(np.median(relative)) if len(relative) else None,
        rmse_s=overall(miss**2) ** 0.5,
        coverage=overall(inside),
        width_s=overall(high - low),
        pinball_s=overall(pinball(actual, predicted)),
        alpha_lambda=_mean(relative <= ALPHA),
        horizon_s=float(np.mean([prognostic_horizon(trace) for trace in traces])),
        phm_2012=_mean(phm_2012(actual[checked], median[checked])),
        below=[overall(actual <= quantile) for quantile in predicted.T],
        unbounded=overall(np.concatenate([trace.unbounded for trace in traces])),
        by_life_left=bands,
    )


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None
