"""After which of a machine's records its advice is worked out afresh.

Every reading updates the model. The advice costs several times as much and looks hours or days
ahead, so for a machine that is read every few seconds it is not weighed each time.
"""

import numpy as np

from ...schemas.part import Part
from ...schemas.times import SECOND
from ..arrays import Codes, Ints, Rows
from ..jit import jit
from .frames import NEVER, READING, REWOUND

_LONGEST_S = 60.0
_SHARE = 0.01  # of the time that the advice leaves to act in


def advise_every(part: Part) -> int:
    """How long (µs) advice may stand while the stage does not change."""
    if part.stop_updating:
        return 0
    notice_s = np.inf if part.costs.planned is None else part.notice_s
    return round(min(_LONGEST_S, _SHARE * min(notice_s, part.review_every_s)) * SECOND)


@jit
def moments(notices: Rows, seen: Rows, stages: Codes, renewed: Codes, periods: Ints) -> Ints:
    """The rows with an event or a new stage, and each machine's first in any of the `periods`.

    It notes its choices in `notices`, so they owe nothing to where a batch ends.
    """
    chosen, count = np.empty(len(seen), np.int64), 0
    for i in range(len(seen)):
        row = seen[i]
        notice, now = notices[row.slot], row.now
        usual = row.kind == READING and not renewed[i] and not row.flags & REWOUND
        if usual and now < notice.quiet_until and stages[i] == notice.estimated_stage:
            continue
        notice.estimated_stage, notice.quiet_until = stages[i], NEVER
        if row.kind == READING and periods.min() > 0:
            notice.quiet_until = now + periods[0]
            for period in periods:
                notice.quiet_until = min(notice.quiet_until, (now // period + 1) * period)
        chosen[count] = i
        count += 1
    return chosen[:count]
