"""Each machine's state under a new model, from its state under the old one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...schemas.config.model import Model
from ..arrays import Floats, Rows
from ..interfaces import DEGRADING, Tracker, estimates_of
from ..scale import levels, signals, slopes
from .imm.tracker import ImmTracker
from .registry import tracker_for
from .wiener import WienerTracker

Filter = WienerTracker | ImmTracker

# The doubt about a level on another signal, as a share of the span: with the machine's last
# reading of that signal to go by, and without.
_ANCHORED, _UNANCHORED = 0.05, 0.25


class Anchors(NamedTuple):
    """Each machine's last reading, as the old signal and as the new; NaN where it is not known."""

    before: Floats
    after: Floats


class _Restatement(NamedTuple):
    """How levels become those of the new filter, machine by machine."""

    move: Callable[[Floats], Floats]
    slope: Floats  # of `move`, at the present level
    shift: Floats  # to add to the present level
    doubt: Floats  # the variance that this adds


def carry_over(old: Model, new: Model, states: Rows, anchors: Anchors | None = None) -> Rows:
    """States for `new` from those stored under `old`.

    Every part keeps its age. Between filters, alone or inside another model, it also keeps its
    level, drift, baseline and stage: through the signal's own units if the signal is the same, and
    else as shares of the way to the threshold, set right by the last reading. A learned model
    sits out the rest of a life that began before it.
    """
    before, after = tracker_for(old), tracker_for(new)
    if type(before) is type(after) and _meaning(old) == _meaning(new):
        return states.copy()
    count = len(states)
    estimates = estimates_of(before, states.copy(), np.arange(count))
    carried = after.fresh(count)
    if resume := getattr(after, "resume", None):
        resume(carried, estimates["age_s"])
    elif _has(carried, "age_s"):
        carried["age_s"] = estimates["age_s"]
    if _has(states, "found") and _has(carried, "found"):
        carried["found"] = states["found"]
    source, target = _filter_of(before), _filter_of(after)
    if source and target:
        with np.errstate(all="ignore"):
            if keeps_signal(old, new):
                change = _by_units(source, target, states)
            else:
                change = _by_shares(source, target, states, anchors)
            _restate(source, target, states, carried, change)
    return carried


def keeps_signal(old: Model, new: Model) -> bool:
    """Whether a reading surely gives the same signal. Further inputs may correct it for duty."""
    plain = not old.inputs and not new.inputs
    return old.signal == new.signal and (plain or old.settings == new.settings)


def _meaning(model: Model) -> tuple[object, ...]:
    falls = model.prior is not None and model.prior.drift_mean < 0
    stages = model.onset and (model.onset.shape, model.onset.scale)
    own = (model.neural, model.inputs, model.settings)
    return model.signal, model.scale, model.unit_s, own, stages, bool(model.adaptive) and falls


def _has(rows: Rows, field: str) -> bool:
    return field in (rows.dtype.names or ())


def _filter_of(tracker: Tracker) -> Filter | None:
    """A tracker that is built on a filter names it `filter`, and has its fields in its state."""
    inner = getattr(tracker, "filter", tracker)
    return inner if isinstance(inner, Filter) else None


def _sign(tracker: Filter) -> float:
    """What its states' levels are multiplied by."""
    return tracker.sign if isinstance(tracker, ImmTracker) else 1.0


def _level(tracker: Filter, signal: Floats) -> Floats:
    scale = tracker.model.scale
    on_scale = (signal + scale.offset > 0) | (scale.power == 1)
    return np.where(on_scale, _sign(tracker) * levels(signal, scale), np.nan)


def _by_units(before: Filter, after: Filter, old: Rows) -> _Restatement:
    def signal(level: Floats) -> Floats:
        return signals(_sign(before) * level, before.model.scale)

    now, nothing = signal(old["level"]), np.zeros(len(old))
    slope = slopes(now, after.model.scale) / slopes(now, before.model.scale)
    slope *= _sign(before) * _sign(after)
    return _Restatement(lambda level: _level(after, signal(level)), slope, nothing, nothing)


def _by_shares(before: Filter, after: Filter, old: Rows, anchors: Anchors | None) -> _Restatement:
    towards = before.sign * _sign(before) * after.sign * _sign(after)
    slope = towards * after.span / before.span

    def move(level: Floats) -> Floats:
        return after.limit + slope * (level - before.limit)

    shift = np.full(len(old), np.nan)
    if anchors:
        shift = _level(after, anchors.after) - move(_level(before, anchors.before))
    if isinstance(before, ImmTracker):  # a spike or a dropout anchors nothing
        shift[(old["lows"] != 0) | (old["outliers"] != 0)] = np.nan
    known = np.isfinite(shift)
    doubt = (np.where(known, _ANCHORED, _UNANCHORED) * after.span) ** 2
    return _Restatement(move, np.full(len(old), slope), np.where(known, shift, 0.0), doubt)


def _restate(before: Filter, after: Filter, old: Rows, new: Rows, change: _Restatement) -> None:
    """Fill the resumed states `new`. A level with no place on the new scale is left out."""
    units = after.model.unit_s / before.model.unit_s
    level, factor = change.move(old["level"]) + change.shift, change.slope * units
    read = (old["age_s"] > 0) | (old["found"] != 0 if _has(old, "found") else False)
    rows = np.isfinite(level) & np.isfinite(factor) & read

    def keep(name: str, values: Floats | float) -> None:
        new[name] = np.where(rows & np.isfinite(values), values, new[name])

    keep("level", level)
    keep("drift", old["drift"] * factor)
    keep("drift_var", old["drift_var"] * factor**2)
    if isinstance(before, WienerTracker):
        level_var = old["lever"] ** 2 * old["drift_var"] + old["spread"]
    else:
        level_var = old["level_var"]
    level_var = level_var * change.slope**2 + change.doubt
    if isinstance(after, WienerTracker):
        keep("lever", 0.0)
        keep("spread", level_var)
        return
    keep("cov", 0.0)
    keep("level_var", level_var + after.model.noise)
    keep("flat_var", new["flat_var"] + change.doubt)
    for name in ("flat", "trailing", "previous"):
        keep(name, level)
    if isinstance(before, WienerTracker):
        keep("wear", np.maximum(new["wear"], 0.5))
        return
    for name in ("flat", "trailing"):
        keep(name, change.move(old[name]) + change.shift)
    # What sets a healthy machine apart on the new signal was there from the start.
    keep("baseline", change.move(old["baseline"]) + (1 - old["wear"]) * change.shift)
    keep("baseline_count", np.where(change.doubt > 0, 1.0, old["baseline_count"]))
    new["wearing_for"], new["last_gap"] = old["wearing_for"] / units, old["last_gap"] / units
    for name in ("stalled_for", "degrading_for"):
        new[name] = old[name] / units
    keep("peak", change.move(old["peak"]) + change.shift)
    keep("moved", change.move(old["baseline"] + old["moved"]) - change.move(old["baseline"]))
    if before.model.harmless and after.model.harmless:
        keep("harm", old["harm"])
    for name in ("worn", "unconfirmed", "others", "others_usual", "others_count"):
        new[name] = old[name]
    if after.model.onset:
        keep("wear", old["wear"])
        keep("stage", old["stage"])
    else:
        keep("stage", np.maximum(old["stage"], DEGRADING))
