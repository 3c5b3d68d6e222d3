"""Messages of every input format, sorted into readings, waveforms, events and the unreadable."""

import json
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ...models.arrays import Flags
from ...schemas.codecs import arrow
from ...schemas.codecs.fields import name_of, number_of, record_from
from ...schemas.codecs.messages import decode_piece, split
from ...schemas.config.plant import Plant
from ...schemas.errors import Refusal
from ...schemas.limits import MAX_NAME_LENGTH
from ...schemas.records.inputs import Reading, Record, StockEvent
from ...streams.pipeline.extract.stage import Message
from .buffers import EVENTS, MOST_FEATURES, UNREAD, WAVEFORMS, ReadingBuffer, RowBuffer

UNREAD_FOLDER = "_unread"  # so named that `fit` passes over it
_CELLS_AT_ONCE = 2**16  # turned into Python objects
_NOT_FEATURES = ("machine", "time", "event", "part", "id", "sample_rate", "waveforms")


class Sorter:
    """Hands tables to `write(kind, table)`. A record ends up in exactly one of them.

    With `part`, the records of the plant's other machines and parts are passed over.
    """

    def __init__(
        self,
        write: Callable[[str, pa.Table], None],
        plant: Plant | None = None,
        part: str | None = None,
    ) -> None:
        plant = plant or Plant.of()
        self._part, self._find = part, lru_cache(maxsize=2**16)(plant.component_finder())
        self.rows: Counter[str] = Counter()  # written, by kind
        self.refusals: dict[str, str] = {}  # the first detail of each reason
        self._tag, self._write = plant.input.machine_tag, write
        self._readings = ReadingBuffer(partial(self._put, "readings"))
        self._waveforms = RowBuffer(WAVEFORMS, partial(self._put, "waveforms"))
        self._events = RowBuffer(EVENTS, partial(self._put, "events"))
        self._unread = RowBuffer(UNREAD, partial(self._put, UNREAD_FOLDER))

    def take(self, message: Message) -> None:
        """Sort one message's records."""
        value = message.value or b""
        try:
            if arrow.is_arrow(value):
                return self._take_table(message, arrow.from_ipc(value))
            pieces = split(value)
        except Refusal as refusal:
            return self._refuse(refusal, message, value)
        for piece in pieces:
            try:
                self._take_record(decode_piece(piece, self._tag))
            except Refusal as refusal:
                self._refuse(refusal, message, piece)

    def flush(self) -> None:
        """Write all that has been taken."""
        for buffer in (self._readings, self._waveforms, self._events, self._unread):
            buffer.flush()

    def _put(self, kind: str, table: pa.Table) -> None:
        self._write(kind, table)
        self.rows[kind] += len(table)

    def _wants(self, machine: str) -> bool:
        return self._part is None or any(c.part.name == self._part for c in self._find(machine))

    def _take_record(self, record: Record) -> None:
        if isinstance(record, StockEvent):
            if self._part not in (None, record.part):
                return
        elif not self._wants(record.machine):
            return
        if not isinstance(record, Reading):
            return self._events.add(msgspec.structs.asdict(record))
        features = _numbers(record.features)
        if len(features) > MOST_FEATURES:
            raise Refusal("too_large", f"an archived reading has at most {MOST_FEATURES} features")
        if record.waveforms:
            channels = {name_of(name, "a channel"): v for name, v in record.waveforms.items()}
            row = msgspec.structs.asdict(record) | {"features": features, "waveforms": channels}
            sizes = (samples.nbytes + MAX_NAME_LENGTH for samples in channels.values())
            self._waveforms.add(row, sum(sizes) + MAX_NAME_LENGTH * len(features))
        elif features:
            self._readings.add(record.machine, record.time, features)
        else:
            raise Refusal("bad_value", "the reading has no feature that is a finite number")

    def _take_table(self, message: Message, table: pa.RecordBatch) -> None:
        step = max(1, _CELLS_AT_ONCE // table.num_columns)
        for start in range(0, len(table), step):
            piece = table.slice(start, step)
            others = np.flatnonzero(~self._take_columns(piece))
            for row in arrow.rows_of(piece, others):
                try:
                    self._take_record(record_from(row, self._tag))
                except Refusal as refusal:
                    self._refuse(refusal, message, json.dumps(row).encode())

    def _take_columns(self, table: pa.RecordBatch) -> Flags:
        """Deal with the rows that hold nothing but a name, a time and numbers, and say which."""
        columns = dict(zip(table.schema.names, table.columns, strict=True))
        times, names = arrow.instants(columns.pop("time")), columns.pop("machine", None)
        if names is None or names.type != pa.string() or len(columns) > MOST_FEATURES:
            return np.zeros(len(table), np.bool_)
        machines = names.to_numpy(zero_copy_only=False)
        plain: Flags = (times != arrow.NO_TIME) & np.fromiter(map(_is_name, machines), np.bool_)
        features, any_number = {}, np.zeros(len(table), np.bool_)
        for name, column in columns.items():
            if not arrow.is_number(column.type) or name in (*_NOT_FEATURES, "features"):
                plain &= column.is_null().to_numpy(zero_copy_only=False)
            elif _is_name(name) and column.null_count < len(column):
                features[name] = column.to_numpy(zero_copy_only=False).astype(np.float64)
                any_number |= np.isfinite(features[name])
        plain &= any_number
        kept = plain.copy()
        if self._part is not None:
            kept[plain] = [self._wants(machine) for machine in machines[plain]]
        if kept.any():
            chosen = {name: column[kept] for name, column in features.items()}
            chosen = {name: column for name, column in chosen.items() if np.isfinite(column).any()}
            self._readings.extend(machines[kept].tolist(), times[kept], chosen)
        return plain

    def _refuse(self, refusal: Refusal, message: Message, original: bytes) -> None:
        detail = refusal.detail.encode(errors="backslashreplace").decode()
        self.refusals.setdefault(refusal.reason, detail)
        place = {"topic": message.topic, "partition": message.partition, "offset": message.offset}
        row = {**place, "reason": refusal.reason, "detail": detail, "original": original}
        self._unread.add(row, len(original))


def _numbers(features: dict[str, Any]) -> dict[str, float]:
    numbers = {}
    for name, value in features.items():
        if len(name) <= MAX_NAME_LENGTH and _is_name(name):
            with suppress(Refusal):
                numbers[name] = number_of(value, name)
    return numbers


@lru_cache(maxsize=2**12)
def _is_name(text: str | None) -> bool:
    try:
        return bool(name_of(text, "name"))
    except Refusal:
        return False
