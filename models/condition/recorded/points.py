"""What the checks need to know of each point: from a plant file, or else from the history."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....schemas.config.component import Component
from ...arrays import Flags, Floats, Ints
from ...history import Series
from ...maintenance.calendar import Calendars
from ..neighbours import TOGETHER, speed_name
from ..ordering import Planned
from ..plausibility import Plausibility
from ..rows import ABSENT, UNUSABLE
from ..rules import NOTHING, Rules, rules_of

_NO_AMPLITUDE = re.compile(r"temp|kurt|crest|skew|load", re.IGNORECASE)  # a stop hardly lowers it
_STEP, _DEEP = math.log(3), math.log(10)
_FEWEST_RUNNING = 0.1  # of the readings; high ones that are rarer are bursts


class Watch(NamedTuple):
    """The component of a plant file that follows a series."""

    component: Component
    features: Sequence[str] = ()  # its model's, as the series calls them; none if it lacks some
    signal: Floats | None = None  # what the model makes of those


@dataclass(frozen=True)
class Point:
    """One measuring point's readings in time order, with what its machine says beside them."""

    machine: str
    component: str | None
    times: Ints
    features: dict[str, Floats]
    watched: Sequence[str]  # the features behind the signal
    signal: Floats  # without a model, it only has to repeat when they all do
    level: Floats  # the amplitude that shows rest; NaN where there is none
    speed: Floats
    others: dict[str, Floats]  # for each feature, as `Unit.others`; the first tells of rest
    gaps: Sequence[tuple[Ints, int]]  # the times of records that brought no reading, and their kind
    refused: Ints  # those among them whose signal cannot be real
    planned: Planned
    rules: Rules


def points_of(
    series: Sequence[Series],
    neighbours: Sequence[Series],
    signal: str | None,
    watches: Sequence[Watch | None],
) -> list[Point]:
    """`neighbours` are all points of the same machines. `watches` has an entry for each series."""
    names = list(series[0].features) if series else []
    speed = speed_name(names, [signal] if signal else []) if len(names) > 1 else None
    measured = sorted((name for name in names if name != speed), key=lambda name: name != signal)
    amplitudes = measured[:1] if signal in measured else _amplitudes(series, measured)
    by_machine = defaultdict(list)
    for one in neighbours:
        by_machine[one.machine].append(one)
    points = []
    for one, watch in zip(series, watches, strict=True):
        read = np.zeros(len(one.times), np.bool_)
        for name in measured:
            read |= np.isfinite(one.features[name])
        refused = read & _implausible(watch)
        read &= ~refused
        times, features = one.times[read], {n: v[read] for n, v in one.features.items()}
        rest = [other for other in by_machine[one.machine] if other.component != one.component]
        own = [name for name in measured if rest and name in rest[0].features]
        absent = np.full(len(times), np.nan)
        heard = np.concatenate([times[:0], *(other.times for other in rest)])
        calendars = Calendars(watch.component.shutdowns if watch else ())
        calendar = calendars.numbers([one.machine]).astype(np.int64)
        point = Point(
            machine=one.machine,
            component=one.component,
            times=times,
            features=features,
            watched=names,
            signal=np.nansum([absent, *features.values()], axis=0),
            level=_geometric_mean([features[n] for n in amplitudes]) if amplitudes else absent,
            speed=features[speed] if speed else absent,
            others={name: _others(times, rest, name) for name in own},
            gaps=[(one.times[~read], UNUSABLE), (np.setdiff1d(heard, one.times), ABSENT)],
            refused=one.times[refused],
            planned=(calendars.windows, calendar),
            rules=Rules(),  # until all levels are known
        )
        if watch and watch.signal is not None:
            point = replace(point, watched=watch.features, signal=watch.signal[read])
        points.append(point)
    rules = _rules(points)
    return [_ruled(point, watch, rules) for point, watch in zip(points, watches, strict=True)]


def _implausible(watch: Watch | None) -> Flags | bool:
    """A reading that gives this model no signal may still serve another."""
    if watch is None or watch.signal is None:
        return False
    if _knows_rest(watch):
        return ~Plausibility(watch.component).accepts(watch.signal) & ~np.isnan(watch.signal)
    low, high = watch.component.valid_range or (-math.inf, math.inf)  # its scale may refuse a stop
    return (watch.signal < low) | (watch.signal > high)


def _knows_rest(watch: Watch) -> bool:
    """Whether its model tells a stop by the level. A paper's does not, but the next fit may."""
    rules = rules_of(watch.component, learns=True)
    knows = (rules.by_level and not math.isnan(rules.typical)) or rules.idle_below > -math.inf
    return knows and watch.signal is not None


def _ruled(point: Point, watch: Watch | None, found: Rules) -> Point:
    """With the worker's rules. Where those know no levels, it has the history's."""
    if watch is None:
        return replace(point, rules=found)
    rules = rules_of(watch.component, learns=True)
    if _knows_rest(watch):
        return replace(point, level=point.signal, rules=rules)
    return replace(
        point, rules=found._replace(max_gap=rules.max_gap, stuck_after=rules.stuck_after)
    )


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
