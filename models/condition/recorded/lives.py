"""Cuts one point's history into lives, by the rules that the worker applies to each record."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....schemas.records.inputs import MachineEvent
from ....schemas.times import DAY
from ...arrays import Ints
from ...history import Unit
from .points import Point
from .replay import LEFT_OUT, USED, CheckedLife, replay

Log = list[tuple[MachineEvent, int]]  # each event, and 1 if it follows its instant's readings
Note = Callable[[str, int, int], None]  # what was left out, the time of the first, and how many

_LIFE_EVENTS = ("installed", "failed", "removed")
_LONG_AGO = 365 * DAY  # clocks start, and empty dates land, in 1970 or before


class _Life(NamedTuple):
    readings: slice
    installed: int | None  # None where no event tells
    end: int | None  # None: at its last reading
    failed: bool
    dated: bool


def units_of(point: Point, log: Log, log_end: int | None, note: Note) -> list[Unit]:
    """Given the `log_end`, a life needs no reading. One that is still open is seen until there."""
    if len(point.refused):
        note("implausible", int(point.refused[0]), len(point.refused))
    latest = max([*point.times[-1:].tolist(), *(event.time for event, _ in log[-1:])], default=0)
    while log and log[0][0].time < _LONG_AGO and latest > 10 * _LONG_AGO:
        note("undated", log[0][0].time, 1)
        log = log[1:]
    first = int(np.searchsorted(point.times, _LONG_AGO)) if latest > 10 * _LONG_AGO else 0
    if first:
        note("clock", int(point.times[0]), first)
    lives = list(_lives(point, first, _cuts(log, point.times), log_end, note))
    if not lives:
        return []
    marks = [(e.time, bool(after), e.event) for e, after in log if e.event not in _LIFE_EVENTS]
    spans = [(life.readings, life.installed, life.end) for life in lives]
    replays = replay(point, spans, marks)
    units = [_unit(point, *pair, note) for pair in zip(lives, replays, strict=True)]
    return [u for u in units if len(u.age_s) or (log_end is not None and u.end_s > 0)]


def _only_dates(event: MachineEvent) -> bool:
    return event.event == "installed" and not event.spare


def _cuts(log: Log, times: Ints) -> Log:
    """The events that begin or end a life."""
    cuts: Log = []
    for event, after in log:
        if event.event in _LIFE_EVENTS and not (cuts and _corrects(cuts[-1][0], event, times)):
            cuts.append((event, after))
    return cuts


def _corrects(date: MachineEvent, event: MachineEvent, times: Ints) -> bool:
    """Whether an earlier date was entered for this installation, with no reading between them."""
    unread = np.searchsorted(times, date.time) == np.searchsorted(times, event.time)
    later = _only_dates(date) and _entered(date) > _entered(event)
    return bool(event.event == "installed" and later and unread)


def _entered(event: MachineEvent) -> int:
    return event.time if event.entered is None else event.entered


def _lives(
    point: Point, first: int, events: Log, log_end: int | None, note: Note
) -> Iterator[_Life]:
    times, earliest = point.times, first
    # Without readings, a log that tells of no replacement means that each failure was mended.
    opener, mended = None, all(e.event != "installed" or _only_dates(e) for e, _ in events)
    for closer, after in [*events, (None, True)]:
        last = len(times) if closer is None else int(np.searchsorted(times, closer.time + after))
        failed = closer is not None and closer.event == "failed"
        # A sensor often reports on after a failure. That is a new life only if it ends too.
        is_life = opener is None or opener.event == "installed" or _ends_another(opener, closer)
        if last > first == earliest and opener and not is_life and _is_past(opener, point, first):
            opener = None
        if last > first and opener and not is_life:
            note(f"after {opener.event}", opener.time, 1)
        elif last > first:
            start = opener.time if opener and opener.event == "installed" else None
            end = closer.time if closer and closer.event != "installed" else None
            yield _Life(slice(first, last), start, end, failed, opener is not None)
        elif log_end is not None and opener and (is_life or (mended and _is_last(opener, closer))):
            if not (closer and _only_dates(closer)):
                end = closer.time if closer else log_end
                yield _Life(slice(first, last), opener.time, end, failed, True)
        elif log_end is not None and closer and failed:
            note("no start", closer.time, 1)
        first, opener = last, closer


def _is_past(end: MachineEvent, point: Point, first: int) -> bool:
    """As in `forget_past_end`: a machine that runs at its first reading has been mended."""
    rests = point.signal[first] < point.rules.idle_below or point.level[first] < point.rules.floor
    return bool(end.time < point.times[first] - DAY and not rests)


def _ends_another(end: MachineEvent, following: MachineEvent | None) -> bool:
    """Whether `following` must be about a later part. A failed part is still to be removed."""
    return following is not None and following.event in ("failed", end.event)


def _is_last(end: MachineEvent, following: MachineEvent | None) -> bool:
    return end.event == "failed" and following is None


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
