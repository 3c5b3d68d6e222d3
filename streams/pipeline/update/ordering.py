"""Checks each record against the component's earlier ones: repeats, late records and time jumps.

Nothing here depends on a model or on the wall clock.
"""

from typing import Any

import numpy as np

from ....models.arrays import Codes, Floats, Ints, Rows
from ....models.interfaces import HOLD, INSTALL, READ
from ....models.jit import jit
from ....models.warnings import MASK
from ....schemas.times import NEVER
from ..messages import (
    EMERGENCY,
    FIRST,
    FIRST_PART,
    INSTALLED,
    READING,
    REWOUND,
    STARTED,
    STOPPED,
    STUCK,
    TOOK_SPARE,
)

ACCEPTED, DUPLICATE, LATE, TIME_JUMP = range(4)

RECORD = np.dtype([("time", "<i8"), ("signal", "<f8"), ("kind", "u1"), ("flags", "u1")], align=True)
CLOCK = np.dtype(
    [
        ("now", "<i8"),  # the latest time of any accepted record
        ("read", "<i8"),  # of the last reading
        ("before", "<i8"),  # of the reading before that
        ("estimated", "<i8"),  # of the tracker's last step
        ("installed", "<i8"),
        ("ended", "<i8"),  # of the last `failed` or `removed`
        ("suspect", "<i8"),  # of a refused record that the next ones may confirm
        ("switched", "<i8"),  # of the last `stopped` or `started`
        ("stopped", "<i8"),  # this, `started`, `stood` and `standing` belong to `standstill`
        ("started", "<i8"),  # LATEST while the stop lasts
        ("stood", "<i8"),  # µs of earlier stops since `estimated`
        ("signal", "<f8"),
        ("twin", "<f8"),  # an earlier, different signal with the same time
        ("interval_s", "<f8"),
        ("repeats", "<u4"),
        ("strikes", "u1"),
        ("end_kind", "u1"),
        ("switch_kind", "u1"),
        ("standing", "?"),
        ("announced", "?"),  # `installed` comes from an event, not from the first reading
    ]
)

# A machine as it stands after one accepted record.
SEEN = np.dtype(
    [
        ("slot", "<i8"),
        ("step", "<i8"),  # which of the tracker's steps gives its estimate
        ("now", "<i8"),
        ("estimated", "<i8"),
        ("installed", "<i8"),
        ("signal", "<f8"),
        ("interval_s", "<f8"),
        ("warnings", MASK),
        ("kind", "u1"),
        ("flags", "u1"),
    ],
    align=True,
)

_STRIKES = 3  # readings in a row that must contradict a time before it is given up
_USUAL_GAPS = 20  # a gap this many times the usual one is unusual
_LONGEST_STOP = 4  # times `max_gap`


def new_clocks(count: int) -> Rows:
    """The clocks of machines never seen before."""
    clocks = np.zeros(count, CLOCK)
    for name in ("now", "read", "before", "estimated", "installed", "ended", "suspect"):
        clocks[name] = NEVER
    clocks["switched"] = clocks["stopped"] = clocks["started"] = NEVER
    clocks["signal"] = clocks["twin"] = np.nan
    return clocks


def check_order(
    clocks: Rows,
    latest: Floats,
    slots: Ints,
    rows: Rows,
    values: Floats,
    max_gap: int,
    stuck_after: int,
) -> tuple[Codes, Rows, tuple[Ints, Codes, Floats, Floats]]:
    """Advance `clocks`, and each component's `latest` features, in place. `rows` are RECORDs.

    Returns a verdict for each row, a SEEN for each accepted one, and the tracker's arguments.
    """
    most = 2 * len(rows)
    steps = (
        np.empty(most, np.int64),
        np.empty(most, np.uint8),
        np.empty(most),
        np.zeros((most, values.shape[1])),
    )
    verdicts, seen = np.empty(len(rows), np.uint8), np.zeros(len(rows), SEEN)
    accepted, taken = _check(
        clocks, latest, slots, rows, values, max_gap, stuck_after, verdicts, seen, *steps
    )
    step_slots, codes, elapsed_s, features = steps
    arguments = (step_slots[:taken], codes[:taken], elapsed_s[:taken], features[:taken])
    return verdicts, seen[:accepted], arguments


@jit
def _check(
    clocks: Rows,
    latest: Floats,
    slots: Ints,
    rows: Rows,
    values: Floats,
    max_gap: int,
    stuck_after: int,
    verdicts: Codes,
    seen: Rows,
    step_slots: Ints,
    steps: Codes,
    elapsed_s: Floats,
    features: Floats,
) -> tuple[int, int]:
    accepted = taken = 0
    for i in range(len(rows)):
        row, clock = rows[i], clocks[slots[i]]
        if row.kind == READING:
            verdict, flags, install, read = _reading(clock, row, max_gap, stuck_after)
        elif row.kind == INSTALLED:
            verdict, flags, install, read = _installed(clock, row, max_gap)
        elif row.kind in (STOPPED, STARTED):
            verdict, flags, install, read = _switched(clock, row, max_gap), 0, False, False
        else:
            verdict, flags, install, read = _ended(clock, row, max_gap), 0, False, False
        verdicts[i] = verdict
        if verdict != ACCEPTED:
            continue
        clock.now = max(clock.now, row.time)
        if row.kind == READING:
            for k in range(values.shape[1]):
                latest[slots[i], k] = values[i, k]
        if install or not read:
            step_slots[taken], steps[taken] = slots[i], INSTALL if install else HOLD
            elapsed_s[taken] = 0.0
            taken += 1
        if install:
            clock.estimated = clock.installed
        if read:
            step_slots[taken], steps[taken] = slots[i], READ
            elapsed_s[taken] = (clock.read - clock.estimated) / 1e6
            for k in range(values.shape[1]):
                features[taken, k] = latest[slots[i], k]
            clock.estimated = clock.read
            taken += 1
        after = seen[accepted]
        after.slot, after.step, after.kind, after.flags = slots[i], taken - 1, row.kind, flags
        after.now, after.estimated, after.installed = clock.now, clock.estimated, clock.installed
        after.signal, after.interval_s = clock.signal, clock.interval_s
        accepted += 1
    return accepted, taken


@jit
def _jumps(clock: Any, time: int, max_gap: int) -> bool:
    """Whether a time is too far ahead to believe. A second one like it is believed."""
    limit = max(max_gap, _USUAL_GAPS * clock.interval_s * 1e6)
    if clock.read == NEVER or time - clock.now <= limit:
        return False
    if clock.suspect > clock.now and time >= clock.suspect:
        return False
    clock.suspect, clock.strikes = time, 0
    return True


@jit
def _was_ahead(clock: Any, time: int, max_gap: int) -> bool:
    """Whether this reading shows that one earlier record was dated too late."""
    floor = clock.before if time < clock.read else clock.read
    behind = max(clock.read, clock.installed) - time
    if time <= floor or behind <= _USUAL_GAPS * clock.interval_s * 1e6:
        return False
    clock.strikes = clock.strikes + 1 if time > clock.suspect else 1
    clock.suspect = time
    return bool(clock.strikes >= _STRIKES or (floor == NEVER and behind > max_gap))


@jit
def _reading(clock: Any, row: Any, max_gap: int, stuck_after: int) -> tuple[int, int, bool, bool]:
    """The verdict, the flags, whether to start the estimate afresh, and whether to update it."""
    time, flags, restart = row.time, 0, False
    if time == clock.read and (row.signal == clock.signal or row.signal == clock.twin):
        return DUPLICATE, 0, False, False
    if time < clock.read or time < clock.installed:
        if not _was_ahead(clock, time, max_gap):
            return LATE, 0, False, False
        # The wrong time has aged the estimate beyond repair, so it starts again from here.
        flags, restart = REWOUND, True
        clock.read = clock.before if time < clock.read else clock.read
        clock.now, clock.installed = time, min(clock.installed, time)
    elif _jumps(clock, time, max_gap):
        return TIME_JUMP, 0, False, False
    elif clock.suspect > clock.now and time >= clock.suspect and clock.before == NEVER:
        # Two close readings outvote the only earlier one, such as a clock that started in 1970.
        restart = clock.suspect - clock.read > _USUAL_GAPS * float(time - clock.suspect) > 0
        if time > clock.suspect:
            clock.read = clock.suspect
        if restart and not clock.announced:
            clock.installed = time
    if clock.read == NEVER:
        flags |= FIRST
    if clock.installed == NEVER:
        clock.installed = clock.estimated = time
    clock.twin = clock.signal if time == clock.read else np.nan
    if time > clock.read:
        if clock.read != NEVER:
            # A long gap says little about when the next reading will come.
            gap_s, usual_s = (time - clock.read) / 1e6, clock.interval_s
            clock.interval_s = (
                usual_s + (min(gap_s, 3 * usual_s) - usual_s) / 4 if usual_s else gap_s
            )
        clock.before, clock.read = clock.read, time
    clock.repeats = clock.repeats + 1 if row.signal == clock.signal and not restart else 1
    clock.signal, clock.suspect, clock.strikes = row.signal, NEVER, 0
    stuck = stuck_after > 0 and clock.repeats >= max(stuck_after, 2)
    return ACCEPTED, flags | STUCK if stuck else flags, restart, not stuck


@jit
def _installed(clock: Any, row: Any, max_gap: int) -> tuple[int, int, bool, bool]:
    time = row.time
    if clock.announced and time <= clock.installed:
        return DUPLICATE if time == clock.installed else LATE, 0, False, False
    if _jumps(clock, time, max_gap):
        return TIME_JUMP, 0, False, False
    follows = (clock.installed != NEVER and time > clock.installed) or NEVER < clock.ended <= time
    flags = TOOK_SPARE | (row.flags & EMERGENCY) if follows else FIRST_PART
    # Reported late: the last reading is already one of the new part.
    reread = clock.read > time or (clock.read == time and not follows)
    if not reread:
        clock.signal = np.nan
    clock.installed, clock.announced, clock.repeats = time, True, 0
    return ACCEPTED, flags, True, reread


@jit
def _ended(clock: Any, row: Any, max_gap: int) -> int:
    time = row.time
    if time == clock.ended and row.kind == clock.end_kind:
        return DUPLICATE
    if (
        time < clock.ended
        or time < clock.installed
        or (time == clock.installed and clock.announced)
    ):
        return LATE
    if _jumps(clock, time, max_gap):
        return TIME_JUMP
    clock.ended, clock.end_kind = time, row.kind
    if clock.estimated == NEVER:
        clock.estimated = time
    return ACCEPTED


@jit
def _switched(clock: Any, row: Any, max_gap: int) -> int:
    time = row.time
    if time == clock.switched and row.kind == clock.switch_kind:
        return DUPLICATE
    if time < clock.switched:
        return LATE
    if _jumps(clock, time, max_gap * (_LONGEST_STOP if clock.switch_kind == STOPPED else 1)):
        return TIME_JUMP
    clock.switched, clock.switch_kind = time, row.kind
    if clock.estimated == NEVER:
        clock.estimated = time
    return ACCEPTED
