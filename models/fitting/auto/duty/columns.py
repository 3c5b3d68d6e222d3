"""Which columns could be duty, and the ranges and steps of those that are."""

import re
from collections.abc import Sequence

import numpy as np

from .....schemas.config.model.blend import Duty, DutyColumn
from ....arrays import Floats
from ....history import Unit
from ...paths import evenly
from .sample import Sample

_DUTY_WORDS = """speed rpm hz load throttle torque setting setpoint duty feed flow regime mode
    altitude"""
_VIBRATION_WORDS = """rms peak crest kurtosis band envelope wavelet race ball cage shock vib
    vibration vel velocity acc accel acceleration"""
MOST_STEPS, MOST_REGIMES = 12, 24
GAP = 0.04  # of the range: values this far apart, with none between, are two steps
MARGIN = 0.05  # of the range: this near to what was seen is not unseen


def _has_word(name: str, words: str) -> bool:
    return not set(re.findall("[a-z]+", name.lower())).isdisjoint(words.split())


def named_as_duty(name: str) -> bool:
    """Such a name lowers the evidence that is asked for; it is never enough alone."""
    return _has_word(name, _DUTY_WORDS) and not _has_word(name, _VIBRATION_WORDS)


def trends(lives: Sequence[Floats], lenient: bool = False) -> Floats:
    """How clearly a column, or each of several, ends a life elsewhere than it began; 1 is clear.

    It does so if it moves the same way in most lives, or far, in either way, within each.
    `lenient` allows for a duty that speeds up wear: lives then tend to end while it is high.
    """
    moves = []
    for values in lives:
        if (count := len(values)) >= 3:
            early = values[count // 10 : count * 4 // 10 + 1].mean(0)
            scatter = values.std(0) + 1e-9 * np.abs(early) + 1e-300
            moves.append((values[-(count // 20 + 1) :].mean(0) - early) / scatter)
    if not moves:
        return np.zeros(lives[0].shape[1:])
    mean, size = np.abs(np.mean(moves, axis=0)), np.mean(np.abs(moves), axis=0)
    error = np.maximum(np.std(moves, axis=0), 0.3) / np.sqrt(len(moves))
    leeway, furthest = (1.0, 2.8) if lenient else (0.15, 1.6)
    return np.asarray(np.maximum(mean / (leeway + 3 * error), size / furthest))


def candidates(units: Sequence[Unit]) -> list[str]:
    """The columns that are always there, vary, and do not trend over a life.

    A symptom keeps step with the signal as a duty does, and only failures tell them apart. Without
    those, a column must be named like a duty, or be held and moved as a set point is.
    """
    ended = [unit for unit in units if unit.failed]
    shown = len(ended) >= 3
    ended = evenly(ended if shown else units, 300)
    found = []
    for name in units[0].features:
        values = np.concatenate([unit.features[name] for unit in units])
        known = np.isfinite(values)
        if known.mean() < 0.95 or _has_word(name, _VIBRATION_WORDS) or not np.ptp(values[known]):
            continue
        lives = [unit.known(name) for unit in ended]
        like_duty = named_as_duty(name) or _is_set(lives)
        if (shown or like_duty) and trends(lives, like_duty) < 1:
            found.append(name)
    return found


def _is_set(lives: Sequence[Floats]) -> bool:
    """Whether it is held for a while and then moved, down as well as up, as a set point is."""
    steps = np.concatenate([np.diff(values) for values in lives])
    moves = steps[np.abs(steps) > 0.1 * np.concatenate(lives).std()]
    return bool(0 < len(moves) < 0.3 * len(steps) and 0.2 < np.mean(moves > 0) < 0.8)


def settings(units: Sequence[Unit]) -> list[str]:
    """The candidates that may change the rate of wear even if they move no feature.

    A sensor's mean can also go with a short life, but as its symptom. So these must be named like
    a duty, or stay the same all life.
    """
    found = []
    for name in candidates(units):
        lives = [unit.known(name) for unit in units[:300]]
        within = np.mean([values.var() for values in lives if len(values)] or [1.0])
        if named_as_duty(name) or within < 0.01 * np.concatenate(lives).var():
            found.append(name)
    return found


def steps_of(values: Floats) -> Floats | None:
    """The edges between a column's few distinct settings, or None if it varies smoothly."""
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    cuts = np.flatnonzero(gaps > GAP * np.ptp(ordered))
    groups = np.split(ordered, cuts + 1)
    if not 2 <= len(groups) <= MOST_STEPS or max(map(np.ptp, groups)) > 0.5 * gaps[cuts].min():
        return None
    return np.asarray(ordered[cuts] + gaps[cuts] / 2)


def duty_of(sample: Sample, effects: dict[str, str]) -> Duty | None:
    """Ranges and regimes for these columns and kinds of effect; None with too many regimes."""
    stepped = [name for name, effect in effects.items() if effect == "stepped"]
    regimes, scatter = np.empty((0, 0)), {}
    if stepped:
        table = np.column_stack([sample.column(name) for name in stepped])
        code = np.zeros(len(table), np.int64)
        for column in table.T:
            edges = steps_of(column)
            step = 0 if edges is None else np.searchsorted(edges, column)
            code = np.unique(code * MOST_STEPS + step, return_inverse=True)[1]
        counts = np.bincount(code)
        if len(counts) > MOST_REGIMES:
            return None
        centres = np.array([np.median(table[code == k], axis=0) for k in range(len(counts))])
        scatter = dict(zip(stepped, np.abs(table - centres[code]).max(0).tolist(), strict=True))
        regimes = centres[np.argsort(-counts, kind="stable")]
    columns = {}
    for name, effect in effects.items():
        values = sample.column(name)
        low, high = float(values.min()), float(values.max())
        usual = regimes[0, stepped.index(name)] if name in stepped else np.median(values)
        high = high if high > low else low + (abs(low) or 1.0) * 1e-6
        tolerance = max(MARGIN * (high - low), 0.01 * abs(usual))
        if name in stepped:
            tolerance = 1.2 * scatter[name] + GAP / 4 * (high - low)
        columns[name] = DutyColumn(low, high, float(usual), effect, float(tolerance))  # type: ignore[arg-type]
    return Duty(columns, regimes.tolist())
