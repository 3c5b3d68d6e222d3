"""What a machine's other points read, and its speed.

The rows of different components do not keep their order on the way to the update stage. So each
row carries what its own message says of the machine, and a message that is for other points alone
reaches a component as an ABSENT row. Nothing then depends on where a batch ends.
"""

import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from ...schemas.config.component import Component
from ...schemas.times import SECOND
from ..arrays import Floats, Ints, Rows
from ..jit import jit
from .fault_codes import is_fault_code
from .rows import BESIDE
from .rules import typical_signal

# Features that show whether a machine turns, the best first.
SPEEDS = tuple(
    spelling
    for name in ("rpm", "speed", "hz", "current", "amps")
    for spelling in (name, name.title(), name.upper())
)
NEIGHBOUR_FIELDS = [
    ("heard_at", "<i8"),  # of the first of the ABSENT rows in `heard`
    ("heard_sum", "<f8"),
    ("heard", "<u2"),
]

MOST_POINTS = 16  # the bits of a mask
_ALIKE = 5.0  # points whose typical signals differ by more measure different things
TOGETHER = 36 * 3600 * SECOND  # so that yesterday's reading counts, and last month's does not


def speed_name(names: Container[str], signals: Container[str]) -> str | None:
    """Which of these features is the speed. One that is watched for wear is not."""
    return next((name for name in SPEEDS if name in names and name not in signals), None)


def alike_points(components: Sequence[Component]) -> Ints:
    """For each of a machine's components, a mask of the others that measure the same thing."""
    masks = np.zeros(len(components), np.int64)
    typical = [typical_signal(component.model) for component in components[:MOST_POINTS]]
    for k, own in enumerate(typical):
        for j, other in enumerate(typical):
            same = components[k].model == components[j].model
            if j != k and (same or own / _ALIKE < other < own * _ALIKE):
                masks[k] |= 1 << j
    return masks


def beside(points: Floats, alike: int, speed: Floats) -> Rows:
    """A BESIDE for each row of `points`, which has a column for each of a machine's components.

    `alike` masks one component's other points.
    """
    rows = np.zeros(len(speed), BESIDE)
    rows["points"] = alike
    _fill(rows, points, alike, speed)
    return rows


@jit
def _fill(rows: Rows, points: Floats, alike: int, speed: Floats) -> None:
    for i in range(len(rows)):
        row = rows[i]
        row.speed = speed[i] if abs(speed[i]) < 1e30 else np.nan
        for k in range(min(points.shape[1], MOST_POINTS)):
            value = points[i, k]
            if alike >> k & 1 and value > 0 and not is_fault_code(value, np.nan):
                row.others += math.log(value)
                row.heard |= 1 << k


@jit
def note_other_points(clock: Any, row: Any) -> None:
    """Note what an ABSENT row says of other points. One that is heard again starts a new round."""
    if not clock.heard or clock.heard & row.heard or abs(row.time - clock.heard_at) > TOGETHER:
        clock.heard, clock.heard_sum, clock.heard_at = 0, 0.0, row.time
    clock.heard |= row.heard
    clock.heard_sum += row.others


@jit
def others_of(clock: Any, row: Any) -> tuple[float, bool]:
    """The mean logarithm of the other points for a reading, and whether all are of its own round.

    Points that come in separate messages count with their latest readings.
    """
    heard, total, age = row.heard, row.others, 0
    if clock.heard and not clock.heard & heard:
        heard, total = heard | clock.heard, total + clock.heard_sum
        age = abs(row.time - clock.heard_at)
    clock.heard = 0
    if not heard or heard != row.points or age > TOGETHER:
        return np.nan, True
    count = 0
    for k in range(MOST_POINTS):
        count += heard >> k & 1
    return total / count, age <= clock.interval_s * SECOND / 2
