"""Whether a machine's event is believed, and how it moves a component's clock."""

from typing import Any

import numpy as np

from ...schemas.times import DAY, NEVER, SECOND
from ..jit import jit
from .clocks import ACCEPTED, DUPLICATE, LATE, OVERTAKEN, TIME_JUMP, UNDATED, is_undated, jumps
from .rows import (
    EMERGENCY,
    FAILED_EVENT,
    FIRST_PART,
    INSTALLED,
    REMOVED,
    REWOUND,
    STARTED,
    STOPPED,
    TIMELY,
    TOOK_SPARE,
)
from .rules import Rules

_OFF_SEASON = 2  # times `max_gap`; by default that still refuses a date mistyped by a year
_LATEST_REPORT_S = 7 * 86400.0  # paperwork may take a week; later readings outweigh older news
_WRONG_ZONE = 26 * 3600 * SECOND  # the most that two time zones differ by


@jit
def take_event(clock: Any, row: Any, max_gap: int) -> tuple[int, int, bool, bool]:
    """The verdict, the flags, whether to start the estimate afresh, and whether to update it."""
    if is_undated(clock, row.time):
        return UNDATED, 0, False, False
    max_gap *= 1 if clock.standing else _OFF_SEASON
    if row.kind == INSTALLED:
        return _take_installed(clock, row, max_gap)
    if row.kind in (FAILED_EVENT, REMOVED):
        verdict = _take_ended(clock, row, max_gap)
    elif row.kind in (STOPPED, STARTED):
        verdict = _take_switched(clock, row, max_gap)
    else:
        verdict = _take_remark(clock, row)
    if verdict == ACCEPTED and clock.estimated == NEVER:
        clock.now = clock.estimated = row.time
    return verdict, 0, False, False


@jit
def forget_past_end(clock: Any, row: Any, rules: Rules) -> None:
    """A machine that runs at its first reading has been mended since a failure before that."""
    runs = row.signal >= max(rules.idle_below, rules.floor)
    if clock.read == NEVER and runs and clock.installed < clock.ended < row.time - DAY:
        clock.installed = clock.claimed = clock.ended = NEVER
        clock.announced = False


@jit
def _take_installed(clock: Any, row: Any, max_gap: int) -> tuple[int, int, bool, bool]:
    """FIRST_PART on the row asks for no spare. On the result it says that no life has ended."""
    time, only_date = row.time, row.flags & FIRST_PART != 0
    if clock.announced and time in (clock.installed, clock.claimed):
        return DUPLICATE, 0, False, False
    earlier = clock.announced and time < clock.installed
    corrects = clock.announced and _corrects(clock, time)
    if earlier and not corrects and not only_date:
        return LATE, 0, False, False
    if jumps(clock, time, max_gap):
        return TIME_JUMP, 0, False, False
    refills = NEVER < clock.ended <= time and (clock.ended > clock.installed or not clock.announced)
    unwatched = clock.first != NEVER and time <= clock.first
    watched = clock.before != NEVER and clock.read >= clock.installed
    if corrects:
        flags = FIRST_PART if watched else FIRST_PART | REWOUND
    elif only_date:
        flags = 0 if refills else FIRST_PART
    elif refills or (NEVER < clock.installed < time and not unwatched):
        flags = TOOK_SPARE | (row.flags & EMERGENCY)
    else:
        flags = FIRST_PART
    if earlier:
        clock.now = max(clock.read, clock.ended, clock.switched)
    elif not corrects:
        clock.replaced = clock.installed
    clock.installed, clock.announced = time, True
    clock.claimed = NEVER if row.flags & TIMELY else time
    if flags == FIRST_PART and watched:  # the wear seen is this part's, and only its age is news
        clock.estimated = max(clock.estimated, time)
        return ACCEPTED, flags, False, False
    # Reported late: the last reading is already one of the new part.
    reread = clock.read > time or (clock.read == time and flags == FIRST_PART)
    if not reread:
        clock.signal = np.nan
    clock.repeats, clock.stuck = 0, False
    return ACCEPTED, flags, True, reread


@jit
def _corrects(clock: Any, time: int) -> bool:
    """Whether this is the right date of a replacement that was dated beyond the readings."""
    ahead = clock.read != NEVER and max(clock.read, time) < clock.claimed and clock.ended <= time
    near = clock.read <= time < clock.installed or abs(clock.installed - time) <= _WRONG_ZONE
    return bool(ahead and near and time > clock.replaced)


@jit
def _is_overtaken(clock: Any, time: int) -> bool:
    """Whether the readings have gone on for so long since that an event is not about today."""
    patience_s = max(_LATEST_REPORT_S, 3 * clock.interval_s)
    return bool(clock.read > time and clock.read - time > patience_s * SECOND)


@jit
def _take_ended(clock: Any, row: Any, max_gap: int) -> int:
    time = row.time
    if time == clock.ended and row.kind == clock.end_kind:
        return DUPLICATE
    if (
        time < clock.ended
        or time < clock.installed
        or (time == clock.installed and clock.announced)
    ):
        return LATE
    if time < clock.first or _is_overtaken(clock, time):
        return OVERTAKEN
    if jumps(clock, time, max_gap):
        return TIME_JUMP
    clock.ended, clock.end_kind = time, row.kind
    return ACCEPTED


@jit
def _take_switched(clock: Any, row: Any, max_gap: int) -> int:
    time = row.time
    if time == clock.switched and row.kind == clock.switch_kind:
        return DUPLICATE
    if time < clock.switched:
        return LATE
    if row.kind == STOPPED and _is_overtaken(clock, time):
        return OVERTAKEN
    if jumps(clock, time, max_gap):
        return TIME_JUMP
    clock.switched, clock.switch_kind = time, row.kind
    return ACCEPTED


@jit
def _take_remark(clock: Any, row: Any) -> int:
    """`serviced`, `dismissed` or `acknowledged`. These move no clock, so none can harm it."""
    if clock.announced and row.time < min(clock.installed, clock.read):
        return LATE
    return OVERTAKEN if _is_overtaken(clock, row.time) else ACCEPTED
