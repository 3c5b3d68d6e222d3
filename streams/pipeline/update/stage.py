"""Stage two: the Bayesian update of each component in one partition."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, groupby, repeat

import msgspec
import numpy as np

from ....models.interfaces import STAGES, Life
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.errors import Refusal
from ....schemas.records.outputs import Health
from .. import format_1
from ..messages import FEATURE_ROW, Features, Switch
from ..outputs import Outputs
from ..state_codec import PlantAt, StatefulStage, StoredPages
from .component import ComponentUpdate
from .input_batch import InputBatch
from .state import ComponentState

_decode = msgspec.msgpack.Decoder(Features | Switch | format_1.Signals).decode
_MOST_ROWS = 16384  # at a time, so that the working arrays stay in the processor's cache


@dataclass(frozen=True)
class Census:
    """A partition's machines at a glance."""

    stages: dict[tuple[str, str, str], int]  # (part, component, stage) to machines
    urgent: list[Health]  # shortest median life first


class Update(StatefulStage[ComponentState]):
    """Its table maps a machine to the health of each of its components.

    A `quiet` one publishes no health and reports nothing to plan. It is only asked.
    """

    def __init__(
        self,
        plant: Plant,
        partition: int,
        partitions: int,
        plant_at: PlantAt | None = None,
        quiet: bool = False,
    ) -> None:
        self._partitions, self._quiet = partitions, quiet
        super().__init__(plant, plant_at)

    def process(self, frames: Sequence[bytes]) -> Outputs:
        """Take the next frames of the `signals` partition."""
        out = Outputs()
        for plant, run in groupby(map(_decode, frames), lambda frame: frame.plant):
            if not self._follow(plant, out):
                continue
            waiting: dict[str, list[Features]] = {}
            rows = 0
            for frame in (self._current_format(f) for f in run if not isinstance(f, Switch)):
                if any(own.last and own.event.reverses for own in frame.events):
                    self._take(waiting, out)  # so that the other components have had the reversal
                    waiting, rows = {}, 0
                waiting.setdefault(frame.component, []).append(frame)
                rows += len(frame.rows) // FEATURE_ROW.itemsize
                if rows >= _MOST_ROWS:
                    self._take(waiting, out)
                    waiting, rows = {}, 0
            self._take(waiting, out)
        return out

    def health(self) -> list[Health]:
        """Every component as it stands."""
        updates = filter(None, map(self._updates.get, self._plant.components | self._updates))
        return [record for update in updates for record in update.health(update.state.known())]

    def get(self, machine: str) -> dict[str, Health] | None:
        """One machine's components as they stand."""
        found: dict[str, Health] = {}
        for update in self._updates.values():
            slots = np.intersect1d(update.state.index.find([machine]), update.state.known())
            found |= {record.component: record for record in update.health(slots)}
        return found or None

    def keys(self) -> list[str]:
        """The machines that have had a record accepted."""
        states = (update.state for update in self._updates.values())
        return [name for s in states for name in s.index.names.take(s.known()).to_pylist()]

    def marks(self, topic: str, partition: int) -> list[int | None]:
        """The position of each component's last record from a source, if it has had one."""
        marks = [update.state.marks.get((topic, partition)) for update in self._updates.values()]
        return (
            marks
            if marks and self._plant.components.keys() <= self._updates.keys()
            else [*marks, None]
        )

    def lives(self, machine: str) -> dict[str, Life]:
        """The remaining life of each of a machine's components that has a part in service."""
        lives = {}
        for state in (update.state for update in self._updates.values()):
            slots = np.intersect1d(state.index.find([machine]), state.known())
            if len(slots) and not state.advice["ended"][slots[0]]:
                lives[state.component.name] = state.tracker.life(state.look(slots)[1])
        return lives

    def census(self, most: int) -> Census:
        """Components by stage, and the `most` urgent ones."""
        written = (c for c in self._plant.components.values() if not c.variant)
        stages = Counter({(c.part.name, c.name, stage): 0 for c in written for stage in STAGES})
        candidates: list[tuple[float, str, int]] = []  # by the median life last published
        for key, update in self._updates.items():
            known, advice = update.state.known(), update.state.advice
            counts = np.bincount(advice["stage"][known], minlength=len(STAGES)).tolist()
            part, name = update.state.component.part.name, update.state.component.name
            stages.update({(part, name, stage): n for stage, n in zip(STAGES, counts, strict=True)})
            if len(known) > most:
                known = known[np.argpartition(advice["urgency_s"][known], most)[:most]]
            candidates += zip(advice["urgency_s"][known].tolist(), repeat(key), known.tolist())
        slots: dict[str, list[int]] = {}
        for _, key, slot in heapq.nsmallest(most, candidates):
            slots.setdefault(key, []).append(slot)
        urgent = [h for key, own in slots.items() for h in self._updates[key].health(np.array(own))]
        urgent.sort(key=lambda record: (record.life_p50_s is None, record.life_p50_s, record.id))
        return Census(dict(stages), urgent)

    def _use(self, plant: str, states: list[ComponentState]) -> None:
        super()._use(plant, states)
        self._updates = {
            state.component.key: ComponentUpdate(state, plant, self._partitions, self._quiet)
            for state in states
            if not state.retired
        }

    def _migrate(self, stored: StoredPages) -> None:
        if stored.format < 2:
            format_1.migrate_update(stored)

    def _restored(self, head: msgspec.Raw, stored: StoredPages, prefix: str) -> ComponentState:
        return ComponentState.restored(head, stored, prefix)

    def _current_format(self, frame: Features | format_1.Signals) -> Features:
        if isinstance(frame, Features):
            return frame
        update = self._update_of(frame.part)
        return format_1.features_from(frame, update.state.component if update else None)

    def _take(self, waiting: dict[str, list[Features]], out: Outputs) -> None:
        for key, frames in waiting.items():
            update = self._update_of(key)
            if update and update.state.tracker.features == frames[0].features:
                update.take(frames, out, self._states)
                continue
            state = update.state if update else None
            component, marks = (state.component, state.marks) if state else (None, {})
            batch = InputBatch(frames, component, marks, out)
            detail = "the record was read under another plant file; send it again"
            for i in np.flatnonzero(batch.wanted).tolist():
                batch.refuse(i, Refusal("plant_changed", detail))

    def _switch(self, version: str, out: Outputs) -> None:
        """Move every machine to the new plant. What it does not list is put aside."""
        plant = self._plant
        old_states, find = self._states, plant.component_finder()
        self._use(version, [])
        marks = {old.component.key: old.marks for old in old_states if not old.retired}
        pasts: dict[str, list[ComponentState]] = {}
        for old in old_states:
            pasts.setdefault(old.component.name, []).append(old)
        for key in (key for key in marks if key in plant.components):
            self._open(plant.components[key]).state.marks = marks[key]
        for old in sorted(old_states, key=lambda state: state.retired):
            before = old.component
            homes: dict[str, list[str]] = {}
            for machine in old.index.names.to_pylist():
                homes.setdefault(_successor(before, find(machine)), []).append(machine)
            aside = homes.pop("", [])
            for key, machines in homes.items():
                update = self._open(after := plant.components[key])
                free = update.state.index.find(machines) < 0
                if after.name != before.name:  # a component's own past comes before any other's
                    for other in pasts.get(after.name, ()):
                        free &= other.index.find(machines) < 0
                if not old.retired and key not in marks:
                    own = update.state.marks  # under its new name it must still know a replay
                    own.update({s: at for s, at in old.marks.items() if at > own.get(s, -1)})
                aside += compress(machines, ~free)
                slots = update.state.adopt(old, list(compress(machines, free)))
                if old.retired or _reported_as(before) != _reported_as(after):
                    update.refresh(slots, out)
            if aside:
                self._states.append(ComponentState(before, retired=True))
                self._states[-1].adopt(old, aside)

    def _update_of(self, key: str) -> ComponentUpdate | None:
        component = self._plant.components.get(key)
        return self._open(component) if component else self._updates.get(key)

    def _open(self, component: Component) -> ComponentUpdate:
        """A component gets its state with its first record, as most are in few partitions."""
        if component.key not in self._updates:
            self._states.append(state := ComponentState(component))
            self._updates[component.key] = ComponentUpdate(
                state, self._active, self._partitions, self._quiet
            )
        return self._updates[component.key]

    def _stowed(self) -> list[Component]:
        return [state.component for state in self._states]


def _successor(old: Component, components: list[Component]) -> str:
    """Which of a machine's components goes on from one of an earlier plant file, if any."""
    features = set(old.reading_features)
    for candidates in (
        [c for c in components if c.name == old.name],
        [c for c in components if c.inline and old.inline],
        [c for c in components if set(c.reading_features) == features],
    ):
        if len(candidates) == 1:
            return candidates[0].key
    return ""


def _reported_as(component: Component) -> tuple[object, ...]:
    """The plan stage needs new reports when this changes."""
    return component.key, component.part.name, component.model
