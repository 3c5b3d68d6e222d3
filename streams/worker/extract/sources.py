"""What decoding needs from outside a message: schemas, and other workers' birth certificates."""

import asyncio
import logging
import threading
import time
from collections.abc import Collection, Sequence
from typing import Any

from kafka import TopicPartition

from ....schemas.codecs.decoder import Decoder, LocalMessage, Message
from ....schemas.codecs.sources.binary import Schemas
from ....schemas.codecs.sources.sparkplug import may_be_birth
from ....schemas.errors import Unavailable
from ...kafka import clients
from ...kafka.errors import Unreachable
from ...kafka.offsets import commits
from ...kafka.progress.positions import Position, renamed
from ...kafka.settings import Connection
from ...kafka.topics import describe

_RETRY_S, _REMIND_S = 1.0, 30.0
_STALL_S = 20.0

log = logging.getLogger(__name__)


class SchemaGate:
    """Holds a partition back while a schema is fetched, so that all other input goes on."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._fetching: dict[Schemas, asyncio.Task[None]] = {}
        self._troubles: dict[Schemas, str] = {}

    def admits(self, topic: str, messages: Sequence[Message]) -> bool:
        """Whether these messages can be decoded now. If not, ask again later."""
        for reader in self._decoder.readers(topic):
            if (schemas := reader.schemas) is None:
                continue
            if schemas in self._fetching:
                if not self._fetching[schemas].done():
                    return False
                self._fetching.pop(schemas).result()
            if lacking := schemas.lacking(messages):
                self._fetching[schemas] = asyncio.create_task(self._fetch(schemas, lacking))
                return False
        return True

    def trouble(self) -> str | None:
        """What keeps a schema from being fetched."""
        return next(iter(list(self._troubles.values())), None)

    def close(self) -> None:
        """Stop fetching."""
        for task in self._fetching.values():
            task.cancel()

    async def _fetch(self, schemas: Schemas, framings: list[bytes]) -> None:
        remind_at = 0.0
        while framings:
            try:
                await asyncio.to_thread(schemas.fetch, framing := framings.pop(0))
            except Unavailable as error:
                framings.append(framing)  # another's answer may show that the registry is there
                self._troubles[schemas] = str(error)
                if time.monotonic() >= remind_at:
                    remind_at = time.monotonic() + _REMIND_S
                    log.warning("%s. The source waits, and nothing is lost", error)
                await asyncio.sleep(_RETRY_S)
        self._troubles.pop(schemas, None)


class BirthWatch:
    """Reads the partitions of Sparkplug topics that other workers own, for their births alone.

    A bridge keys messages by their MQTT topic, which differs between a device's birth and its
    data. Make it before reading the stored memory, which then has the births before its start.
    Every method may raise `Unreachable`.
    """

    def __init__(self, connection: Connection, topics: set[str], owned: Collection[Any]) -> None:
        self._connection, self._topics = connection, topics & {topic for topic, _ in owned}
        self._consumer: Any = None
        self._lock = threading.Lock()  # a call goes on in its thread after a cancellation
        self._names: dict[str, str] = {}
        self._starts: dict[Any, int] = {}
        self._reached: dict[Any, int] = {}  # the timestamp of each partition's last message
        self._births: list[LocalMessage] = []

        def look(admin: Any) -> None:
            group = commits(admin, connection.prefix)
            for name, topic in describe(admin, self._topics).items():
                self._names[name] = Position(topic.edition, 0).source(name)
                for partition in (TopicPartition(name, n) for n in range(topic.partitions)):
                    if partition not in owned:
                        commit = group.get(partition)
                        self._starts[partition] = max(commit.safe, 0) if commit else 0

        if self._topics:
            clients.ask(connection, look)

    def concerns(self, topics: Collection[str]) -> bool:
        """Whether messages of these topics may need a birth that another worker gets."""
        return bool(self._starts) and not self._topics.isdisjoint(topics)

    def births_until(self, timestamp: int) -> list[LocalMessage]:
        """The new births, at least up to this Kafka timestamp."""
        with self._lock, clients.explained(self._connection):
            consumer = self._consumer or self._connect()
            ends, moved = consumer.end_offsets(list(self._starts)), time.monotonic()
            while behind := [
                p
                for p, end in ends.items()
                if (consumer.position(p, 5000) or 0) < end and self._reached.get(p, 0) <= timestamp
            ]:
                consumer.pause(*ends)
                consumer.resume(*behind)
                for partition, fetched in consumer.poll(timeout_ms=200).items():
                    self._reached[partition], moved = fetched[-1].timestamp, time.monotonic()
                    name = self._names[partition.topic]
                    self._births += [renamed(m, name) for m in filter(may_be_birth, fetched)]
                if time.monotonic() - moved > _STALL_S:
                    raise Unreachable(f"Kafka at {self._connection.broker} stopped answering")
            births, self._births = self._births, []
            return births

    def close(self) -> None:
        """Disconnect."""
        with self._lock:
            consumer, self._consumer = self._consumer, None
        if consumer:
            consumer.close()

    def _connect(self) -> Any:
        self._consumer = consumer = clients.consumer(self._connection)
        consumer.assign(list(self._starts))
        for partition, offset in self._starts.items():
            consumer.seek(partition, offset)
        return consumer
