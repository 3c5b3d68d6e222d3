"""Signals worth trying: the best single feature, and weighted sums of several."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from ....schemas.config.model import Fusion
from ...arrays import Floats
from ...history import Unit
from ..paths import FEWEST_READINGS, ends, evenly, spread_over, trend
from .broadband import broadband

MOST_FEATURES = 30
MOST_LIVES = 300
MOST_ROWS = 60_000
RIDGE = 10.0
SPIKY = 20.0  # how much more the ridge weighs a feature's noise in its roughest life


def candidates(units: Sequence[Unit], lead: str) -> list[str | Fusion]:
    """`lead`, the feature with the clearest trend, and its fusion with those that help."""
    failed = evenly([unit for unit in units if unit.failed], MOST_LIVES)
    if len(failed) < 3:
        return [lead]
    if broad := broadband(failed, lead):
        return [broad]
    trends = {
        name: trend(failed, name) for name in units[0].features if _beside(failed, name, lead)
    }
    names = sorted(trends, key=lambda name: (name != lead, -trends[name]))[:MOST_FEATURES]
    names = [name for name in names if trends[name] > 0.03 * trends[lead]]
    if len(names) < 2:
        return [lead]
    tables, lefts = [], []
    for unit in failed:
        table = unit.table(names)
        rows = np.flatnonzero(np.isfinite(table).all(1))
        if len(rows) >= FEWEST_READINGS:
            tables.append(table[rows])
            lefts.append(unit.end_s - unit.age_s[rows])
    if len(tables) < 3:
        return [lead]
    first, last = _ends(tables).mean(1)
    positive = np.min([table.min(0) for table in tables], axis=0) > 0
    # Amplitudes that grow by factors are fused by factors.
    geometric = bool(positive[0] and last[0] > 1.5 * first[0])
    if geometric:
        names = [name for name, keep in zip(names, positive, strict=True) if keep]
        tables = [np.log(table[:, positive]) for table in tables]
    first, last = _ends(tables).mean(1)
    change = np.where(last == first, np.inf, last - first)
    shares = _shares([(table - first) / change for table in tables], lefts)
    if np.count_nonzero(shares) < 2:
        return [lead]
    weights = shares / shares.sum() / change  # the sum now rises by 1 over a life
    if geometric:
        weights /= np.abs(weights).sum()
    kept = {name: float(f"{w:.5g}") for name, w in zip(names, weights, strict=True) if w}
    start = sum(kept.get(name, 0.0) * x for name, x in zip(names, first, strict=True))
    return [Fusion(kept, 0.0 if geometric else round(float(-start), 4), geometric), lead]


def _beside(units: Sequence[Unit], name: str, lead: str) -> bool:
    """Whether a feature is there nearly whenever the lead is; a fusion needs all of its own."""
    has_lead = [np.isfinite(unit.features[lead]) for unit in units]
    both = sum(
        np.isfinite(u.features[name][has]).sum() for u, has in zip(units, has_lead, strict=True)
    )
    return bool(both >= 0.95 * sum(has.sum() for has in has_lead))


def _ends(tables: Sequence[Floats]) -> Floats:
    """(first or last, life, feature)."""
    return np.array([[ends(column) for column in table.T] for table in tables]).transpose(2, 0, 1)


def _shares(tables: Sequence[Floats], lefts: Sequence[Floats]) -> Floats:
    """The mix of features, each rising from 0 to 1, that best follows exp(−time left/τ).

    τ is whichever they follow best. No share is negative, and a ridge evens them out: a few
    lives cannot show which of two channels the next fault will reach first.
    """
    each = MOST_ROWS // len(tables)
    rows = [spread_over(len(table), each) for table in tables]
    x = np.concatenate([table[some] for table, some in zip(tables, rows, strict=True)])
    left = np.concatenate([left[some] for left, some in zip(lefts, rows, strict=True)])
    x -= x.mean(0)
    covariance = x.T @ x / len(x)
    roughest = np.max([np.mean(np.diff(table, axis=0) ** 2, axis=0) for table in tables], axis=0)
    ridge = (RIDGE / len(tables) ** 2 + 1e-6) * (np.diag(covariance) + SPIKY * roughest)
    root = np.linalg.cholesky(covariance + np.diag(ridge + 1e-12))
    best, shares = 0.0, np.zeros(x.shape[1])
    for tau in left.mean() * np.geomspace(0.02, 3, 16):
        target = np.exp(-np.maximum(left, 0) / tau)
        pull = x.T @ (target - target.mean()) / len(x)
        tried = optimize.nnls(root.T, np.linalg.solve(root, pull))[0]
        if (explained := tried @ pull / (target.var() + 1e-300)) > best:
            best, shares = explained, tried
    return np.where(shares < shares.max() * min(max(0.03, 1.5 / len(tables)), 0.3), 0.0, shares)
