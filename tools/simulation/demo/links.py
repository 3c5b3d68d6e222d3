"""Two ways for a live plant to reach the pipeline: through Kafka, or in memory."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

import msgspec
import pyarrow as pa

from ....schemas.config.plant import Plant
from ....schemas.records.outputs import Output
from ....streams.kafka.reader import TopicReader
from ....streams.kafka.sender import Sender
from ....streams.kafka.settings import OUTPUTS, Connection
from ....streams.kafka.topics import ensure_topics
from ....streams.pipeline.in_memory import Pipeline
from ...projection.batch import KINDS
from ...virtual_plant.batches import joined

_LISTENED_TO = ("demand", "orders", "health")  # a plant waits for the first, so it is read first
_ARROW_ROWS = 2**15


class Link(Protocol):
    """Telemetry goes out, and output records come back."""

    def send(self, batches: list[pa.RecordBatch]) -> None:
        """Hand over one step's readings and events."""
        ...

    def receive(self, wait_s: float) -> list[Output]:
        """The records that have come; if there are none, it may wait so long for some."""
        ...


class MemoryLink:
    """The three stages in this process."""

    def __init__(self, plant: Plant) -> None:
        self._pipeline = Pipeline(plant)
        self._records: list[Output] = []

    def send(self, batches: list[pa.RecordBatch]) -> None:
        """Run them through the stages."""
        outputs = self._pipeline.feed(joined(batches))
        outputs.absorb(self._pipeline.tick())
        self._records += [record for name in KINDS for record in getattr(outputs, name)]

    def receive(self, wait_s: float) -> list[Output]:
        """What the stages have produced."""
        records, self._records = self._records, []
        if not records:
            time.sleep(wait_s)
        return records


class KafkaLink:
    """A producer, and a consumer of each output topic that is listened to."""

    def __init__(self, sender: Sender, readers: dict[str, TopicReader]) -> None:
        self._sender, self._readers = sender, readers

    def send(self, batches: list[pa.RecordBatch]) -> None:
        """Send them to the readings topic."""
        for batch in batches:
            self._sender.send(batch)

    def receive(self, wait_s: float) -> list[Output]:
        """What has arrived, each `id` once."""
        if not self._readers:
            if wait_s:
                self._sender.flush()  # so that a lost broker is noticed even at a slow pace
                time.sleep(wait_s)
            return []
        return [
            record
            for name, reader in self._readers.items()
            for record in _decoded(name, reader.poll(wait_s if name == "demand" else 0))
        ]


@contextmanager
def kafka_link(connection: Connection, *, listen: bool, arrow: bool) -> Iterator[KafkaLink]:
    """Connect. All that was sent has arrived if the block ends well."""
    with ExitStack() as stack:
        arrow_rows = _ARROW_ROWS if arrow else None
        sender = stack.enter_context(Sender(connection, arrow_rows))
        ensure_topics(connection, OUTPUTS)
        readers = {
            name: stack.enter_context(TopicReader(connection, name, follow=True))
            for name in (_LISTENED_TO if listen else ())
        }
        yield KafkaLink(sender, readers)


def read_back(connection: Connection, name: str) -> Iterator[Output]:
    """All that an output topic holds now, each `id` once."""
    with TopicReader(connection, name) as reader:
        for messages in reader.batches():
            yield from _decoded(name, messages)


def _decoded(name: str, messages: list[bytes]) -> Iterator[Output]:
    for message in messages:
        try:
            yield msgspec.json.decode(message, type=KINDS[name])
        except msgspec.DecodeError:
            continue  # not Sparecast's
