"""Stand-ins for two of aiokafka's classes, which unpack a fetch a batch at a time.

aiokafka still checks each batch, and passes over markers and aborted transactions.
"""

import struct
from collections.abc import Iterator
from itertools import chain
from operator import length_hint
from typing import Any

import msgspec
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.record.memory_records import MemoryRecords

from ..kafka.progress.logs import NO_EPOCH

# How a record batch begins: its offset, its further length, its leader's epoch and its format.
_BATCH_START = struct.Struct(">8xiib")
_BEFORE_LENGTH_COUNTS = 12
_FEWEST_AT_ONCE = 8  # messages in a batch; fewer are quicker one at a time


class FetchedMessage(msgspec.Struct, gc=False):
    """A fetched message. aiokafka's own takes a tenth of the worker's time to make."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # ms
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]
    epoch: int = NO_EPOCH  # of the latest leader that wrote to the fetch that brought it


Records = dict[TopicPartition, list[Any]]


class _WholeBatch:
    """A batch that aiokafka takes for one of a single record, which is itself."""

    def __init__(self, batch: Any) -> None:
        self.batch, self.offset = batch, batch.next_offset - 1

    def __getattr__(self, name: str) -> Any:
        return getattr(self.batch, name)

    def __iter__(self) -> Iterator["_WholeBatch"]:
        yield self


class Batches:
    """One partition's share of a fetch. aiokafka's own class hides its leaders' epochs."""

    def __init__(self, data: bytes) -> None:
        self._own = own = MemoryRecords(data)
        self.has_next, self.size_in_bytes = own.has_next, own.size_in_bytes
        self.epoch, at = NO_EPOCH, 0
        while at + _BATCH_START.size <= len(data):
            length, epoch, magic = _BATCH_START.unpack_from(data, at)
            self.epoch = epoch if magic >= 2 else NO_EPOCH
            at += _BEFORE_LENGTH_COUNTS + max(length, 1)

    def next_batch(self) -> Any:
        """A marker is a batch of one, and so is never wrapped."""
        batch = self._own.next_batch()
        is_long = getattr(batch, "last_offset_delta", 0) + 1 >= _FEWEST_AT_ONCE
        return _WholeBatch(batch) if is_long else batch


class LightRecords(PartitionRecords):  # type: ignore[misc]
    """Its base class yields lists of messages, and it hands those out with no Python for each."""

    def __init__(self, tp: Any, records: Batches, *others: Any) -> None:
        self._unpacked: list[FetchedMessage] = []
        self._left: Iterator[FetchedMessage] = iter(self._unpacked)
        super().__init__(tp, records, *others)
        self.epoch = records.epoch
        self._messages = chain.from_iterable(self._lists())

    @property
    def next_fetch_offset(self) -> int:
        """The consumer's position, which may be in the middle of a batch."""
        left = length_hint(self._left)
        return self._unpacked[-left].offset if left else self._past_unpacked

    @next_fetch_offset.setter
    def next_fetch_offset(self, offset: int) -> None:
        self._past_unpacked = offset

    def __iter__(self) -> Iterator[FetchedMessage]:
        return self._messages

    def __next__(self) -> FetchedMessage:
        return next(self._messages)

    def _lists(self) -> Iterator[Iterator[FetchedMessage]]:
        for messages in iter(super().__next__, None):
            self._unpacked, self._left = messages, iter(messages)
            yield self._left

    def _consumer_record(self, tp: Any, raw: Any) -> list[FetchedMessage]:
        (topic, number), epoch, first = tp, self.epoch, self._past_unpacked
        messages = [
            FetchedMessage(topic, number, r.offset, r.timestamp, r.key, r.value, r.headers, epoch)
            for r in (raw.batch if isinstance(raw, _WholeBatch) else (raw,))
        ]
        if messages and messages[0].offset < first:  # a fetch begins with a whole batch
            return [message for message in messages if message.offset >= first]
        return messages
