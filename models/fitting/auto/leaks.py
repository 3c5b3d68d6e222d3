"""Columns that are no measurement: counters of time, and labels written with hindsight.

Either would look like a perfect feature in a history, and tell nothing in a running plant.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...history import Unit
from ..paths import evenly

COUNTER = "counts time"
LABEL = "tells when the life ends, which no live reading can"
EXACT = 0.004  # of a column's range: no sensor follows time as closely, though rounding may


def leaks(units: Sequence[Unit], keep: Sequence[str]) -> dict[str, str]:
    """Why each such column is set aside. Where every column looks like one, none is."""
    ended = evenly([unit for unit in units if unit.failed and unit.end_s > 0], 100)
    some = evenly(units, 100)
    found, varying = {}, set()
    for name in units[0].features:
        values = np.concatenate([unit.features[name] for unit in some])
        if np.unique(values[np.isfinite(values)]).size > 1:
            varying.add(name)
        if name in keep or name not in varying:
            continue
        if _is_label(ended, name):
            found[name] = LABEL
        elif _is_counter(some, name):
            found[name] = COUNTER
    return found if varying - set(found) else {}


def _known(units: Sequence[Unit], name: str) -> list[tuple[Unit, Floats, Floats]]:
    lives = [(unit, np.isfinite(unit.features[name])) for unit in units]
    return [(u, u.age_s[rows], u.features[name][rows]) for u, rows in lives if rows.sum() >= 3]


def _is_counter(units: Sequence[Unit], name: str) -> bool:
    """It goes up by one at each reading, or runs at one speed in every life."""
    lives = [(age_s, values) for _, age_s, values in _known(units, name) if np.ptp(age_s)]
    if sum(len(values) for _, values in lives) < 10:
        return False
    if np.mean(np.concatenate([np.diff(values) for _, values in lives]) == 1) > 0.95:
        return True
    ages, values = (
        np.concatenate([x - x.mean() for x in part]) for part in zip(*lives, strict=True)
    )
    left = values - ages * (ages @ values) / (ages @ ages)
    return bool(left.std() < _rounding(lives[0][1]) + EXACT * values.std() < 0.2 * values.std())


def _rounding(values: Floats) -> float:
    """What rounding to whole numbers leaves, as when days are counted but readings are hourly."""
    return 0.3 if np.allclose(np.diff(values), np.diff(values).round()) else 0.0


def _is_label(units: Sequence[Unit], name: str) -> bool:
    """All lives lie on one rising or falling curve of the time left, its share, or their length."""
    lives = _known(units, name)
    if len(lives) < 2 or np.ptp([unit.end_s for unit, _, _ in lives]) == 0:
        return False
    values = np.concatenate([values for _, _, values in lives])
    end_s = np.concatenate([np.full(len(age_s), unit.end_s) for unit, age_s, _ in lives])
    left_s = end_s - np.concatenate([age_s for _, age_s, _ in lives])
    readings_left = np.concatenate([np.arange(len(age_s), 0, -1.0) for _, age_s, _ in lives])
    if len(values) < 20 or not np.ptp(values):
        return False
    if len(lives) >= 4 and abs(np.corrcoef(values, end_s)[0, 1]) > 0.9999:
        return True
    if abs(np.corrcoef(values, left_s / end_s)[0, 1]) > 0.9999 and _spans_evenly(lives):
        return True
    few = len(np.unique(values)) <= 5  # a class, such as "fails within 30 days"
    for x in (left_s, readings_left, *([left_s / end_s] if few else [])):
        ordered = values[np.lexsort((values, x.round(9)))]
        if np.abs(np.diff(ordered)).sum() <= (5 if few else 1.5) * np.ptp(values):
            return bool(abs(np.corrcoef(values, x)[0, 1]) > 0 and np.ptp(lives[0][2]))
    return False


def _spans_evenly(lives: list[tuple[Unit, Floats, Floats]]) -> bool:
    """It runs between 0 and 1, or 0 and 100, as a share of life does and clean wear need not."""
    top = max(values.max() for _, _, values in lives)
    return bool(0.95 <= top <= 1.0001 or 95 <= top <= 100.01)
