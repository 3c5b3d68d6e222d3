"""Compiles the shape of a message that the decoder has read into a decoder of whole columns.

A producer writes the same keys in the same order each time. What each value of a sample means is
found by changing it and decoding again, so no format is described twice. A value stays part of the
shape's fixed text unless it is the machine, component, time or a feature, or changes nothing.
Shapes change the speed alone: a message that fits none goes through the decoder itself.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Ints
from ....schemas.codecs.arrow import NO_TIME, instants
from ....schemas.codecs.decoder import Decoder, LocalMessage
from ....schemas.codecs.envelopes import DAY_NUMBERS, DELETION_KEYS
from ....schemas.codecs.grading import DA_GOOD, may_grade
from ....schemas.codecs.memory import Memory
from ....schemas.codecs.sources.clock import NANOSECONDS, Clock
from ....schemas.codecs.sources.mapping import Mapping, Result
from ....schemas.codecs.sources.presets import VARIANT_KEYS
from ....schemas.config.sources.topic import Source
from ....schemas.errors import Refusal
from ....schemas.records.inputs import Reading
from ....schemas.times import LATEST
from .columns import Columns
from .message_batch import MessageBatch
from .scanner import DIGITS, DOUBLE, LONG, NUMBER, Payloads, Scanner
from .slots import PROBE_NUMBER, PROBE_TEXT, Slot, avro_slots, text_slots

_MOST_SHAPES, _MOST_SLOTS = 32, 200
# Learning costs a decoding for each slot. This keeps it a small share of what it might save.
_MESSAGES_A_TRY, _MOST_TRIES = 1000, 8
_FORMATS = ("json", "telegraf", "opcua", "chirpstack", "avro")
# Like a quality, these change nothing but for a few values, which no probe would hit.
_DECIDING_KEYS = (*DELETION_KEYS, *VARIANT_KEYS)


@dataclass
class Shape:
    """Which slot holds what, by the slots' numbers."""

    mapping: Mapping
    machine: int = -1
    time: int = -1
    component: int | str | None = None  # a slot, or the same for all
    features: dict[str, int] = field(default_factory=dict)
    states_good_code: bool = False  # its quality is OPC DA's 192, which the memory must learn
    within: str = ""  # what its machines' names are unique in
    time_slot: Slot = field(init=False)
    scanner: Scanner = field(init=False)

    def decode(
        self, payloads: Payloads, rows: Ints, memory: Memory | None = None
    ) -> tuple[Ints, Columns | None]:
        """Those of the rows that have this shape, and their readings."""
        matched, slots = self.scanner.scan(payloads, rows)
        if not len(matched):
            return matched, None
        source, components = self.mapping.source, None
        if isinstance(self.component, int):
            renames = source.components
            rename = (lambda name: renames.get(name, name)) if renames else None
            components = _renamed(slots[self.component], rename)
        elif self.component is not None:
            components = pa.repeat(self.component, len(matched))
        times = _instants(slots[self.time], self.time_slot, self.mapping.clock)
        features = {}
        for name, slot in self.features.items():
            with np.errstate(over="ignore", invalid="ignore"):
                values = slots[slot].cast("f8", safe=False).to_numpy()
                features[name] = self.mapping.converted(name, values)
            times[~np.isfinite(features[name])] = NO_TIME
        names, shorts = self.mapping.machines, _renamed(slots[self.machine], None)
        if self.within and memory:  # the decoder makes the claims, in the messages' order
            found = shorts.dictionary_encode()
            settled = [
                names.is_settled(self.within, n, memory) for n in found.dictionary.to_pylist()
            ]
            times[~np.array(settled)[found.indices.to_numpy()]] = NO_TIME
        machines = _renamed(
            shorts, partial(names.in_plant, self.within) if source.machines else None
        )
        return matched, Columns(machines, times, features, components, payloads.take(matched))


class Shapes:
    """The shapes seen in one topic. `needed` are the features that some model uses."""

    def __init__(self, decoder: Decoder, topic: str, needed: Collection[str]) -> None:
        self._decoder, self._topic, self._needed = decoder, topic, needed
        readers = decoder.readers(topic)
        self._mapping = readers[0].mapping if readers else Mapping("", Source(topic=topic))
        self._schemas = readers[0].schemas if readers else None
        self.usable = len(readers) <= 1 and _is_in_the_payload(self._mapping.source)
        self._shapes: list[Shape] = []
        self._tries = float(_MOST_TRIES)
        self._samples = np.random.default_rng(0)

    def payloads(self, messages: MessageBatch) -> Payloads:
        """What `decode` takes of each message."""
        if self._schemas and messages.has_headers():
            return Payloads.of(list(map(self._schemas.framed, messages)))
        return messages.payloads()

    def decode(self, payloads: Payloads) -> Iterator[tuple[Ints, Columns, Shape]]:
        """The messages of each shape, by their places in `payloads`, with their readings."""
        left = np.flatnonzero(np.diff(payloads.bounds))
        known, memory = list(self._shapes), self._decoder.memory
        while len(left) and (known or self._tries >= 1):
            shape = known.pop(0) if known else self._learn(payloads[self._samples.choice(left)])
            matched, columns = shape.decode(payloads, left, memory) if shape else (left, None)
            if shape and columns:
                self._shapes = [shape, *(s for s in self._shapes if s is not shape)][:_MOST_SHAPES]
                unmatched = np.ones(len(payloads.bounds), bool)
                unmatched[matched] = False
                left = left[unmatched[left]]
                yield matched, columns, shape
        self._tries = min(self._tries + len(left) / _MESSAGES_A_TRY, _MOST_TRIES)

    def _learn(self, sample: bytes) -> Shape | None:
        self._tries -= 1
        reading, within = self._read(sample)
        if not isinstance(reading, Reading) or reading.waveforms is not None:
            return None
        needed = {name for name in reading.features if name in self._needed}
        slots = avro_slots(self._schemas.spans(sample)) if self._schemas else [*text_slots(sample)]
        codes = set((reading.codes or {}).values())
        if not needed or len(slots) > _MOST_SLOTS or codes - {DA_GOOD}:
            return None
        shape = Shape(self._mapping, component=reading.component, states_good_code=bool(codes))
        shape.within = within
        free: list[Slot] = []
        for slot in slots:
            if (kind := self._assign(shape, len(free), slot, sample, reading)) is not None:
                free.append(slot._replace(kind=kind))
        if shape.machine < 0 or shape.time < 0 or shape.features.keys() != needed:
            return None
        edges = [0, *(edge for slot in free for edge in slot[:2]), len(sample)]
        literals = [sample[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
        wanted = {shape.machine, shape.time, *shape.features.values()}
        wanted |= {shape.component} if isinstance(shape.component, int) else set()
        shape.scanner = Scanner(literals, [slot.kind for slot in free], sorted(wanted))
        return shape if _reads_as(shape, sample, reading) else None

    def _assign(
        self, shape: Shape, number: int, slot: Slot, sample: bytes, reading: Reading
    ) -> int | None:
        """Enter what a slot means into the shape. Returns what it may take; None if it is fixed."""
        if may_grade(slot.key) or slot.key in _DECIDING_KEYS:
            return None
        probe = PROBE_NUMBER if slot.is_number else PROBE_TEXT
        other, within = self._read(slot.probed(sample))
        changes = self._changes(reading, other)
        if isinstance(other, Reading) and within != shape.within:
            return None
        narrow = slot.narrowed(sample)
        after = sample[slot.stop : slot.stop + 1] if slot.kind == NUMBER else b""
        widest = narrow if after in (b"i", b"u") else slot.kind  # line protocol's integers
        if changes == {}:
            return widest
        if changes == {"machine": probe}:
            shape.machine = number
        elif changes == {"component": probe}:
            shape.component = number
        elif changes and changes.keys() == {"time"} and shape.time < 0:
            shape.time, shape.time_slot = number, slot._replace(kind=narrow)
            return None if after == b'"' and narrow == NUMBER else narrow
        elif changes and changes.keys() == {"features"} and slot.is_number:
            values = changes["features"]
            if any(v != self._mapping.converted(n, float(probe)) for n, v in values.items()):
                return None
            shape.features |= dict.fromkeys(values, number)
            return widest
        else:
            return None
        return None if narrow == NUMBER else narrow  # "1.50" and 1.50 are not the same name

    def _changes(self, reading: Reading, other: Result) -> dict[str, Any] | None:
        """How another result differs from the sample's reading; None if it is of another kind."""
        if isinstance(other, Refusal) and other.reason == "bad_time":
            return {"time": None}
        if not isinstance(other, Reading) or other.features.keys() != reading.features.keys():
            return None
        if any(isinstance(value, Refusal) for value in other.features.values()):
            return None
        names = ("machine", "time", "component", "codes", "sample_rate")
        changes = {n: getattr(other, n) for n in names if getattr(other, n) != getattr(reading, n)}
        features = {
            name: float(value) if value == PROBE_NUMBER else value
            for name, value in other.features.items()
            if name in self._needed and value != reading.features[name]
        }
        return changes | ({"features": features} if features else {})

    def _read(self, payload: bytes) -> tuple[Result, str]:
        """The result, and what its machine's name is unique in."""
        memory = Memory()
        found = self._decoder.parse(LocalMessage(self._topic, 0, 0, None, payload), memory)
        is_whole = len(found) == 1 and found[0].original == payload
        return found[0].result if is_whole else None, "".join(memory.claims())


def _is_in_the_payload(source: Source) -> bool:
    """Whether the payload alone, with its names as they stand, gives the reading."""
    from_kafka = b"@" in msgspec.json.encode(
        msgspec.structs.replace(source, schema=None, schemas={})
    )
    return source.format in _FORMATS and not (source.pattern or source.registers or from_kafka)


def _reads_as(shape: Shape, sample: bytes, reading: Reading) -> bool:
    _, columns = shape.decode(Payloads.of([sample]), np.arange(1))
    if columns is None:
        return False
    component = None if columns.components is None else columns.components[0].as_py()
    names = (columns.machines[0].as_py(), component, columns.times[0])
    return names == (reading.machine, reading.component, reading.time) and all(
        column[0] == float(reading.features[name]) for name, column in columns.features.items()
    )


def _renamed(names: pa.Array, rename: Callable[[str], str] | None) -> pa.StringArray:
    names = names.cast(pa.string())  # Avro may number its machines
    return pa.array(map(rename, names.to_pylist()), pa.string()) if rename else names


def _instants(texts: pa.Array, slot: Slot, clock: Clock) -> Ints:
    """What `clock` makes of each, or `NO_TIME` to leave that to the decoder."""
    kind = slot.kind
    if slot.is_number and clock.may_shift:
        return np.full(len(texts), NO_TIME)
    if kind in (DIGITS, LONG) and not clock.has_format:
        numbers = texts.cast("i8").to_numpy()
        by_size = np.searchsorted([10**11, 10**14, 10**17], numbers, "right")
        unit_ns = slot.unit_ns or NANOSECONDS.get(clock.unit or "") or 10 ** (9 - 3 * by_size)
        factor = np.maximum(unit_ns // 1000, 1)
        whole = np.where(unit_ns == 1, numbers // 1000, numbers)
        usual = (whole >= DAY_NUMBERS.stop) & (whole < LATEST // factor)
        return np.where(usual, whole * factor, NO_TIME)
    if kind in (NUMBER, DOUBLE) and clock.unit in (None, "s") and not clock.has_format:
        seconds = texts.cast("f8").to_numpy()
        exact = (seconds >= DAY_NUMBERS.stop) & (seconds < 9e9)  # in µs, below 2 ** 53
        return np.where(exact, np.round(np.where(exact, seconds, 0) * 1e6).astype(int), NO_TIME)
    if slot.is_number:
        return np.full(len(texts), NO_TIME)
    if not (clock.unit or clock.has_format):
        with suppress(pa.ArrowException):
            return np.asarray(instants(texts.cast(pa.timestamp("us", "UTC"))))
        if clock.is_standard:
            return np.asarray(instants(texts))
    times = np.full(len(texts), NO_TIME)
    for row, text in enumerate(texts.to_pylist()):
        with suppress(Refusal):
            times[row] = clock.instant(text)
    return times
