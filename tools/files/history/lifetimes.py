"""A history cut into the lives of single parts."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....models.arrays import Flags, Floats, Ints
from ....models.history import Unit
from ....schemas.errors import InputError
from ....schemas.records.inputs import WHOLE_MACHINE_EVENTS, MachineEvent
from ....schemas.times import LATEST, SECOND, format_time
from ..checks.sensor_faults import YEAR, is_clock_origin, zero_stops
from ..notes import Notes, quote
from ..options import ReadOptions
from .events import in_order
from .series import Readings, Series, read_series

Log = list[tuple[MachineEvent, bool]]  # each event, and whether it follows its instant's readings
_PAST = {"failed": "failed", "removed": "was removed"}


def read_units(readings: Path | None, events: Path | None, read: ReadOptions) -> list[Unit]:
    """Every life, by machine name, then by measuring point, and then in time order."""
    return units_of(read_series(readings, events, read))


def units_of(history: Readings) -> list[Unit]:
    """The lives of a history's series. Unless it needs readings, those without any count too."""
    notes, logs = Notes(), defaultdict(list)
    for event, after in in_order(history.events):
        logs[event.machine].append((event, after))
    units = []
    for series in history.series:
        log = _own_events(series, logs[series.machine], notes)
        stops = _stops(log)
        log = [entry for entry in log if entry[0].event not in WHOLE_MACHINE_EVENTS]
        for life in _lives(series.times, log, history.log_end, notes):
            if unit := _unit(series, *life, stops, history.log_end is not None, notes):
                units.append(unit)
    notes.tell()
    if not units:
        cause = "every reading is later than its part's failure or removal"
        if not any(len(series.times) for series in history.series):
            cause = "no life has a known start; add `installed` events"
        raise InputError(f"{history.name}: {cause}")
    return sorted(units, key=lambda unit: (unit.machine, unit.component or "", unit.installed))


def _own_events(series: Series, log: Log, notes: Notes) -> Log:
    """Those of a machine's events that concern this series, and have a real date."""
    own = [
        (event, after)
        for event, after in log
        if series.component is None
        or event.component in (None, series.component)
        or event.event in WHOLE_MACHINE_EVENTS
    ]
    latest = max([*series.times[-1:].tolist(), *(event.time for event, _ in own[-1:])], default=0)
    while own and is_clock_origin(own[0][0].time) and latest > 10 * YEAR:
        event = own.pop(0)[0]
        text = f"the `{event.event}` of {quote(event.machine)} at {format_time(event.time)}"
        notes.add("undated", f"{text} is left out, as its date was never set", 1)
    return own


def _stops(log: Log) -> list[tuple[int, int]]:
    """From each `stopped` to the next `started`."""
    stops, since = [], None
    for event, _ in log:
        if event.event == "stopped" and since is None:
            since = event.time
        elif event.event == "started" and since is not None:
            stops.append((since, event.time))
            since = None
    return stops if since is None else [*stops, (since, LATEST)]


def _lives(
    times: Ints, events: Log, log_end: int | None, notes: Notes
) -> Iterator[tuple[slice, int, int, bool, bool]]:
    """One series' lives: their readings, start and end, and whether they failed and are dated.

    Given the `log_end`, a life needs no reading. One that is still open is then seen until there.
    """
    first, opener = 0, None
    for closer, after in [*events, (None, True)]:
        last = len(times) if closer is None else int(np.searchsorted(times, closer.time + after))
        failed = closer is not None and closer.event == "failed"
        # A sensor often reports on after a failure. That is a new life only if it ends too.
        is_life = opener is None or opener.event == "installed" or _ends_another(opener, closer)
        if last > first and opener and not is_life:
            notes.add(
                "after the end",
                f"{quote(opener.machine)} has readings after it {_PAST[opener.event]} at "
                f"{format_time(opener.time)}; they are not used without an `installed` event",
                1,
            )
        elif last > first:
            start = opener.time if opener and opener.event == "installed" else int(times[first])
            end = closer.time if closer and closer.event != "installed" else int(times[last - 1])
            yield slice(first, last), start, end, failed, opener is not None
        elif log_end is not None and opener and is_life:
            yield slice(first, last), opener.time, closer.time if closer else log_end, failed, True
        elif log_end is not None and closer and failed:
            text = f"the failure of {quote(closer.machine)} at {format_time(closer.time)}"
            notes.add("no start", f"{text} is left out, as nothing tells when its part went in", 1)
        first, opener = last, closer


def _ends_another(end: MachineEvent, following: MachineEvent | None) -> bool:
    """Whether `following` must be about a later part. A failed part is still to be removed."""
    return following is not None and following.event in ("failed", end.event)


def _unit(
    series: Series,
    span: slice,
    start: int,
    end: int,
    failed: bool,
    dated: bool,
    stops: list[tuple[int, int]],
    may_be_unread: bool,
    notes: Notes,
) -> Unit | None:
    """One life, in running time."""
    times = series.times[span]
    features = {name: values[span] for name, values in series.features.items()}
    ages, standing = _running_s(np.append(times, end), start, stops)
    end_s, ages, standing = float(ages[-1]), ages[:-1], standing[:-1]
    if features and (zero := zero_stops(list(features.values())) & ~standing).any():
        stood_s = np.cumsum(np.diff(ages, prepend=0.0) * zero)
        ages, end_s = np.maximum.accumulate(ages - stood_s), end_s - float(stood_s[-1])
        standing |= zero
    if standing.any():
        where = f"{quote(series.machine)} at {format_time(int(times[standing.argmax()]))}"
        notes.add("stops", f"{where}: is stopped, which adds no age", int(standing.sum()))
    used = ~standing & np.logical_or.reduce([np.isfinite(v) for v in features.values()], 0)
    if not used.any() and not (may_be_unread and end_s > 0):
        return None
    if not used.all():
        ages, features = ages[used], {name: values[used] for name, values in features.items()}
    end_s = max(end_s, float(ages.max(initial=0)))
    return Unit(series.machine, start, ages, features, end_s, failed, series.component, dated)


def _running_s(times: Ints, start: int, stops: list[tuple[int, int]]) -> tuple[Floats, Flags]:
    """How long a machine has run from `start` until each time, and whether it stands then."""
    running, standing = times - start, np.zeros(len(times), np.bool_)
    for since, until in stops:
        if until > start and since < times[-1]:
            running -= np.clip(times, max(since, start), until) - max(since, start)
            standing |= (times > since) & (times < until)
    return running / SECOND, standing
