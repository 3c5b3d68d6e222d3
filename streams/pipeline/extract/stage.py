"""Stage one: decode, pick each component's features, and regroup by machine. It has no state."""

import json
import math
from collections.abc import Iterable
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Floats, Ints
from ....schemas.codecs import arrow
from ....schemas.codecs.fields import record_from, shown
from ....schemas.codecs.messages import decode_piece, split
from ....schemas.codecs.plain import PlainDecoder
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant, fingerprint, matcher
from ....schemas.config.strict import nearest
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_RECORDS
from ....schemas.records.inputs import MachineEvent, Reading, Record, StockEvent
from .. import messages
from ..features import missing, values_of
from ..messages import (
    EMERGENCY,
    EVENT_KINDS,
    FEATURE_ROW,
    PARTIAL,
    READING,
    Origin,
    StockMessage,
    partition_of,
)
from ..outputs import Outputs, rejected
from .feature_batch import Block, FeatureBatch
from .routes import Routes, addressed, heeds_names

Share = tuple[Component, int, tuple[float, ...]]  # the kind of row, and its features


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


class Columns(NamedTuple):
    """Flawless readings. A row whose time is `NO_TIME` is left to the record-by-record path."""

    machines: pa.StringArray
    times: Ints
    features: dict[str, Floats]  # NaN where absent
    components: pa.StringArray | None = None  # null where a reading names none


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

    def __init__(self, plant: Plant, partitions: int, version: str = "") -> None:
        self.plant = plant
        self.parts = plant.parts
        self.partitions = partitions
        self.fingerprint = version or fingerprint(plant)
        self.routes = Routes(plant, partitions)
        components = plant.components.values()
        self.decode_plain = PlainDecoder([n for c in components for n in c.reading_features])
        self.features = {n for c in components for n in (*c.reading_features, *c.model.features)}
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
        self.batches = {name: FeatureBatch(c) for name, c in stage.plant.components.items()}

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
        for batch in self.batches.values():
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
            self._reject(refusal, whole, None)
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
        return self._take_columns(Columns(machines, times, features), sources, positions, values)

    def _take_tables(self, pieces: list[_Piece]) -> None:
        table = pa.Table.from_batches([p.value for p in pieces]).combine_chunks().to_batches()[0]
        owners = np.repeat(np.arange(len(pieces)), [len(piece.value) for piece in pieces])
        positions = np.concatenate([p.position + np.arange(len(p.value)) for p in pieces])
        columns = dict(zip(table.schema.names, table.columns, strict=True))
        left = np.ones(len(table), bool)
        names, components = columns.get("machine"), columns.get("component")
        texts = [column.type == pa.string() for column in (names, components) if column is not None]
        if names is not None and all(texts) and "Quality" not in columns:
            times, features = arrow.instants(columns["time"]), {}
            for name in columns.keys() & {"event", *self.stage.features}:
                given = columns[name].is_valid().to_numpy(zero_copy_only=False)
                if name != "event" and arrow.is_number(columns[name].type):
                    features[name] = columns[name].to_numpy(zero_copy_only=False)
                    given &= ~np.isfinite(features[name])
                times[given] = arrow.NO_TIME
            sources = np.array([piece.source for piece in pieces])[owners]
            flawless = Columns(names.fill_null(""), times, features, components)
            left = self._take_columns(flawless, sources, positions, None)
        if len(others := np.flatnonzero(left)):
            for i, row in zip(others.tolist(), arrow.rows_of(table, others), strict=True):
                message, source, *_ = pieces[owners[i]]
                self._take_one(message, source, int(positions[i]), json.dumps(row).encode(), row)

    def _take_columns(
        self, columns: Columns, sources: Ints, positions: Ints, originals: list[bytes] | None
    ) -> Flags:
        """Take the rows that give each component all its features or none. Returns the others."""
        left, timed = np.ones(len(sources), bool), columns.times != arrow.NO_TIME
        if not timed.any():
            return left
        routes, rows = self.stage.routes, np.zeros(len(sources), FEATURE_ROW)
        rows["position"], rows["time"], rows["source"] = positions, columns.times, sources
        kinds, partitions = np.divmod(routes.of(columns.machines), self.stage.partitions)
        for kind in np.flatnonzero(np.bincount(kinds[timed & (kinds >= 0)])).tolist():
            components = routes.kinds[kind]
            named = columns.components if heeds_names(components) else None
            tables = [_values(columns.features, named, c, len(rows)) for c in components]
            counts = [np.isfinite(values).sum(1) for values in tables]
            wholes = [n == values.shape[1] for n, values in zip(counts, tables, strict=True)]
            taken = timed & (kinds == kind) & np.any(wholes, 0)
            for count, whole in zip(counts, wholes, strict=True):
                taken &= whole | (count == 0)
            for component, values, whole in zip(components, tables, wholes, strict=True):
                if (own := taken & whole).any():
                    block = Block(columns.machines, partitions, rows, values, originals)
                    blocks = self.batches[component.name].blocks
                    blocks.append(block if own.all() else block.only(own))
            left &= ~taken
        return left

    def _take_one(self, message: Message, source: int, position: int, raw: bytes, row: Any) -> None:
        tag, record = self.stage.plant.input.machine_tag, None
        try:
            record = decode_piece(raw, tag) if row is None else record_from(row, tag)
            if isinstance(record, StockEvent):
                self._take_stock(record, Origin(message.topic, message.partition, position, raw))
            else:
                self._take_machine_record(record, _Piece(message, source, position, raw))
        except Refusal as refusal:
            self._reject(refusal, _Piece(message, source, position, raw), record)

    def _take_stock(self, event: StockEvent, origin: Origin) -> None:
        parts = self.stage.parts
        if event.part not in parts:
            cure = nearest(event.part, parts)
            raise Refusal("unknown_part", f"the plant has no part {shown(event.part)}; {cure}")
        frame = messages.encode(StockMessage(self.stage.fingerprint, event, origin))
        self.out.risks.append((partition_of(event.part, self.stage.partitions), frame))
        self.out.counts["stock_event"] += 1

    def _take_machine_record(self, record: Reading | MachineEvent, piece: _Piece) -> None:
        route = self.stage.routes.of_one(record.machine)
        if route < 0:
            cure = "add it to a part's or a component's `machines` in the plant file"
            raise Refusal("unknown_machine", f"no part lists {shown(record.machine)}; {cure}")
        kind, partition = divmod(route, self.stage.partitions)
        components = addressed(self.stage.routes.kinds[kind], record.machine, record.component)
        if isinstance(record, Reading):
            shares = self._shares(record, components, piece)
        elif len(components) > 1:
            names = ", ".join(component.name for component in components)
            detail = f"{shown(record.machine)} has {names}; say which in `component`"
            raise Refusal("ambiguous_component", detail)
        else:
            nothing = (math.nan,) * len(components[0].model.features)
            shares = [(components[0], EVENT_KINDS[record.event], nothing)]
        flags = EMERGENCY if isinstance(record, MachineEvent) and record.emergency else 0
        for component, kind, values in shares:
            row = (piece.position, record.time, piece.source, kind, flags)
            self.batches[component.name].add(record.machine, partition, row, values, piece.value)

    def _shares(self, reading: Reading, components: list[Component], piece: _Piece) -> list[Share]:
        """What a reading gives each component. One broken sensor spoils no other's share."""
        shares: list[Share] = []
        refused = False
        for component in components:
            try:
                values = values_of(reading, component)
            except Refusal as refusal:
                self._reject(refusal, piece, reading, component)
                refused = True
                continue
            if (absent := sum(map(math.isnan, values))) < len(values):
                shares.append((component, PARTIAL if absent else READING, values))
        if shares or refused:
            return _without_bystanders(shares)
        present = [*reading.features, *(reading.waveforms or ())]
        if not present or not all(self.stage.ignores(n) or n == "Quality" for n in present):
            raise missing(components, present)
        self.out.counts["ignored"] += 1
        return []

    def _reject(
        self, refusal: Refusal, piece: _Piece, record: Record | None, by: Component | None = None
    ) -> None:
        message, name = piece.message, None if by is None or by.inline else by.name
        time = record.time if record else max(message.timestamp or 0, 0) * 1000
        origin = Origin(message.topic, message.partition, piece.position, piece.value, name)
        self.out.rejected.append(rejected(refusal, origin, time))


def _values(
    features: dict[str, Floats], named: pa.StringArray | None, component: Component, count: int
) -> Floats:
    """`values_of` for columns. Rows that name another component get NaN."""
    absent = np.full(count, np.nan)

    def stacked(names: tuple[str, ...]) -> Floats:
        return np.stack([features.get(name, absent) for name in names], 1, dtype=float)

    values = stacked(component.reading_features)
    if named is not None:
        own = pc.equal(named, component.name).fill_null(False).to_numpy(zero_copy_only=False)
        values = np.where(
            own[:, None] & np.isnan(values), stacked(component.model.features), values
        )
        values[~own & named.is_valid().to_numpy(zero_copy_only=False)] = np.nan
    return values


def _without_bystanders(shares: list[Share]) -> list[Share]:
    """A feature that components have in common, such as speed, opens no reading by itself.

    That holds where it came with the whole reading of another component.
    """
    if len(shares) < 2:
        return shares
    used = {name for c, kind, _ in shares if kind == READING for name in c.reading_features}
    return [
        (component, kind, values)
        for component, kind, values in shares
        if kind == READING
        or any(
            v == v and n not in used
            for n, v in zip(component.reading_features, values, strict=True)
        )
    ]
