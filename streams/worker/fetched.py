"""Stand-ins for three of aiokafka's classes, with which `getmany` gives `PackedMessages`."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from ..kafka.progress.logs import NO_EPOCH
from .record_batches import PackedMessages

Records = dict[TopicPartition, PackedMessages]

# How a batch begins: its offset, its further length, its leader's epoch and its format.
_BATCH_START = struct.Struct(">8xiib")
_BEFORE_LENGTH_COUNTS = 12
_FORMAT = 2  # since Kafka 0.11


class Batches:
    """One partition's share of a fetch. aiokafka's own class hides its bytes."""

    def __init__(self, data: bytes) -> None:
        self._data, self._own = data, MemoryRecords(data)
        self.has_next, self.size_in_bytes = self._own.has_next, self._own.size_in_bytes

    def __iter__(self) -> Iterator[tuple[Any, memoryview | None, int]]:
        """Each whole batch: as aiokafka reads it, its bytes if it has format 2, and its epoch."""
        data, end = memoryview(self._data), 0
        while self.has_next():
            batch, (length, epoch, magic) = (
                self._own.next_batch(),
                _BATCH_START.unpack_from(data, end),
            )
            start, end = end, end + _BEFORE_LENGTH_COUNTS + length
            yield (batch, data[start:end], epoch) if magic >= _FORMAT else (batch, None, NO_EPOCH)


class PackedRecords(PartitionRecords):  # type: ignore[misc]
    """Checks each batch, and passes over markers and aborted transactions, as its base does.

    It unpacks batches only as they are needed, since a compressed fetch may be very large.
    """

    next_fetch_offset: int

    def __init__(self, tp: Any, records: Batches, *others: Any) -> None:
        super().__init__(tp, records, *others)
        self._epoch = NO_EPOCH
        self._unpacked = PackedMessages.of(tp, [])
        self._unpacked_until = self.next_fetch_offset

    def take(self, most: float) -> PackedMessages:
        """Up to so many messages. The position may then be in the middle of a batch."""
        while len(self._unpacked) < most and self._records.has_next():
            more = PackedMessages.of(self._tp, self._next_batches(most - len(self._unpacked)))
            self._unpacked += more.since(
                self.next_fetch_offset
            )  # a fetch begins with a whole batch
        cut = int(min(most, len(self._unpacked)))
        taken, self._unpacked = self._unpacked[:cut], self._unpacked[cut:]
        self.next_fetch_offset = (
            self._unpacked[0].offset if self._unpacked else self._unpacked_until
        )
        return replace(taken, epoch=self._epoch)

    def has_more(self) -> bool:
        """Whether `take` has yet to reach the end."""
        return bool(self._unpacked or self._records.has_next())

    def _unpack_records(self) -> Iterator[Any]:
        batches: Batches = self._records
        return iter(batches)  # the base's own would tie the fetch's bytes into a cycle

    def _next_batches(self, offsets: float) -> list[memoryview | bytes]:
        """Those that hold messages, among the next that span so many offsets."""
        found: list[memoryview | bytes] = []
        until = self._unpacked_until + offsets
        for batch, data, epoch in self._records_iterator:
            if not batch.validate_crc():
                raise CorruptRecordException(f"Invalid CRC - {self._tp}")
            if data is None:
                found += map(_in_format_2, batch)
            elif self._is_committed(batch):
                found.append(data)
            # Compaction keeps a batch's last offset, even if it removes that message.
            self._epoch, self._unpacked_until = epoch, max(self._unpacked_until, batch.next_offset)
            if self._unpacked_until >= until:
                break
        return found

    def _is_committed(self, batch: Any) -> bool:
        self._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch:
            if self._contains_abort_marker(batch):
                self._aborted_producers.discard(batch.producer_id)
            return False
        return not (batch.is_transactional and batch.producer_id in self._aborted_producers)


class PackedResult(FetchResult):  # type: ignore[misc]
    """Its base class would take the messages one by one."""

    def getall(self, max_records: int | None = None) -> PackedMessages | list[Any]:
        """After an error it has no more, so the partition is fetched again from its position."""
        if not (self.has_more() and self.check_assignment(self._topic_partition)):
            return []
        records, self._partition_records = self._partition_records, None  # type: ignore[has-type]
        messages: PackedMessages = records.take(max_records or float("inf"))
        self._partition_records = records
        self._update_position()
        if not records.has_more():
            self._partition_records = None
        return messages


def _in_format_2(record: Any) -> bytes:
    """A message of an earlier format as a batch of its own. The first format has no timestamp."""
    builder = DefaultRecordBatchBuilder(_FORMAT, 0, False, -1, -1, -1, 0)
    builder.append(0, max(record.timestamp or 0, 0), record.key, record.value, [])
    return int(record.offset).to_bytes(8) + bytes(builder.build()[8:])
