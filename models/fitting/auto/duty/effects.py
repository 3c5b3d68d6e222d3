"""What duty does to each feature's level.

Within a life, a feature's swings about its own slow trend are regressed on those of the duty. A
duty that stays the same all life shows only between lives, in the levels at which they start.
"""

from typing import NamedTuple

import numpy as np

from .....schemas.config.model.blend import Duty, DutyEffect
from ....arrays import Floats, Ints
from ....signals.duty import DutyModel
from .sample import Sample

CLEAR = 0.5  # the share of the scatter between lives' starts that duty must explain
FEWEST_LIVES = 6
FEWEST_IN_A_REGIME = 300  # readings, to tell that a feature's scale differs there


class Effects(NamedTuple):
    """A column for each feature of the sample."""

    weights: Floats
    logs: Floats
    restated: Floats  # still on the log scale where `logs` says so
    explained: Floats  # the share of its scatter that duty accounts for
    regime: Ints


def regress(sample: Sample, duty: Duty) -> Effects:
    """Each feature's effects, as sums or as factors: whichever leaves the less scatter."""
    terms, _, regime, _ = DutyModel(duty, sample.names).describe(sample.values)
    positive = sample.values.min(0) > 0
    logged = np.log(np.where(positive, sample.values, 1.0))
    both = np.hstack([sample.values, logged])
    x, y = sample.detrended(terms), sample.detrended(both)
    steady = (x**2).sum(0) <= 0.01 * len(x) * terms.var(0) + 1e-18
    x[:, steady] = 0.0
    solver = np.linalg.solve(x.T @ x + (1e-5 * len(x) + 1e-3) * np.eye(x.shape[1]), x.T)
    weights = solver @ y
    weights += solver @ (y - x @ weights)  # duty can dwarf wear, so even the ridge's bias matters
    left = np.abs(y - x @ weights).mean(0) + 1e-12 * np.abs(both).mean(0) + 1e-300
    chance = max(1 - 3 * (~steady).sum() / max(sample.freedom, 1), 1e-9)
    explained = 1 - ((y - x @ weights) ** 2).sum(0) / chance / ((y**2).sum(0) + 1e-300)
    explained[(y**2).mean(0) <= 1e-20 * (both**2).mean(0)] = 0.0
    count = len(positive)
    logs = positive & (left[count:] * np.exp(logged.mean(0)) <= left[:count])
    if steady.any():
        starts = sample.starts(both - terms @ weights)
        between, share = _between_lives(sample.starts(terms[:, steady]), starts)
        weights[steady] = between * (share > CLEAR)
        explained = np.maximum(explained, share * (share > CLEAR))
        logs = positive & (logs | steady.all())
    chosen = np.arange(count) + count * logs
    weights = weights[:, chosen]
    return Effects(weights, logs, both[:, chosen] - terms @ weights, explained[chosen], regime)


def _between_lives(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A regression's weights, and the share that it explains of a life that was left out."""
    if len(x) < FEWEST_LIVES:
        return np.zeros((x.shape[1], y.shape[1])), np.zeros(y.shape[1])
    x, y = x - x.mean(0), y - y.mean(0)
    solver = np.linalg.solve(x.T @ x + 0.01 * np.eye(x.shape[1]), x.T)
    leverage = np.minimum((x * solver.T).sum(1) + 1 / len(x), 1 - 1e-9)
    missed = (((y - x @ solver @ y) / (1 - leverage)[:, None]) ** 2).sum(0)
    total = (y**2).sum(0)
    # The fewer the lives, the more easily some column matches them by chance.
    share = 1 - missed / (total + 1e-300) * (1 + 12 / len(x))
    return solver @ y, np.where(total > 1e-20, share, 0.0)


def effects_of(sample: Sample, duty: Duty) -> dict[str, DutyEffect]:
    """The effects on the features that duty moves."""
    found, effects = regress(sample, duty), {}
    rows = [found.regime == r for r in range(len(duty.regimes))]
    # Scales are comparable only where every regime is met at every stage of a life.
    mixed = bool(rows) and np.mean(np.diff(found.regime) != 0) > 0.1
    mixed = mixed and min(some.sum() for some in rows) >= FEWEST_IN_A_REGIME
    for k, name in enumerate(sample.names):
        if name in duty.columns or found.explained[k] < 0.02:
            continue
        values, gains = found.restated[:, k], np.empty(0)
        read = np.log(sample.values[:, k]) if found.logs[k] else sample.values[:, k]
        if np.mean(np.diff(values) ** 2) > 1.5 * np.mean(np.diff(read) ** 2):
            continue  # a slow feature, such as a temperature, that does not follow each swing
        if mixed and (scales := np.array([values[some].std() for some in rows])).min() > 0:
            gains = np.clip(scales[0] / scales, 0.2, 5)
        effects[name] = DutyEffect(
            terms=[float(f"{w:.9g}") for w in found.weights[:, k]],
            log=bool(found.logs[k]),
            gains=gains.round(4).tolist(),
            centre=float(f"{values.mean():.9g}") if len(gains) else 0.0,
        )
    return effects
