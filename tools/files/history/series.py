"""A whole history in memory, as one series of sound readings for each machine or point."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ....models.condition.fault_codes import fault_codes
from ....models.history import Series
from ....schemas.errors import InputError
from ....schemas.records.events import ALL_COMPONENTS
from ....schemas.records.inputs import MachineEvent
from ....schemas.times import format_time
from ..notes import gathering, note, quote, some
from ..options import Paths, ReadOptions
from ..points.names import columns_for
from ..points.survey import Survey, is_life_event
from .events import standing
from .merging import features_of, join, merge_rows, series_rows, times_of
from .messages import decoded_tables
from .reader import History, open_history


@dataclass(frozen=True)
class Readings:
    """A history's series and machine events."""

    name: str
    series: list[Series]
    events: list[MachineEvent]
    survey: Survey
    log_end: int | None  # the history's last instant, if lives without readings count
    place_of: Callable[[int], str]  # where a time that stands out is written
    signal: str | None = None  # the feature that will be watched, if that is known
    neighbours: Sequence[Series] = ()  # those of all points, if `series` has only some


def read_series(readings: Path | None, events: Paths, read: ReadOptions) -> Readings:
    """Read a history, with a series for each measuring point wherever its events allow that."""
    history = read_machines(readings, events, read)
    survey, signal = history.survey, next(iter(read.expected), None)
    if not survey.columns or (survey.unassigned and not read.component):
        return history
    owner = next((p for p, own in survey.columns.items() if signal in own.values()), None)
    first = next(iter(survey.columns))
    alike = (
        signal and signal not in survey.features and columns_for([signal], first, survey.columns)
    )
    if signal is None or read.component or alike:
        return by_point(history, list(survey.columns), signal)
    return by_point(history, [owner], signal) if owner else history


@gathering()
def read_machines(readings: Path | None, events: Paths, read: ReadOptions) -> Readings:
    """Read a history. Points that have a column each stay together in their machine's series."""
    with open_history(readings, events, read, of_lives=True) as history:
        tables = decoded_tables(history, read)
    log = standing(history.events)
    if tables and not (history.is_log and not read.needs_readings):
        series = list(_series(merge_rows(join(tables)), history))
    else:
        points = _points_named(log)
        series = [Series(machine, point, np.zeros(0, np.int64), {}) for machine, point in points]
    ends = [*(event.time for event in log), *(t for s in series for t in s.times[-1:].tolist())]
    log_end = None if read.needs_readings else max(ends, default=0)
    series, signal = _without_unnamed(series), next(iter(read.expected), None)
    found = Readings(history.name, series, log, history.survey, log_end, history.place_of, signal)
    _refuse_unassigned(found)
    return found


def _points_named(log: list[MachineEvent]) -> list[tuple[str, str | None]]:
    """The machines and points whose lives a log tells of. An overhaul names no further point."""
    lives = [event for event in log if is_life_event(event)]
    named = [(e.machine, e.component) for e in lives if e.component != ALL_COMPONENTS]
    machines = {machine for machine, _ in named}
    whole = [(event.machine, None) for event in lives if event.machine not in machines]
    return list(dict.fromkeys([*named, *whole]))


def by_point(history: Readings, points: list[str], signal: str | None = None) -> Readings:
    """A series for each of these points, with the columns of no point in all of them.

    Like columns take one name: the signal's, or else that of the point that has risen most.
    """
    columns = history.survey.columns
    lead = next((point for point in points if signal in columns[point].values()), None)
    names = dict(columns[lead or most_risen(history, points)])
    if signal and not lead and signal not in history.survey.features:
        found = columns_for([signal], points[0], columns, guess=True).values()
        names |= {
            quantity: signal for quantity, name in columns[points[0]].items() if name in found
        }
    for point in points:
        names = columns[point] | names
    taken = {name for own in columns.values() for name in own.values()}
    series, neighbours = [], []
    for whole in history.series:
        shared = {name: values for name, values in whole.features.items() if name not in taken}
        absent = np.full(len(whole.times), np.nan)
        for point in columns:
            own = {
                n: whole.features.get(columns[point].get(q, ""), absent) for q, n in names.items()
            }
            if (read := np.isfinite(list(own.values())).any(0)).any():
                features = {name: values[read] for name, values in (own | shared).items()}
                one = Series(whole.machine, point, whole.times[read], features)
                series += [one] if point in points else []
                neighbours.append(replace(one, features={name: features[name] for name in own}))
    if not series:
        raise InputError(f"{history.name}: has no number for {some(points)}")
    found_points = replace(history, series=series, neighbours=neighbours)
    _refuse_unassigned(found_points)
    return found_points


def most_risen(history: Readings, points: list[str]) -> str:
    """The point whose first column gets furthest above its usual value."""

    def rise(point: str) -> float:
        name = next(iter(history.survey.columns[point].values()))
        values = np.concatenate([s.features.get(name, np.zeros(0)) for s in history.series])
        values = np.abs(values[np.isfinite(values)])
        return float(values.max() / (np.median(values) or 1.0)) if len(values) else 0.0

    return max(points, key=rise)


def _series(table: pa.Table, history: History) -> Iterator[Series]:
    columns = {name: table[name].to_numpy() for name in features_of(table)}
    columns = {
        n: np.where(np.isfinite(c), c, np.nan) for n, c in columns.items() if np.isfinite(c).any()
    }
    if not columns:
        raise InputError(f"{history.name}: no reading has a feature that is a number")
    each, times = series_rows(table, by_time=True), times_of(table)
    order, codes = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
    for name, values in columns.items():
        if len(coded := order[fault_codes(values[order], codes)]):
            row = int(coded[0])
            where = f"{quote(table['machine'][row])} at {format_time(int(times[row]))}"
            text = f"{where}: {quote(name)} of {values[row]:g} is left out as a fault code"
            note(text, "fault code", len(coded))
            values[coded] = np.nan
    for rows in each:
        row = int(rows[0])
        point = table["component"][row].as_py() if "component" in table.column_names else None
        features = {name: column[rows] for name, column in columns.items()}
        yield Series(table["machine"][row].as_py(), point, times[rows], features)


def _without_unnamed(series: list[Series]) -> list[Series]:
    """Readings that name no point join their machine's only one, or else are left out."""
    named: dict[str, list[Series]] = {}
    for one in series:
        named.setdefault(one.machine, []).append(one)
    kept = []
    for machine, own in named.items():
        points = [one for one in own if one.component is not None]
        if len(own) == 2 and len(points) == 1:
            times = np.concatenate([one.times for one in own])
            order = np.argsort(times, kind="stable")
            joined = {
                n: np.concatenate([s.features[n] for s in own])[order] for n in own[0].features
            }
            points = [replace(points[0], times=times[order], features=joined)]
        elif 0 < len(points) < len(own) and len(points[0].times):
            text = f"readings of {quote(machine)} that name none of its points are left out"
            note(text, "unnamed", 1)
        kept += points or own
    return kept


def _refuse_unassigned(history: Readings) -> None:
    points: dict[str, list[str]] = {}
    for series in history.series:
        points.setdefault(series.machine, []).append(series.component or "")
    for event in history.events:
        if is_life_event(event) and not event.component and len(points.get(event.machine, ())) > 1:
            raise InputError(
                f"{history.name}: the `{event.event}` of {quote(event.machine)} at "
                f"{format_time(event.time)} may be about any of {some(points[event.machine])}; "
                "name it in a column `component` of the events (* for all), or give one "
                "--component NAME"
            )
