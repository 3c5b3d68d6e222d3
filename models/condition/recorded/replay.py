"""Runs one point's whole history through the checks that the worker makes record by record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....schemas.times import SECOND
from ...arrays import Codes, Flags, Floats, Ints, Rows
from ...interfaces import INSTALL, READ
from ..clocks import ACCEPTED, new_clocks
from ..ordering import check_order
from ..rest import BEGINS, DEAD, RESTS, UNSTEADY
from ..rows import EVENT_KINDS, INSTALLED, READING, RECORD, REMARKS, REMOVED, STANDING, STUCK
from .points import Point

LEFT_OUT = ("used", "clock", "rest", "dead", "stuck", "repeat", "unsteady")
USED, _CLOCK, _REST, _DEAD, _STUCK, _REPEAT, _UNSTEADY = range(len(LEFT_OUT))

Span = tuple[slice, int | None, int | None]  # a life's readings, its installation and its end
Mark = tuple[int, bool, str]  # another event: its time, whether it follows a reading then, its word

_EVENT = -1  # in place of a reading's number


class CheckedLife(NamedTuple):
    """One life, with a row for each of its readings."""

    installed: int
    verdicts: Codes  # a place in LEFT_OUT
    age_s: Floats
    features: dict[str, Floats]  # NaN where that feature alone is stuck
    end_s: float
    ages_at: dict[str, tuple[float, ...]]  # of the other events, by word


def replay(point: Point, spans: Sequence[Span], marks: Sequence[Mark]) -> list[CheckedLife]:
    """A result for each span."""
    rows, numbers, lives = _records(point, spans, marks)
    read = numbers != _EVENT

    def by_row(column: Floats, otherwise: float = np.nan) -> Floats:
        return np.append(column, otherwise)[numbers]  # _EVENT takes the last

    rows["signal"] = by_row(point.signal, 0.0)
    rows["level"], rows["speed"] = by_row(point.level), by_row(point.speed)
    rows["others"] = by_row(next(iter(point.others.values()))) if point.others else np.nan
    rows["points"], rows["heard"] = 1, ~np.isnan(rows["others"])
    features = {name: by_row(column) for name, column in point.features.items()}
    values = np.zeros((len(rows), len(point.watched)))
    for k, name in enumerate(point.watched):
        values[:, k] = features[name]
    verdicts, age_s, installed, begins, restarts = _run(point, rows, values)
    for column in features.values() if len(features) > 1 else ():
        column[_stuck_alone(point, rows, column)] = np.nan

    found = []
    for life in range(len(spans)):
        own = np.flatnonzero(lives == life)
        readings = own[read[own]]
        kept = _longest_stretch(own, readings, verdicts, begins, restarts)
        ages_at = {
            word: tuple(dict.fromkeys(age_s[kept[rows["kind"][kept] == kind]].tolist()))
            for word, kind in EVENT_KINDS.items()
        }
        named = {name: column[readings] for name, column in features.items()}
        end_s = float(age_s[kept[~np.isin(rows["kind"][kept], REMARKS)]].max(initial=0.0))
        start = int(installed[kept[-1]])
        found.append(CheckedLife(start, verdicts[readings], age_s[readings], named, end_s, ages_at))
    return found


def _records(point: Point, spans: Sequence[Span], marks: Sequence[Mark]) -> tuple[Rows, Ints, Ints]:
    """RECORDs in order, with the number of each one's reading and of its life."""
    times = point.times
    pieces = []  # of time, order within that time, kind, reading and life
    for life, (readings, installed, end) in enumerate(spans):
        numbers = np.arange(len(times))[readings]
        if installed is not None or life:
            start = times[numbers[0]] if installed is None else installed
            pieces.append(np.array([[start, 0, INSTALLED, _EVENT, life]]))
        own = (times[numbers], 0, READING, numbers, life)
        pieces.append(np.column_stack(np.broadcast_arrays(*own)))
        if end is not None:
            pieces.append(np.array([[end, 0, REMOVED, _EVENT, life]]))
    for time, after, word in marks:
        if word in EVENT_KINDS:
            pieces.append(np.array([[time, 1 if after else -1, EVENT_KINDS[word], _EVENT, -1]]))
    for missed, kind in point.gaps:
        pieces.append(np.column_stack(np.broadcast_arrays(missed, 0, kind, _EVENT, -1)))
    table = np.concatenate(pieces)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    # An event in a file is meant, however long the gap before it; a second copy confirms it.
    table = np.repeat(table, 1 + (table[:, 3] == _EVENT), axis=0)
    time, _, kinds, numbers, lives = table.T
    before = np.maximum.accumulate(lives)
    inside = before == np.minimum.accumulate(np.where(lives < 0, len(spans), lives)[::-1])[::-1]
    rows = np.zeros(len(table), RECORD)
    rows["time"], rows["kind"] = time, kinds
    return rows, numbers, np.where(inside, before, lives)


def _check(point: Point, rows: Rows, values: Floats) -> tuple[Flags, Rows, Codes, Floats]:
    latest, slots = np.full((1, values.shape[1]), np.nan), np.zeros(len(rows), np.int64)
    verdicts, seen, steps = check_order(
        new_clocks(1), latest, slots, rows, values, point.rules, point.planned
    )
    accepted = verdicts == ACCEPTED
    return accepted, seen[accepted[seen["record"]]], steps[1], steps[2]


def _run(point: Point, rows: Rows, values: Floats) -> tuple[Codes, Floats, Ints, Flags, Flags]:
    """Each row's verdict, age and installation, and whether it BEGINS or restarts the estimate."""
    accepted, seen, steps, elapsed_s = _check(point, rows, values)
    total_s, step = np.cumsum(elapsed_s), seen["step"]
    install = np.maximum.accumulate(np.where(steps == INSTALL, np.arange(len(steps)), -1))[step]
    age_s = total_s[step] - np.where(install < 0, 0.0, total_s[install])
    age_s += np.maximum(seen["now"] - seen["estimated"], 0) / SECOND
    remarks = np.isin(seen["kind"], REMARKS) & (seen["flags"] & STANDING == 0)
    age_s += remarks * np.maximum(seen["time"] - seen["now"], 0) / SECOND
    state, flags = seen["state"], seen["flags"]
    reasons = {
        USED: steps[step] == READ,
        _REST: (state == RESTS) | (flags & STANDING != 0),
        _DEAD: state == DEAD,
        _STUCK: flags & STUCK != 0,
        _UNSTEADY: state == UNSTEADY,
    }
    verdicts = np.select(list(reasons.values()), list(reasons), _REPEAT)
    restarts = (np.diff(install, prepend=-1) > 0) & (seen["kind"] == READING)
    last = np.maximum(np.cumsum(accepted) - 1, 0)  # a refused row is as the one before it
    return (
        np.where(accepted, verdicts[last], _CLOCK).astype(np.uint8),
        np.round(age_s[last], 6),
        seen["installed"][last],
        accepted & (state == BEGINS)[last],
        accepted & restarts[last],
    )


def _stuck_alone(point: Point, rows: Rows, values: Floats) -> Ints:
    """The rows in which one of several features is stuck. A coarse one may well repeat."""
    own = np.flatnonzero((rows["kind"] == READING) & ~np.isnan(values))
    runs = np.diff(np.flatnonzero(np.r_[True, np.diff(values[own]) != 0, True]))
    longer = 2 * point.rules.stuck_after  # of many features, some repeat by chance
    coarse = np.count_nonzero(runs > 1) > 1 + len(runs) / 10 or len(runs) < 2 * longer
    if runs.max(initial=0) < longer or coarse or np.array_equal(values[own], rows["speed"][own]):
        return own[:0]
    alone = rows[own]
    alone["signal"] = values[own]
    patient = replace(point, rules=point.rules._replace(stuck_after=longer))
    accepted, seen, _, _ = _check(patient, alone, values[own, None])
    return np.asarray(own[accepted][seen["flags"] & STUCK != 0])


def _longest_stretch(
    own: Ints, readings: Ints, verdicts: Codes, begins: Flags, restarts: Flags
) -> Ints:
    """The rows of a life whose ages hold. The verdicts on its other readings change, in place.

    The worker starts afresh where it finds that the clock was wrong, or that it had seen only rest.
    """
    if begins[own].any():
        first = own[begins[own].argmax()]
        verdicts[readings[readings < first]], own = _REST, own[own >= first]
    stretches = np.split(own, np.flatnonzero(restarts[own][1:]) + 1)
    kept = max(stretches, key=len)
    verdicts[np.setdiff1d(own, kept)] = _CLOCK
    return kept
