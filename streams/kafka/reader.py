"""Reading a topic as a consumer should: each `id` once."""

import time
from collections.abc import Iterator
from typing import Any, Self

import msgspec
from kafka import TopicPartition

from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from . import clients
from .settings import Connection
from .topics import describe

_REMEMBERED = 2_000_000  # ids at least, when following for ever; repeats come within minutes
_STALL_S = 60.0


class _Identified(msgspec.Struct):
    id: str


_identify = msgspec.json.Decoder(_Identified).decode


class TopicReader:
    """One topic, such as "orders", from its beginning. Messages without an id all pass."""

    def __init__(
        self, connection: Connection, name: str, *, follow: bool = False, repeats: bool = False
    ) -> None:
        self._connection, self._follow, self._repeats = connection, follow, repeats
        self._seen: set[str] = set()
        self._seen_earlier: set[str] = set()
        self.topic = connection.topic(name)
        with clients.admin(connection) as admin, clients.explained(connection):
            while not (found := describe(admin, [self.topic])):
                if not follow or not self.topic.startswith(f"{connection.prefix}."):
                    raise InputError(self._missing(admin.list_topics()))
                time.sleep(0.5)  # the worker has yet to create it
        self._partitions = [
            TopicPartition(self.topic, number) for number in range(found[self.topic].partitions)
        ]
        self._consumer = clients.consumer(connection)
        self._consumer.assign(self._partitions)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def poll(self, timeout_s: float = 0.2) -> list[bytes]:
        """The new messages that have arrived, or do so within the timeout."""
        with clients.explained(self._connection):
            fetched = self._consumer.poll(timeout_ms=int(timeout_s * 1000))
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

    def _position(self, partition: Any) -> int:
        return self._consumer.position(partition, timeout_ms=5000) or 0

    def _is_new(self, value: bytes) -> bool:
        try:
            key = _identify(value).id
        except (msgspec.DecodeError, UnicodeError, RecursionError):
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


def read_topic(connection: Connection, name: str, follow: bool = False) -> Iterator[dict[str, Any]]:
    """The records of an output topic, decoded, each `id` once."""
    with TopicReader(connection, name, follow=follow) as reader:
        for batch in reader.batches():
            yield from map(msgspec.json.decode, batch)
