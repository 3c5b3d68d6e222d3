"""Works out from a history what the worker has from its plant file and its models."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints
from ...history import Series
from ..neighbours import TOGETHER, speed_name
from ..rows import ABSENT, UNUSABLE
from ..rules import NOTHING, Rules
from .lives import Point

_NO_AMPLITUDE = re.compile(r"temp|kurt|crest|skew|load", re.IGNORECASE)  # a stop hardly lowers it
_STEP, _DEEP = math.log(3), math.log(10)
_FEWEST_RUNNING = 0.1  # of the readings; high ones that are rarer are bursts


def points_of(
    series: Sequence[Series], neighbours: Sequence[Series], signal: str | None
) -> tuple[list[Point], Rules]:
    """`neighbours` are all points of the same machines, watched or not."""
    names = list(series[0].features) if series else []
    speed = speed_name(names, [signal] if signal else []) if len(names) > 1 else None
    measured = sorted((name for name in names if name != speed), key=lambda name: name != signal)
    amplitudes = measured[:1] if signal in measured else _amplitudes(series, measured)
    by_machine = defaultdict(list)
    for one in neighbours:
        by_machine[one.machine].append(one)
    points = []
    for one in series:
        read = np.zeros(len(one.times), np.bool_)
        for name in measured:
            read |= np.isfinite(one.features[name])
        times, features = one.times[read], {n: v[read] for n, v in one.features.items()}
        rest = [other for other in by_machine[one.machine] if other.component != one.component]
        own = [name for name in measured if rest and name in rest[0].features]
        absent = np.full(len(times), np.nan)
        heard = np.concatenate([times[:0], *(other.times for other in rest)])
        point = Point(
            machine=one.machine,
            component=one.component,
            times=times,
            features=features,
            level=_geometric_mean([features[n] for n in amplitudes]) if amplitudes else absent,
            speed=features[speed] if speed else absent,
            others={name: _others(times, rest, name) for name in own},
            gaps=[(one.times[~read], UNUSABLE), (np.setdiff1d(heard, one.times), ABSENT)],
        )
        points.append(point)
    return points, _rules(points)


def _amplitudes(series: Sequence[Series], names: list[str]) -> list[str]:
    """The features that most readings have, and that are positive unless all of them are zero."""
    names = [name for name in names if not _NO_AMPLITUDE.search(name)] or names
    if len(names) < 2:
        return names
    table = np.column_stack([np.concatenate([s.features[n] for s in series]) for n in names])
    table = table[(np.nan_to_num(table) != 0).any(1)]
    fit = ~(table <= 0).any(0) & (2 * np.isfinite(table).sum(0) > len(table))
    return [name for name, fits in zip(names, fit, strict=True) if fits]


def _geometric_mean(columns: list[Floats]) -> Floats:
    if len(columns) == 1:
        return columns[0]
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp(np.log(columns).mean(0)))


def _others(times: Ints, points: Sequence[Series], name: str) -> Floats:
    """The mean logarithm of what each point has last read since the reading before."""
    total, since = np.zeros(len(times)), np.r_[times[:1] - 1 - TOGETHER, times[:-1]]
    for point in (point for point in points if len(point.times)):
        last = np.searchsorted(point.times, times, "right") - 1
        heard, values = point.times[last], point.features[name][last]
        fresh = (last >= 0) & (times - heard <= TOGETHER) & ((heard > since) | (heard == times))
        total += np.log(np.where(fresh & (values > 0), values, np.nan))
    return total / len(points)


def _rules(points: Sequence[Point]) -> Rules:
    levels = [point.level[(point.level > 0) & (point.speed != 0)] for point in points]
    levels = [np.log(own) for own in levels if len(own)]
    if not levels or any((point.level < 0).any() for point in points):
        return Rules()
    running = [_running(own) for own in levels]
    typical = float(np.median([np.quantile(own, 0.25) for own in running]))
    # A signal that starts from zero, as a crack does, comes near it while the machine runs.
    clear = np.median([np.quantile(own, 0.01) for own in running]) > typical - math.log(2)
    floor = NOTHING * math.exp(typical) if clear else -math.inf
    return Rules(by_level=True, typical=typical, floor=floor)


def _running(levels: Floats) -> Floats:
    """Without the lower level, if the machine plainly stops and starts.

    A replacement is a sudden fall too, but wear takes its time to climb back.
    """
    steps = np.diff(levels)
    sudden = np.abs(steps) > max(_STEP, 4 * np.median(np.abs(steps)) if len(steps) else 0.0)
    if not sudden.any():
        return levels
    high = levels > np.median((levels[1:] - steps / 2)[sudden])
    edges = np.flatnonzero(np.diff(high))
    lengths = np.diff(np.r_[-1, edges, len(levels) - 1])
    stops = sudden[edges] & high[edges] & (lengths[:-1] >= 3) & (lengths[1:] >= 2)
    starts = sudden[edges] & ~high[edges] & (lengths[1:] >= 3)
    plain = (stops[:-1] & starts[1:]).any() or (stops & (steps[edges] < -_DEEP)).any()
    return levels[high] if plain and high.mean() >= _FEWEST_RUNNING else levels
