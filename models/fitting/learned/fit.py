"""The learned model from lives that a tracker has followed, and its errors from left-out ones."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy import special

from ....schemas.config.model.blend import Learned
from ...arrays import Floats
from ...degradation.blend.memory import MEANS
from ...degradation.blend.network import FROM_THE_FILTER, Networks
from ...degradation.blend.tracker import BlendTracker
from ...history import Unit
from ...life.pooled import ERROR_KNOTS, NORMAL, PROBABILITIES, sliced
from ..paths import evenly, spread_over
from .replay import moments, replay
from .training import Examples, train

MOST_LIVES, MOST_READINGS, MOMENTS = 600, 400_000, 200
SHORTEST = 0.002  # of a typical life: less than this left is as good as none
TRUSTED_LIVES = 15  # with so many, the errors seen count as much as the usual law of them
# The log of a Weibull life, standardised. A normal law would make the longest lives far too long.
_LOG_WEIBULL = (np.log(-np.log1p(-PROBABILITIES)) + np.euler_gamma) / (np.pi / np.sqrt(6))

ErrorTable = list[tuple[list[float], list[float]]]


def log_left(left: Floats) -> Floats:
    """What the networks predict, from the time left in typical lives."""
    return np.log(np.maximum(left, SHORTEST))


def fit_learned(
    tracker: BlendTracker, units: Sequence[Unit], strength: Floats, count: int
) -> Learned | None:
    """`count` networks; None if too few lives were watched from new. `strength` is by factor."""
    size = np.mean([len(unit.age_s) for unit in units])
    most = int(np.clip(MOST_READINGS / size, 20, MOST_LIVES))
    failed, others = ([unit for unit in units if unit.failed == kind] for kind in (True, False))
    chosen = evenly(failed, most) + evenly(others, most)
    life_s = tracker.blend.typical_life * tracker.model.unit_s
    parts, failures = [], 0
    for unit in chosen:
        run, (rows, weights) = replay(tracker, unit), moments(unit, MOMENTS)
        rows, weights = rows[run.reliable[rows]], weights[run.reliable[rows]]
        kind = failed if unit.failed else others
        y = log_left(run.worn_left_s[rows] / life_s)
        weights = weights * max(len(kind) / most, 1)
        parts.append((run.inputs[rows], y, np.full(len(rows), unit.failed), weights))
        failures += unit.failed and len(rows) > 0
    if failures < 3:
        return None
    x, y, ended, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    # A weak factor is scaled down, so that the decay of the weights holds it back the more.
    sizes = np.r_[np.tile(strength, MEANS), np.ones(FROM_THE_FILTER)]
    centre, deviation = (
        x.mean(0),
        np.maximum(x.std(0), 1e-3) / np.maximum(sizes, min(2 / failures, 0.4)),
    )
    ranges = np.column_stack([x.min(0), x.max(0), centre, deviation]).round(6)
    # Each life has its own levels, by which a network could learn a few lives by heart.
    # The filter was fitted to these same lives, which flatters its summaries as much.
    noise = np.full(len(sizes), min(5.5 / failures, 1.3))
    noise[-FROM_THE_FILTER:] = min(6 / failures, 1.3) ** 1.5
    steps, decay = int(np.clip(80 * np.sqrt(failures), 200, 1400)), 0.4 / failures + 3 / failures**2
    networks = train(
        Examples((x - centre) / deviation, y, ended, weights), count, steps, decay, noise
    )
    normal = [(NORMAL[0].tolist(), NORMAL[1].tolist())] * len(ERROR_KNOTS)
    learned = Learned([tuple(row) for row in ranges.tolist()], networks, normal, (1.0, 1.0, 1.0))
    mean, spread = Networks(learned, x.shape[1])(x[spread_over(len(x), 3000)]).T
    nearest = (np.argsort(np.abs(mean - knot))[: len(mean) // 10 + 1] for knot in ERROR_KNOTS)
    return replace(learned, spreads=tuple(round(float(np.median(spread[k])), 4) for k in nearest))


def error_table(mean: Floats, errors: Floats, weights: Floats, lives: int) -> ErrorTable:
    """`Learned.errors`, from (truth − mean)/spread on so many left-out lives."""
    trust, table = lives / (lives + TRUSTED_LIVES), []
    caution = special.stdtrit(2 * lives, 0.95) / special.ndtri(0.95)
    overall = np.sqrt(np.average(np.minimum(errors**2, 100), weights=weights))
    usual = caution * max(overall, 1.0) * _LOG_WEIBULL
    for row in np.eye(len(ERROR_KNOTS)):
        near = weights * (np.interp(mean, ERROR_KNOTS, row) + 0.01 + 0.3 * (1 - trust) ** 2)
        seen = np.quantile(errors, PROBABILITIES.ravel(), weights=near, method="inverted_cdf")
        centres, deviations = sliced(usual + trust * (seen.reshape(usual.shape) - usual))
        table.append((centres.round(4).tolist(), deviations.round(4).tolist()))
    return table
