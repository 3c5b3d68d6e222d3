"""The Faust store behind each table: the live arrays of this worker's partitions of a stage."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import Any

import faust
from faust.stores.base import Store

from ...pipeline.outputs import Outputs
from ..fetched import Records
from .task import Task


class _LiveState(Mapping[str, Any]):
    """Values are built from the arrays when they are asked for."""

    def __init__(self, tasks: dict[int, Task[Any]]) -> None:
        self.tasks = tasks

    def __getitem__(self, key: str) -> Any:
        for task in self.tasks.values():
            if found := task.look(lambda stage: stage.get(key)):
                return found
        raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        keys = (task.look(lambda stage: stage.keys()) for task in self.tasks.values())
        return iter(dict.fromkeys(chain(*keys)))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class StageStore(Store):  # type: ignore[misc]
    """Keyed by machine or by part. Only its stage changes it, through `process`.

    The changelog holds pages of many keys, so that a checkpoint is a few large messages.
    """

    def __post_init__(self) -> None:
        self.tasks: dict[int, Task[Any]] = {}  # by partition
        self.data = _LiveState(self.tasks)
        self.recovered: dict[bytes, bytes] = {}  # the entries of the changelog being read

    async def process(self, batch: Records) -> Outputs:
        """Run the stage on each partition's share of a batch."""
        outputs = Outputs()
        work = (
            self.tasks[source.partition].process([frame.value for frame in frames])
            for source, frames in batch.items()
        )
        for more in await asyncio.gather(*work):
            outputs.absorb(more)
        return outputs

    def delivered(self, batch: Records) -> None:
        """The batch's outputs are in Kafka, so checkpoints may now include it."""
        for source, frames in batch.items():
            self.tasks[source.partition].delivered(frames[-1])

    def apply_changelog_batch(
        self, batch: Iterable[Any], to_key: Callable[[Any], Any], to_value: Callable[[Any], Any]
    ) -> None:
        """Collect a changelog's entries, from which a task then restores its stage."""
        for event in batch:
            if event.message.key is None:  # a trial of whether the topic is compacted
                continue
            if event.message.value is None:
                self.recovered.pop(event.message.key, None)
            else:
                self.recovered[event.message.key] = event.message.value

    def reset_state(self) -> None:
        """Forget this worker's partitions. Kafka still has their checkpoints."""
        self.tasks.clear()
        self.recovered = {}

    async def backup_partition(self, *_: Any, **__: Any) -> None:
        """The changelog is the backup."""

    def restore_backup(self, *_: Any, **__: Any) -> None:
        """The changelog is the backup."""


class StageTable(faust.Table):  # type: ignore[misc]
    """A Faust table over a `StageStore`."""

    @cached_property
    def data(self) -> StageStore:
        """The store."""
        return StageStore("stage://", self.app, self, loop=self.loop)
