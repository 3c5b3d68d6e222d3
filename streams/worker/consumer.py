"""Fetching and committing one assignment's partitions."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

from aiokafka import TopicPartition, errors
from aiokafka.structs import OffsetAndMetadata

from ..kafka.offsets import Progress
from .faust_driver import App
from .fetched import Records
from .record_batches import PackedMessages

T = TypeVar("T")
Offsets = dict[TopicPartition, int]
_WAIT_MS = 200

log = logging.getLogger(__name__)


class Revoked(Exception):
    """The partitions are being taken away."""


class Moved(Exception):
    """A log may no longer be the one that was being read, so the positions must be checked."""


class Fetched(NamedTuple):
    """Positions and ends count transaction markers and aborted messages, which are no records."""

    records: Records
    positions: Offsets  # of every partition being read
    ends: dict[TopicPartition, int | None]  # None until the broker has said


def is_passing(error: BaseException) -> bool:
    """Whether an error of aiokafka's may go away by itself."""
    timeouts = (errors.KafkaTimeoutError, errors.RequestTimedOutError)
    return isinstance(error, timeouts) or bool(getattr(error, "retriable", False))


class Consumer:
    """Reading waits out an absent broker, and raises `Revoked` as soon as `revoke` is called."""

    def __init__(self, app: App, assigned: Collection[TopicPartition]) -> None:
        self._app, self._assigned = app, assigned
        self._reading: list[TopicPartition] = []
        self._revoked: asyncio.Future[None] = asyncio.Future()
        self._committed: dict[TopicPartition, Progress] = {}
        self._committing = asyncio.Lock()
        self._asked_at: float | None = None

    def revoke(self) -> None:
        """End any wait. aiokafka holds back a fetch until the rebalance, which waits for us."""
        if not self._revoked.done():
            self._revoked.set_result(None)

    async def unless_revoked(self, work: Awaitable[T]) -> T:
        """The result of the work, which is cancelled if the partitions go first."""
        task: asyncio.Future[Any] = asyncio.ensure_future(work)
        try:
            await asyncio.wait([task, self._revoked], return_when=asyncio.FIRST_COMPLETED)
            if self._revoked.done():
                if task.done() and not task.cancelled():
                    task.exception()  # of no interest now
                raise Revoked
            return await task  # type: ignore[no-any-return]
        finally:
            task.cancel()

    def silent_for_s(self) -> float:
        """How long the broker has left a question unanswered."""
        asked_at = self._asked_at
        return 0.0 if asked_at is None else time.monotonic() - asked_at

    async def _ask(self, action: Callable[[Any], Awaitable[T]]) -> T:
        while True:
            try:
                return await self.unless_revoked(self._app.with_consumer(action))
            except errors.OffsetOutOfRangeError as error:
                raise Moved(f"an offset is out of range: {error}") from None
            except errors.KafkaError as error:
                if not is_passing(error):
                    raise
                log.warning("Kafka did not answer (%r); trying again", error)
                await self.unless_revoked(asyncio.sleep(1))

    async def beginnings(self, partitions: Collection[TopicPartition]) -> Offsets:
        """The first offsets that Kafka still holds."""
        return dict(await self._ask(lambda consumer: consumer.beginning_offsets([*partitions])))

    async def ends(self, partitions: Collection[TopicPartition]) -> Offsets:
        """The offsets just past the last committed messages."""
        return dict(await self._ask(lambda consumer: consumer.end_offsets([*partitions])))

    async def watch_ends(self, partitions: Collection[TopicPartition]) -> Offsets:
        """As `ends`, and the wait counts for `silent_for_s`."""
        self._asked_at = time.monotonic()
        ends = await self.ends(partitions)
        self._asked_at = None
        return ends

    async def read_from(self, starts: Offsets) -> None:
        """Read these partitions from these offsets, and no others."""

        async def seek(consumer: Any) -> None:
            consumer.pause(*(p for p in self._assigned if p not in starts))
            for partition, offset in starts.items():
                consumer.seek(partition, offset)
            consumer.resume(*starts)

        self._reading = list(starts)
        await self._ask(seek)

    async def fetch(self, limits: Mapping[TopicPartition, int]) -> Fetched:
        """Up to so many records of each partition. Waits briefly if there are none."""
        parts: dict[TopicPartition, list[PackedMessages]] = {}  # here, so that a retry loses none

        async def take(consumer: Any) -> Fetched:
            async def keep(*partitions: TopicPartition, **options: int) -> None:
                for partition, fetched in (await consumer.getmany(*partitions, **options)).items():
                    parts.setdefault(partition, []).append(fetched)

            async def keep_arrived() -> None:
                # One at a time, since aiokafka would fill a common limit from the first partition.
                for partition, most in limits.items():
                    await keep(partition, max_records=most)

            await keep_arrived()
            if limits and not parts:
                await keep(*limits, timeout_ms=_WAIT_MS, max_records=1)
                await keep_arrived()
            positions = {p: await consumer.position(p) for p in self._reading}
            records = {p: PackedMessages.joined(own) for p, own in parts.items()}
            return Fetched(
                records, positions, {p: consumer.last_stable_offset(p) for p in positions}
            )

        if not limits:
            await self.unless_revoked(asyncio.sleep(_WAIT_MS / 1000))
        return await self._ask(take)

    async def commit(self, progress: Callable[[], Mapping[TopicPartition, Progress]]) -> None:
        """Commit what has moved. A refusal costs only work done again, so it is no error."""
        async with self._committing:
            moved = {p: now for p, now in progress().items() if now != self._committed.get(p)}
            if not moved:
                return
            offsets = {p: OffsetAndMetadata(n.safe, n.note()) for p, n in moved.items()}
            try:
                await self._app.with_consumer(lambda consumer: consumer.commit(offsets))
            except errors.KafkaError as error:
                late = (errors.CommitFailedError, errors.IllegalStateError)
                if not (isinstance(error, late) or is_passing(error)):
                    raise
                log.info("Offsets were not committed: %s", type(error).__name__)
            else:
                self._committed |= moved
