"""Stage one: decode, check, make the signal, and regroup by machine. It keeps no state."""

import json
from collections.abc import Iterable
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ....models.arrays import Flags, Floats, Ints
from ....schemas.codecs import arrow
from ....schemas.codecs.fields import record_from, shown
from ....schemas.codecs.messages import decode_piece, split
from ....schemas.codecs.plain import PlainDecoder
from ....schemas.config.plant import Plant, fingerprint, matcher
from ....schemas.config.strict import nearest
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_RECORDS
from ....schemas.records.inputs import MachineEvent, Reading, Record, StockEvent
from .. import messages
from ..messages import SIGNAL_ROW, Origin, StockMessage, partition_of
from ..outputs import Outputs, rejected
from ..signal import Signal
from .routes import Routes
from .signal_batch import Block, SignalBatch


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


class _Piece(NamedTuple):
    message: Message
    source: int
    position: int
    value: Any  # one record's bytes, or a table


class _Numbering(dict[tuple[str, int], int]):
    def __missing__(self, source: tuple[str, int]) -> int:
        self[source] = len(self)
        return self[source]


class Extract:
    """Turns input messages into frames for the other two stages."""

    def __init__(self, plant: Plant, partitions: int) -> None:
        self.plant = plant
        self.partitions = partitions
        self.fingerprint = fingerprint(plant)
        self.signals = [Signal(part) for part in plant.parts.values()]
        self.routes = Routes(plant, partitions)
        self.decode_plain = PlainDecoder([name for s in self.signals for name in s.features])
        self.ignores = matcher(plant.input.ignore_features)

    def process(self, messages: Iterable[Message]) -> Outputs:
        """Each source's messages must be in its order; sources may be mixed."""
        return _Call(self).run(list(messages))


class _Call:
    """One call of `Extract.process`.

    Flawless readings take the short way, as columns. All else goes one record at a time.
    """

    def __init__(self, stage: Extract) -> None:
        self.stage = stage
        self.out = Outputs()
        self.batches = [SignalBatch(signal) for signal in stage.signals]

    def run(self, messages: list[Message]) -> Outputs:
        numbering, count = _Numbering(), len(messages)
        names = map(attrgetter("topic", "partition"), messages)
        sources = np.fromiter(map(numbering.__getitem__, names), np.int64, count)
        positions = np.fromiter(map(attrgetter("offset"), messages), np.int64, count) * MAX_RECORDS
        values = [b"" if value is None else value for value in map(attrgetter("value"), messages)]
        pieces = [
            piece
            for i in np.flatnonzero(self._take_plain(values, sources, positions)).tolist()
            for piece in self._split(
                _Piece(messages[i], int(sources[i]), int(positions[i]), values[i])
            )
        ]
        if pieces:
            self._take_pieces(pieces)
        for batch in self.batches:
            batch.flush(self.stage.fingerprint, list(numbering), self.out)
        return self.out

    def _split(self, whole: _Piece) -> list[_Piece]:
        message, source, start, value = whole
        try:
            if not isinstance(value, bytes):
                return [whole]
            if arrow.is_arrow(value):
                return [whole._replace(value=arrow.from_ipc(value))]
            return [_Piece(message, source, at, raw) for at, raw in enumerate(split(value), start)]
        except Refusal as refusal:
            self._reject(refusal, message, start, value, None)
            return []

    def _take_pieces(self, pieces: list[_Piece]) -> None:
        _, sources, positions, values = map(list, zip(*pieces, strict=True))
        left = self._take_plain(values, np.array(sources), np.array(positions))
        tables: list[_Piece] = []
        for piece in compress(pieces, left):  # in order: stock events must stay so
            is_table = not isinstance(piece.value, bytes)
            if tables and not (is_table and piece.value.schema == tables[0].value.schema):
                self._take_tables(tables)
                tables = []
            if is_table:
                tables.append(piece)
            else:
                self._take_one(*piece, None)
        if tables:
            self._take_tables(tables)

    def _take_plain(self, values: list[Any], sources: Ints, positions: Ints) -> Flags:
        machines, times, features = self.stage.decode_plain(values)
        return self._take_columns(machines, times, features, sources, positions, values)

    def _take_tables(self, pieces: list[_Piece]) -> None:
        table = pa.Table.from_batches([p.value for p in pieces]).combine_chunks().to_batches()[0]
        owners = np.repeat(np.arange(len(pieces)), [len(piece.value) for piece in pieces])
        positions = np.concatenate([p.position + np.arange(len(p.value)) for p in pieces])
        columns = dict(zip(table.schema.names, table.columns, strict=True))
        left = np.ones(len(table), bool)
        names = columns.get("machine")
        if names is not None and names.type == pa.string() and "Quality" not in columns:
            times = arrow.instants(columns["time"])
            if "event" in columns:
                times[columns["event"].is_valid().to_numpy(zero_copy_only=False)] = arrow.NO_TIME
            features = {
                name: columns[name].to_numpy(zero_copy_only=False)
                for name in {name for signal in self.stage.signals for name in signal.features}
                if name in columns and arrow.is_number(columns[name].type)
            }
            sources = np.array([piece.source for piece in pieces])[owners]
            left = self._take_columns(
                names.fill_null(""), times, features, sources, positions, None
            )
        if len(others := np.flatnonzero(left)):
            for i, row in zip(others.tolist(), arrow.rows_of(table, others), strict=True):
                message, source, *_ = pieces[owners[i]]
                self._take_one(message, source, int(positions[i]), json.dumps(row).encode(), row)

    def _take_columns(
        self,
        machines: pa.StringArray,
        times: Ints,
        features: dict[str, Floats],
        sources: Ints,
        positions: Ints,
        originals: list[bytes] | None,
    ) -> Flags:
        """Take the rows that have a time, a part and all its features. Returns the others."""
        left, timed = np.ones(len(times), bool), times != arrow.NO_TIME
        if not timed.any():
            return left
        numbers, partitions = np.divmod(self.stage.routes.of(machines), self.stage.partitions)
        for number in np.flatnonzero(np.bincount(numbers[timed & (numbers >= 0)])).tolist():
            batch = self.batches[number]
            if not features.keys() >= set(batch.signal.features):
                continue
            terms = np.stack([features[name] for name in batch.signal.features], 1, dtype=float)
            taken = timed & (numbers == number) & np.isfinite(terms).all(1)
            rows = np.zeros(len(times), SIGNAL_ROW)
            rows["position"], rows["time"], rows["source"] = positions, times, sources
            block = Block(machines, partitions, rows, terms, originals)
            if taken.any():
                batch.blocks.append(block if taken.all() else block.only(taken))
            left &= ~taken
        return left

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
        frame = messages.encode(StockMessage(self.stage.fingerprint, event, origin))
        self.out.risks.append((partition_of(event.part, self.stage.partitions), frame))
        self.out.counts["stock_event"] += 1

    def _take_machine_record(
        self, record: Reading | MachineEvent, source: int, position: int, raw: bytes
    ) -> None:
        route = self.stage.routes.of_one(record.machine)
        if route < 0:
            cure = "add it to a part's `machines` in the plant file"
            raise Refusal("unknown_machine", f"no part lists {shown(record.machine)}; {cure}")
        number, partition = divmod(route, self.stage.partitions)
        batch = self.batches[number]
        if not batch.add(record, partition, source, position, raw) and isinstance(record, Reading):
            present = [*record.features, *(record.waveforms or ())]
            if not present or not all(self.stage.ignores(n) or n == "Quality" for n in present):
                raise batch.signal.missing(present)
            self.out.counts["ignored"] += 1

    def _reject(
        self, refusal: Refusal, message: Message, position: int, raw: bytes, record: Record | None
    ) -> None:
        time = record.time if record else max(message.timestamp or 0, 0) * 1000
        origin = Origin(message.topic, message.partition, position, raw)
        self.out.rejected.append(rejected(refusal, origin, time))
