"""The three stages in a row, in memory: what the worker does, with no broker."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ...models.interfaces import Life
from ...schemas.codecs.arrow import NO_TIME, instants
from ...schemas.config.component import inline_component
from ...schemas.config.model import Model
from ...schemas.config.plant import Plant
from ...schemas.limits import MAX_RECORDS
from ...schemas.records.outputs import Health
from .extract.stage import Extract, LocalMessage
from .outputs import Outputs
from .update.stage import Update

SOURCE = "input"  # stands for the topic in rejected records


def plant_for(model: Model, **fields: Any) -> Plant:
    """A plant with one part that has this model, and takes every machine."""
    return Plant.of(inline_component(model, **fields))


class Pipeline:
    """With `plans` off there are no reviews, for callers that want health alone.

    With `quiet` no health is published either, for those that want only the last.
    """

    def __init__(self, plant: Plant, plans: bool = True, quiet: bool = False) -> None:
        self._extract = Extract(plant, partitions=1)
        self._update = Update(plant, 0, partitions=1, quiet=quiet)
        self._plan = None
        if plans:
            from .plan.stage import Plan  # `predict` starts sooner without the stockroom

            self._plan = Plan(plant, 0)
        self.components = len(plant.components)
        self._offset = 0
        self._time = 0

    def feed(self, *items: pa.RecordBatch | bytes | LocalMessage) -> Outputs:
        """Take tables and raw messages as the input topic would, and messages of sources."""
        messages = []
        for item in items:
            if isinstance(item, LocalMessage):
                messages.append(item)
                continue
            starts = range(0, len(item), MAX_RECORDS)
            values = (
                [item] if isinstance(item, bytes) else [item.slice(s, MAX_RECORDS) for s in starts]
            )
            for value in values:
                messages.append(LocalMessage(SOURCE, 0, self._offset, self._time // 1000, value))
                self._offset += 1
                if not isinstance(value, bytes):
                    self._note_time(value)
        out = self._extract.process(messages)
        out.absorb(self._update.process([frame for _, frame in out.signals]))
        if self._plan:
            out.absorb(self._plan.process([frame for _, frame in out.risks]))
        out.signals, out.risks = [], []
        return out

    def tick(self) -> Outputs:
        """Close the open reviews, as the worker does once the grace has passed."""
        return self._plan.process([self._plan.tick()]) if self._plan else Outputs()

    def finish(self, keep: bool = True) -> Iterator[Outputs]:
        """End a history: every part is reviewed in each period up to its last record.

        Without `keep` that takes less memory, and no more can be fed.
        """
        return self._plan.finish(keep) if self._plan else iter(())

    def settle(self) -> Iterator[Outputs]:
        """Close the reviews that the last table has left behind. Only for input in time order."""
        return self._plan.close_before(self._time) if self._plan else iter(())

    def health(self) -> list[Health]:
        """Every component at its last record."""
        return self._update.health()

    def lives(self, machine: str) -> dict[str, Life]:
        """The remaining life of each of a machine's components that has a part in service."""
        return self._update.lives(machine)

    def _note_time(self, table: pa.RecordBatch) -> None:
        last = int(instants(table.column("time")[-1:])[0])
        if last != NO_TIME:
            self._time = last
