"""Checks each record against the component's earlier ones, and makes the tracker's steps."""

from typing import Any, cast

import numpy as np

from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import DISMISS, FOUND, HOLD, INSTALL, READ, SERVICE
from ..jit import jit
from ..warnings import (
    AGE_UNKNOWN,
    DEAD_SENSOR,
    FAULT_CODE_WARNING,
    MIXED_SENSORS,
    NO_VALUE,
    SENSOR_FAULTS,
    SILENT,
    STOPPED_WARNING,
    STUCK_SENSOR,
)
from .clocks import ACCEPTED, FAULT_CODE, MIXED, NOTED, take_reading
from .events import forget_past_end, take_event
from .fault_codes import is_fault_code
from .neighbours import note_other_points, others_of
from .repeats import count_repeat, is_precise
from .rest import BEGINS, DEAD, RUNS, forget_levels
from .rows import (
    ABSENT,
    DISMISSED,
    FIRST,
    INSTALLED,
    READING,
    REMARKS,
    SEEN,
    SERVICED,
    STANDING,
    STARTED,
    STOPPED,
    STUCK,
    UNUSABLE,
)
from .rules import Rules
from .sensors import is_mixed, note_zigzag, take_fault
from .standstill import running, running_share, switch, take_state

Steps = tuple[Ints, Codes, Floats, Floats, Floats]  # the arguments of `Tracker.track`
Planned = tuple[Ints, Ints]  # as `Standstill.planned` gives them


def check_order(
    clocks: Rows,
    latest: Floats,
    slots: Ints,
    rows: Rows,
    values: Floats,
    rules: Rules,
    planned: Planned,
) -> tuple[Codes, Rows, Steps]:
    """Advance `clocks`, and each component's `latest` running features, in place, by some RECORDs.

    Returns a verdict for each row, a SEEN for each that is accepted or shows a new sensor fault,
    and the tracker's steps, in running time.
    """
    most = 3 * len(rows)
    steps = (
        np.empty(most, np.int64),
        np.empty(most, np.uint8),
        np.zeros(most),
        np.zeros((most, values.shape[1])),
        np.empty(most),
    )
    verdicts, seen = np.empty(len(rows), np.uint8), np.zeros(len(rows), SEEN)
    shown, taken = _check(
        clocks, latest, slots, rows, values, rules, planned, verdicts, seen, steps
    )
    return verdicts, seen[:shown], cast(Steps, tuple(column[:taken] for column in steps))


@jit
def _check(
    clocks: Rows,
    latest: Floats,
    slots: Ints,
    rows: Rows,
    values: Floats,
    rules: Rules,
    planned: Planned,
    verdicts: Codes,
    seen: Rows,
    steps: Steps,
) -> tuple[int, int]:
    (calendars, numbers), (step_slots, codes, elapsed_s, features, step_others) = planned, steps
    shown, taken = 0, 0
    for i in range(len(rows)):
        slot = slots[i]
        row, clock, windows = rows[i], clocks[slot], calendars[numbers[slot]]
        kind, flags, state, others = row.kind, 0, 0, np.nan
        install = read = blind = coded = False
        for k in range(values.shape[1] if kind == READING else 0):
            coded |= is_fault_code(values[i, k], latest[slot, k])
        if coded or kind in (ABSENT, UNUSABLE):
            verdicts[i], kind = FAULT_CODE if coded else NOTED, UNUSABLE
            if row.kind == ABSENT:
                note_other_points(clock, row)
            if not take_fault(clock, row.time, _fault_of(row), rules):
                continue
        elif kind == READING:
            clock.precise = clock.precise or is_precise(values, i)
            same = row.signal == clock.signal
            forget_past_end(clock, row, rules)
            verdicts[i], flags, install = take_reading(clock, row, rules.max_gap)
            if verdicts[i] != ACCEPTED:
                continue
            clock.now = max(clock.now, row.time)
            if install:
                clock.estimated, clock.stood, clock.owed = clock.installed, 0, 0
            state, read, others = _weigh(clock, row, rules, windows, same and not install)
            if state in (RUNS, BEGINS):
                note_zigzag(clock, row.signal)
                clock.running_signal = row.signal
                for k in range(values.shape[1]):
                    latest[slot, k] = values[i, k]
            if state == BEGINS:
                install, clock.estimated, clock.stood = True, row.time, 0
            blind = not (read or rules.learns or clock.resting)
        else:
            verdicts[i], flags, install, read = take_event(clock, row, rules.max_gap)
            if verdicts[i] != ACCEPTED:
                continue
            if kind not in REMARKS:
                clock.now = max(clock.now, row.time)
            if kind in (STOPPED, STARTED):
                switch(clock, windows, kind)
            if install:
                clock.estimated, clock.stood, clock.owed = clock.installed, 0, 0
                read = read and not (clock.resting or clock.fault)
                clock.running_signal = clock.signal if read else np.nan
            if kind == INSTALLED and install and np.isnan(clock.rest_level):
                forget_levels(clock)  # the new part may be far quieter than the old one ever was

        first = taken
        if install or not (read or blind):
            still = SERVICE if kind == SERVICED else DISMISS if kind == DISMISSED else HOLD
            codes[taken] = INSTALL if install else still
            taken += 1
        if (install or flags & FIRST) and not clock.announced:
            codes[taken] = FOUND
            taken += 1
        if read or blind:
            codes[taken], elapsed_s[taken] = READ, max(running(clock, windows, clock.read), 0) / 1e6
            for k in range(values.shape[1]):
                features[taken, k] = latest[slot, k] if read else np.nan
            clock.estimated, clock.stood, clock.owed = clock.read, 0, 0
            taken += 1
        for step in range(first, taken):
            step_slots[step], step_others[step] = slot, others
        after = seen[shown]
        after.slot, after.step, after.record, after.time = slot, taken - 1, i, row.time
        after.kind, after.flags, after.state = kind, flags, state
        after.warnings = (0 if clock.announced else AGE_UNKNOWN) | (
            MIXED_SENSORS if clock.twins >= MIXED or is_mixed(clock) else 0
        )
        _show(clock, windows, after)
        shown += 1
    return shown, taken


@jit
def _weigh(
    clock: Any, row: Any, rules: Rules, windows: Ints, same: bool
) -> tuple[int, bool, float]:
    """What an accepted reading shows, whether it is evidence of wear, and its `others`."""
    others, together = others_of(clock, row)
    rested = clock.resting
    state = take_state(clock, row, rules, windows, (others, together), same)
    clock.fault = DEAD_SENSOR if state == DEAD else 0
    if state not in (RUNS, BEGINS) and (state == DEAD or clock.standing or not same):
        clock.repeats, clock.stuck = 0, False  # at rest, readings do repeat
        return state, False, np.nan
    evidence = count_repeat(clock, same, rules.stuck_after) and state in (RUNS, BEGINS)
    return state, evidence, np.nan if rested and not together else others


@jit
def _fault_of(row: Any) -> int:
    if row.kind == ABSENT:
        return SILENT
    if row.kind == UNUSABLE and not row.signal > 0:
        return DEAD_SENSOR if row.signal == 0 else NO_VALUE
    return FAULT_CODE_WARNING


@jit
def show(clocks: Rows, planned: Planned, seen: Rows) -> None:
    """Fill in rows that stand for no record. They have their `slot` and their last `warnings`."""
    for i in range(len(seen)):
        slot = seen[i].slot
        _show(clocks[slot], planned[0][planned[1][slot]], seen[i])


@jit
def _show(clock: Any, windows: Ints, row: Any) -> None:
    """`estimated` is moved on by the standstill since, so `now` less it is running time."""
    until = max(clock.read, clock.estimated) if clock.resting else clock.now
    row.now, row.estimated = clock.now, clock.now - running(clock, windows, until)
    row.installed, row.ended = clock.installed, clock.ended
    row.signal, row.interval_s = clock.signal, clock.interval_s
    row.running_signal = clock.running_signal
    row.running_share = running_share(clock)
    row.held = clock.read > clock.estimated or clock.fault != 0
    row.warnings = row.warnings & ~(STOPPED_WARNING | SENSOR_FAULTS) | clock.fault
    if clock.standing:
        row.flags |= STANDING
        row.warnings |= STOPPED_WARNING
    elif clock.stuck or clock.fault == DEAD_SENSOR:
        row.flags |= STUCK
        row.warnings |= STUCK_SENSOR if clock.stuck else 0
