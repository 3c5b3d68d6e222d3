"""A fetch of Sparkplug B data messages as columns.

A device reports by exception, so its messages share no shape. But it keeps to its metrics' names,
and the source's mapping is asked about each only once. The result is the decoder's own: a message
with anything but plain, good values is left to that.
"""

import math
from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Ints
from ....schemas.codecs.arrow import NO_TIME
from ....schemas.codecs.decoder import Decoder, Message
from ....schemas.codecs.quality import is_good
from ....schemas.codecs.sources import sparkplug
from ....schemas.codecs.sources import sparkplug_payload as payloads
from ....schemas.codecs.sources.places import Scope
from ....schemas.codecs.sources.reader import SourceReader, as_json
from ....schemas.errors import Refusal
from ....schemas.times import LATEST, from_unix
from .columns import Columns

_MOST_TAGS = 2**19  # after which they are learnt afresh
_LONGEST_MESSAGE = 2**18  # so that it has fewer metrics than a message may have records
_OF_EACH_VALUE = (b"@", b"value", b"timestamp", b"quality", b"properties")
_FIRST_BYTES = b"\x08\x12\x18"  # the tags of timestamp, metrics and seq; JSON begins otherwise
_COMPOUNDS = ("bytes_value", "dataset_value", "template_value")


class _Tag(msgspec.Struct, gc=False):
    """What the mapping makes of one sender's metric."""

    record: dict[str, Any]  # its names, as the decoder's record has them
    machine: str | None = None  # None: passed over
    component: str | None = None
    feature: str = ""
    is_wanted: bool = False
    is_needed: bool = False


class _Reading(msgspec.Struct, gc=False):
    """The metrics of one machine and time."""

    owner: int  # its message
    number: int  # among that message's records
    tag: _Tag
    time: int
    features: dict[str, Any]
    metrics: list[tuple[_Tag, Any, int, Any]]
    is_needed: bool = False
    original: bytes | None = None


class DecodedFetch(NamedTuple):
    """What a fetch holds."""

    counts: Ints  # of each message's records, used or not; 0 if it is left to the decoder
    owners: Ints  # for each row, the index of its message
    numbers: Ints  # and its place among that message's records
    columns: Columns


class SparkplugColumns:
    """`wanted` are the features to give; a reading counts if some model uses one of its own."""

    def __init__(self, decoder: Decoder, reader: SourceReader, wanted: Collection[str]) -> None:
        self._memory, self._needed, self._wanted = (
            decoder.memory,
            decoder.features,
            frozenset(wanted),
        )
        self._stated, self._mapping = reader.stated, reader.mapping
        kind, self._errors = payloads.payload_type()
        self._parse = kind.FromString
        self._tags: dict[Any, tuple[sparkplug.Sender, dict[str, _Tag]]] = {}  # by sender and key
        self._tag_count = self._overruled = 0
        self._in_turn = True  # no earlier message of the fetch waits for the decoder

    @classmethod
    def of(cls, decoder: Decoder, topic: str, wanted: Collection[str]) -> "SparkplugColumns | None":
        """None unless the topic's one source takes times and values as the preset does."""
        readers = decoder.readers(topic)
        if len(readers) != 1 or readers[0].format != "sparkplug":
            return None
        s = readers[0].stated
        places = msgspec.json.encode([s.machine, s.component, list(s.where)])
        others = (s.each, s.tag, s.value, s.time, s.quality, s.event, s.registers, s.waveforms)
        is_usual = not any(others) and s.quality_codes in ("auto", "opc-da")
        if (
            is_usual
            and s.sample_rate is None
            and not any(word in places for word in _OF_EACH_VALUE)
        ):
            return cls(decoder, readers[0], wanted)
        return None

    def decode(self, messages: Sequence[Message]) -> DecodedFetch:
        """The readings that have a needed feature."""
        if self._tag_count > _MOST_TAGS or self._overruled != self._memory.overruled:
            self._tags, self._tag_count, self._overruled = {}, 0, self._memory.overruled
        self._in_turn = True
        counts: list[int] = []
        rows: list[_Reading] = []
        for index, message in enumerate(messages):
            before = len(rows)
            try:
                count = self._read(index, message, rows)
            except (Refusal, self._errors):
                count = 0
            counts.append(count)
            if not count:
                del rows[before:]
                self._in_turn = False
            elif count > 1:
                for reading in rows[before:]:
                    reading.original = _original(reading)
        owners, numbers = (_column(rows, field) for field in ("owner", "number"))
        return DecodedFetch(np.array(counts), owners, numbers, self._columns(rows))

    def _read(self, index: int, message: Message, rows: list[_Reading]) -> int:
        """Add its needed readings. Returns the count of all its records, or 0 to give up."""
        raw = message.value
        sender, tags = self._tags.get(message.key) or self._device(message)
        if not sender or not raw or len(raw) > _LONGEST_MESSAGE or raw[0] not in _FIRST_BYTES:
            return 0
        payload, count, last_stamp, time, birth = self._parse(raw), 0, 0, 0, None
        if payload.uuid:
            return 0
        latest: dict[tuple[str, str | None, int], _Reading] = {}
        for metric in payload.metrics[:]:  # a slice is quicker to go through than the container
            name, kind = metric.name, metric.WhichOneof("value")
            value = getattr(metric, kind) if kind and not metric.is_null else None
            if not name or type(value) is int:
                birth = birth or sparkplug.birth_of(message, sender, self._memory)
                if not name and metric.HasField("alias"):
                    name = birth["names"].get(str(metric.alias))
                bits = payloads.SIGNED_BITS.get(metric.datatype) or birth["bits"].get(name)
                value = payloads.signed(value, bits)
            stamp = metric.timestamp or payload.timestamp
            if not stamp or kind in _COMPOUNDS:
                return 0
            if stamp != last_stamp:
                last_stamp, time = stamp, self._instant(stamp)
            if (tag := tags.get(name) or self._learn(message, sender, name, tags)) is None:
                return 0
            if tag.machine is None:
                count += 1
                continue
            quality = _quality(metric) if metric.HasField("properties") else None
            reading = latest.get(key := (tag.machine, tag.component, time))
            if reading is None or tag.feature in reading.features:
                reading = latest[key] = _Reading(index, count, tag, time, {}, [], False, raw)
                count += 1
            if tag.is_wanted:
                if type(value) not in (float, int) or not (quality is None or _is_good(quality)):
                    return 0
                if tag.is_needed and not reading.is_needed:
                    reading.is_needed = True
                    rows.append(reading)
            reading.features[tag.feature] = value
            reading.metrics.append((tag, value, stamp, quality))
        return count

    def _instant(self, stamp: int) -> int:
        clock = self._mapping.clock
        if clock.is_standard and (time := from_unix(stamp)) < LATEST:
            return time
        return clock.instant(stamp)

    def _device(self, message: Message) -> tuple[sparkplug.Sender | None, dict[str, _Tag]]:
        """The sender of a data message and its tags, which its key finds the next time."""
        sender = sparkplug.sender_of(message)
        if sender.kind not in ("DDATA", "NDATA"):
            return None, {}
        self._tag_count += sender not in self._tags
        found = self._tags.setdefault(sender, (sender, {}))
        if sparkplug.named_in(message.key):
            self._tags[message.key] = found
        return found

    def _learn(
        self, message: Message, sender: sparkplug.Sender, name: Any, tags: dict[str, _Tag]
    ) -> _Tag | None:
        """None for an unknown alias, or a new name that an earlier message may claim."""
        if type(name) is not str or not name:
            return None
        tag, machines = (
            _Tag(sparkplug.names_of(sender, name, None, self._stated)),
            self._mapping.machines,
        )
        if names := self._mapping.names(Scope(message, (tag.record,))):
            tag.machine = machines.in_plant(names.within, names.machine)
            tag.component, tag.feature = names.component, names.feature
            tag.is_wanted, tag.is_needed = tag.feature in self._wanted, tag.feature in self._needed
            if tag.is_needed and not machines.is_settled(names.within, names.machine, self._memory):
                if not self._in_turn:
                    return None
                machines.claim(names.within, names.machine, message, self._memory)
        tags[name] = tag
        self._tag_count += 1
        return tag

    def _columns(self, rows: list[_Reading]) -> Columns:
        times, features = _column(rows, "time"), {}
        tables, tags = (list(map(attrgetter(field), rows)) for field in ("features", "tag"))
        for name in self._wanted.intersection(set().union(*tables)):
            values = np.array([table.get(name, math.nan) for table in tables], float)
            with np.errstate(over="ignore", invalid="ignore"):
                features[name] = self._mapping.converted(name, values)
            lacking = np.flatnonzero(~np.isfinite(features[name])).tolist()
            times[[row for row in lacking if name in tables[row]]] = NO_TIME
        points = [tag.component for tag in tags]
        return Columns(
            pa.array([tag.machine for tag in tags], pa.string()),
            times,
            features,
            pa.array(points, pa.string()) if any(points) else None,
            pa.array([row.original for row in rows], pa.large_binary()),
        )


def _column(rows: list[_Reading], field: str) -> Ints:
    return np.fromiter(map(attrgetter(field), rows), np.int64, len(rows))


def _is_good(quality: Any) -> bool:
    return is_good(quality, "opc-da") is True


def _quality(metric: Any) -> Any:
    return sparkplug.quality_in(payloads.properties_of(payloads.table_of(metric.properties)))


def _original(reading: _Reading) -> bytes:
    return as_json(
        [
            tag.record | {"value": value, "timestamp": stamp, "quality": quality}
            for tag, value, stamp, quality in reading.metrics
        ]
    )
