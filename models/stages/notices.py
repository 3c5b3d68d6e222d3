"""What has been said about each machine, and when there is something new to say."""

import numpy as np

from ...schemas.times import SECOND
from ..arrays import Codes, Floats, Rows
from ..interfaces import DEGRADING, FAILED, IDLE, ORDER, REPLACE, RUN
from ..jit import jit
from .frames import (
    FAILED_EVENT,
    FIRST_PART,
    INSTALLED,
    NEVER,
    READING,
    REFRESH,
    REMOVED,
    REWOUND,
)

FARTHEST_ADVICE_S = 200 * 365 * 86400.0
NOTICE = np.dtype(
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


def new_notices(count: int) -> Rows:
    """The notices of machines never seen before."""
    notices = np.zeros(count, NOTICE)
    for name in ("order_at", "replace_at", "read", "quiet_until", "published"):
        notices[name] = NEVER
    notices["urgency_s"] = np.inf
    return notices


@jit
def announce(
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
    count = 0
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

        # Advice stands for the rest of a life, unless what it rested on is withdrawn.
        floor = action_before
        if new_part or rewound:
            floor = RUN
        elif stage < stage_before and stage_before in (DEGRADING, FAILED):
            floor = min(floor, ORDER)
        action = max(floor, actions[i])
        if notice.ended:
            action = REPLACE if notice.ended == FAILED else RUN
        if len(final_s) == 0 or new_part or rewound or notice.ended or stage == FAILED:
            notice.fixed = 0
        elif not notice.fixed and action < REPLACE and final_s[i, 1] < FARTHEST_ADVICE_S:
            notice.fixed, notice.replace_at = 1, now + int(final_s[i, 1]) * SECOND
            if floor == RUN:
                notice.order_at = now + int(max(final_s[i, 0], 0.0)) * SECOND
        if notice.fixed:
            due = now + row.interval_s * SECOND > notice.replace_at - notice_period
            order = now + review_every > notice.order_at
            action = max(action_before, REPLACE if due else ORDER if order else RUN)
        else:
            if action == RUN or floor == RUN:
                notice.order_at = NEVER if action == RUN else now
            if action < REPLACE or floor < REPLACE:
                notice.replace_at = NEVER if action < REPLACE else now + notice_period
        if stage == FAILED and action == REPLACE:
            notice.replace_at = min(notice.replace_at, now)
        notice.stage, notice.action = stage, action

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
