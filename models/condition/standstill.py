"""Keeps the time in which a machine stands still out of its parts' ages.

A machine stands from `stopped` to `started`, in a planned shutdown, and up to each reading that
shows it at rest. Events get lost and plans slip, so readings that show it running overrule both.
A long silence after which it reads as before is taken for a stop too: either it stood, or the time
has done it no harm.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from ...schemas.config.component import Component
from ...schemas.times import DAY, LATEST, NEVER, SECOND
from ..arrays import Ints
from ..jit import jit
from ..maintenance.calendar import Calendars, time_down
from .rest import BEGINS, RESTS, RUNS, UNSTEADY, Others, judge, learn
from .rows import STOPPED
from .rules import Rules

STANDSTILL_FIELDS = [
    ("stopped", "<i8"),  # the latest stop that an event announced
    ("started", "<i8"),  # LATEST while it lasts
    ("stood", "<i8"),  # µs of other standstill since `estimated`, outside planned shutdowns
    ("rested", "<i8"),  # the last reading at rest, or `started`
    ("owed", "<i8"),  # µs of running between `estimated` and the last reading
    ("rest_share", "<f8"),  # of recent time outside planned shutdowns
    ("stops", "<f4"),  # how many there have been lately
    ("usual_step", "<f4"),  # between running readings
    ("last_running", "<f4"),  # the level of the last
    ("standing", "?"),
    ("resting", "?"),  # the last reading was at rest, and no event has come since
]

_RUN_DOWN_S = 600.0  # how long after `stopped` a machine may still turn
_STEPS = 4  # usual steps; a signal that has moved by more in a silence was running
_SHARE_MEMORY = 90 * DAY  # several turns of a duty and standby pair


class Standstill:
    """The planned shutdowns of one component's machines."""

    def __init__(self, component: Component) -> None:
        self.calendars = Calendars(component.shutdowns)
        self._numbers: Ints = np.zeros(0, np.int64)

    def calendar_numbers(self, names: pa.Array) -> Ints:
        """The calendar of each slot."""
        if new := names[len(self._numbers) :].to_pylist():
            self._numbers = np.concatenate([self._numbers, self.calendars.numbers(new)])
        return self._numbers

    def planned(self, names: pa.Array) -> tuple[Ints, Ints]:
        """The calendars' windows, and each slot's number among them."""
        numbers = self.calendar_numbers(names)
        return self.calendars.windows, numbers


@jit
def running(clock: Any, windows: Ints, time: int) -> int:
    """How long (µs) the machine has run from the tracker's last step until this time."""
    return int(time - clock.estimated - clock.stood - _down(clock, windows, clock.estimated, time))


@jit
def switch(clock: Any, windows: Ints, kind: int) -> None:
    """Take a `stopped` or a `started` at the clock's time."""
    if clock.resting:
        _stand(clock, windows, clock.read, clock.now, 0)
    if kind != STOPPED:
        clock.started, clock.rested = min(clock.started, clock.now), clock.now
        clock.standing = False
    elif not is_stopped(clock):
        clock.stood += _unplanned(clock, windows, clock.estimated, clock.now)
        clock.stopped, clock.started, clock.standing = clock.now, LATEST, True
    clock.resting = False


@jit
def take_state(
    clock: Any, row: Any, rules: Rules, windows: Ints, others: Others, repeated: bool
) -> int:
    """Judge an accepted reading as `rest` does, and book the time since the one before it."""
    time, interval = row.time, round(clock.interval_s * SECOND)
    margin = max(interval, round(_RUN_DOWN_S * SECOND))
    planned = time_down(windows, time, time + 1) > 0
    stopped = clock.stopped <= time < clock.started
    rested_s = np.inf if clock.rested == NEVER else (time - clock.rested) / SECOND
    state = judge(clock, row, rules, planned or stopped, others, rested_s)
    overrules = state != RESTS and (planned or stopped)
    if overrules and stopped:
        overrules = is_stopped(clock) and time - clock.stopped > margin and not repeated
        if overrules:
            clock.started = time
        elif time > clock.stopped:
            state = UNSTEADY
    step = abs(row.level - clock.last_running)
    moved = step > _STEPS * clock.usual_step
    if not repeated:
        has_run = clock.has_run
        learn(clock, row, rules, state, np.nan if clock.resting else others[0])
        state = RUNS if state == BEGINS and has_run else state  # the wear that it has shown stays
    if state in (RUNS, BEGINS) and not repeated:
        if step > 0:
            clock.usual_step += (step - clock.usual_step) * (0.1 if clock.usual_step else 1.0)
        clock.last_running = row.level

    if state == RESTS and (clock.resting or not (planned or stopped)):
        _stand(clock, windows, clock.before, time, 0)
    elif clock.lull and not (moved or clock.fault):  # with a fault, its other points were heard
        _stand(clock, windows, clock.before, time, interval)
    if overrules and clock.before != NEVER:  # it has run for as long as it takes to get a reading
        least = min(time - max(clock.before, clock.estimated), interval) + clock.owed
        clock.stood -= max(least - running(clock, windows, time), 0)
    _note_share(clock, windows, time, state != RESTS)
    clock.resting = state == RESTS
    clock.rested = time if clock.resting else clock.rested
    # A reading that was overtaken by the event may be the last before the stop.
    clock.standing = clock.resting or (is_stopped(clock) and clock.stopped - time <= margin)
    return state


@jit
def running_share(clock: Any) -> float:
    """The share of the time ahead in which the machine will run. One stop is no habit."""
    return float(1 - clock.rest_share * min(max(clock.stops - 1, 0.0), 1.0))


@jit
def is_stopped(clock: Any) -> bool:
    """Whether a `stopped` still holds."""
    return bool(clock.started == LATEST)


@jit
def _stand(clock: Any, windows: Ints, first: int, last: int, ran: int) -> None:
    """Take the time between two instants for standstill, but for `ran` of it."""
    first = max(first, clock.estimated)
    if first < last:
        spent = last - first - _down(clock, windows, first, last) - ran
        clock.stood += max(min(spent, running(clock, windows, last)), 0)


@jit
def _note_share(clock: Any, windows: Ints, time: int, runs: bool) -> None:
    first, owed = max(clock.before, clock.installed), running(clock, windows, time)
    gap = time - first - time_down(windows, first, time)
    if gap > 0 and clock.before != NEVER:
        rested = min(max(1 - (owed - clock.owed) / gap, 0.0), 1.0)
        weight = gap / (gap + _SHARE_MEMORY)
        clock.rest_share += (rested - clock.rest_share) * weight
        clock.stops = clock.stops * (1 - weight) + (runs and (clock.resting or rested > 0))
    clock.owed = owed


@jit
def _down(clock: Any, windows: Ints, first: int, last: int) -> int:
    """The standstill (µs) between two instants: as planned, or in the latest stop."""
    return time_down(windows, first, last) + _unplanned(clock, windows, first, last)


@jit
def _unplanned(clock: Any, windows: Ints, first: int, last: int) -> int:
    first, last = max(first, clock.stopped), min(last, clock.started)
    return last - first - time_down(windows, first, last) if first < last else 0
