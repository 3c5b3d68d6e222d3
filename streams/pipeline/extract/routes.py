"""Which part a machine holds, and which partition of the update stage keeps it."""

from functools import lru_cache

import numpy as np
import pyarrow as pa

from ....models.arrays import Ints
from ....schemas.codecs.fields import name_of
from ....schemas.config.plant import Plant
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_MACHINES
from ..machine_index import MachineIndex
from ..messages import partition_of

_MOST_CHARACTERS = 2**27


class Routes:
    """A route is the part's number × partitions + the partition, or -1 if no part takes it."""

    def __init__(self, plant: Plant, partitions: int) -> None:
        self._find = plant.part_finder()
        self._numbers = {name: number for number, name in enumerate(plant.parts)}
        self._partitions = partitions
        self.of_one = lru_cache(maxsize=65536)(self._work_out)
        self._routes: Ints
        self._forget()

    def of(self, machines: pa.StringArray) -> Ints:
        """The routes of a column of names. Rarely -1 for a good one, which `of_one` then knows."""
        if len(self._roster) >= MAX_MACHINES or self._characters > _MOST_CHARACTERS:
            self._forget()  # names that come and go must not fill memory
        known = len(self._roster)
        slots = self._roster.slots(machines)
        if new := self._roster.names[known:].to_pylist():
            self._characters += sum(map(len, new))
            self._routes = np.concatenate([self._routes[:-1], list(map(self._work_out, new)), [-1]])
        return self._routes[slots]

    def _forget(self) -> None:
        self._roster, self._characters = MachineIndex(), 0
        self._routes = np.array([-1])  # the last entry serves slot -1

    def _work_out(self, machine: str) -> int:
        try:
            part = self._find(name_of(machine, "machine"))
        except Refusal:
            return -1
        if part is None:
            return -1
        return self._numbers[part.name] * self._partitions + partition_of(machine, self._partitions)
