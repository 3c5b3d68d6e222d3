"""Which features the learned model remembers, and the few factors that sum them up."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy import linalg

from ....schemas.config.model import Fusion
from ....schemas.config.model.blend import Feature
from ...arrays import Floats
from ...degradation.blend.explain import defect_of
from ...degradation.blend.memory import standardise, table_of
from ...history import Unit
from ..paths import ends, evenly, spread_over

MOST_FEATURES, MOST_FACTORS = 24, 8
MOST_LIVES, MOST_ROWS = 300, 400
PRESENT = 0.995  # a reading that lacks a feature of its model is rejected, so it must be rare
LEAST_SIGNAL = 0.03  # a factor's slow variance, over its noise


def describe(units: Sequence[Unit], name: str) -> Feature:
    """A feature's typical values. One that grows by factors is taken in logarithms."""
    units = evenly(units, MOST_LIVES)
    lives = [(u.known(name), u.failed) for u in units]
    pooled = np.concatenate([values for values, _ in lives] + [np.empty(0)])
    if not len(pooled):
        return Feature(0.0, 0.0, 1.0, 0.0, 0.0)
    wide = np.quantile(pooled, 0.999) > 3 * np.median(pooled) or defect_of(name)
    if log := bool(wide and np.mean(pooled > 0) > 0.999):
        lives = [(np.log(values[values > 0]), failed) for values, failed in lives]
        pooled = np.log(pooled[pooled > 0])
    first, last, ended = np.array([(*ends(v), failed) for v, failed in lives if len(v)]).T
    low, high = np.quantile(pooled, [0.0005, 0.9995])
    deviation = np.clip(pooled, low, high).std() or 1.0
    margin = 0.2 * deviation
    low = low - margin if log or low <= 0 else max(low - margin, low / 2)
    worn = np.median(last[ended > 0] if ended.any() else last)
    numbers = (np.median(first), worn, deviation, low, high + margin)
    new, worn, deviation, low, high = (float(f"{number:.9g}") for number in numbers)
    return Feature(new, worn, deviation, low, high, log)


def informative(units: Sequence[Unit], names: Sequence[str]) -> list[str]:
    """Of these, the features that are always there and that change slowly within a life."""
    units = evenly(units, 60)
    scores = {}
    for name in names:
        if np.isfinite(np.concatenate([u.features[name] for u in units])).mean() < PRESENT:
            continue
        lives = _standardised(units, {name: describe(units, name)})
        slow = np.mean([max(z.var() - np.mean(np.diff(z, axis=0) ** 2) / 2, 0) for z in lives] or 0)
        moving = np.mean([np.ptp(z) > 0 for z in lives] or 0)
        if slow > 0.08 and moving > 0.5:
            scores[name] = slow
    return sorted(scores, key=lambda name: -scores[name])[:MOST_FEATURES]


def factors_of(
    units: Sequence[Unit], features: dict[str, Feature], used: Sequence[str]
) -> tuple[Floats, Floats]:
    """The mixes of the `used` features with the most slow change for their noise, and how much.

    These are the maximum autocorrelation factors: noise is what differs between one reading and
    the next. Each has unit variance.
    """
    units = evenly(units, MOST_LIVES)
    if not (lives := _standardised(units, {name: features[name] for name in used})):
        return np.zeros((len(features), 0)), np.zeros(0)
    values = np.concatenate([z[spread_over(len(z), MOST_ROWS)] for z in lives])
    steps = np.concatenate([np.diff(z, axis=0)[spread_over(len(z) - 1, MOST_ROWS)] for z in lives])
    values -= values.mean(0)
    total, noise = values.T @ values / len(values), steps.T @ steps / len(steps) / 2
    # The fewer the lives, the less a small but smooth difference between features can be trusted.
    floor = (0.02 + 2 / len(lives)) * np.eye(len(used))
    strength, axes = linalg.eigh(total - noise, 0.8 * noise + 0.2 * np.diag(np.diag(noise)) + floor)
    count = int(np.clip((strength > LEAST_SIGNAL).sum(), 1, MOST_FACTORS))
    strength, axes = np.maximum(strength[::-1][:count], 1e-9), axes[:, ::-1][:, :count]
    factors = np.zeros((len(features), count))
    factors[[list(features).index(name) for name in used]] = axes / ((values @ axes).std(0) + 1e-9)
    return factors.round(5), np.sqrt(strength / strength[0])


def with_importance(
    features: dict[str, Feature], signal: str | Fusion, loadings: Floats, learned: float
) -> dict[str, Feature]:
    """A feature's weight in the signal and in the factors, by the `learned` model's share."""
    fusion = signal if isinstance(signal, Fusion) else Fusion({signal: 1.0})
    in_signal = np.zeros(len(features))
    for k, (name, feature) in enumerate(features.items()):
        size = np.exp(feature.worn) if feature.log else 1.0
        if fusion.geometric:
            size = 1.0 if feature.log else 1 / (abs(feature.new) + feature.deviation)
        in_signal[k] = abs(fusion.weights.get(name, 0.0)) * feature.deviation * size
    in_factors = np.linalg.norm(loadings, axis=1)
    importance = (1 - learned) * in_signal / (in_signal.sum() or 1.0)
    importance += learned * in_factors / (in_factors.sum() or 1.0)
    importance = (importance / (importance.max() or 1.0)).round(3).tolist()
    pairs = zip(features.items(), importance, strict=True)
    return {name: replace(feature, importance=weight) for (name, feature), weight in pairs}


def _standardised(units: Sequence[Unit], features: dict[str, Feature]) -> list[Floats]:
    table = table_of(features.values())
    low, high = ((table[:, k] - table[:, 3]) / table[:, 4] for k in (1, 2))
    lives = []
    for unit in units:
        z = standardise(unit.table(list(features)), table)
        if len(z := z[np.isfinite(z).all(1)]) >= 3:
            lives.append(np.clip(z, low, high))
    return lives
