"""Reading a topic as a consumer should: each `id` once."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from operator import attrgetter, methodcaller
from typing import Any, Self

import msgspec
from kafka import TopicPartition

from ...schemas.codecs.decoder import LocalMessage
from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from . import clients
from .errors import Unreachable
from .merge import Merge
from .progress.logs import inspect
from .progress.positions import Position
from .settings import Connection
from .topics import describe

_REMEMBERED = 2_000_000  # ids at least, when following for ever; repeats come within minutes
_STALL_S = 60.0
_NEW_PARTITIONS_MS = 2000


class _Identified(msgspec.Struct):
    id: str


_identify = msgspec.json.Decoder(_Identified).decode


def id_of(value: bytes) -> str | None:
    """The `id` of an output record; None for any other message."""
    try:
        return _identify(value).id
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


class TopicReader:
    """One topic, such as "orders", from its beginning. Messages without an id all pass."""

    def __init__(
        self, connection: Connection, name: str, *, follow: bool = False, repeats: bool = False
    ) -> None:
        self._connection, self._follow, self._repeats = connection, follow, repeats
        self._seen: set[str] = set()
        self._seen_earlier: set[str] = set()
        self.topic = connection.topic(name)
        while not (found := clients.ask(connection, lambda admin: describe(admin, [self.topic]))):
            if not follow or not self.topic.startswith(f"{connection.prefix}."):
                raise InputError(
                    self._missing(clients.ask(connection, methodcaller("list_topics")))
                )
            time.sleep(0.5)  # the worker has yet to create it
        self._consumer = clients.consumer(connection, metadata_max_age_ms=_NEW_PARTITIONS_MS)
        self._assign(found[self.topic].partitions)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def poll(self, timeout_s: float = 0.2) -> list[bytes]:
        """The new messages that have arrived, or do so within the timeout."""
        with clients.explained(self._connection):
            fetched = self._consumer.poll(timeout_ms=int(timeout_s * 1000))
            if self._follow and time.monotonic() > self._next_look:
                count = len(self._consumer.partitions_for_topic(self.topic))
                self._assign(count or len(self._partitions))
        values = (record.value or b"" for records in fetched.values() for record in records)
        return [value for value in values if self._repeats or self._is_new(value)]

    def batches(self) -> Iterator[list[bytes]]:
        """The messages up to the topic's present end, or for ever if following."""
        while self._follow:
            yield self.poll()
        with clients.explained(self._connection):
            ends = self._consumer.end_offsets(self._partitions)
            left, moved = None, time.monotonic()
            while (now := sum(max(0, end - self._position(p)) for p, end in ends.items())) > 0:
                if now != left:
                    left, moved = now, time.monotonic()
                elif time.monotonic() - moved > _STALL_S:
                    raise InputError(f"Kafka at {self._connection.broker} stopped answering")
                yield self.poll()

    def _assign(self, count: int) -> None:
        """Partitions that were assigned before keep their positions."""
        self._partitions = [TopicPartition(self.topic, number) for number in range(count)]
        self._consumer.assign(self._partitions)
        self._next_look = time.monotonic() + _NEW_PARTITIONS_MS / 1000

    def _position(self, partition: Any) -> int:
        return self._consumer.position(partition, timeout_ms=5000) or 0

    def _is_new(self, value: bytes) -> bool:
        if (key := id_of(value)) is None:
            return True
        if key in self._seen or key in self._seen_earlier:
            return False
        if self._follow and len(self._seen) >= _REMEMBERED:
            self._seen_earlier, self._seen = self._seen, set()
        self._seen.add(key)
        return True

    def _missing(self, topics: list[str]) -> str:
        known = [topic for topic in topics if not topic.startswith("__")]
        short = [topic.removeprefix(f"{self._connection.prefix}.") for topic in known]
        name = self.topic.removeprefix(f"{self._connection.prefix}.")
        cure = nearest(name, short) if known else "`sparecast worker` creates the topics"
        return f"Kafka at {self._connection.broker} has no topic {self.topic!r}; {cure}"


def read_partitions(
    connection: Connection,
    starts: Mapping[tuple[str, int], int],
    ends: Mapping[tuple[str, int], int] | None = None,
    **options: Any,
) -> Iterator[list[Any]]:
    """Batches of messages from these offsets up to those, or up to the present ends.

    The partitions advance together, by the messages' timestamps. `options` are the consumer's.
    """
    consumer = clients.consumer(connection, **options)
    with closing(consumer), clients.explained(connection):
        partitions = [TopicPartition(*partition) for partition in starts]
        consumer.assign(partitions)
        left = consumer.end_offsets(partitions)
        for partition in partitions:
            consumer.seek(partition, starts[partition])
            left[partition] = min(left[partition], (ends or left)[partition])
        merge: Merge[Any] = Merge()
        moved = time.monotonic()
        while left := {
            p: end for p, end in left.items() if (consumer.position(p, 5000) or 0) < end
        }:
            if batch := [message for held in merge.release(left).values() for message in held]:
                yield batch
                moved = time.monotonic()
            wanted = [partition for partition in left if partition not in merge.held]
            consumer.pause(*partitions)
            consumer.resume(*wanted)
            for partition, fetched in consumer.poll(timeout_ms=200).items():
                merge.add(partition, [m for m in fetched if m.offset < left[partition]])
                moved = time.monotonic()
            if time.monotonic() - moved > _STALL_S:
                raise Unreachable(f"Kafka at {connection.broker} stopped answering")
        yield [message for held in merge.release(()).values() for message in held]


def read_input(
    connection: Connection,
    starts: Mapping[tuple[str, int], Position],
    ends: Mapping[tuple[str, int], int],
    **options: Any,
) -> Iterator[list[LocalMessage]]:
    """The same for a decoder, with each topic named as the stages know it."""
    names = {partition: start.source(partition[0]) for partition, start in starts.items()}
    offsets = {partition: start.offset for partition, start in starts.items()}
    fields = attrgetter("partition", "offset", "timestamp", "value", "key", "headers")
    for batch in read_partitions(connection, offsets, ends, **options) if starts else ():
        yield [LocalMessage(names[m.topic, m.partition], *fields(m)) for m in batch]


def read_compacted(connection: Connection, partition: tuple[str, int]) -> Iterator[list[Any]]:
    """Batches that add up to the value of every key at one instant, though writers go on.

    While one stretch is read, compaction may drop a message in favour of one beyond its end. So
    the next is read too, until one has no hole.
    """
    start, holes = 0, 1
    while holes > 0:
        log = clients.ask(connection, lambda admin: inspect(admin, [partition]))[partition]
        holes = log.end - start
        for batch in read_partitions(connection, {partition: start}, {partition: log.end}):
            holes -= len(batch)
            yield batch
        start = log.end


def read_entries(
    connection: Connection, partition: tuple[str, int], start: int = 0, end: int | None = None
) -> Iterator[tuple[bytes, bytes]]:
    """The key and value of those messages that have both, up to `end` or the present end."""
    for batch in read_partitions(connection, {partition: start}, {partition: end} if end else None):
        yield from ((m.key, m.value) for m in batch if m.key and m.value)
