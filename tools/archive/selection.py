"""Which records an archive keeps: all, one part's, or one component's."""

from functools import lru_cache

from ...schemas.config.plant import Plant
from ...schemas.records.inputs import MachineEvent, Reading, Record, StockEvent
from ...streams.pipeline.extract.positions import targets_of
from ...streams.pipeline.extract.routes import heeds_names


class Selection:
    """It keeps what the worker would give to the chosen components."""

    def __init__(self, plant: Plant, part: str | None, component: str | None) -> None:
        self.is_all = part is None and component is None
        everyone = plant.components.values()
        chosen = [c for c in everyone if c.name == component or c.part.name == part]
        self._plant, self._keys = plant, {c.key for c in chosen}
        self._parts = {part, *(c.part.name for c in chosen)}
        self._find = lru_cache(maxsize=2**16)(plant.component_finder())
        own = {name for c in chosen for name in (*c.reading_features, *c.model.features)}
        used = {name for c in everyone for name in c.reading_features}
        # They are of other measuring points, and a fit for one component must not blend them in.
        self.foreign_features = frozenset(used - own if component else ())

    def has(self, machine: str, component: str | None) -> bool:
        """Whether a reading of this machine, which may name a component, is kept."""
        if self.is_all:
            return True
        found = self._find(machine)
        if component is not None and found and heeds_names(found):
            found = [c for c in found if c.name == component]
        return any(c.key in self._keys for c in found)

    def keeps(self, record: Record) -> bool:
        """Raises `Refusal` for an event that may or may not be of a chosen component."""
        if isinstance(record, StockEvent):
            return self.is_all or record.part in self._parts
        if isinstance(record, Reading) or self.is_all:
            return self.has(record.machine, record.component)
        return self.has(record.machine, None) and self._is_addressed(record)

    def _is_addressed(self, event: MachineEvent) -> bool:
        told = targets_of(event, self._find(event.machine), self._plant).targets
        return any(component.key in self._keys for component, _ in told)
