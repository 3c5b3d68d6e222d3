"""Compiles the shape of a message that the decoder has read into a decoder of whole columns.

A producer writes the same keys in the same order each time. What each value of a sample means is
found by changing it and decoding again, so no format is described twice. A value stays part of the
shape's fixed text unless it is the machine, component, time or a feature, or changes nothing.
Shapes change the speed alone: a message that fits none goes through the decoder itself.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Ints
from ....schemas.codecs.arrow import NO_TIME, instants
from ....schemas.codecs.decoder import Decoder, LocalMessage
from ....schemas.codecs.envelopes import HEADER_BYTES
from ....schemas.codecs.grading import DA_GOOD, may_grade
from ....schemas.codecs.memory import Memory
from ....schemas.codecs.sources.clock import NANOSECONDS, Clock
from ....schemas.codecs.sources.mapping import Mapping, Result
from ....schemas.config.source import Source
from ....schemas.errors import Refusal
from ....schemas.records.inputs import Reading
from ....schemas.times import LATEST
from .columns import Columns
from .scanner import DIGITS, NUMBER, TAG, TEXT, Payloads, Scanner

_MOST_SHAPES, _MOST_SLOTS = 32, 200
# Learning costs a decoding for each slot. This keeps it a small share of what it might save.
_MESSAGES_A_TRY, _MOST_TRIES = 1000, 8
_TEXT_FORMATS = ("json", "telegraf", "opcua", "chirpstack")
_JSON_TOKEN = re.compile(rb'"((?:[^"\\]++|\\.)*+)"(\s*:)?|(-?\d[\d.eE+-]*)', re.DOTALL)
_LINE_TOKEN = re.compile(rb'([^, =]+)=(?:"([^"]*)"|(-?\d[\d.eE+-]*)|([^, ]+))| (\d+)\s*$')
_NUMBER = re.compile(rb"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d\d?)?")
_PROBE_TEXT, _PROBE_NUMBER = "zq-probe", "1234567891"  # neither is a good quality


class _Slot(NamedTuple):
    start: int
    stop: int
    kind: int
    key: bytes


@dataclass
class Shape:
    """Which slot holds what, by the slots' numbers."""

    mapping: Mapping
    machine: int = -1
    time: int = -1
    component: int | str | None = None  # a slot, or the same for all
    features: dict[str, int] = field(default_factory=dict)
    states_good_code: bool = False  # its quality is OPC DA's 192, which the memory must learn
    time_kind: int = TEXT
    scanner: Scanner = field(init=False)

    def decode(self, payloads: Payloads, rows: Ints) -> tuple[Ints, Columns | None]:
        """Those of the rows that have this shape, and their readings."""
        matched, slots = self.scanner.scan(payloads, rows)
        if not len(matched):
            return matched, None
        source, components = self.mapping.source, None
        if isinstance(self.component, int):
            components = _renamed(slots[self.component], source.components)
        elif self.component is not None:
            components = pa.repeat(self.component, len(matched))
        times = _instants(slots[self.time], self.time_kind, self.mapping.clock)
        features = {}
        for name, slot in self.features.items():
            with np.errstate(over="ignore"):
                features[name] = self.mapping.converted(name, slots[slot].cast("f8").to_numpy())
            times[~np.isfinite(features[name])] = NO_TIME
        machines = _renamed(slots[self.machine], source.machines)
        return matched, Columns(machines, times, features, components, payloads.take(matched))


class Shapes:
    """The shapes seen in one topic. `needed` are the features that some model uses."""

    def __init__(self, decoder: Decoder, topic: str, needed: Collection[str]) -> None:
        self._decoder, self._topic, self._needed = decoder, topic, needed
        readers = decoder.readers(topic)
        self._mapping = readers[0].mapping if readers else Mapping("", Source(topic=topic))
        self.usable = len(readers) <= 1 and _is_in_the_payload(self._mapping.source)
        self._shapes: list[Shape] = []
        self._tries = float(_MOST_TRIES)
        self._samples = np.random.default_rng(0)

    def decode(self, values: list[Any]) -> Iterator[tuple[Ints, Columns, Shape]]:
        """The messages of each shape, by their places in `values`, with their readings."""
        payloads = Payloads(values)
        left = np.flatnonzero(np.diff(payloads.bounds))
        known = list(self._shapes)
        while len(left) and (known or self._tries >= 1):
            shape = known.pop(0) if known else self._learn(values[self._samples.choice(left)])
            matched, columns = shape.decode(payloads, left) if shape else (left, None)
            if shape and columns:
                self._shapes = [shape, *(s for s in self._shapes if s is not shape)][:_MOST_SHAPES]
                unmatched = np.ones(len(values), bool)
                unmatched[matched] = False
                left = left[unmatched[left]]
                yield matched, columns, shape
        self._tries = min(self._tries + len(left) / _MESSAGES_A_TRY, _MOST_TRIES)

    def _learn(self, sample: bytes) -> Shape | None:
        self._tries -= 1
        reading = self._read(sample)
        if not isinstance(reading, Reading) or reading.waveforms is not None:
            return None
        needed = {name for name in reading.features if name in self._needed}
        slots, codes = list(_slots(sample)), set((reading.codes or {}).values())
        if not needed or len(slots) > _MOST_SLOTS or codes - {DA_GOOD}:
            return None
        shape = Shape(self._mapping, component=reading.component, states_good_code=bool(codes))
        free: list[_Slot] = []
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
        self, shape: Shape, number: int, slot: _Slot, sample: bytes, reading: Reading
    ) -> int | None:
        """Enter what a slot means into the shape. Returns what it may take; None if it is fixed."""
        if may_grade(slot.key.decode(errors="replace")):
            return None
        probe = _PROBE_NUMBER if slot.kind >= NUMBER else _PROBE_TEXT
        other = self._read(sample[: slot.start] + probe.encode() + sample[slot.stop :])
        changes = self._changes(reading, other)
        own = sample[slot.start : slot.stop]
        narrow = DIGITS if slot.kind == NUMBER and own.isdigit() else slot.kind
        if changes == {}:
            return narrow if sample[slot.stop : slot.stop + 1] in (b"i", b"u") else slot.kind
        if changes == {"machine": probe}:
            shape.machine = number
        elif changes == {"component": probe}:
            shape.component = number
        elif changes and changes.keys() == {"time"} and shape.time < 0:
            shape.time, shape.time_kind = number, narrow
            quoted = sample[slot.stop : slot.stop + 1] == b'"'
            return None if quoted and narrow == NUMBER else narrow
        elif changes and changes.keys() == {"features"} and slot.kind == NUMBER:
            values = changes["features"]
            if any(v != self._mapping.converted(n, float(probe)) for n, v in values.items()):
                return None
            shape.features |= dict.fromkeys(values, number)
            return narrow if sample[slot.stop : slot.stop + 1] in (b"i", b"u") else NUMBER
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
            name: float(value) if value == _PROBE_NUMBER else value
            for name, value in other.features.items()
            if name in self._needed and value != reading.features[name]
        }
        return changes | ({"features": features} if features else {})

    def _read(self, payload: bytes) -> Result:
        found = self._decoder.parse(LocalMessage(self._topic, 0, 0, None, payload), Memory())
        return found[0].result if len(found) == 1 and found[0].original == payload else None


def _is_in_the_payload(source: Source) -> bool:
    """Whether the payload alone, with its names as they stand, gives the reading."""
    from_kafka = b"@" in msgspec.json.encode(source)
    return source.format in _TEXT_FORMATS and not source.pattern and not from_kafka


def _slots(sample: bytes) -> Iterator[_Slot]:
    start = HEADER_BYTES if sample[:1] == b"\0" else 0
    if sample[start:].lstrip()[:1] == b"{":
        key = b""
        for token in _JSON_TOKEN.finditer(sample, start):
            if token[2]:
                key = token[1]
            elif token[1] or token[3]:
                yield _slot(token, 1 if token[1] else 3, TEXT, key)
    elif b"\\" not in sample:
        for token in _LINE_TOKEN.finditer(sample):
            group, is_tag = token.lastindex or 0, b" " not in sample[: token.end()]
            if is_tag and group > 2:
                yield _Slot(token.start(group), token.end(group), TAG, token[1])
            elif not is_tag and group != 4 and token[group]:
                yield _slot(token, group, TEXT, token[1] or b"")


def _slot(token: re.Match[bytes], group: int, otherwise: int, key: bytes) -> _Slot:
    kind = NUMBER if _NUMBER.fullmatch(token[group]) else otherwise
    return _Slot(token.start(group), token.end(group), kind, key)


def _reads_as(shape: Shape, sample: bytes, reading: Reading) -> bool:
    _, columns = shape.decode(Payloads([sample]), np.arange(1))
    if columns is None:
        return False
    component = None if columns.components is None else columns.components[0].as_py()
    names = (columns.machines[0].as_py(), component, columns.times[0])
    return names == (reading.machine, reading.component, reading.time) and all(
        column[0] == float(reading.features[name]) for name, column in columns.features.items()
    )


def _renamed(names: pa.StringArray, renames: dict[str, str]) -> pa.StringArray:
    if not renames:
        return names
    return pa.array([renames.get(name, name) for name in names.to_pylist()], pa.string())


def _instants(texts: pa.StringArray, kind: int, clock: Clock) -> Ints:
    """What `clock` makes of each, or `NO_TIME` to leave that to the decoder."""
    if kind == DIGITS and not clock.has_format:
        numbers = texts.cast("i8").to_numpy()
        by_size = np.searchsorted([10**11, 10**14, 10**17], numbers, "right")
        unit_ns = NANOSECONDS[clock.unit] if clock.unit else 10 ** (9 - 3 * by_size)
        factor = np.maximum(unit_ns // 1000, 1)
        whole = np.where(unit_ns == 1, numbers // 1000, numbers)
        return np.where(whole < LATEST // factor, whole * factor, NO_TIME)
    if kind == NUMBER and clock.unit in (None, "s") and not clock.has_format:
        seconds = texts.cast("f8").to_numpy()
        exact = (seconds >= 0) & (seconds < 9e9)  # in µs, below 2 ** 53
        return np.where(exact, np.round(np.where(exact, seconds, 0) * 1e6).astype(int), NO_TIME)
    if kind >= NUMBER:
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
