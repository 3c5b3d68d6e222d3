"""Checks one event, and writes it to the events topic."""

import difflib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec
from kafka import errors

from ....schemas.codecs.fields import shown
from ....schemas.codecs.messages import decode
from ....schemas.errors import Refusal
from ....schemas.records.inputs import MachineEvent, StockEvent
from ....schemas.times import SECOND, format_time
from ....streams.kafka import clients
from ....streams.kafka.partitioning import key_hash
from ....streams.kafka.settings import Connection
from ....streams.kafka.topics import ensure_topics

Event = MachineEvent | StockEvent

MOST_BYTES = 64 * 1024  # in a request, and so in an event
_PATIENCE_S = 8
# The producer must give up before its caller does, or it could deliver the event minutes later.
_GIVING_UP = {
    "linger_ms": 0,
    "max_block_ms": 6000,
    "request_timeout_ms": 5000,
    "delivery_timeout_ms": 6000,
}
_MOST_AHEAD = 86400 * SECOND  # any time zone that is mistaken for UTC lies within a day


def event_in(message: bytes) -> Event:
    """The event, as the pipeline will read it. Raises `Refusal` for anything else."""
    try:
        keys = msgspec.json.decode(message, type=dict[str, msgspec.Raw])
    except (ValueError, RecursionError) as error:
        raise Refusal("malformed", f"send one event as a JSON object ({error})") from None
    if keys.get("event", msgspec.Raw(b"null")) == msgspec.Raw(b"null"):
        raise Refusal("missing_field", "the record has no 'event'; readings go to Kafka directly")
    record, *others = decode(message)
    if isinstance(record, Refusal):
        raise record
    if others or not isinstance(record, Event):
        raise Refusal("malformed", "send one event as a JSON object")
    # The pipeline ignores unknown keys, so a misspelt `quantity` would receive the whole order.
    for key in keys.keys() - record.__struct_fields__:
        if meant := difflib.get_close_matches(key.lower(), record.__struct_fields__, 1, 0.8):
            raise Refusal("malformed", f"{shown(key)} is no field; did you mean {meant[0]!r}?")
    return record


def typed_event(fields: Mapping[str, object], now: int) -> bytes:
    """The message for an event that a person typed. Blank fields are left out.

    Raises `Refusal`. A count with a mistyped year would hide every movement until then.
    """
    message = msgspec.json.encode({k: v for k, v in fields.items() if v not in (None, "")})
    event = event_in(message)
    if event.time > now + _MOST_AHEAD:
        raise Refusal("bad_time", f"{format_time(event.time)} is more than a day ahead")
    if isinstance(event, StockEvent) and event.event != "counted" and event.quantity == 0:
        raise Refusal("bad_value", "the quantity must be at least 1")
    return msgspec.json.encode(_fields(event))


def _fields(event: Event) -> dict[str, Any]:
    fields = msgspec.structs.asdict(event) | {"time": format_time(event.time)}
    return {key: value for key, value in fields.items() if value is not None and value is not False}


def subject_of(event: Event) -> str:
    """The machine or the part, which is the message's key."""
    return event.machine if isinstance(event, MachineEvent) else event.part


class EventWriter:
    """Connects when it is first needed, and again after a failure."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._topic = connection, connection.topic("events")
        self._producer: Any = None
        self._partitions = 0

    def write(self, event: Event, message: bytes) -> tuple[int, int]:
        """Its partition and offset. After an `InputError` it may or may not have been written."""
        try:
            if not self._producer:
                found = ensure_topics(self._connection, ["events"], patience_s=_PATIENCE_S)
                self._partitions = found[self._topic].partitions
                self._producer = clients.producer(self._connection, **_GIVING_UP)
            key = subject_of(event)
            with clients.explained(self._connection):
                partition = key_hash(key) % self._partitions
                sent = self._producer.send(self._topic, message, key.encode(), None, partition)
                return partition, sent.get(_PATIENCE_S).offset
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Disconnect, and give up whatever is unsent."""
        producer, self._producer = self._producer, None
        if producer:
            with suppress(errors.KafkaError):  # it raises if anything is unsent
                producer.close(timeout=0)
