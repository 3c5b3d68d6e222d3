"""Tells a machine at rest from one that runs.

An event or a planned shutdown decides first, then the speed, then the machine's other points, and
last its own two levels. A stopped machine reads its neighbours, so those levels are learnt for each
machine. They are logarithms, and NaN until they are known.

The levels fail where rest reads half as much as running, and where a machine runs at a third of its
usual level. There it takes the speed or the events.
"""

import math
from typing import Any

import numpy as np

from ..jit import jit
from ..warnings import DEAD_SENSOR
from .rules import Rules

# UNSTEADY runs, but is no evidence yet. BEGINS shows that its level so far was that of rest.
RUNS, RESTS, DEAD, UNSTEADY, BEGINS = range(5)

Others = tuple[float, bool]  # as `others_of` gives them

LEVEL_FIELDS = [
    ("running_level", "<f4"),  # while its parts are sound
    ("rest_level", "<f4"),
    ("last_level", "<f4"),  # of the last running reading
    ("others_level", "<f4"),  # of the machine's other points while it runs
    ("usual_speed", "<f4"),  # no logarithm
]
REST_FIELDS = [
    *LEVEL_FIELDS,
    ("scatter", "<f4"),  # the mean step between running readings
    ("levels", "u1"),  # running readings so far
    ("highs", "<f4"),  # recent readings that suggest BEGINS
    ("unsteady", "u1"),  # readings since the last rest that may yet be held back
    ("signed", "?"),  # it has been zero or less while running, so it is no amplitude
    ("dropout", "?"),  # the last reading was low against its speed
    ("has_run", "?"),  # as its level or its speed has shown
    ("speed_varies", "?"),  # else it may be the nameplate's, or the mains frequency
]

_HALF, _THIRD, _EIGHTH = math.log(2), math.log(3), math.log(8)
_QUIET = math.log(2.5)  # a level this far below the typical one may be that of rest
_SLOW = 0.25  # of the usual speed
_ENOUGH = 3  # readings that make a level
_SCATTERS = 4  # a smaller change may be noise
_SLOWLY, _SOON = 0.02, 0.1  # how far one reading moves a level towards itself
_FADE = 0.25  # of a high reading, with each low one: on a route the two may take turns
_WARM_UP_S = 3 * 3600.0


@jit
def judge(clock: Any, row: Any, rules: Rules, told: bool, others: Others, rested_s: float) -> int:
    """What a reading shows. `told`: an event or the plan says that the machine stands.

    `rested_s` is the time since the last sign of rest.
    """
    speed, level = abs(row.speed), _level(row)
    slow = speed == 0 or speed < _SLOW * clock.usual_speed
    clock.speed_varies |= abs(speed - clock.usual_speed) > 0.05 * clock.usual_speed
    turns = speed > 0 and not slow and (clock.speed_varies or row.level == 0)
    lowest = row.signal < rules.idle_below or row.level < rules.floor
    loud = clock.has_run and level > clock.running_level - _HALF / 3
    quiet = level < np.fmax(clock.running_level, rules.typical) - _HALF and not loud
    quiet = quiet or lowest or row.signal == 0
    # Events get lost and tachometers fail, so a machine that is as loud as ever runs.
    if told and quiet and not turns:
        return RESTS
    if slow and (quiet or (clock.usual_speed > 0 and not rules.by_level)):
        return RESTS
    if lowest or _is_low(clock, level, rules, others[0]):
        usual = rules.typical if math.isnan(clock.others_level) else clock.others_level
        # Points that were last heard a round ago may not have seen this stop yet.
        current = others[1] or clock.resting or clock.fault == DEAD_SENSOR
        if not (turns or (current and others[0] > usual - _HALF / 2)):
            # A speed that never varies may be the nameplate's, so it vouches for one reading only.
            dropout = speed > 0 and not (lowest or slow or clock.resting or clock.dropout)
            clock.dropout = dropout
            return UNSTEADY if dropout else RESTS
        dead = row.signal == 0 or row.level < rules.floor or level < clock.running_level - _EIGHTH
        return DEAD if dead else RUNS
    clock.dropout = False
    if _is_first_run(clock, level, speed, rules):
        clock.highs += 1
        return BEGINS if clock.highs > _ENOUGH - 1 else UNSTEADY
    clock.highs = max(clock.highs - _FADE, 0.0)
    unusual = abs(level - clock.last_level) > _SCATTERS * clock.scatter
    return UNSTEADY if clock.unsteady and rested_s <= _WARM_UP_S and unusual else RUNS


@jit
def learn(clock: Any, row: Any, rules: Rules, state: int, others: float) -> None:
    """Take a judged reading into the machine's levels."""
    speed, level = abs(row.speed), _level(row)
    if state == RESTS:
        clock.rest_level = _towards(clock.rest_level, max(level, -30.0), _SOON)
        return
    if state == UNSTEADY and clock.unsteady:
        clock.unsteady -= 1
    if state == BEGINS:
        rest_level = clock.running_level
        forget_levels(clock)
        clock.rest_level, clock.highs, clock.usual_speed = rest_level, 0, np.nan
        clock.levels, clock.last_level = _ENOUGH - 1, level
    elif state != RUNS:
        return
    if speed > 0:
        usual = clock.usual_speed
        clock.usual_speed = _towards(usual, np.fmin(speed, 2 * usual), _SOON)
    clock.signed |= row.level <= 0
    if not rules.by_level or not row.level > 0:
        return
    if clock.levels:
        step = min(abs(level - clock.last_level), _THIRD)
        clock.scatter += (step - clock.scatter) * max(1 / clock.levels, _SLOWLY)
    clock.levels, clock.last_level, clock.unsteady = min(clock.levels + 1, 255), level, _ENOUGH
    clock.running_level = _sound(clock.running_level, level, clock.levels)
    clock.others_level = _sound(clock.others_level, others, clock.levels)
    clock.has_run |= state == BEGINS or (
        clock.levels >= _ENOUGH and clock.running_level > rules.typical - _QUIET
    )


@jit
def forget_levels(clock: Any) -> None:
    """What the machine reads while it runs is to be learnt again."""
    clock.running_level = clock.last_level = clock.others_level = np.nan
    clock.levels, clock.scatter = 0, 0.0


@jit
def _is_low(clock: Any, level: float, rules: Rules, others: float) -> bool:
    if clock.signed:
        return False
    own = clock.running_level
    if rules.floor > 0 and not clock.has_run and level < rules.typical - _EIGHTH:
        return True
    if clock.levels < 2 or level >= own - _SCATTERS * clock.scatter:
        return False
    if level < own - _HALF and level < clock.rest_level + _HALF:
        return True
    # A part that was first seen worn falls to the typical level when it is replaced, not below.
    sound = np.fmin(own, rules.typical)
    fall = _THIRD if math.isnan(clock.rest_level) else _QUIET
    fall = _HALF if others < clock.others_level - _THIRD else fall
    return bool(level < sound - fall)


@jit
def _is_first_run(clock: Any, level: float, speed: float, rules: Rules) -> bool:
    """Whether a very quiet machine leaps to about the typical level."""
    if clock.signed or not clock.levels or _SLOW * speed < clock.usual_speed:
        return False
    leap = level - np.fmax(clock.last_level, clock.running_level)
    quiet = clock.running_level < rules.typical - _QUIET
    return bool(quiet and leap > _THIRD and abs(level - rules.typical) < _THIRD)


@jit
def _level(row: Any) -> float:
    return float(np.log(abs(row.level)))


@jit
def _sound(mean: float, level: float, count: int) -> float:
    """A running level after one more reading. It starts from the lowest of the first few."""
    if level > mean + _HALF:  # wear must not raise it, or the next part would seem at rest
        return mean
    return _towards(mean, level, 1.0 if count <= _ENOUGH and level < mean else _SLOWLY)


@jit
def _towards(mean: float, value: float, rate: float) -> float:
    if math.isnan(mean) or math.isnan(value):
        return float(np.fmin(mean, value))
    return mean + (value - mean) * rate
