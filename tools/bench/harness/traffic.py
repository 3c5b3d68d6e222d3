"""A workload as Kafka messages, and sending them far faster than any contestant reads."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from itertools import groupby, islice

import pyarrow as pa

from ....schemas.codecs.arrow import to_ipc
from ....streams.kafka.sender import as_json
from ....streams.kafka.settings import DEFAULT_PARTITIONS, Connection
from ....streams.kafka.topics import ensure_topics
from ....streams.worker.producer import Entry, Producer
from ...virtual_plant.batches import is_events, joined
from .workload import numbers_of

ARROW_ROWS = 1000
_JSON_ROWS = 10_000
_ARROW_STEPS = 6  # are packed together, so that the usual plant fills its messages

Burst = list[list[Entry]]  # for each partition, messages that are sent together


def one_a_message(tables: Iterable[pa.RecordBatch]) -> Iterator[Burst]:
    """JSON keyed by machine, in bursts of `_JSON_ROWS`."""
    for table in tables:
        for start in range(0, len(table), _JSON_ROWS):
            yield [
                list(zip(part["machine"].cast(pa.binary()).to_pylist(), as_json(part), strict=True))
                for part in by_partition(table.slice(start, _JSON_ROWS))
            ]


def many_a_message(tables: Iterable[pa.RecordBatch]) -> Iterator[Burst]:
    """Arrow messages of up to `ARROW_ROWS` readings. Events go between them, as JSON."""
    for events, run in groupby(tables, is_events):
        if events:
            yield from one_a_message(run)
        while steps := list(islice(run, _ARROW_STEPS)):
            yield [
                [
                    (None, to_ipc(part.slice(at, ARROW_ROWS)))
                    for at in range(0, len(part), ARROW_ROWS)
                ]
                for part in by_partition(joined(steps))
            ]


def by_partition(table: pa.RecordBatch) -> list[pa.RecordBatch]:
    """Each partition's machines."""
    partitions = numbers_of(table) % DEFAULT_PARTITIONS
    return [table.filter(partitions == number) for number in range(DEFAULT_PARTITIONS)]


class Feeder:
    """Sends to one deployment's readings, or to a source's topic."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self.producer, self._topic = Producer(connection), connection.topic(topic)

    async def send(self, burst: Burst) -> None:
        """Return once Kafka has it."""
        await asyncio.gather(*(self.producer.send(self._topic, *part) for part in enumerate(burst)))


@asynccontextmanager
async def feeding(connection: Connection, topic: str = "readings") -> AsyncIterator[Feeder]:
    """A feeder, for a deployment whose readings topic is made if need be."""
    await asyncio.to_thread(ensure_topics, connection, ["readings"])
    feeder = Feeder(connection, topic)
    try:
        yield feeder
    finally:
        await feeder.producer.close()


def load(connection: Connection, bursts: Iterable[Burst], topic: str = "readings") -> None:
    """Send them all at once."""

    async def send_all() -> None:
        async with feeding(connection, topic) as feeder:
            for burst in bursts:
                await feeder.send(burst)

    asyncio.run(send_all())
