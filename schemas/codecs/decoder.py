"""The one decoder: any message of a plant's topics to its records.

The worker, `run`, `replay`, `archive` and `check` all read through it.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..config.plant import Plant
from ..errors import Refusal
from ..limits import MAX_RECORDS
from ..records.inputs import Reading
from .grading import settle_codes
from .memory import Memory
from .messages import record_in, split
from .sources import sparkplug
from .sources.mapping import Result
from .sources.places import Message, place_of
from .sources.reader import Decoded, SourceReader

__all__ = ["Decoded", "Decoder", "LocalMessage", "Message", "place_of"]

# Trying a source costs ten times as much as a rejection, and a misread topic has nothing but those.
_ADVISED_ONE_IN = 16


class LocalMessage(NamedTuple):
    """A message that never was in Kafka. Its value may also be a table."""

    topic: str
    partition: int
    offset: int
    timestamp: int | None
    value: Any
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes]] = ()


def tells_sensors_apart(plant: Plant) -> bool:
    """Whether a reading's `component` can count in this plant."""
    return any(not component.inline for component in plant.components.values())


def used_features(plant: Plant) -> frozenset[str]:
    """Every name under which a reading can give some component a feature."""
    components = plant.components.values()
    return frozenset(name for c in components for name in (*c.reading_features, *c.model.features))


class Decoder:
    """A topic that no source names holds Sparecast's own formats."""

    def __init__(self, plant: Plant, memory: Memory | None = None) -> None:
        self.memory = memory or Memory()
        self._input, self.features = plant.input, used_features(plant)
        self._readers: dict[str, list[SourceReader]] = {}
        for name, source in plant.sources.items():
            reader = SourceReader(name, source, self.features, plant)
            for topic in dict.fromkeys(source.topics):
                self._readers.setdefault(topic, []).append(reader)

    def readers(self, topic: str) -> list[SourceReader]:
        """The sources that read a topic."""
        return self._readers.get(topic.partition("#")[0], [])

    def has_births(self, topic: str) -> bool:
        """Whether some messages of a topic say how to read those of its other partitions."""
        return any(reader.format == "sparkplug" for reader in self.readers(topic))

    def learn(self, messages: Iterable[Message], store: bool = True) -> None:
        """Note the birth certificates among messages of such a topic, ahead of decoding any."""
        for message in filter(sparkplug.may_be_birth, messages):
            sparkplug.learn(message, self.memory, store)

    def decode(self, message: Message) -> list[Decoded]:
        """Each record of a message that is no Arrow table. Raises only `Unavailable`."""
        return [
            Decoded(original, self.settled(result, message, original), by_tag)
            for original, result, by_tag in self.parse(message, self.memory)
        ]

    def parse(self, message: Message, memory: Memory) -> list[Decoded]:
        """The first half of `decode`, which leaves doubtful quality codes open."""
        payload = message.value or b""
        if readers := self.readers(message.topic):
            found = [decoded for reader in readers for decoded in reader.read(message, memory)]
            if len(found) > MAX_RECORDS:
                detail = f"a message has at most {MAX_RECORDS:,} records"
                return [Decoded(payload, Refusal("too_large", detail))]
            return found or [Decoded(payload, None)]
        try:
            return [Decoded(piece, self.parse_piece(piece)) for piece in split(payload)]
        except Refusal as refusal:
            return [Decoded(payload, refusal)]

    def parse_piece(self, piece: bytes | dict[str, Any]) -> Result:
        """One record in Sparecast's own formats: a result of `split`, or a row of a table."""
        return record_in(piece, self._input.machine_tag, self._input.quality_codes)

    def settled(self, result: Result, message: Message, original: bytes) -> Result:
        """The second half of `decode`. Call it for a partition's records in their order."""
        if isinstance(result, Refusal):
            return self.advised(result, message, original)
        if isinstance(result, Reading) and result.codes:
            try:
                settle_codes(result, self.memory, place_of(message))
            except Refusal as refusal:
                return refusal
        return result

    def advised(self, refusal: Refusal, message: Message, original: bytes) -> Refusal:
        """The refusal, with the source that would read the record, if another would."""
        from .proposals.propose import ADVISED, advice  # few commands get here, so not at start

        is_its_turn = message.offset < _ADVISED_ONE_IN or message.offset % _ADVISED_ONE_IN == 0
        if refusal.reason not in ADVISED or not is_its_turn:
            return refusal
        if readers := self.readers(message.topic):
            if readers[0].stated.holds != "readings":
                return refusal
            original = message.value or b""
        alone = LocalMessage(*place_of(message), original, message.key, message.headers)
        cure = advice(alone, self.features, readers[0].stated if readers else None)
        return Refusal(refusal.reason, refusal.detail + cure, refusal.time) if cure else refusal
