"""Each component's last published stage and advice, and which rows to publish or report.

Every reading updates the model. Advice costs several times as much and looks hours or days ahead,
so for a component that is read every few seconds it is not worked out each time.
"""

from typing import Any, NamedTuple

import numpy as np

from ....models.arrays import Codes, Floats, Ints, Rows
from ....models.condition.rows import (
    ACKNOWLEDGED,
    DISMISSED,
    FAILED_EVENT,
    FIRST_PART,
    INSTALLED,
    READING,
    REFRESH,
    REMOVED,
    REWOUND,
    SERVICED,
    STANDING,
    TOOK_SPARE,
    UNUSABLE,
)
from ....models.interfaces import FAILED, IDLE, RUN
from ....models.jit import jit
from ....models.maintenance.remarks import REMARK_FIELDS, Wear, dismiss, forget_remarks, note_level
from ....models.maintenance.standing_advice import stand_by_advice
from ....models.warnings import (
    AGE_UNKNOWN,
    DISMISSED_WARNING,
    MASK,
    REPLACED_TWICE,
)
from ....schemas.config.component import Component
from ....schemas.times import NEVER, SECOND

ADVICE_STATE = np.dtype(
    [
        ("order_at", "<i8"),  # fixed once `action` has turned; NEVER before
        ("replace_at", "<i8"),
        ("read", "<i8"),  # the time of the last reading that was advised on
        ("quiet_until", "<i8"),  # until then, only a change of stage or warnings is advised on
        ("published", "<i8"),  # of the last health record
        ("serial", "<i8"),  # reports to plan so far
        ("installed_at", "<i8"),  # NEVER unless an event began this life
        ("urgency_s", "<f4"),  # the median life last published
        ("life_number", "<u4"),
        ("sequence", "<u4"),  # earlier health records with the time `published`
        ("rewinds", "<u4"),
        ("warnings", MASK),
        ("weighed_warnings", MASK),  # of the last row that was chosen for advice
        ("stage", "u1"),
        ("estimated_stage", "u1"),  # the tracker's, whatever an event has imposed
        ("action", "u1"),
        ("ended", "u1"),  # the stage that an event imposed, or 0
        ("fixed", "u1"),  # `stop_updating` has fixed both dates, and they alone set the action
        ("twice", "?"),  # the last replacement may have been recorded twice
        *REMARK_FIELDS,
    ]
)


class AdviceSettings(NamedTuple):
    """What `advance_advice` needs of a component. Periods are in µs."""

    publish_every: int
    report_every: int
    review_every: int
    shortest_life: int  # a part that is replaced sooner, unfailed, was probably recorded twice
    wear: Wear


def new_advice_states(count: int) -> Rows:
    """The advice states of components never seen before."""
    advice = np.zeros(count, ADVICE_STATE)
    for name in ("order_at", "replace_at", "read", "quiet_until", "published", "installed_at"):
        advice[name] = NEVER
    advice["serviced_at"] = advice["dismissed_at"] = advice["acknowledged_at"] = NEVER
    advice["level"] = advice["level_before"] = advice["normal_up_to"] = np.nan
    advice["urgency_s"] = np.inf
    return advice


@jit
def advance_advice(
    advice: Rows,
    seen: Rows,
    stages: Codes,
    renewed: Codes,
    verdicts: Codes,
    notices: Ints,
    final_s: Floats,
    settings: AdviceSettings,
    chosen: Rows,
    publishes: Codes,
    reports: Codes,
) -> int:
    """Advance `advice` in place, and flag the rows to publish as health and to report to plan.

    `notices` are from a call for the crew to the swap, in µs.
    `final_s` is the adviser's `final_schedule`, a row a reading; it has no rows where that is off.
    Copies the state of each flagged row into `chosen`, and returns their number.
    """
    count, no_dates = 0, np.empty(0)
    for i in range(len(seen)):
        row = seen[i]
        last, now = advice[row.slot], row.now
        stage_before, action_before = last.stage, last.action
        new_part = _follow_life(last, row, stages[i], renewed[i], settings)
        rewound = row.flags & REWOUND
        stage = last.ended or (IDLE if row.flags & STANDING and stages[i] != FAILED else stages[i])

        withdrawn = last.dismissed and not last.ended
        proposed = RUN if withdrawn else verdicts[i, 0]
        fixed_s = final_s[i] if len(final_s) and not withdrawn else no_dates
        if last.life_number:
            row.warnings &= ~AGE_UNKNOWN
        row.warnings &= ~(DISMISSED_WARNING | REPLACED_TWICE)
        row.warnings |= DISMISSED_WARNING * withdrawn | REPLACED_TWICE * last.twice
        afresh = bool(new_part or rewound or withdrawn or row.kind == SERVICED)
        reading = (now, row.interval_s, stage, proposed, verdicts[i, 1])
        stand_by_advice(last, *reading, afresh, fixed_s, notices[i], settings.review_every)
        if last.action != action_before or stage == FAILED != stage_before:
            last.acknowledged_at = NEVER
        if row.kind == ACKNOWLEDGED:
            last.acknowledged_at = row.time

        publish = report = True
        if row.kind == READING:
            changed = new_part or rewound or stage != stage_before or last.action != action_before
            before, last.read = last.read, now
            every = settings.publish_every
            publish = changed or row.warnings != last.warnings
            publish |= every == 0 or now // every != before // every
            report = changed or now // settings.report_every != before // settings.report_every
            report |= now // settings.review_every != before // settings.review_every
        elif row.kind == UNUSABLE:  # plan finds for itself that a reading is overdue
            report = last.action != action_before
        elif row.kind == REFRESH or (last.published == NEVER and not last.ended):
            publish = False  # there is nothing to show before the first reading
        last.warnings = row.warnings
        stamp(last, row, publish, report)
        publishes[i], reports[i] = publish, report
        if publish or report:
            chosen[count] = last
            count += 1
    return count


@jit
def _follow_life(last: Any, row: Any, stage: int, renewed: int, settings: AdviceSettings) -> bool:
    """Note what a row tells of the part's life. True if a new one begins."""
    new_part = bool(renewed or (row.kind == INSTALLED and not row.flags & FIRST_PART))
    if new_part:
        soon = last.installed_at != NEVER and row.time - last.installed_at < settings.shortest_life
        last.twice = bool(soon and row.flags & TOOK_SPARE and not last.ended)
        last.life_number += 1
        last.installed_at = NEVER
        forget_remarks(last)
        if renewed or row.ended <= row.installed:  # else it was reported after its own failure
            last.ended = 0
    elif last.ended and row.ended == NEVER:  # it was from before the first reading
        last.ended = last.life_number = 0
    # Readings may pull the date back, or show that it was none.
    last.installed_at = min(
        last.installed_at, NEVER if row.warnings & AGE_UNKNOWN else row.installed
    )
    if row.kind == READING and not row.flags & STANDING and stage != IDLE:
        note_level(last, row.running_signal, row.interval_s, settings.wear)
    elif row.kind == INSTALLED:
        last.installed_at = row.installed
    elif row.kind in (FAILED_EVENT, REMOVED):
        last.ended = FAILED if row.kind == FAILED_EVENT else IDLE
    elif row.kind == SERVICED:
        last.serviced_at, last.dismissed = row.time, False
    elif row.kind == DISMISSED:
        dismiss(last, row.time, row.running_signal, settings.wear)
    elif row.kind == ACKNOWLEDGED:
        last.twice = False
    return new_part


@jit
def stamp(last: Any, row: Any, publish: bool, report: bool) -> None:
    """Number a health record and a report, so that no id comes twice.

    An event's record is never dated before the last one, unless it shows that time to be wrong.
    """
    time = row.now
    if row.kind != READING and not row.flags & REWOUND:
        time = max(time, last.published)
    if row.flags & REWOUND or (publish and time < last.published):
        last.rewinds += 1
    if publish:
        last.sequence = last.sequence + 1 if time == last.published else 0
        last.published = time
    if report:
        last.serial += 1


_LONGEST_S = 60.0
_SHARE = 0.01  # of the time that the advice leaves to act in


def advise_every(component: Component) -> int:
    """How long (µs) advice may stand while the stage does not change."""
    if component.stop_updating:
        return 0
    notice_s = np.inf if component.costs.planned is None else component.notice_s
    return round(min(_LONGEST_S, _SHARE * min(notice_s, component.part.review_every_s)) * SECOND)


@jit
def rows_to_advise(advice: Rows, seen: Rows, stages: Codes, renewed: Codes, periods: Ints) -> Ints:
    """The rows with an event, a new stage or warning, and each machine's first in any period.

    It notes its choices in `advice`, so they owe nothing to where a batch ends.
    """
    chosen, count = np.empty(len(seen), np.int64), 0
    for i in range(len(seen)):
        row = seen[i]
        last, now = advice[row.slot], row.now
        usual = row.kind == READING and not renewed[i] and not row.flags & REWOUND
        usual = usual and row.warnings == last.weighed_warnings
        if usual and now < last.quiet_until and stages[i] == last.estimated_stage:
            continue
        last.estimated_stage, last.quiet_until = stages[i], NEVER
        last.weighed_warnings = row.warnings
        if row.kind == READING and periods.min() > 0:
            last.quiet_until = now + periods[0]
            for period in periods:
                last.quiet_until = min(last.quiet_until, (now // period + 1) * period)
        chosen[count] = i
        count += 1
    return chosen[:count]
