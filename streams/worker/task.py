"""One partition of a stage that has state, and the order of steps that makes it safe.

1. Process frames, and await delivery of the outputs.
   After a crash the frames are processed again, and give the same outputs with the same ids.
2. Now and then, write the changed pages to the changelog, and await delivery.
   After a crash no manifest names them, so they are ignored and later deleted.
3. Write the manifest, and await delivery.
   After a crash the next owner starts at the manifest's offset, whatever was committed.
4. Delete the superseded pages. After a crash the next owner does.
5. Only now let the offset be committed.
"""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from aiokafka import TopicPartition

from ...schemas.errors import InputError
from ..kafka.offsets import Progress
from ..kafka.topics import Topic, start_afresh
from ..pipeline.messages import highest_version
from ..pipeline.outputs import Outputs
from ..pipeline.state_codec import StatefulStage
from .checkpoints import CheckpointWriter, Incomplete, recover
from .context import Context

T = TypeVar("T")
Stage = TypeVar("Stage", bound=StatefulStage[Any])

_BUSY_EVERY_S, _IDLE_EVERY_S, _AT_LEAST_EVERY_S = 10.0, 2.0, 300.0
_BYTES_PER_S = 1e6  # a worker's checkpoints come no faster, so that their cost stays small

log = logging.getLogger(__name__)


class Task(Generic[Stage]):
    """`name` is the stage's, `source` its input partition, and `changelog` its table's topic."""

    def __init__(
        self, context: Context, name: str, stage: Stage, source: TopicPartition, changelog: str
    ) -> None:
        self._context, self._changelog = context, changelog
        self.name, self.stage, self.source = name, stage, source
        self.progress = Progress(0, 0)
        self.saved_at = 0.0
        self.saved_bytes = 0

    async def open(self, entries: dict[bytes, bytes], topic: Topic, beginning: int) -> None:
        """Restore the stage from its table's entries, and checkpoint it before any output."""
        found, run = list(entries), self._context.thread.run
        try:
            manifest, pages = await run(recover, entries, topic.edition) or (None, {})
        except Incomplete:
            raise self._refusal(f"{self._changelog} holds no whole checkpoint") from None
        entries.clear()
        if manifest is None and beginning:
            raise self._refusal(f"{self._changelog} is empty, but input has already expired")
        if manifest and manifest.partitions != topic.partitions:
            raise self._refusal(
                f"the state was stored for {manifest.partitions} partitions, but the internal "
                f"topics now have {topic.partitions}"
            )
        offset = manifest.offset if manifest and manifest.edition == topic.edition else 0
        if manifest and (manifest.edition != topic.edition or offset < beginning):
            log.warning("%s/%d may have lost frames that were not yet processed", *self.source)
        if manifest:
            await run(self.stage.restore, pages)
        turn = manifest.turn + 1 if manifest else 0
        self._writer = CheckpointWriter(
            self.source.partition, topic.partitions, topic.edition, turn, found
        )
        self.progress = Progress(0, max(offset, beginning))
        await self._write({**pages, **await run(self.stage.changed_pages)})

    def _refusal(self, trouble: str) -> InputError:
        cure = start_afresh(self._context.connection)
        return InputError(
            f"{self.source.topic}/{self.source.partition}: {trouble}. To cure it, {cure}"
        )

    async def process(self, records: Sequence[Any]) -> Outputs:
        """The first half of step 1. The agent delivers the outputs, and then calls `delivered`."""
        frames = [record.value for record in records]
        if (version := highest_version(frames)) > self._context.configuration.number:
            await self._context.configuration.refresh(version)
        return await self._context.thread.run(self.stage.process, frames)

    def delivered(self, offset: int) -> None:
        """Kafka has the outputs of all frames below this offset."""
        self.progress = Progress(self.progress.safe, offset)

    def look(self, question: Callable[[Stage], T]) -> T:
        """Ask the stage something, between two of its batches."""
        return self._context.thread.call(lambda: question(self.stage))

    def is_due(self, idle: bool, worker_bytes: int) -> bool:
        """Whether to checkpoint now, given the size of all this worker's last checkpoints."""
        every_s = max(_IDLE_EVERY_S if idle else _BUSY_EVERY_S, worker_bytes / _BYTES_PER_S)
        return self.unsaved() and time.monotonic() - self.saved_at > min(every_s, _AT_LEAST_EVERY_S)

    def unsaved(self) -> bool:
        """Whether frames were processed since the last checkpoint."""
        return self.progress.safe != self.progress.processed

    async def checkpoint(self) -> None:
        """Steps 2 to 5. Not while `process` is under way."""
        await self._write(await self._context.thread.run(self.stage.changed_pages))

    async def _write(self, changed: Mapping[str, bytes | None]) -> None:
        context, began, offset = self._context, time.monotonic(), self.progress.processed
        checkpoint = await context.thread.run(self._writer.next, changed, offset)
        for entries in (checkpoint.pages, [checkpoint.manifest], checkpoint.tombstones):
            await context.producer.send(self._changelog, self.source.partition, entries)
        self.progress = Progress(offset, offset)
        self.saved_at = time.monotonic()
        self.saved_bytes = sum(len(page or b"") for page in changed.values())
        context.metrics.checkpointed(self.name, self.saved_at - began, self.saved_bytes)
