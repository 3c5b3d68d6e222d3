"""The wrappers that Kafka's own tools put around a record. They need no settings."""

import base64
from contextlib import suppress
from typing import Any

from ..times import DAY, format_time
from .fields import TIME_KEYS, found_under

HEADER_BYTES = 5  # of the Schema Registry's framing: a zero, and the schema's id
DELETION_KEYS = ("__deleted", "__op")  # of a row that Debezium has taken out of its envelope
DAY_NS = DAY * 1000
# Days since 1970, for the years 1980 to 2243. As seconds they would be the first two days of 1970.
DAY_NUMBERS = range(3652, 100_000)
# A database's dates and times, which have no zone, by Connect's name: nanoseconds in a unit.
ZONELESS_UNITS = {
    "org.apache.kafka.connect.data.Date": DAY_NS,
    "io.debezium.time.Date": DAY_NS,
    "io.debezium.time.Timestamp": 10**6,
    "io.debezium.time.MicroTimestamp": 10**3,
    "io.debezium.time.NanoTimestamp": 1,
}
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_CHANGES = ("c", "r", "u")  # Debezium: created, read in a snapshot, updated
_NO_ROW = ("d", "t", "m")  # deleted, truncated, a log message


class Zoneless(str):
    """What a wall clock showed, in RFC 3339. It counts as UTC unless a source names the zone."""

    @classmethod
    def of(cls, number: int, unit_ns: int) -> str:
        """The time that is so many units after 1970 began."""
        try:
            return cls(format_time(number * unit_ns // 1000))
        except OverflowError:
            return f"{number}, which is no date"


class BareRow(dict[str, Any]):
    """A database's row that came with no schema to say which of its numbers are times."""


def schema_id(payload: bytes) -> int | None:
    """The id in a message with the Schema Registry's framing."""
    if len(payload) < HEADER_BYTES or payload[0]:
        return None
    return int.from_bytes(payload[1:HEADER_BYTES])


def unframed_json(payload: bytes) -> bytes:
    """JSON needs no schema to be read, so its framing is simply dropped."""
    framed = payload[:1] == b"\0" and payload[HEADER_BYTES : HEADER_BYTES + 1] in (b"{", b"[")
    return payload[HEADER_BYTES:] if framed else payload


def unwrapped(data: Any, typed: bool = False) -> Any:
    """The record in an envelope of Kafka Connect or Debezium; `...` if that holds none.

    `typed` says that a schema has already given the values their types, as Avro's does.
    """
    if isinstance(data, dict) and len(data) == 2 and "schema" in data and "payload" in data:
        typed = data["schema"] is not None
        data = ... if data["payload"] is None else _typed(data["payload"], data["schema"])
    if not isinstance(data, dict):
        return data
    if "op" in data and ("after" in data or "before" in data):
        if data["op"] in _NO_ROW:
            return ...
        if data["op"] in _CHANGES:
            return _row(data.get("after"), typed)
    if "__deleted" in data or "__op" in data:
        return ... if is_deleted(data) else _row(data, typed)
    return data


def is_deleted(row: dict[str, Any]) -> bool:
    """Whether a row that Debezium took out of its envelope is one that was deleted."""
    return row.get("__deleted") in ("true", True) or row.get("__op") in _NO_ROW


def _row(row: Any, typed: bool) -> Any:
    if not isinstance(row, dict):
        return row
    row = {key: variable_decimal(value) for key, value in row.items()}
    if typed:
        return row
    if (key := found_under(row, TIME_KEYS)) and type(row[key]) is int and row[key] in DAY_NUMBERS:
        row[key] = Zoneless.of(row[key], DAY_NS)
    return BareRow(row)


def _typed(value: Any, schema: Any) -> Any:
    """A value with the decimals, dates and times that its Connect schema declares."""
    if not isinstance(schema, dict):
        return value
    if isinstance(value, dict) and isinstance(fields := schema.get("fields"), list):
        kinds = {str(field.get("field")): field for field in fields if isinstance(field, dict)}
        return variable_decimal({k: _typed(v, kinds.get(k)) for k, v in value.items()})
    if isinstance(value, list):
        return [_typed(element, schema.get("items")) for element in value]
    name, parameters = str(schema.get("name")), schema.get("parameters")
    if name in ZONELESS_UNITS and type(value) is int:
        return Zoneless.of(value, ZONELESS_UNITS[name])
    if name == _DECIMAL and isinstance(parameters, dict):
        return _decimal(value, parameters.get("scale"), value)
    return value


def variable_decimal(value: Any) -> Any:
    """The number in a decimal that carries its own scale; or else the value."""
    if isinstance(value, dict) and value.keys() - {"precision"} == {"scale", "value"}:
        return _decimal(value["value"], value["scale"], value)
    return value


def _decimal(digits: Any, scale: Any, otherwise: Any) -> Any:
    """The digits are an integer in two's complement, as bytes or in base64."""
    with suppress(ValueError, TypeError, OverflowError):
        raw = digits if isinstance(digits, bytes) else base64.b64decode(digits, validate=True)
        whole, places = int.from_bytes(raw, signed=True), int(scale)
        if raw:
            return float(f"{whole}e{-places}") if places else whole
    return otherwise
