"""Stage two: the Bayesian update of each machine in one partition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

import msgspec
import numpy as np

from ....models.interfaces import STAGES, Life
from ....schemas.config.plant import Plant, fingerprint
from ....schemas.errors import Refusal
from ....schemas.records.outputs import Health
from ..messages import SIGNAL_ROW, Signals, decode_signals
from ..outputs import Outputs
from ..state_codec import FORMAT, PageWriter, StoredPages
from .component import ComponentUpdate
from .input_batch import InputBatch
from .state import ComponentHead, ComponentState

_MOST_ROWS = 16384  # at a time, so that the working arrays stay in the processor's cache


@dataclass(frozen=True)
class Census:
    """A partition's machines at a glance."""

    stages: dict[tuple[str, str], int]  # (part, stage) to machines
    urgent: list[Health]  # shortest median life first


class _Head(msgspec.Struct):
    format: int
    plant: str
    fleets: list[ComponentHead]


class Update:
    """Restored state stays under the plant file that wrote it, up to the first frame that was
    extracted under today's. So a replay after a crash repeats its outputs even across an edit.
    """

    def __init__(self, plant: Plant, partition: int, partitions: int) -> None:
        self._plant, self._wanted = plant, fingerprint(plant)
        self._partitions = partitions
        self._writer = PageWriter()
        self._use(self._wanted, [ComponentState(part) for part in plant.parts.values()])

    def process(self, frames: Sequence[bytes]) -> Outputs:
        """Take the next frames of the `signals` partition."""
        out = Outputs()
        for plant, run in groupby(map(decode_signals, frames), lambda frame: frame.plant):
            if plant == self._wanted != self._active:
                self._switch(out)
            waiting: dict[str, list[Signals]] = {}
            rows = 0
            for frame in run:
                waiting.setdefault(frame.part, []).append(frame)
                rows += len(frame.rows) // SIGNAL_ROW.itemsize
                if rows >= _MOST_ROWS:
                    self._take(waiting, out)
                    waiting, rows = {}, 0
            self._take(waiting, out)
        return out

    def health(self) -> list[Health]:
        """Every machine as it stands."""
        updaters = self._updaters.values()
        return [record for updater in updaters for record in updater.health(updater.fleet.known())]

    def life(self, machine: str) -> Life | None:
        """The remaining life of one machine's part, if it has one in service."""
        for fleet in (updater.fleet for updater in self._updaters.values()):
            if machine in fleet.roster.names.to_pylist():
                slots = np.intersect1d(fleet.roster.slots([machine]), fleet.known())
                if len(slots) and not fleet.notices["ended"][slots[0]]:
                    return fleet.tracker.life(fleet.look(slots)[1])
        return None

    def census(self, most: int) -> Census:
        """Machines by stage, and the `most` urgent ones."""
        stages: dict[tuple[str, str], int] = {}
        urgent: list[Health] = []
        for name, updater in self._updaters.items():
            known, notices = updater.fleet.known(), updater.fleet.notices
            counts = np.bincount(notices["stage"][known], minlength=len(STAGES)).tolist()
            stages.update({(name, stage): n for stage, n in zip(STAGES, counts, strict=True)})
            if len(known) > most:
                known = known[np.argpartition(notices["urgency_s"][known], most)[:most]]
            urgent += updater.health(known)
        urgent.sort(key=lambda record: (record.life_p50_s is None, record.life_p50_s, record.id))
        return Census(stages, urgent[:most])

    def changed_pages(self) -> dict[str, bytes | None]:
        """See `Stateful`."""
        head = _Head(FORMAT, self._active, [fleet.head() for fleet in self._fleets])
        names = {
            f"{i}/{page}" for i, fleet in enumerate(head.fleets) for page in range(fleet.pages)
        }
        changed = (fleet.changed(f"{i}/") for i, fleet in enumerate(self._fleets))
        return self._writer.changes(head, chain.from_iterable(changed), names)

    def restore(self, pages: Mapping[str, bytes]) -> None:
        """See `Stateful`."""
        if pages:
            stored = StoredPages(pages)
            head, self._writer = stored.head(_Head), PageWriter(stored)
            fleets = [
                ComponentState.restored(f, stored, f"{i}/") for i, f in enumerate(head.fleets)
            ]
            self._use(head.plant, fleets)

    def _use(self, plant: str, fleets: list[ComponentState]) -> None:
        self._active, self._fleets = plant, fleets
        self._updaters = {
            fleet.part.name: ComponentUpdate(fleet, plant, self._partitions)
            for fleet in fleets
            if not fleet.retired
        }

    def _take(self, waiting: dict[str, list[Signals]], out: Outputs) -> None:
        for name, frames in waiting.items():
            updater = self._updaters.get(name)
            if updater and updater.signal.fingerprint == frames[0].signal:
                updater.take(frames, out)
                continue
            arrivals = InputBatch(frames, updater.fleet.marks if updater else {}, out)
            detail = "the signal was made under another plant file; send the record again"
            for i in np.flatnonzero(arrivals.wanted).tolist():
                arrivals.refuse(i, Refusal("plant_changed", detail), ())

    def _switch(self, out: Outputs) -> None:
        """Move every machine to today's plant file. One that it does not list is put aside."""
        old_fleets, find = self._fleets, self._plant.part_finder()
        fleets = {name: ComponentState(part) for name, part in self._plant.parts.items()}
        self._use(self._wanted, list(fleets.values()))
        for old in old_fleets:
            if not old.retired and old.part.name in fleets:
                fleets[old.part.name].marks = old.marks
            homes: dict[str | None, list[str]] = {}
            for machine in old.roster.names.to_pylist():
                part = find(machine)
                homes.setdefault(part.name if part else None, []).append(machine)
            for name, machines in homes.items():
                if name is None:
                    self._fleets.append(ComponentState(old.part, retired=True))
                    self._fleets[-1].adopt(old, machines)
                    continue
                slots = fleets[name].adopt(old, machines)
                if old.retired or (name, fleets[name].part.model) != (
                    old.part.name,
                    old.part.model,
                ):
                    self._updaters[name].refresh(slots, out)
