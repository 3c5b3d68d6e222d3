"""A component's clock, and how each kind of record moves it: repeats, late records, time jumps.

Nothing here depends on a model's estimates or on the wall clock.
"""

from typing import Any

import numpy as np

from ...schemas.times import DAY, NEVER
from ..arrays import Floats, Ints, Rows
from ..jit import jit
from .neighbours import NEIGHBOUR_FIELDS
from .repeats import REPEAT_FIELDS
from .rest import LEVEL_FIELDS, REST_FIELDS
from .rows import FIRST, REWOUND
from .sensors import SENSOR_FIELDS
from .standstill import STANDSTILL_FIELDS

ACCEPTED, DUPLICATE, LATE, TIME_JUMP, FAULT_CODE, OVERTAKEN, UNDATED, NOTED = range(8)

CLOCK = np.dtype(
    [
        ("now", "<i8"),  # the latest time of any accepted record
        ("read", "<i8"),  # of the last reading
        ("before", "<i8"),  # of the reading before that
        ("estimated", "<i8"),  # of the tracker's last step
        ("first", "<i8"),  # of the first reading; NEVER in the state of early releases
        ("installed", "<i8"),
        ("replaced", "<i8"),  # `installed` of the part before
        ("claimed", "<i8"),  # the last `installed` as given, or NEVER if it was TIMELY
        ("ended", "<i8"),  # of the last `failed` or `removed`
        ("suspect", "<i8"),  # of a refused record that the next ones may confirm
        ("switched", "<i8"),  # of the last `stopped` or `started`
        ("leapt", "<i8"),  # of the reading before the last unusual gap
        ("leap", "<i8"),  # the length of that gap
        ("signal", "<f8"),
        ("running_signal", "<f8"),  # the last of a running machine, from a live sensor
        ("twin", "<f8"),  # an earlier, different signal with the same time
        ("interval_s", "<f8"),
        *REPEAT_FIELDS,
        *STANDSTILL_FIELDS,
        *REST_FIELDS,
        *SENSOR_FIELDS,
        *NEIGHBOUR_FIELDS,
        ("twins", "u1"),  # rises with each time that had a twin, and falls with each other
        ("lull", "?"),  # the last reading ended a silence that broke a steady rhythm
        ("strikes", "u1"),
        ("end_kind", "u1"),
        ("switch_kind", "u1"),
        ("announced", "?"),  # `installed` comes from an event, not from the first reading
    ]
)

_LEAP = 10  # usual gaps; a shorter one is a few lost readings
_RHYTHM = 0.25  # of a silence; readings that came steadily for less were a burst
_STRIKES = 3  # readings in a row that must contradict a time before it is given up
_USUAL_GAPS = 20  # a gap this many times the usual one is unusual
_LONGEST_STOP = 4  # times `max_gap`
MIXED = 3  # `twins` from which two sensors are suspected
_YEAR = 365 * DAY
_UNSET, _SET = 11 * _YEAR, 30 * _YEAR  # a clock that was never set starts in 1980 or before
_LONGEST_BACKLOG = 7 * DAY  # that a gateway sends late
_LONGEST_SILENCE, _WATCHES = 8 * _YEAR, 5  # or times the time watched; more shows a wrong year


def new_clocks(count: int) -> Rows:
    """The clocks of machines never seen before."""
    clocks = np.zeros(count, CLOCK)
    for name in ("now", "read", "before", "estimated", "installed", "ended", "suspect"):
        clocks[name] = NEVER
    clocks["switched"] = clocks["stopped"] = clocks["started"] = NEVER
    clocks["first"] = clocks["claimed"] = clocks["replaced"] = NEVER
    clocks["rested"] = clocks["missed"] = clocks["leapt"] = NEVER
    for name in (
        "signal",
        "running_signal",
        "last_running",
        "twin",
        *(name for name, _ in LEVEL_FIELDS),
    ):
        clocks[name] = np.nan
    return clocks


def change_signal(clocks: Rows, slots: Ints, signals: Floats) -> None:
    """Put another model's running signals in place, and drop all that was learnt of the old."""
    clocks["signal"][slots] = clocks["running_signal"][slots] = signals
    fresh = new_clocks(1)
    for name in ("twin", "earlier", "usual_step", "last_running", *(n for n, _ in REST_FIELDS)):
        clocks[name][slots] = fresh[name]


def running_signals(clocks: Rows) -> Floats:
    """Each one's `running_signal`. The state of early releases has only the last signal."""
    stored = np.isnan(clocks["running_signal"]) & ~clocks["standing"] & (clocks["fault"] == 0)
    return np.where(stored, clocks["signal"], clocks["running_signal"])


@jit
def is_undated(clock: Any, time: int) -> bool:
    """Whether an event has a mistyped year, or that of a clock that was never set."""
    return bool(time < _YEAR and clock.read > _SET)


@jit
def jumps(clock: Any, time: int, max_gap: int) -> bool:
    """Whether a time is too far ahead to believe. A second one like it is believed."""
    max_gap *= _LONGEST_STOP if clock.standing else 1
    limit = max(max_gap, _USUAL_GAPS * clock.interval_s * 1e6)
    if clock.read == NEVER or time - clock.now <= limit or clock.now < _UNSET < _SET < time:
        return False
    if clock.suspect > clock.now and time >= clock.suspect:
        return False
    clock.suspect, clock.strikes = time, 0
    return True


@jit
def _interval(clock: Any) -> int:
    return int(clock.interval_s * 1e6)


@jit
def _was_ahead(clock: Any, time: int, max_gap: int) -> bool:
    """Whether this reading shows that one record was dated too late, or all since a leap."""
    floor = clock.before if time < clock.read else clock.read
    behind = max(clock.read, clock.installed) - time
    if clock.claimed == NEVER and time >= clock.read and behind <= _LONGEST_BACKLOG:
        return False  # the old part's readings, which its replacement has overtaken
    if NEVER < clock.leapt < time < min(clock.leapt + clock.leap, clock.read):
        # A clock that comes right is as far on as its machine has run since. Readings that were
        # only held up begin where the gap does.
        floor = min(floor, clock.read - clock.leap)
        clock.leapt = NEVER if time <= floor else clock.leapt
    if time <= floor or behind <= _LEAP * _interval(clock):
        return False
    clock.strikes = clock.strikes + 1 if time > clock.suspect else 1
    clock.suspect = time
    return bool(clock.strikes >= _STRIKES or (floor == NEVER and behind > max_gap))


@jit
def take_reading(clock: Any, row: Any, max_gap: int) -> tuple[int, int, bool]:
    """The verdict, the flags, and whether to start the estimate afresh."""
    time, flags, restart = row.time, 0, False
    blind = np.isnan(row.signal) and np.isnan(clock.signal)
    if time == clock.read and (row.signal == clock.signal or row.signal == clock.twin or blind):
        return DUPLICATE, 0, False
    if time < clock.read or time < clock.installed:
        if not _was_ahead(clock, time, max_gap):
            return LATE, 0, False
        # The wrong time has aged the estimate beyond repair, so it starts again from here.
        flags, restart = REWOUND, True
        if time < clock.read:
            clock.read = clock.before if time > clock.before else time - _interval(clock)
        clock.now, clock.installed = time, min(clock.installed, time)
        clock.switched, clock.leapt = min(clock.switched, time), NEVER
    elif jumps(clock, time, max_gap):
        return TIME_JUMP, 0, False
    elif NEVER < clock.installed < _UNSET < _SET < time and clock.read < _UNSET:
        # The clock has been set at last. An `installed` event from before that is no date.
        restart = clock.read != NEVER or not clock.announced or clock.installed < _YEAR
        if restart:
            clock.installed, clock.announced, clock.read, clock.interval_s = time, False, NEVER, 0.0
    elif clock.suspect > clock.now and time >= clock.suspect:
        restart = _drop_wrong_times(clock, time)
    if clock.read == NEVER:
        flags |= FIRST
    if clock.read == NEVER or time < clock.first:
        clock.first = time
    if clock.installed == NEVER:
        clock.installed = clock.estimated = time
    if time > clock.read:
        mixed = not np.isnan(clock.twin)
        clock.twins = min(clock.twins + 1, 2 * MIXED) if mixed else max(int(clock.twins) - 1, 0)
    clock.twin = clock.signal if time == clock.read else np.nan
    clock.lull = False
    if time > clock.read:
        if clock.read != NEVER:
            _note_gap(clock, time - clock.read)
        clock.before, clock.read = clock.read, time
    clock.signal, clock.suspect, clock.strikes = row.signal, NEVER, 0
    return ACCEPTED, flags, restart


@jit
def _note_gap(clock: Any, gap: int) -> None:
    """A long gap says little about when the next reading will come."""
    gap_s, usual_s = gap / 1e6, clock.interval_s
    if gap_s > _LEAP * usual_s > 0:
        since = clock.installed if clock.first == NEVER else clock.first
        since = since if clock.leapt == NEVER else clock.leapt + clock.leap
        clock.lull = clock.read - since >= _RHYTHM * gap
        clock.leapt, clock.leap = clock.read, gap
    if not clock.lull:
        clock.interval_s = usual_s + (min(gap_s, 3 * usual_s) - usual_s) / 4 if usual_s else gap_s


@jit
def _drop_wrong_times(clock: Any, time: int) -> bool:
    """Whether a confirmed jump of many years shows earlier times to be wrong; if so, they go."""
    watched = float(clock.read - clock.installed)
    wrong = clock.suspect - clock.read > max(_LONGEST_SILENCE, _WATCHES * watched)
    if (wrong or clock.before == NEVER) and time > clock.suspect:
        clock.read = clock.suspect
    if wrong:
        clock.interval_s = 0.0
        if not clock.announced:
            clock.installed = clock.suspect
    return bool(wrong)
