"""Checks each record against the component's earlier ones, and makes the tracker's steps."""

import numpy as np

from ....models.arrays import Codes, Floats, Ints, Rows
from ....models.interfaces import FOUND, HOLD, INSTALL, READ
from ....models.jit import jit
from ....models.signals.fault_codes import is_fault_code
from ....models.warnings import AGE_UNKNOWN, MASK, MIXED_SENSORS
from ..messages import FIRST, INSTALLED, READING, STARTED, STOPPED
from .clocks import (
    ACCEPTED,
    FAULT_CODE,
    MIXED,
    Rules,
    take_ended,
    take_installed,
    take_reading,
    take_switched,
)
from .repeats import is_precise

RECORD = np.dtype([("time", "<i8"), ("signal", "<f8"), ("kind", "u1"), ("flags", "u1")], align=True)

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
        ("held", "?"),  # the last reading was no evidence, so the estimate is from before it
        ("kind", "u1"),
        ("flags", "u1"),
    ],
    align=True,
)


def check_order(
    clocks: Rows,
    latest: Floats,
    slots: Ints,
    rows: Rows,
    values: Floats,
    rules: Rules,
) -> tuple[Codes, Rows, tuple[Ints, Codes, Floats, Floats]]:
    """Advance `clocks`, and each component's `latest` features, in place. `rows` are RECORDs.

    Returns a verdict for each row, a SEEN for each accepted one, and the tracker's arguments.
    """
    most = 3 * len(rows)
    steps = (
        np.empty(most, np.int64),
        np.empty(most, np.uint8),
        np.empty(most),
        np.zeros((most, values.shape[1])),
    )
    verdicts, seen = np.empty(len(rows), np.uint8), np.zeros(len(rows), SEEN)
    accepted, taken = _check(clocks, latest, slots, rows, values, rules, verdicts, seen, *steps)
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
    rules: Rules,
    verdicts: Codes,
    seen: Rows,
    step_slots: Ints,
    steps: Codes,
    elapsed_s: Floats,
    features: Floats,
) -> tuple[int, int]:
    accepted, taken, max_gap = 0, 0, rules.max_gap
    for i in range(len(rows)):
        row, clock = rows[i], clocks[slots[i]]
        if row.kind == READING:
            verdicts[i] = ACCEPTED
            for k in range(values.shape[1]):
                if is_fault_code(values[i, k], latest[slots[i], k]):
                    verdicts[i] = FAULT_CODE
            if verdicts[i] == FAULT_CODE:
                continue
            clock.precise = clock.precise or is_precise(values, i)
            verdict, flags, install, read = take_reading(clock, row, rules)
        elif row.kind == INSTALLED:
            verdict, flags, install, read = take_installed(clock, row, max_gap)
        elif row.kind in (STOPPED, STARTED):
            verdict, flags, install, read = take_switched(clock, row, max_gap), 0, False, False
        else:
            verdict, flags, install, read = take_ended(clock, row, max_gap), 0, False, False
        verdicts[i] = verdict
        if verdict != ACCEPTED:
            continue
        clock.now = max(clock.now, row.time)
        if row.kind == READING:
            for k in range(values.shape[1]):
                latest[slots[i], k] = values[i, k]
        blind = row.kind == READING and not read and not rules.learns
        read = read or blind
        if install or not read:
            step_slots[taken], steps[taken] = slots[i], INSTALL if install else HOLD
            elapsed_s[taken] = 0.0
            taken += 1
        if install:
            clock.estimated = clock.installed
        if (install or flags & FIRST) and not clock.announced:
            step_slots[taken], steps[taken], elapsed_s[taken] = slots[i], FOUND, 0.0
            taken += 1
        if read:
            step_slots[taken], steps[taken] = slots[i], READ
            elapsed_s[taken] = (clock.read - clock.estimated) / 1e6
            for k in range(values.shape[1]):
                features[taken, k] = np.nan if blind else latest[slots[i], k]
            clock.estimated = clock.read
            taken += 1
        after = seen[accepted]
        after.slot, after.step, after.kind, after.flags = slots[i], taken - 1, row.kind, flags
        after.now, after.estimated, after.installed = clock.now, clock.estimated, clock.installed
        after.signal, after.interval_s = clock.signal, clock.interval_s
        after.held = clock.read > clock.estimated
        after.warnings = (0 if clock.announced else AGE_UNKNOWN) | (
            MIXED_SENSORS if clock.twins >= MIXED else 0
        )
        accepted += 1
    return accepted, taken
