"""The update of one part's machines, from arriving rows to health records and reports."""

from collections.abc import Sequence

import numpy as np

from ....models.arrays import Ints, Rows
from ....models.maintenance.advice import Adviser
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_MACHINES
from ....schemas.records.outputs import Health
from ....schemas.times import SECOND, say_duration
from ..messages import READING, Signals, partition_of
from ..outputs import Outputs
from ..signal import Signal
from .advice_state import ADVICE_STATE, advance_advice, advise_every, rows_to_advise
from .emit import AdvisedRows, model_tag, report_every
from .input_batch import InputBatch
from .ordering import ACCEPTED, DUPLICATE, LATE, check_order
from .state import ComponentState


class ComponentUpdate:
    """Works on one fleet, under one plant file."""

    def __init__(self, fleet: ComponentState, plant: str, partitions: int) -> None:
        part = fleet.part
        self.fleet = fleet
        self.signal = Signal(part)
        self._adviser = Adviser(part, fleet.tracker)
        self._tags = (plant, part.name, self.signal.fingerprint, model_tag(part, fleet.tracker))
        self._plan_partition = partition_of(part.name, partitions)
        notice, publish, review = (
            round(seconds * SECOND)
            for seconds in (part.notice_s, part.publish_every_s, part.review_every_s)
        )
        self._periods = (notice, publish, report_every(part), review)
        self._turns = np.array([advise_every(part), *self._periods[1:]])

    def take(self, frames: Sequence[Signals], out: Outputs) -> None:
        """Admit the rows, update each machine's model, and say what is new."""
        fleet, part, features = self.fleet, self.fleet.part, self.signal.features
        arrivals = InputBatch(frames, fleet.marks, out)
        slots = fleet.slots(arrivals.machines)
        for i in np.flatnonzero(arrivals.wanted & (slots < 0)).tolist():
            detail = f"a partition holds at most {MAX_MACHINES:,} machines of one part"
            arrivals.refuse(i, Refusal("too_many_machines", detail), features)
        arrivals.complete_partials(fleet.partials, self.signal)
        wanted = np.flatnonzero(arrivals.wanted)
        max_gap = round(part.max_gap_s * SECOND)
        verdicts, seen, steps = check_order(
            fleet.clocks, slots[wanted], arrivals.rows.take(wanted), max_gap, part.stuck_after
        )
        for k in np.flatnonzero(verdicts != ACCEPTED).tolist():
            if verdicts[k] == DUPLICATE:
                out.counts["duplicate"] += 1
            else:
                arrivals.refuse(wanted[k], self._refusal(verdicts[k]), features)
        if len(seen):
            readings = int(np.count_nonzero(seen["kind"] == READING))
            out.counts.update(reading=readings, machine_event=len(seen) - readings)
            estimates, step = fleet.tracker.track(fleet.states, *steps), seen["step"]
            stages, renewed = (estimates[n][step].astype(np.uint8) for n in ("stage", "renewed"))
            if len(chosen := rows_to_advise(fleet.notices, seen, stages, renewed, self._turns)):
                self._announce(seen.take(chosen), estimates.take(step[chosen]), out)

    def refresh(self, slots: Ints, out: Outputs) -> None:
        """Report machines again, because their model or part has changed."""
        slots = np.intersect1d(slots, self.fleet.known())
        if len(slots):
            self._announce(*self.fleet.look(slots), out)

    def health(self, slots: Ints) -> list[Health]:
        """Machines as they stand, whether or not that was published."""
        if not len(slots):
            return []
        fleet, rows = self.fleet, np.arange(len(slots))
        (seen, estimates), notices = fleet.look(slots), fleet.notices[slots]
        notices["sequence"][notices["published"] != seen["now"]] = 0
        bulletin = AdvisedRows.advised(fleet.roster.names, seen, notices, estimates, self._adviser)
        return bulletin.health(rows, bulletin.lives_s(rows, fleet.tracker), fleet.part)

    def _announce(self, seen: Rows, estimates: Rows, out: Outputs) -> None:
        fleet = self.fleet
        interval_s = np.ascontiguousarray(seen["interval_s"])
        actions, final_s = self._adviser.actions(estimates, interval_s), np.empty((0, 2))
        if fleet.part.stop_updating:
            final_s = np.column_stack(self._adviser.final_schedule(estimates, interval_s))
        stages, renewed = (estimates[name].astype(np.uint8) for name in ("stage", "renewed"))
        notices = np.empty(len(seen), ADVICE_STATE)
        publishes, reports = np.empty((2, len(seen)), np.uint8)
        count = advance_advice(
            fleet.notices,
            seen,
            stages,
            renewed,
            actions,
            final_s,
            self._periods,
            notices,
            publishes,
            reports,
        )
        if not count:
            return
        chosen = np.flatnonzero(publishes | reports)
        bulletin = AdvisedRows.advised(
            fleet.roster.names,
            seen.take(chosen),
            notices[:count],
            estimates.take(chosen),
            self._adviser,
        )
        published = np.flatnonzero(publishes[chosen])
        if len(published):
            lives_s = bulletin.lives_s(published, fleet.tracker)
            urgency_s = np.minimum(lives_s[:, 1], np.finfo(np.float32).max)
            fleet.notices["urgency_s"][bulletin.seen["slot"][published]] = urgency_s
            out.health += bulletin.health(published, lives_s, fleet.part)
        frames = bulletin.frames(np.flatnonzero(reports[chosen]), *self._tags)
        out.risks += [(self._plan_partition, frame) for frame in frames]

    def _refusal(self, verdict: int) -> Refusal:
        if verdict == LATE:
            return Refusal("late", "the machine already has a later reading, or a later part")
        gap = say_duration(self.fleet.part.max_gap_s)
        return Refusal(
            "time_jump",
            f"more than {gap} after the machine's last record; if that is right, send it again, "
            "or raise max_gap in the plant file",
        )
