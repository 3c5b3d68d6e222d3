"""What one filter has learnt of a signal, restated for a filter on another scale."""

import numpy as np

from ...schemas.config.scale import Scale
from ..arrays import Floats, Rows
from ..interfaces import DEGRADING
from ..scale import levels, signals, slopes
from .imm import ImmTracker
from .wiener import WienerTracker

Filter = WienerTracker | ImmTracker


def rescale(before: Filter, after: Filter, old: Rows, new: Rows) -> None:
    """Move level and drift from the states `old` into the resumed states `new`.

    A level goes through the signal's own units, and a drift through the slopes of the two scales
    there. A machine whose level has no place on the new scale is left to its next reading.
    """
    source, target = before.model.scale, after.model.scale
    was, now = (t.sign if isinstance(t, ImmTracker) else 1.0 for t in (before, after))
    with np.errstate(all="ignore"):
        signal = signals(was * old["level"], source)
        level = now * _level(signal, target)
        per_unit = was * now * after.model.unit_s / before.model.unit_s
        factor = per_unit * slopes(signal, target) / slopes(signal, source)
    rows = np.isfinite(level) & np.isfinite(factor) & (old["age_s"] > 0)
    new["level"][rows] = level[rows]
    new["drift"][rows] = (old["drift"] * factor)[rows]
    new["drift_var"][rows] = (old["drift_var"] * factor**2)[rows]
    if isinstance(after, WienerTracker):
        if isinstance(before, WienerTracker):
            level_var = old["lever"] ** 2 * old["drift_var"] + old["spread"]
        else:
            level_var = old["level_var"]
        new["lever"][rows] = 0.0
        new["spread"][rows] = (level_var * (factor / per_unit) ** 2)[rows]
        return
    new["cov"][rows] = 0.0
    for name in ("flat", "trailing", "previous"):
        new[name][rows] = level[rows]
    if isinstance(before, WienerTracker):
        new["wear"][rows] = np.maximum(new["wear"][rows], 0.5)
        return
    with np.errstate(all="ignore"):
        for name in ("flat", "trailing", "baseline"):
            moved = now * _level(signals(was * old[name], source), target)
            new[name] = np.where(rows & np.isfinite(moved), moved, new[name])
    new["wearing_for"] = old["wearing_for"] * before.model.unit_s / after.model.unit_s
    for name in ("idle", "worn", "baseline_count"):
        new[name] = old[name]
    if after.model.onset:
        new["wear"][rows], new["stage"][rows] = old["wear"][rows], old["stage"][rows]
    else:
        new["stage"][rows] = np.maximum(old["stage"][rows], DEGRADING)


def _level(signal: Floats, scale: Scale) -> Floats:
    on_scale = (signal + scale.offset > 0) | (scale.power == 1)
    return np.where(on_scale, levels(signal, scale), np.nan)
