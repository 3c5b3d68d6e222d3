"""Updates one component on its machines, from arriving rows to health records and reports."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....models.arrays import Ints
from ....models.condition.clocks import (
    ACCEPTED,
    DUPLICATE,
    FAULT_CODE,
    LATE,
    NOTED,
    OVERTAKEN,
    UNDATED,
)
from ....models.condition.plausibility import Plausibility
from ....models.condition.rows import BESIDE, READING, RECORD, UNUSABLE
from ....models.condition.sensors import fallen_silent
from ....models.warnings import SILENT
from ....schemas.codecs.fields import shown
from ....schemas.config.plant import fingerprint
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_MACHINES
from ....schemas.records.inputs import MachineEvent
from ....schemas.records.outputs import Health
from ....schemas.times import say_duration
from ..messages import EventReport, Features, RowEvent, partition_of
from ..outputs import Outputs
from .advance import Advance, OutputRows
from .emit import AdvisedRows, model_tag
from .events import UNKNOWN_ID, Events
from .input_batch import InputBatch
from .state import ComponentState

_REFUSALS = {
    FAULT_CODE: (
        "implausible",
        "a sensor fault: a feature leapt to the end of a register's range or to a fault code, "
        "such as 65535 or -9999 at some scale",
    ),
    LATE: ("late", "the machine already has a later reading, part or stop"),
    OVERTAKEN: (
        "late",
        "the event is from before the machine's first reading, or over a week before its last, "
        "so it says nothing of today",
    ),
    UNDATED: ("bad_time", "the event is dated before 1971; check the year"),
}


class ComponentUpdate:
    """Works on one component's state, under one plant file."""

    def __init__(self, state: ComponentState, plant: str, partitions: int, quiet: bool) -> None:
        component = state.component
        self.state, self._quiet = state, quiet
        self._plausibility = Plausibility(component)
        signal = fingerprint(component.model.signal)
        self._tags = (plant, component.key, signal, model_tag(component, state.tracker))
        self._plan_partition = partition_of(component.part.name, partitions)

    @cached_property
    def _advance(self) -> Advance:
        """Made on use: its rules take long to work out, and a restart has many components."""
        return Advance(self.state)

    @cached_property
    def _events(self) -> Events:
        return Events(self.state, self._advance)

    def take(
        self, frames: Sequence[Features], out: Outputs, siblings: Sequence[ComponentState]
    ) -> None:
        """Check the rows, update each machine's model, and publish what has changed."""
        state, component = self.state, self.state.component
        batch = InputBatch(frames, component, state.marks, out)
        batch.complete_partials(state.partials, component)
        records = np.empty(len(batch.rows), RECORD)
        for name in ("time", "kind", "flags"):
            records[name] = batch.rows[name]
        for name in BESIDE.names or ():
            records[name] = batch.beside[name]
        records["signal"] = records["level"] = signal = state.tracker.signal(batch.values)
        doubtful = batch.wanted & (records["kind"] == READING) & ~self._plausibility.accepts(signal)
        for i in np.flatnonzero(doubtful).tolist():
            if np.isnan(signal[i]) and np.isfinite(batch.values[i]).all():
                continue  # the model gives no signal at this duty, and says so in a warning
            batch.refuse(i, self._plausibility.refusal(signal[i]))
            batch.wanted[i], records["kind"][i] = True, UNUSABLE  # for the sensor's warning
        slots = state.slots(batch.machines)
        for i in np.flatnonzero(batch.wanted & (slots < 0)).tolist():
            detail = f"a partition holds at most {MAX_MACHINES:,} machines of one component"
            batch.refuse(i, Refusal("too_many_machines", detail))

        wanted = np.flatnonzero(batch.wanted)
        records = records.take(wanted)
        values = batch.values.take(wanted, 0)
        sent = batch.events(wanted)
        events = {k: own.event for k, own in sent.items()}
        verdicts, output, reports = self._events.take(slots[wanted], records, values, events)
        for k in np.flatnonzero((verdicts != ACCEPTED) & (verdicts != NOTED)).tolist():
            if verdicts[k] == DUPLICATE:
                out.counts["duplicate"] += 1
            elif verdicts[k] != UNKNOWN_ID:
                batch.refuse(wanted[k], self._refusal(verdicts[k]))
        for k, own in sent.items():
            if own.event.reverses:
                self._answer(batch, wanted[k], own, verdicts[k] != UNKNOWN_ID, siblings)
        if len(kinds := records["kind"][verdicts == ACCEPTED]):
            readings = int(np.count_nonzero(kinds == READING))
            out.counts.update(reading=readings, machine_event=len(kinds) - readings)
        self._emit(output, reports, out)

    def refresh(self, slots: Ints, out: Outputs) -> None:
        """Report machines again, because their model or part has changed."""
        slots = np.intersect1d(slots, self.state.known())
        if len(slots):
            self._emit(self._advance.weigh(slots, *self.state.look(slots)), {}, out)

    def health(self, slots: Ints) -> list[Health]:
        """Machines as they stand, whether or not that was published."""
        if not len(slots):
            return []
        state, rows = self.state, np.arange(len(slots))
        (seen, estimates), advice = state.look(slots), state.advice[slots]
        seen["warnings"][fallen_silent(state.clocks)[slots]] |= SILENT
        advice["sequence"][advice["published"] != seen["now"]] = 0
        advice["published"] = seen["now"]
        advised = AdvisedRows.of(state.index.names, seen, advice, estimates, self._advance.advice)
        return advised.health(
            rows, advised.lives_s(rows, state.tracker), state.component, state.tracker
        )

    def _answer(
        self,
        batch: InputBatch,
        i: int,
        sent: RowEvent,
        known: bool,
        siblings: Sequence[ComponentState],
    ) -> None:
        """A reversal goes to all components, and the last refuses it if none has known its id."""
        event = sent.event
        key = (event.machine, str(event.reverses), int(batch.rows["position"][i]))
        if known:
            self.state.answered.add(key)
        if sent.last:
            if not any(key in sibling.answered for sibling in siblings):
                batch.refuse(i, _unknown_id(event), of_machine=True)
            for sibling in siblings:
                sibling.answered.discard(key)

    def _emit(
        self, output: OutputRows, reports: dict[int, list[EventReport]], out: Outputs
    ) -> None:
        if self._quiet or not len(output.rows):
            return
        state = self.state
        advised = AdvisedRows.of(
            state.index.names, output.seen, output.advice, output.estimates, self._advance.advice
        )
        places = np.searchsorted(output.rows, list(reports)).tolist()
        advised.events.update(zip(places, reports.values(), strict=True))
        if len(published := np.flatnonzero(output.publishes)):
            lives_s = advised.lives_s(published, state.tracker)
            urgency_s = np.minimum(lives_s[:, 1], np.finfo(np.float32).max)
            state.advice["urgency_s"][advised.seen["slot"][published]] = urgency_s
            out.health += advised.health(published, lives_s, state.component, state.tracker)
        frames = advised.frames(np.flatnonzero(output.reports), state.tracker, *self._tags)
        out.risks += [(self._plan_partition, frame) for frame in frames]

    def _refusal(self, verdict: int) -> Refusal:
        if verdict in _REFUSALS:
            return Refusal(*_REFUSALS[verdict])
        gap = say_duration(self.state.component.max_gap_s)
        return Refusal(
            "time_jump",
            f"more than {gap} after the machine's last record; if that is right, send it again, "
            "or raise max_gap in the plant file",
        )


def _unknown_id(reversal: MachineEvent) -> Refusal:
    return Refusal(
        "unknown_id",
        f"{shown(reversal.machine)} has no event {shown(reversal.reverses)} to reverse; "
        "a machine's events are kept for 100 days, and for one of an assembly or another position "
        "with no model, give that as `component`",
    )
