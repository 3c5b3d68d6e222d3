"""Each component's last published stage and advice, and which rows bring news.

Every reading updates the model. Advice costs several times as much and looks hours or days ahead,
so for a component that is read every few seconds it is not worked out each time.
"""

import numpy as np

from ....models.arrays import Codes, Floats, Ints, Rows
from ....models.interfaces import FAILED, IDLE
from ....models.jit import jit
from ....models.maintenance.action_rule import stand_by_advice
from ....schemas.config.part import Part
from ....schemas.times import NEVER, SECOND
from ..messages import FAILED_EVENT, FIRST_PART, INSTALLED, READING, REFRESH, REMOVED, REWOUND

ADVICE_STATE = np.dtype(
    [
        ("order_at", "<i8"),  # fixed once `action` has turned; NEVER before
        ("replace_at", "<i8"),
        ("read", "<i8"),  # the time of the last reading among the `moments`
        ("quiet_until", "<i8"),  # a reading before this is among them only if it has news
        ("published", "<i8"),  # of the last health record
        ("serial", "<i8"),  # reports to plan so far
        ("urgency_s", "<f4"),  # the median life last published
        ("life_number", "<u4"),
        ("sequence", "<u4"),  # earlier health records with the time `published`
        ("rewinds", "<u4"),
        ("stage", "u1"),
        ("estimated_stage", "u1"),  # the tracker's, whatever an event has imposed
        ("action", "u1"),
        ("ended", "u1"),  # the stage that an event imposed, or 0
        ("fixed", "u1"),  # `stop_updating` has fixed both dates, and they alone set the action
    ]
)


def new_advice_states(count: int) -> Rows:
    """The notices of machines never seen before."""
    notices = np.zeros(count, ADVICE_STATE)
    for name in ("order_at", "replace_at", "read", "quiet_until", "published"):
        notices[name] = NEVER
    notices["urgency_s"] = np.inf
    return notices


@jit
def advance_advice(
    notices: Rows,
    seen: Rows,
    stages: Codes,
    renewed: Codes,
    actions: Codes,
    final_s: Floats,
    periods: tuple[int, int, int, int],
    chosen: Rows,
    publishes: Codes,
    reports: Codes,
) -> int:
    """Advance `notices` in place, and flag the rows to publish as health and to report to plan.

    `periods` is the notice and the periods of publishing, reporting and review, in µs.
    `final_s` is the adviser's `final_schedule`, a row a reading; it has no rows where that is off.
    Copies the notice of each flagged row into `chosen`, and returns their number.
    """
    notice_period, publish_every, report_every, review_every = periods
    count, no_dates = 0, np.empty(0)
    for i in range(len(seen)):
        row = seen[i]
        notice, now = notices[row.slot], row.now
        stage_before, action_before = notice.stage, notice.action
        new_part = renewed[i] or (row.kind == INSTALLED and not row.flags & FIRST_PART)
        rewound = row.flags & REWOUND
        if new_part:
            notice.life_number += 1
            notice.ended = 0
        elif row.kind == FAILED_EVENT or row.kind == REMOVED:
            notice.ended = FAILED if row.kind == FAILED_EVENT else IDLE
        stage = notice.ended or stages[i]

        fixed_s = final_s[i] if len(final_s) else no_dates
        afresh = bool(new_part or rewound)
        reading = (now, row.interval_s, stage, actions[i])
        stand_by_advice(notice, *reading, afresh, fixed_s, notice_period, review_every)
        action = notice.action

        changed = new_part or rewound or stage != stage_before or action != action_before
        publish, report = changed, changed or row.kind != READING
        if row.kind == READING:
            last, notice.read = notice.read, now
            publish |= publish_every == 0 or now // publish_every != last // publish_every
            report |= now // report_every != last // report_every
            report |= now // review_every != last // review_every
        elif row.kind == REFRESH or (row.kind == INSTALLED and notice.read == NEVER):
            publish = False  # there is nothing to show before the first reading
        if rewound:
            notice.rewinds += 1
        if publish:
            notice.sequence = notice.sequence + 1 if now == notice.published else 0
            notice.published = now
        if report:
            notice.serial += 1
        publishes[i], reports[i] = publish, report
        if publish or report:
            chosen[count] = notice
            count += 1
    return count


_LONGEST_S = 60.0
_SHARE = 0.01  # of the time that the advice leaves to act in


def advise_every(part: Part) -> int:
    """How long (µs) advice may stand while the stage does not change."""
    if part.stop_updating:
        return 0
    notice_s = np.inf if part.costs.planned is None else part.notice_s
    return round(min(_LONGEST_S, _SHARE * min(notice_s, part.review_every_s)) * SECOND)


@jit
def rows_to_advise(notices: Rows, seen: Rows, stages: Codes, renewed: Codes, periods: Ints) -> Ints:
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
