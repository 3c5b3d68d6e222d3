"""Cuts one point's history into lives, by the rules that the worker applies to each record."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....schemas.records.inputs import MachineEvent
from ....schemas.times import DAY
from ...arrays import Floats, Ints
from ...history import Unit
from ..rules import Rules
from .replay import LEFT_OUT, USED, CheckedLife, Gaps, replay

Log = list[tuple[MachineEvent, int]]  # each event, and 1 if it follows its instant's readings
Note = Callable[[str, int, int], None]  # what was left out, the time of the first, and how many

_LIFE_EVENTS = ("installed", "failed", "removed")
_LONG_AGO = 365 * DAY  # clocks start, and empty dates land, in 1970 or before


@dataclass(frozen=True)
class Point:
    """One measuring point's readings in time order, with what its machine says beside them."""

    machine: str
    component: str | None
    times: Ints
    features: dict[str, Floats]
    level: Floats  # the amplitude that shows rest; NaN where there is none
    speed: Floats
    others: dict[str, Floats]  # for each feature, as `Unit.others`; the first tells of rest
    gaps: Gaps


class _Life(NamedTuple):
    readings: slice
    installed: int | None  # None where no event tells
    end: int | None  # None: at its last reading
    failed: bool
    dated: bool


def units_of(point: Point, log: Log, rules: Rules, log_end: int | None, note: Note) -> list[Unit]:
    """Given the `log_end`, a life needs no reading. One that is still open is seen until there."""
    latest = max([*point.times[-1:].tolist(), *(event.time for event, _ in log[-1:])], default=0)
    while log and log[0][0].time < _LONG_AGO and latest > 10 * _LONG_AGO:
        note("undated", log[0][0].time, 1)
        log = log[1:]
    first = int(np.searchsorted(point.times, _LONG_AGO)) if latest > 10 * _LONG_AGO else 0
    if first:
        note("clock", int(point.times[0]), first)
    cuts = [(e, after) for e, after in log if e.event in _LIFE_EVENTS and not _only_dates(e)]
    lives = _dated(list(_lives(point.times, first, cuts, log_end, note)), point.times, log)
    if not lives:
        return []
    marks = [(e.time, bool(after), e.event) for e, after in log if e.event not in _LIFE_EVENTS]
    spans = [(life.readings, life.installed, life.end) for life in lives]
    replays = replay(point.times, _columns(point), point.features, spans, marks, point.gaps, rules)
    units = [_unit(point, *pair, note) for pair in zip(lives, replays, strict=True)]
    return [u for u in units if len(u.age_s) or (log_end is not None and u.end_s > 0)]


def _columns(point: Point) -> tuple[Floats, Floats, Floats]:
    others = next(iter(point.others.values()), np.full(len(point.times), math.nan))
    return point.level, point.speed, others


def _only_dates(event: MachineEvent) -> bool:
    return event.event == "installed" and not event.spare


def _lives(
    times: Ints, first: int, events: Log, log_end: int | None, note: Note
) -> Iterator[_Life]:
    # Without readings, a log that never says `installed` means that each failure was mended.
    opener, mended = None, all(event.event != "installed" for event, _ in events)
    for closer, after in [*events, (None, True)]:
        last = len(times) if closer is None else int(np.searchsorted(times, closer.time + after))
        failed = closer is not None and closer.event == "failed"
        # A sensor often reports on after a failure. That is a new life only if it ends too.
        is_life = opener is None or opener.event == "installed" or _ends_another(opener, closer)
        if last > first and opener and not is_life:
            note(f"after {opener.event}", opener.time, 1)
        elif last > first:
            start = opener.time if opener and opener.event == "installed" else None
            end = closer.time if closer and closer.event != "installed" else None
            yield _Life(slice(first, last), start, end, failed, opener is not None)
        elif log_end is not None and opener and (is_life or (mended and _is_last(opener, closer))):
            end = closer.time if closer else log_end
            yield _Life(slice(first, last), opener.time, end, failed, True)
        elif log_end is not None and closer and failed:
            note("no start", closer.time, 1)
        first, opener = last, closer


def _ends_another(end: MachineEvent, following: MachineEvent | None) -> bool:
    """Whether `following` must be about a later part. A failed part is still to be removed."""
    return following is not None and following.event in ("failed", end.event)


def _is_last(end: MachineEvent, following: MachineEvent | None) -> bool:
    return end.event == "failed" and following is None


def _dated(lives: list[_Life], times: Ints, log: Log) -> list[_Life]:
    """With the installation dates that were given afterwards, each for the life that holds it."""
    for time in (event.time for event, _ in log if _only_dates(event)):
        for k, life in enumerate(lives):
            if time < (times[life.readings.stop - 1] if life.end is None else life.end):
                first = max(life.readings.start, int(np.searchsorted(times, time)))
                readings = slice(min(first, life.readings.stop), life.readings.stop)
                lives[k] = life._replace(readings=readings, installed=time, dated=True)
                break
    return lives


def _unit(point: Point, life: _Life, found: CheckedLife, note: Note) -> Unit:
    times = point.times[life.readings]
    for code, what in enumerate(LEFT_OUT):
        if code != USED and (rows := found.verdicts == code).any():
            note(what, int(times[rows.argmax()]), int(rows.sum()))
    used = found.verdicts == USED
    others = {name: values[life.readings][used] for name, values in point.others.items()}
    unit = Unit(
        machine=point.machine,
        installed=found.installed,
        age_s=found.age_s[used],
        features={name: values[used] for name, values in found.features.items()},
        end_s=found.end_s,
        failed=life.failed,
        component=point.component,
        dated=life.dated,
        serviced_s=found.ages_at.get("serviced", ()),
        dismissed_s=found.ages_at.get("dismissed", ()),
    )
    return replace(unit, others=next(iter(others.values())), others_of=others) if others else unit
