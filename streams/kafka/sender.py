"""Sending readings and events to the input topic, each machine's in order."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from kafka.errors import KafkaTimeoutError

from ...schemas.codecs import arrow
from ...schemas.codecs.messages import decode
from ...schemas.errors import Refusal
from ...schemas.limits import MAX_MESSAGE_BYTES
from ...schemas.records.inputs import MACHINE_EVENTS, STOCK_EVENTS, StockEvent
from . import clients
from .partitioning import key_hash
from .settings import LEAST_MESSAGE_LIMIT, Connection
from .topic_settings import read_settings
from .topics import ensure_topics

_UNSENT_BYTES = 2**21  # kafka-python's buffer has no bound of its own
_MESSAGE_OVERHEAD = 200
_JSON_ROWS = 8192  # turned into Python objects at a time


class Sender:
    """Keys messages by machine, or by part for stock events. All arrived if `with` ends well.

    With `arrow_rows`, a message holds up to that many rows as Arrow; else one row as JSON.
    """

    def __init__(
        self, connection: Connection, arrow_rows: int | None = None, topic: str = "readings"
    ) -> None:
        self._connection, self._arrow_rows = connection, arrow_rows
        self.topic = connection.topic(topic)
        self._partitions = ensure_topics(connection, [topic])[self.topic].partitions
        settings = clients.ask(connection, lambda admin: read_settings(admin, [self.topic]))
        limit = int(settings.get(self.topic, {}).get("max.message.bytes", LEAST_MESSAGE_LIMIT))
        limit = min(limit, connection.largest_request())
        self._most_bytes = min(limit - _MESSAGE_OVERHEAD, MAX_MESSAGE_BYTES)
        self._producer = clients.producer(connection)
        self._unsent: list[Any] = []
        self._unsent_bytes = 0
        self.messages = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            with suppress(KafkaTimeoutError):  # something is unsent, and that is being raised
                self._producer.close(timeout=2)

    def send(self, item: pa.RecordBatch | bytes) -> None:
        """Send a table of readings and events, or a message as it is."""
        with clients.explained(self._connection):
            if isinstance(item, bytes):
                self._send(_key_of(item), item)
            elif self._arrow_rows:
                self._send_arrow(item, self._arrow_rows)
            else:
                for start in range(0, item.num_rows, _JSON_ROWS):
                    rows = item.slice(start, _JSON_ROWS)
                    for key, value in zip(_keys(rows), as_json(rows), strict=True):
                        self._send(key, value)

    def flush(self) -> None:
        """Wait until Kafka has everything sent so far."""
        with clients.explained(self._connection):
            self._producer.flush()
            for delivery in self._unsent:
                if delivery.failed():
                    raise delivery.exception
        self._unsent, self._unsent_bytes = [], 0

    def _send(self, key: str, value: bytes, partition: int | None = None) -> None:
        if partition is None:
            partition = key_hash(key) % self._partitions
        delivery = self._producer.send(self.topic, value, key.encode() or None, None, partition)
        self._unsent.append(delivery)
        self._unsent_bytes += len(value) + _MESSAGE_OVERHEAD
        self.messages += 1
        if self._unsent_bytes > _UNSENT_BYTES:
            self.flush()

    def _send_arrow(self, table: pa.RecordBatch, most: int) -> None:
        """Stock events go first, or another partition's rows could close their review."""
        if "event" in table.schema.names:
            stock = _is_stock_event(table)
            if stock.true_count:
                self._send_by_partition(table.filter(stock), most)
                self.flush()
                table = table.filter(pc.invert(stock))
        self._send_by_partition(table, most)

    def _send_by_partition(self, table: pa.RecordBatch, most: int) -> None:
        partitions = np.fromiter(map(key_hash, _keys(table)), np.int64) % self._partitions
        pieces = [
            (rows[start], partition, rows[start : start + most])
            for partition in range(self._partitions)
            for rows in [np.flatnonzero(partitions == partition)]
            for start in range(0, len(rows), most)
        ]
        # Sorted, so that no partition runs far ahead of the others in time.
        for _, partition, rows in sorted(pieces, key=lambda piece: piece[0]):
            for value in _as_arrow(table.take(rows), self._most_bytes):
                self._send("", value, partition)


def _is_stock_event(table: pa.RecordBatch) -> pa.Array:
    """A reversal that names a machine is none, and must stay behind the event that it reverses."""
    stock = pc.is_in(table["event"], pa.array(STOCK_EVENTS))
    if "machine" not in table.schema.names:
        return stock
    named = pa.array(map(bool, table["machine"].to_pylist()), pa.bool_())
    return pc.and_not(stock, pc.and_(named, pc.is_in(table["event"], pa.array(MACHINE_EVENTS))))


def _keys(table: pa.RecordBatch) -> list[str]:
    absent = [None] * table.num_rows
    machines, parts, events = (
        table[name].to_pylist() if name in table.schema.names else absent
        for name in ("machine", "part", "event")
    )
    rows = zip(machines, parts, events, strict=True)
    return [(part if event == "issued" else machine or part) or "" for machine, part, event in rows]


def _key_of(message: bytes) -> str:
    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        if (found := _decode_machine(message)).event is None:
            return found.machine  # spares decoding a waveform
    records = (record for record in decode(message) if not isinstance(record, Refusal))
    return next((r.part if isinstance(r, StockEvent) else r.machine for r in records), "")


class _Machine(msgspec.Struct):
    machine: str
    event: str | None = None


_decode_machine = msgspec.json.Decoder(_Machine).decode


def _as_arrow(table: pa.RecordBatch, most_bytes: int) -> list[bytes]:
    value, half = arrow.to_ipc(table), table.num_rows // 2
    if len(value) <= most_bytes or not half:
        return [value]
    return _as_arrow(table.slice(0, half), most_bytes) + _as_arrow(table.slice(half), most_bytes)


def as_json(table: pa.RecordBatch) -> Iterator[bytes]:
    """Each row as JSON. Only rows with nothing but finite features take the quick way."""
    if not {"machine", "time"} <= set(table.schema.names):
        yield from (json.dumps(row).encode() for row in arrow.rows_of(table, range(len(table))))
        return
    times = arrow.instants(table["time"])
    plain = (times != arrow.NO_TIME) & _present(table["machine"])
    features = {}
    for name, column in zip(table.schema.names, table.columns, strict=True):
        if name in ("machine", "time") or column.null_count == len(column):
            continue
        if pa.types.is_floating(column.type):
            features[name] = column.to_pylist()
            plain &= np.isfinite(column.fill_null(0).to_numpy())
        else:
            plain &= ~_present(column)
    others = iter(arrow.rows_of(table, np.flatnonzero(~plain)))
    unit: Any = "us" if (times % 10**6).any() else "s"
    texts = np.datetime_as_string(times.view("datetime64[us]"), unit, "UTC").tolist()
    encode, machines = msgspec.json.Encoder().encode, table["machine"].to_pylist()
    for is_plain, machine, text, *values in zip(
        plain.tolist(), machines, texts, *features.values(), strict=True
    ):
        if is_plain:
            given = {
                n: value for n, value in zip(features, values, strict=True) if value is not None
            }
            yield encode({"machine": machine, "time": text, "features": given})
        else:
            yield json.dumps(next(others)).encode()


def _present(column: pa.Array) -> Any:
    return column.is_valid().to_numpy(zero_copy_only=False)
