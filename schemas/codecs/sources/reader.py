"""One source's messages to records: parse by its format, open the envelopes, and map."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from ...config.plant import Plant
from ...config.sources.topic import Source
from ...errors import Refusal
from ...limits import MAX_MESSAGE_BYTES
from ...records.inputs import Reading
from ..documents.names import PlantNames
from ..envelopes import unwrapped
from ..memory import Memory
from ..messages import parse_piece, split
from . import sparkplug
from .binary import Schemas
from .documents import DocumentMapping
from .mapping import Mapping, Result
from .places import Message, Scope
from .presets import OPENERS
from .sparkplug_payload import payload_type

_encode = msgspec.json.Encoder(enc_hook=str).encode


class Decoded(NamedTuple):
    """One record of a message."""

    original: bytes
    result: Result
    by_tag: bool = False  # its topic carries every tag of the plant, so most are of no use


class SourceReader:
    """Raises `InputError` if a schema file cannot be used, or a package is missing."""

    def __init__(
        self,
        name: str,
        source: Source,
        needed: frozenset[str] = frozenset(),
        plant: Plant | None = None,
    ) -> None:
        self.name, self.format, self.stated = name, source.format, source
        self.mapping = (
            Mapping(name, source, needed)
            if source.holds == "readings"
            else DocumentMapping(name, source, PlantNames(plant or Plant(components={})))
        )
        self.schemas = Schemas(name, source) if source.format in ("avro", "protobuf") else None
        if source.format == "sparkplug":
            payload_type()

    def payload(self, message: Message) -> bytes:
        """All that is needed to parse the message."""
        return self.schemas.framed(message) if self.schemas else message.value or b""

    def read(self, message: Message, memory: Memory) -> list[Decoded]:
        """Raises `Unavailable` if the message needs a schema that cannot be had just now."""
        payload, by_tag = self.payload(message), self.mapping.source.value is not None
        found = [(scope.levels[0], result) for scope, result in self.records(message, memory)]
        groups = _joined(found) if by_tag else [([parsed], result) for parsed, result in found]
        if len(groups) == 1:
            return [Decoded(payload, groups[0][1], by_tag)]
        return [Decoded(as_json(parsed), result, by_tag) for parsed, result in groups]

    def records(self, message: Message, memory: Memory) -> list[tuple[Scope, Result]]:
        """Each record by itself, with what it means."""
        if not (payload := self.payload(message)):
            return []  # a tombstone, as Debezium sends after a deletion
        found: list[tuple[Scope, Result]] = []
        try:
            for document in self.documents(message, memory):
                if isinstance(document, Refusal):
                    found.append((Scope(message, (payload,)), document))
                else:
                    found += self.mapping.results(message, document, memory)
        except Refusal as refusal:
            return [(Scope(message, (payload,)), refusal)]
        return found

    def documents(self, message: Message, memory: Memory) -> Iterator[Any]:
        """What the source's places refer to, or a `Refusal` in its stead. May also raise one."""
        if len(payload := self.payload(message)) > MAX_MESSAGE_BYTES:
            raise Refusal("too_large", f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
        if self.format == "sparkplug":
            yield from sparkplug.records(message, memory, self.stated)
            return
        opener, batches = OPENERS.get(self.format), self.format == "telegraf"
        for piece in [payload] if self.schemas else split(payload, batches):
            try:
                parsed = self.schemas.read(piece) if self.schemas else parse_piece(piece)
                parsed = unwrapped(parsed, typed=self.schemas is not None)
                if opener and isinstance(parsed, dict):
                    yield from opener(message, parsed)
                elif parsed is not ...:
                    yield parsed
            except Refusal as refusal:
                yield refusal


def _joined(found: list[tuple[Any, Result]]) -> list[tuple[list[Any], Result]]:
    """Tags of one machine and time as one reading. A tag that comes twice starts another."""
    groups: list[tuple[list[Any], Result]] = []
    open_: dict[tuple[str, str | None, int], tuple[list[Any], Reading]] = {}
    for parsed, result in found:
        if not isinstance(result, Reading):
            groups.append(([parsed], result))
            continue
        key = (result.machine, result.component, result.time)
        if key in open_ and _adds_to(open_[key][1], result):
            records, reading = open_[key]
            records.append(parsed)
            reading.features |= result.features
            if result.waveforms:
                reading.waveforms = (reading.waveforms or {}) | result.waveforms
                reading.sample_rate = result.sample_rate
            if reading.waveforms and type(rpm := reading.features.get("rpm")) in (int, float):
                reading.rpm = rpm
            if result.codes:
                reading.codes = (reading.codes or {}) | result.codes
        else:
            open_[key] = ([parsed], result)
            groups.append(open_[key])
    return groups


def _adds_to(reading: Reading, other: Reading) -> bool:
    if reading.waveforms and other.waveforms:
        is_new = reading.waveforms.keys().isdisjoint(other.waveforms)
        if not is_new or reading.sample_rate != other.sample_rate:
            return False
    return reading.features.keys().isdisjoint(other.features)


def as_json(parsed: list[Any]) -> bytes:
    """The original of one of a message's several records."""
    if isinstance(parsed[0], bytes):
        return parsed[0][:4096]  # each of many faults in one message would repeat all of it
    try:
        return _encode(parsed[0] if len(parsed) == 1 else parsed)
    except UnicodeError:
        return ascii(parsed).encode()
