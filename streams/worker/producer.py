"""Delivery to Kafka: in order, in batches, and awaited.

Faust's own sends are not used, because they only log a failed delivery, and cost 100 µs each.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import msgspec
from aiokafka import AIOKafkaProducer, errors

from ...schemas.errors import InputError
from ...schemas.records.outputs import Output, Rejected
from ..kafka.clients import aiokafka_options
from ..kafka.compacted.latest import Copies
from ..kafka.partitioning import key_hash
from ..kafka.progress.positions import without_edition
from ..kafka.settings import LARGEST_MESSAGE, LATEST_TOPIC, Connection
from ..pipeline import messages
from ..pipeline.messages import StockMessage
from ..pipeline.outputs import Outputs

Entry = tuple[bytes | None, bytes | None]  # key and value
Headers = Sequence[tuple[str, bytes]]

_BATCH_BYTES = 2**19
_CUT_ORIGINAL = 2**14
# After these the broker no longer follows this producer's sequence, and only a new one will do.
_LOST_TRACK = (errors.OutOfOrderSequenceNumber, errors.UnknownProducerId, errors.ProducerClosed)
_encode = msgspec.json.Encoder().encode

log = logging.getLogger(__name__)


class Producer:
    """Every method returns only once Kafka has the messages, however long the broker is away."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._producer: Any = None
        self._renewing = asyncio.Lock()
        # aiokafka puts all waiting batches into one request, however large that makes it.
        self._largest = connection.largest_request()
        self._turn = asyncio.Lock() if self._largest < LARGEST_MESSAGE else nullcontext()
        self.partitions: dict[str, int] = {}  # of each topic
        self.ends: dict[tuple[str, int], int] = {}  # just past the last message sent to each
        self._copies, self._copying = Copies(), asyncio.Lock()
        self._latest = connection.topic(LATEST_TOPIC)
        self._waiting: dict[int, tuple[float, str]] = {}

    def longest_wait(self) -> tuple[float, str]:
        """For how many seconds a batch has been waiting for Kafka, and for which topic."""
        since, topic = min(list(self._waiting.values()), default=(time.monotonic(), ""))
        return time.monotonic() - since, topic

    async def use(self, partitions: dict[str, int]) -> None:
        """Go on with these topics. aiokafka refuses a partition that it has not heard of."""
        if self._producer and self.partitions and partitions != self.partitions:
            await self._renew(self._producer)
        self.partitions = partitions

    async def close(self) -> None:
        """Disconnect."""
        if self._producer:
            await self._producer.stop()

    async def deliver(self, outputs: Outputs, signal_headers: Headers = ()) -> None:
        """Send everything that a stage returned."""
        topic = self._connection.topic
        queues: dict[tuple[str, int], list[Entry]] = defaultdict(list)
        for name, frames in (("signals", outputs.signals), ("risks", outputs.risks)):
            for partition, frame in frames:
                queues[topic(name), partition].append((None, frame))
        keyed: list[tuple[str, str, Sequence[Output]]] = [
            (topic("health"), "machine", outputs.health),
            (topic("demand"), "part", outputs.demand),
            (topic("orders"), "part", outputs.orders),
            (topic("stock"), "part", outputs.stock),
        ]
        for name, field, records in keyed:
            count = self.partitions[name]
            for record in records:
                key = getattr(record, field)
                queues[name, key_hash(key) % count].append((key.encode(), _encode(record)))
        name = topic("rejected")
        for rejected in map(without_edition, outputs.rejected):
            entry = (rejected.id.encode(), _encode(rejected))
            queues[name, rejected.partition % self.partitions[name]].append(entry)
        signals = {place: queues.pop(place) for place in [*queues] if place[0] == topic("signals")}
        await asyncio.gather(*(self.send(*place, entries) for place, entries in queues.items()))
        await self.copy(outputs)
        # Signals go last, or they could close a review before a stock event that came first.
        await asyncio.gather(
            *(self.send(*p, entries, signal_headers) for p, entries in signals.items())
        )

    async def copy(self, outputs: Outputs, whole: bool = False) -> None:
        """Copy them to `latest`, where there is one. Some wait for `send_copies`."""
        if self._latest in self.partitions and (copies := self._copies.take(outputs, whole)):
            async with self._copying:
                await self.send(self._latest, 0, copies)

    async def send_copies(self) -> None:
        """Send those that have waited. No checkpoint may pass their records before that."""
        if count := self.partitions.get(self._latest):
            async with self._copying:
                held = self._copies.release(count)
                await asyncio.gather(*(self.send(self._latest, *one) for one in held.items()))

    async def send(
        self, topic: str, partition: int, entries: Iterable[Entry], headers: Headers = ()
    ) -> None:
        """Send one batch after the other: if one fails, no later one may have got past it."""
        for batch in _batches(entries):
            self._waiting[id(batch)] = time.monotonic(), topic
            try:
                async with self._turn:
                    await self._send_batch(topic, partition, batch, headers)
            except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
                await self._send_smaller(topic, partition, batch, headers)
            finally:
                del self._waiting[id(batch)]

    async def _send_smaller(
        self, topic: str, partition: int, entries: list[Entry], headers: Headers
    ) -> None:
        """For a topic that someone else made with a low limit."""
        await self._renew(self._producer)  # the refused batch used up sequence numbers
        if half := len(entries) // 2:
            await self.send(topic, partition, entries[:half], headers)
            return await self.send(topic, partition, entries[half:], headers)
        ((key, value),) = entries
        if value and (shorter := self._with_short_original(topic, value)):
            return await self.send(topic, partition, [(key, shorter)])
        raise InputError(
            f"{topic} refused a message of {len(value or b''):,} bytes; raise its "
            f"max.message.bytes to {2 * len(value or b'')}"
        )

    def _with_short_original(self, topic: str, value: bytes) -> bytes | None:
        """Only the copy of an input can make a message larger than a topic's default limit."""
        if topic == self._connection.topic("rejected"):
            record = msgspec.json.decode(value, type=Rejected)
            if len(record.original) > _CUT_ORIGINAL:
                detail = f"{record.detail} (original cut short to fit max.message.bytes)"
                original = record.original[:_CUT_ORIGINAL]
                return _encode(msgspec.structs.replace(record, detail=detail, original=original))
        if topic == self._connection.topic("risks"):
            frame = messages.decode_risks(value)
            if isinstance(frame, StockMessage) and len(frame.origin.original) > _CUT_ORIGINAL:
                frame.origin.original = frame.origin.original[:_CUT_ORIGINAL]
                return messages.encode(frame)
        return None

    async def _send_batch(
        self, topic: str, partition: int, entries: list[Entry], headers: Headers
    ) -> None:
        while True:
            producer = self._producer
            try:
                producer = producer or await self._renew(None)
                batch = producer.create_batch()
                for key, value in entries:
                    if not batch.append(timestamp=None, key=key, value=value, headers=[*headers]):
                        raise OverflowError("a batch outgrew the producer's max_batch_size")
                if batch.size() > self._largest:
                    raise errors.MessageSizeTooLargeError
                sent = await (await producer.send_batch(batch, topic, partition=partition))
                self.ends[topic, partition] = sent.offset + len(entries)
                return
            except errors.KafkaError as error:
                if not (
                    error.retriable or isinstance(error, (*_LOST_TRACK, errors.KafkaTimeoutError))
                ):
                    raise
                log.warning("Sending to %s failed (%r); trying again", topic, error)
                await asyncio.sleep(1)
                await self._renew(producer)

    async def _renew(self, failed: Any) -> Any:
        """Replace the producer, unless another send already did."""
        async with self._renewing:
            if failed is not None and failed is self._producer:
                self._producer = None
                await failed.stop()
            while self._producer is None:
                producer = AIOKafkaProducer(
                    **await asyncio.to_thread(aiokafka_options, self._connection),
                    enable_idempotence=True,
                    max_batch_size=2 * _BATCH_BYTES,
                    max_request_size=LARGEST_MESSAGE,
                )
                try:
                    await producer.start()
                    self._producer = producer
                except errors.KafkaConnectionError:
                    await producer.stop()
                    await asyncio.sleep(1)
            return self._producer


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    batch: list[Entry] = []
    size = 0
    for entry in entries:
        needed = len(entry[0] or b"") + len(entry[1] or b"") + 64
        if batch and size + needed > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(entry)
        size += needed
    if batch:
        yield batch
