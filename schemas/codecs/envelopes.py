"""The wrappers that Kafka's own tools put around a record. They need no settings."""

from typing import Any

HEADER_BYTES = 5  # of the Schema Registry's framing: a zero, and the schema's id
_CHANGES = ("c", "r", "u")  # Debezium: created, read in a snapshot, updated
_NO_ROW = ("d", "t", "m")  # deleted, truncated, a log message


def schema_id(payload: bytes) -> int | None:
    """The id in a message with the Schema Registry's framing."""
    if len(payload) < HEADER_BYTES or payload[0]:
        return None
    return int.from_bytes(payload[1:HEADER_BYTES])


def unframed_json(payload: bytes) -> bytes:
    """JSON needs no schema to be read, so its framing is simply dropped."""
    framed = payload[:1] == b"\0" and payload[HEADER_BYTES : HEADER_BYTES + 1] in (b"{", b"[")
    return payload[HEADER_BYTES:] if framed else payload


def unwrapped(data: Any) -> Any:
    """The record in an envelope of Kafka Connect or Debezium; `...` if that holds none."""
    if isinstance(data, dict) and len(data) == 2 and "schema" in data and "payload" in data:
        data = ... if data["payload"] is None else data["payload"]
    if isinstance(data, dict) and "op" in data and ("after" in data or "before" in data):
        if data["op"] in _NO_ROW:
            return ...
        if data["op"] in _CHANGES:
            return data.get("after")
    return data
