"""Stage one: decode, check, make the signal, and regroup by machine. It keeps no state."""

import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ...schemas.codecs import arrow
from ...schemas.codecs.fields import name_of, record_from, shown, time_of
from ...schemas.codecs.messages import NOT_PLAIN, decode_piece, decode_plain, split
from ...schemas.errors import Refusal
from ...schemas.inputs import MachineEvent, Reading, Record, StockEvent
from ...schemas.limits import MAX_MACHINES, MAX_MESSAGE_BYTES, MAX_RECORDS
from ...schemas.plant import Plant, fingerprint, matcher
from ...schemas.strict import nearest
from . import frames
from .frames import EVENT_KINDS, PARTIAL, READING, SIGNAL_ROW, Origin, Stock, partition_of
from .outputs import Outputs
from .rejects import rejected
from .signal import Signal
from .signal_batch import SignalBatch


class Message(Protocol):
    """A Kafka message, or anything with the same fields."""

    @property
    def topic(self) -> str: ...
    @property
    def partition(self) -> int: ...
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int | None: ...  # ms
    @property
    def value(self) -> bytes | None: ...


class LocalMessage(NamedTuple):
    """A message that never was in Kafka. Its value may also be a table."""

    topic: str
    partition: int
    offset: int
    timestamp: int | None
    value: Any


class _Routes(dict[str, int]):
    """Machine to part number × partitions + partition, or -1 if no part takes it."""

    def __init__(self, plant: Plant, partitions: int) -> None:
        self._find = plant.part_finder()
        self._numbers = {name: number for number, name in enumerate(plant.parts)}
        self._partitions = partitions

    def __missing__(self, machine: str) -> int:
        try:
            part = self._find(name_of(machine, "machine"))
        except Refusal:
            return -1
        if part is None:
            return -1
        if len(self) >= MAX_MACHINES:
            self.clear()
        route = self._numbers[part.name] * self._partitions
        self[machine] = route = route + partition_of(machine, self._partitions)
        return route


class Extract:
    """Turns input messages into frames for the other two stages."""

    def __init__(self, plant: Plant, partitions: int) -> None:
        self.plant = plant
        self.partitions = partitions
        self.fingerprint = fingerprint(plant)
        self.signals = [Signal(part) for part in plant.parts.values()]
        self.routes = _Routes(plant, partitions)
        self.ignores = matcher(plant.input.ignore_features)

    def process(self, messages: Iterable[Message]) -> Outputs:
        """Each source's messages must be in its order; sources may be mixed."""
        return _Call(self).run(messages)


class _Call:
    """What one call of `Extract.process` gathers."""

    def __init__(self, stage: Extract) -> None:
        self.stage = stage
        self.out = Outputs()
        self.sources: dict[tuple[str, int], int] = {}
        self.batches = [SignalBatch(signal) for signal in stage.signals]

    def run(self, messages: Iterable[Message]) -> Outputs:
        sources, take_plain = self.sources, self._take_plain
        for message in messages:
            source = sources.setdefault((message.topic, message.partition), len(sources))
            value = message.value
            if not take_plain(value, source, message.offset * MAX_RECORDS):
                self._take_message(message, b"" if value is None else value, source)
        for batch in self.batches:
            batch.flush(self.stage.fingerprint, list(sources), self.out)
        return self.out

    def _take_plain(self, payload: Any, source: int, position: int) -> bool:
        """The short way for a flawless plain reading. Anything else is left for the long way."""
        try:
            reading = decode_plain(payload)
            route = self.stage.routes[reading.machine]
            if route < 0 or len(payload) > MAX_MESSAGE_BYTES:
                return False
            number, partition = divmod(route, self.stage.partitions)
            batch = self.batches[number]
            terms, time = batch.signal.pick(reading.features), time_of(reading.time)
        except (*NOT_PLAIN, KeyError, TypeError, Refusal):
            return False
        entry = (reading.machine, partition, source, position, time, READING, payload, terms)
        batch.entries.append(entry)
        return True

    def _take_message(self, message: Message, value: Any, source: int) -> None:
        start = frames.position_of(message.offset, 0)
        try:
            if not isinstance(value, bytes):
                return self._take_table(message, value, source)
            if arrow.is_arrow(value):
                return self._take_table(message, arrow.from_ipc(value), source)
            pieces = split(value)
        except Refusal as refusal:
            return self._reject(refusal, message, start, value, None)
        for position, piece in enumerate(pieces, start):
            if piece is value or not self._take_plain(piece, source, position):
                self._take_one(message, source, position, piece, None)

    def _take_one(self, message: Message, source: int, position: int, raw: bytes, row: Any) -> None:
        tag, record = self.stage.plant.input.machine_tag, None
        try:
            record = decode_piece(raw, tag) if row is None else record_from(row, tag)
            if isinstance(record, StockEvent):
                self._take_stock(record, Origin(message.topic, message.partition, position, raw))
            else:
                self._take_machine_record(record, source, position, raw)
        except Refusal as refusal:
            self._reject(refusal, message, position, raw, record)

    def _take_stock(self, event: StockEvent, origin: Origin) -> None:
        parts = self.stage.plant.parts
        if event.part not in parts:
            cure = nearest(event.part, parts)
            raise Refusal("unknown_part", f"the plant has no part {shown(event.part)}; {cure}")
        frame = frames.encode(Stock(self.stage.fingerprint, event, origin))
        self.out.risks.append((partition_of(event.part, self.stage.partitions), frame))
        self.out.counts["stock_event"] += 1

    def _take_machine_record(
        self, record: Reading | MachineEvent, source: int, position: int, raw: bytes
    ) -> None:
        route = self.stage.routes[record.machine]
        if route < 0:
            cure = "add it to a part's `machines` in the plant file"
            raise Refusal("unknown_machine", f"no part lists {shown(record.machine)}; {cure}")
        number, partition = divmod(route, self.stage.partitions)
        batch = self.batches[number]
        if isinstance(record, MachineEvent):
            kind = EVENT_KINDS[record.event]
            terms = (float(record.emergency),) * len(batch.signal.features)
        else:
            terms = batch.signal.terms(record)
            absent = sum(map(math.isnan, terms))
            if absent == len(terms):
                present = [*record.features, *(record.waveforms or ())]
                if present and all(self.stage.ignores(n) or n == "Quality" for n in present):
                    self.out.counts["ignored"] += 1
                    return
                raise batch.signal.missing(present)
            kind = PARTIAL if absent else READING
        features = terms if len(terms) > 1 else terms[0]
        entry = (record.machine, partition, source, position, record.time, kind, raw, features)
        batch.entries.append(entry)

    def _take_table(self, message: Message, table: pa.RecordBatch, source: int) -> None:
        """Flawless readings go on as columns; every other row takes the long way."""
        count, start = table.num_rows, frames.position_of(message.offset, 0)
        columns = dict(zip(table.schema.names, table.columns, strict=True))
        left = np.ones(count, bool)
        names = columns.get("machine")
        if names is not None and names.type == pa.string() and "Quality" not in columns:
            machines = names.to_numpy(zero_copy_only=False)
            routes = np.fromiter(map(self.stage.routes.__getitem__, machines), np.int64, count)
            numbers, partitions = np.divmod(routes, self.stage.partitions)
            times = arrow.instants(columns["time"])
            plain = (routes >= 0) & (times != arrow.NO_TIME)
            if "event" in columns:
                plain &= columns["event"].is_null().to_numpy(zero_copy_only=False)
            for number in np.flatnonzero(np.bincount(numbers[plain])).tolist():
                batch = self.batches[number]
                terms = _terms([columns.get(name) for name in batch.signal.features], count)
                chosen = np.flatnonzero(plain & (numbers == number) & np.isfinite(terms).all(1))
                rows = np.zeros(len(chosen), SIGNAL_ROW)
                rows["position"], rows["time"], rows["source"] = (
                    start + chosen,
                    times[chosen],
                    source,
                )
                if len(chosen):
                    batch.add_columns(machines[chosen], partitions[chosen], rows, terms[chosen])
                left[chosen] = False
        if left.any():
            others = np.flatnonzero(left)
            for index, row in zip(others.tolist(), arrow.rows_of(table, others), strict=True):
                self._take_one(message, source, start + index, json.dumps(row).encode(), row)

    def _reject(
        self, refusal: Refusal, message: Message, position: int, raw: bytes, record: Record | None
    ) -> None:
        time = record.time if record else max(message.timestamp or 0, 0) * 1000
        origin = Origin(message.topic, message.partition, position, raw)
        self.out.rejected.append(rejected(refusal, origin, time))


def _terms(columns: list[Any], count: int) -> Any:
    terms = np.full((count, len(columns)), np.nan)
    for place, column in enumerate(columns):
        if column is not None and arrow.is_number(column.type):
            terms[:, place] = column.to_numpy(zero_copy_only=False)
    return terms
