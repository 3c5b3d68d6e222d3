"""One source's messages to records: parse by its format, open the envelopes, and map."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from ...config.source import Source
from ...errors import Refusal
from ...limits import MAX_MESSAGE_BYTES
from ...records.inputs import Reading
from ..envelopes import unwrapped
from ..memory import Memory, Place
from ..messages import parse_piece, split
from . import sparkplug
from .binary import Schemas
from .mapping import Mapping, Result
from .places import Message
from .presets import OPENERS, with_defaults

_encode = msgspec.json.Encoder(enc_hook=str).encode


class Decoded(NamedTuple):
    """One record of a message."""

    original: bytes
    result: Result
    by_tag: bool = False  # its topic carries every tag of the plant, so most are of no use


class SourceReader:
    """Raises `InputError` if one of the source's schema files cannot be used."""

    def __init__(self, name: str, source: Source) -> None:
        self.name, self.format = name, source.format
        self.mapping = Mapping(name, with_defaults(source))
        self.schemas = Schemas(name, source) if source.format in ("avro", "protobuf") else None

    def read(self, message: Message, place: Place, memory: Memory) -> list[Decoded]:
        """Raises `Unavailable` if the message needs a schema that cannot be had just now."""
        payload, by_tag = message.value, self.mapping.source.value is not None
        if not payload:
            return []  # a tombstone, as Debezium sends after a deletion
        found: list[tuple[Any, Result]] = []
        try:
            for document in self._documents(message, payload, place, memory):
                if isinstance(document, Refusal):
                    found.append((payload, document))
                else:
                    found += self.mapping.results(message, document)
        except Refusal as refusal:
            return [Decoded(payload, refusal)]
        groups = _joined(found) if by_tag else [([parsed], result) for parsed, result in found]
        if len(groups) == 1:
            return [Decoded(payload, groups[0][1], by_tag)]
        return [Decoded(_as_json(parsed), result, by_tag) for parsed, result in groups]

    def _documents(
        self, message: Message, payload: bytes, place: Place, memory: Memory
    ) -> Iterator[Any]:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise Refusal("too_large", f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
        if self.format == "sparkplug":
            yield from sparkplug.records(message, place, memory)
            return
        opener, batches = OPENERS.get(self.format), self.format == "telegraf"
        for piece in [payload] if self.schemas else split(payload, batches):
            try:
                parsed = unwrapped(self.schemas.read(piece) if self.schemas else parse_piece(piece))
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
        if not isinstance(result, Reading) or result.waveforms:
            groups.append(([parsed], result))
            continue
        key = (result.machine, result.component, result.time)
        if key in open_ and open_[key][1].features.keys().isdisjoint(result.features):
            records, reading = open_[key]
            records.append(parsed)
            reading.features |= result.features
            if result.codes:
                reading.codes = (reading.codes or {}) | result.codes
        else:
            open_[key] = ([parsed], result)
            groups.append(open_[key])
    return groups


def _as_json(parsed: list[Any]) -> bytes:
    if isinstance(parsed[0], bytes):
        return parsed[0][:4096]  # each of many faults in one message would repeat all of it
    try:
        return _encode(parsed[0] if len(parsed) == 1 else parsed)
    except UnicodeError:
        return ascii(parsed).encode()
