"""Signals worth trying: the best single feature, and weighted sums of several."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from ...schemas.model import Fusion
from ..arrays import Floats
from ..history import Unit
from .paths import FEWEST_READINGS, ends, paths_of, trend
from .record import spread_over, stop_level

MOST_FEATURES = 30
MOST_LIVES = 300


def candidates(units: Sequence[Unit], lead: str) -> list[str | Fusion]:
    """`lead`, the feature with the clearest trend, and its fusion with those that help."""
    failed = [unit for unit in units if unit.failed]
    failed = [failed[i] for i in spread_over(len(failed), MOST_LIVES)]
    if len(failed) < 3:
        return [lead]
    trends = {
        name: trend(failed, name) for name in units[0].features if _beside(failed, name, lead)
    }
    names = sorted(trends, key=lambda name: (name != lead, -trends[name]))[:MOST_FEATURES]
    names = [name for name in names if trends[name] > 0.1 * trends[lead]]
    if len(names) < 2:
        return [lead]
    idle_below = stop_level(paths_of(failed, lead), None)
    tables = [np.column_stack([unit.features[name] for name in names]) for unit in failed]
    tables = [t[np.isfinite(t).all(1) & (t[:, 0] >= (idle_below or -np.inf))] for t in tables]
    tables = [table for table in tables if len(table) >= FEWEST_READINGS]
    if len(tables) < 3:
        return [lead]
    first, last = _ends(tables).mean(1)
    positive = np.min([table.min(0) for table in tables], axis=0) > 0
    # Amplitudes that grow by factors are fused by factors.
    geometric = bool(positive[0] and last[0] > 1.5 * first[0])
    if geometric:
        names = [name for name, keep in zip(names, positive, strict=True) if keep]
        tables = [np.log(table[:, positive]) for table in tables]
    fusion = _fusion(tables, names, geometric)
    return [lead] if fusion is None else [fusion, lead]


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


def _fusion(tables: Sequence[Floats], names: Sequence[str], geometric: bool) -> Fusion | None:
    """The weights that give the largest change over a life for the least scatter.

    Scatter is that from reading to reading plus that between the failures. Each feature keeps
    the sign of its own trend, which rules out differences that only a few lives support.
    """
    first, last = _ends(tables)
    change = (last - first).mean(0)
    change[change == 0] = np.inf
    steps = np.concatenate([np.diff(t, axis=0)[spread_over(len(t) - 1, 500)] for t in tables])
    steps /= change
    failures = (last - last.mean(0)) / change
    noise = steps.T @ steps / (2 * len(steps))
    between = failures.T @ failures / (len(tables) - 1)
    doubt = min(1.0, 3 / len(tables))
    scatter = noise + BETWEEN * ((1 - doubt) * between + doubt * np.diag(np.diag(between)))
    root = np.linalg.cholesky(scatter + (1e-6 * np.trace(scatter) + 1e-12) * np.eye(len(names)))
    shares = optimize.nnls(root.T, np.linalg.solve(root, np.isfinite(change) * 1.0))[0]
    shares[shares < 0.1 * shares.sum() / len(names)] = 0.0
    if np.count_nonzero(shares) < 2:
        return None
    weights = shares / shares.sum() / change  # the fused signal now rises by 1 over a life
    if geometric:
        weights /= np.abs(weights).sum()
    kept = {name: float(f"{w:.5g}") for name, w in zip(names, weights, strict=True) if w}
    start = sum(kept.get(name, 0.0) * x for name, x in zip(names, first.mean(0), strict=True))
    return Fusion(kept, 0.0 if geometric else round(float(-start), 4), geometric)


BETWEEN = 0.3
