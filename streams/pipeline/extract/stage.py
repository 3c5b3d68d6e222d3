"""Stage one: decode, pick each component's features, and regroup by machine.

Its only state is the decoder's memory of what earlier messages said about later ones.
"""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ....models.arrays import Flags, Ints
from ....models.condition.neighbours import SPEEDS
from ....models.condition.rows import ABSENT, EVENT_KINDS, UNUSABLE
from ....schemas.codecs import arrow
from ....schemas.codecs.decoder import Decoder, LocalMessage, Message, place_of
from ....schemas.codecs.fields import no_sample_rate, sampled_channels, shown
from ....schemas.codecs.grading import DA_GOOD, codes_key, may_grade
from ....schemas.codecs.memory import Memory
from ....schemas.codecs.messages import split
from ....schemas.codecs.sources.mapping import Result
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant, fingerprint, matcher
from ....schemas.config.strict import nearest
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_RECORDS
from ....schemas.records.inputs import MachineEvent, Reading, StockEvent, stamped
from .. import messages
from ..features import missing
from ..messages import FEATURE_ROW, Origin, StockMessage, partition_of
from ..outputs import Outputs, rejected
from .columns import Columns, columns_of, values_for
from .feature_batch import Block, FeatureBatch
from .message_batch import MessageBatch, MessageList
from .positions import targets_of
from .routes import Routes, addressed, heeds_names, unknown_machine
from .scanner import Payloads
from .shapes import Shapes
from .shares import reading_shares
from .sparkplug_columns import SparkplugColumns

__all__ = ["Extract", "LocalMessage", "Message"]

_FEWEST_FOR_COLUMNS = 16  # messages; fewer are quicker one at a time


class _Piece(NamedTuple):
    message: Message
    source: int
    position: int
    value: Any  # one record's bytes, or a table


class Extract:
    """Turns input messages into frames for the other two stages."""

    def __init__(
        self, plant: Plant, partitions: int, version: str = "", memory: Memory | None = None
    ) -> None:
        self.plant = plant
        self.parts = plant.parts
        self.partitions = partitions
        self.fingerprint = version or fingerprint(plant)
        self.routes = Routes(plant, partitions)
        self.decoder = Decoder(plant, memory)
        self.features = self.decoder.features
        self.columns = self.features | set(SPEEDS)
        self.ignores = matcher(plant.input.ignore_features)
        # By the topic of a source; "" stands for Sparecast's own.
        self.shapes = {t: Shapes(self.decoder, t, self.columns) for t in ("", *plant.source_topics)}
        self.metrics = {t: SparkplugColumns.of(self.decoder, t, self.columns) for t in self.shapes}

    def process(self, messages: Iterable[Message]) -> Outputs:
        """Each partition's messages must be in its order; partitions may be mixed.

        Raises `Unavailable` if a message needs a schema that cannot be had just now.
        """
        batch = messages if isinstance(messages, MessageBatch) else MessageList(messages)
        return _Call(self).run(batch)


class _Call:
    """One call of `Extract.process`.

    Flawless readings take the short way, as columns. All else goes one record at a time.
    """

    def __init__(self, stage: Extract) -> None:
        self.stage, self.decoder = stage, stage.decoder
        self.out = Outputs()
        self.batches = {
            v.reader.key: FeatureBatch(v, n) for n, v in enumerate(stage.routes.variants)
        }

    def run(self, messages: MessageBatch) -> Outputs:
        numbering, sources, offsets = messages.origins()
        topics = [t.partition("#")[0] if self.decoder.readers(t) else "" for t, _ in numbering]
        for topic in dict.fromkeys(topics):
            own = np.array([name == topic for name in topics])[sources]
            chosen = messages if own.all() else messages.only(own)
            self._take_topic(topic, chosen, sources[own], offsets[own] * MAX_RECORDS)
        for batch in self.batches.values():
            batch.flush(self.stage.fingerprint, numbering, self.out)
        return self.out

    def _take_topic(
        self, topic: str, messages: MessageBatch, sources: Ints, positions: Ints
    ) -> None:
        if self.decoder.has_births(topic):
            self.decoder.learn(messages := MessageList(messages))  # gone through more than once
        pieces = []
        taken: set[tuple[int, int]] = set()
        if (metrics := self.stage.metrics[topic]) and len(messages) >= _FEWEST_FOR_COLUMNS:
            left, taken = self._take_metrics(metrics, messages, sources, positions)
        else:
            payloads = partial(self.stage.shapes[topic].payloads, messages)
            left = self._take_shapes(topic, messages, payloads, sources, positions)
        for i in np.flatnonzero(left).tolist():
            message, source, start = messages[i], int(sources[i]), int(positions[i])
            if not topic:
                pieces += self._split(_Piece(message, source, start, message.value))
                continue
            for at, (raw, result, by_tag) in enumerate(self.decoder.decode(message), start):
                if (source, at) not in taken:
                    self._take_result(result, _Piece(message, source, at, raw), by_tag)
        if pieces:
            self._take_pieces(pieces)

    def _split(self, whole: _Piece) -> list[_Piece]:
        message, source, start, value = whole
        value = b"" if value is None else value
        try:
            if not isinstance(value, bytes):
                return [whole]
            if arrow.is_arrow(value):
                return [whole._replace(value=arrow.from_ipc(value))]
            return [_Piece(message, source, at, raw) for at, raw in enumerate(split(value), start)]
        except Refusal as refusal:
            self._reject(self.decoder.advised(refusal, message, value), whole._replace(value=value))
            return []

    def _take_pieces(self, pieces: list[_Piece]) -> None:
        owners, sources, positions, values = map(list, zip(*pieces, strict=True))
        if any(piece.value is not piece.message.value for piece in pieces):
            payloads = partial(Payloads.of, values)
            left = self._take_shapes("", owners, payloads, np.array(sources), np.array(positions))
            pieces = list(compress(pieces, left))
        tables: list[_Piece] = []
        for piece in pieces:  # in order: stock events must stay so
            is_table = not isinstance(piece.value, bytes)
            if tables and not (is_table and piece.value.schema == tables[0].value.schema):
                self._take_tables(tables)
                tables = []
            if is_table:
                tables.append(piece)
            else:
                self._take_own(piece, piece.value)
        if tables:
            self._take_tables(tables)

    def _take_shapes(
        self,
        topic: str,
        messages: Sequence[Message],
        payloads: Callable[[], Payloads],
        sources: Ints,
        positions: Ints,
    ) -> Flags:
        """Take the messages that fit a known shape. Returns the others."""
        shapes, left = self.stage.shapes[topic], np.ones(len(messages), bool)
        if len(messages) < _FEWEST_FOR_COLUMNS or not shapes.usable:
            return left
        for rows, columns, shape in shapes.decode(payloads()):
            left[rows] = self._take_columns(columns, sources[rows], positions[rows])
            if shape.states_good_code:
                taken = ~left[rows]
                self._note_good_codes(columns.machines.filter(taken), rows[taken], messages)
        return left

    def _take_metrics(
        self, metrics: SparkplugColumns, messages: MessageBatch, sources: Ints, positions: Ints
    ) -> tuple[Flags, set[tuple[int, int]]]:
        """Returns the messages that are not wholly taken, and where those records are that are."""
        found = metrics.decode(messages)
        sources, positions = sources[found.owners], positions[found.owners] + found.numbers
        others = self._take_columns(found.columns, sources, positions)
        left = found.counts == 0
        left[found.owners[others]] = True
        if ignored := int(found.counts[~left].sum() - (~left[found.owners]).sum()):
            self.out.counts["ignored"] += ignored
        early = left[found.owners] & ~others
        return left, set(zip(sources[early].tolist(), positions[early].tolist(), strict=True))

    def _note_good_codes(
        self, machines: pa.StringArray, rows: Ints, messages: Sequence[Message]
    ) -> None:
        memory, names = self.decoder.memory, machines.to_pylist()
        if new := {name for name in set(names) if memory.latest(codes_key(name)) != DA_GOOD}:
            for name, row in zip(names, rows.tolist(), strict=True):
                if name in new:
                    memory.note(codes_key(name), place_of(messages[row]), DA_GOOD)

    def _take_tables(self, pieces: list[_Piece]) -> None:
        table = pa.Table.from_batches([p.value for p in pieces]).combine_chunks().to_batches()[0]
        owners = np.repeat(np.arange(len(pieces)), [len(piece.value) for piece in pieces])
        positions = np.concatenate([p.position + np.arange(len(p.value)) for p in pieces])
        left = np.ones(len(table), bool)
        if columns := columns_of(table, self.stage.columns):
            sources = np.array([piece.source for piece in pieces])[owners]
            left = self._take_columns(columns, sources, positions)
        if len(others := np.flatnonzero(left)):
            for i, row in zip(others.tolist(), arrow.rows_of(table, others), strict=True):
                piece, raw = pieces[owners[i]], json.dumps(row).encode()
                self._take_own(_Piece(piece.message, piece.source, int(positions[i]), raw), row)

    def _take_columns(self, columns: Columns, sources: Ints, positions: Ints) -> Flags:
        """Take the rows that give each component all its features or none. Returns the others."""
        left, timed = np.ones(len(sources), bool), columns.times != arrow.NO_TIME
        if not timed.any():
            return left
        routes, rows = self.stage.routes, np.zeros(len(sources), FEATURE_ROW)
        rows["position"], rows["time"], rows["source"] = positions, columns.times, sources
        kinds, partitions = np.divmod(routes.of(columns.machines), self.stage.partitions)
        for kind in np.flatnonzero(np.bincount(kinds[timed & (kinds >= 0)])).tolist():
            components = routes.kinds[kind]
            tables = [values_for(c, columns, heeds_names(components)) for c in components]
            counts = [np.isfinite(values).sum(1) for values in tables]
            wholes = [n == values.shape[1] for n, values in zip(counts, tables, strict=True)]
            taken = timed & (kinds == kind) & np.any(wholes, 0)
            for count, whole in zip(counts, wholes, strict=True):
                taken &= whole | (count == 0)
            siblings, points = routes.siblings[kind], np.column_stack([t[:, 0] for t in tables])
            speeds = siblings.speeds(columns)
            for k, (values, whole) in enumerate(zip(tables, wholes, strict=True)):
                blocks = self.batches[components[k].key].blocks
                beside = siblings.beside(k, points, whole, speeds)
                block = Block(columns.machines, partitions, rows, values, columns.originals, beside)
                if (own := taken & whole).any():
                    blocks.append(block if own.all() else block.only(own))
                if siblings.share_readings and (absent := taken & ~whole).any():
                    blocks.append(block._replace(originals=None).only(absent))
                    blocks[-1].rows["kind"] = ABSENT
            left &= ~taken
        return left

    def _take_own(self, piece: _Piece, record: bytes | dict[str, Any]) -> None:
        result = self.decoder.settled(self.decoder.parse_piece(record), piece.message, piece.value)
        self._take_result(result, piece)

    def _take_result(self, result: Result, piece: _Piece, by_tag: bool = False) -> None:
        if isinstance(result, Refusal):
            self._reject(result, piece, result.time)
        elif result is None or (by_tag and self._is_unused(result)):
            self.out.counts["ignored"] += 1
        else:
            if not isinstance(result, Reading):
                origin = Origin(piece.message.topic, piece.message.partition, piece.position, b"")
                self.out.events.append((origin, stamped(result, piece.message.timestamp)))
            try:
                if isinstance(result, StockEvent):
                    self._take_stock(result, piece)
                else:
                    self._take_machine_record(result, piece, by_tag)
            except Refusal as refusal:
                advised = self.decoder.advised(refusal, piece.message, piece.value)
                self._reject(advised, piece, result.time)

    def _is_unused(self, result: Result) -> bool:
        is_plain = isinstance(result, Reading) and not result.waveforms
        return is_plain and self.stage.features.isdisjoint(getattr(result, "features", ()))

    def _take_stock(
        self, event: StockEvent, piece: _Piece, cause: MachineEvent | None = None
    ) -> None:
        parts, message = self.stage.parts, piece.message
        if event.part not in parts:
            cure = nearest(event.part, parts)
            raise Refusal("unknown_part", f"the plant has no part {shown(event.part)}; {cure}")
        origin = Origin(message.topic, message.partition, piece.position, piece.value)
        event = stamped(event, message.timestamp)
        frame = messages.encode(StockMessage(self.stage.fingerprint, event, origin, cause))
        self.out.risks.append((partition_of(event.part, self.stage.partitions), frame))
        self.out.counts["stock_event"] += 1

    def _take_machine_record(
        self, record: Reading | MachineEvent, piece: _Piece, by_tag: bool
    ) -> None:
        if not isinstance(record, Reading):
            return self._take_event(stamped(record, piece.message.timestamp), piece)
        if (route := self.stage.routes.of_one(record.machine)) < 0:
            raise unknown_machine(record.machine, self.stage.plant)
        self._take_reading(record, *divmod(route, self.stage.partitions), piece, by_tag)

    def _take_event(self, event: MachineEvent, piece: _Piece) -> None:
        routes, partition = self.stage.routes, partition_of(event.machine, self.stage.partitions)
        targets, flags, issue = targets_of(event, routes.find(event.machine), self.stage.plant)
        if issue:
            self._take_stock(issue, piece, None if issue.reverses else event)
        elif not targets:
            self.out.counts["ignored"] += 1
        batches = [self.batches[routes.readers[component.key].key] for component, _ in targets]
        row = (piece.position, event.time, piece.source, EVENT_KINDS[event.event], flags)
        for (component, own), batch in zip(targets, batches, strict=True):
            values = (math.nan,) * len(component.model.features)
            batch.add(event.machine, partition, row, values, piece.value)
            is_last = all(batch.number >= other.number for other in batches)
            batch.events[piece.source, piece.position] = (own, is_last)

    def _take_reading(
        self, reading: Reading, kind: int, partition: int, piece: _Piece, by_tag: bool
    ) -> None:
        """A component that gets no values hears of that too, so that a bad sensor shows."""
        components, siblings = self.stage.routes.kinds[kind], self.stage.routes.siblings[kind]
        meant = addressed(components, reading.machine, reading.component)
        shares, refusals = reading_shares(reading, meant)
        for component, refusal in refusals:
            self._reject(refusal, piece, reading.time, component)
        present = [*reading.features, *(reading.waveforms or ())]
        kinds = {component.name: UNUSABLE for component, _ in refusals}
        if not shares and not refusals:
            if by_tag or (present and all(self.stage.ignores(n) or may_grade(n) for n in present)):
                self.out.counts["ignored"] += 1
                return
            kinds = {component.name: ABSENT if present else UNUSABLE for component in meant}
        elif siblings.share_readings:
            kinds = {component.name: ABSENT for component in components} | kinds
        kinds |= {component.name: share for component, share, _ in shares}
        given = {component.name: values for component, _, values in shares}
        points = [given.get(c.name, (math.nan,))[0] for c in components]
        speed = siblings.speed(reading)
        for k, component in enumerate(components):
            if (name := component.name) in kinds:
                row = (piece.position, reading.time, piece.source, kinds[name], 0)
                values = given.get(name) or (math.nan,) * len(component.model.features)
                raw = piece.value if name in given else b""
                beside = siblings.beside_one(k, points, name in given, speed)
                self.batches[component.key].add(
                    reading.machine, partition, row, values, raw, beside
                )
        if not shares and not refusals:
            channels = sampled_channels(reading.features)
            raise no_sample_rate(channels) if channels else missing(meant, present)

    def _reject(
        self, refusal: Refusal, piece: _Piece, time: int | None = None, by: Component | None = None
    ) -> None:
        message, name = piece.message, None if by is None or by.inline else by.name
        time = max(message.timestamp or 0, 0) * 1000 if time is None else time
        origin = Origin(message.topic, message.partition, piece.position, piece.value, name)
        self.out.rejected.append(rejected(refusal, origin, time))
