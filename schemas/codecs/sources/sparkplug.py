"""Sparkplug B, as Protobuf and in its JSON form, to a record for each metric.

A birth certificate gives each metric's name, alias and type. Data may give the alias alone.
"""

import re
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from ...errors import Refusal, Unavailable
from ..envelopes import unwrapped
from ..memory import Memory, Place
from ..messages import parse_piece, split
from .places import Message, text_of, topic_of

Table = dict[str, Any]

_TOPIC = re.compile(r"spBv1\.0/([^/]+)/([ND][A-Z]+)/([^/]+)(?:/([^/]+))?")
_STATE = re.compile(r"(spBv1\.0/)?STATE/.*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type; they travel as unsigned
_NUMBERS = ("uint32 int_value", "uint64 long_value", "float float_value", "double double_value")
_VALUES = (*_NUMBERS, "bool boolean_value", "string string_value")
# The part of the specification's schema that is needed, by field number.
_SCHEMA = {
    "Payload": {1: "uint64 timestamp", 2: "Metric metrics", 4: "string uuid"},
    "Metric": {
        1: "string name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        9: "PropertySet properties",
        **dict(enumerate(_VALUES, 10)),
    },
    "PropertySet": {1: "string keys", 2: "PropertyValue values"},
    "PropertyValue": dict(enumerate(_VALUES, 3)),
}
_REPEATED = ("metrics", "keys", "values")


class Sender(NamedTuple):
    """From the MQTT topic. All are None where the bridge to Kafka did not keep it."""

    group: str | None = None
    kind: str | None = None
    node: str | None = None
    device: str | None = None

    @property
    def key(self) -> str:
        """Under which the memory holds its birth certificate."""
        return f"sparkplug/{self.group or ''}/{self.node or ''}/{self.device or ''}"


def sender_of(message: Message) -> Sender:
    """Bridges put the MQTT topic into the key, a header, or the Kafka topic's name."""
    for raw in (message.key, *(value for _, value in message.headers)):
        text = text_of(raw) or ""
        if match := _TOPIC.fullmatch(text):
            return Sender(*match.groups())
        if _STATE.fullmatch(text):
            return Sender(kind="STATE")
    match = _TOPIC.fullmatch(
        "spBv1.0" + topic_of(message).partition("spBv1.0")[2].replace(".", "/")
    )
    return Sender(*match.groups()) if match else Sender()


def may_be_birth(message: Message) -> bool:
    """Judged by its MQTT topic alone."""
    return _is_birth(sender_of(message))


def learn(message: Message, place: Place, memory: Memory, store: bool) -> None:
    """Note the aliases, if this is a birth certificate."""
    if message.value and may_be_birth(message):
        with suppress(Refusal):  # it is rejected when its turn comes
            _note_birth(*_opened(sender_of(message), message.value), place, memory, store)


def records(message: Message, place: Place, memory: Memory) -> list[Table | Refusal]:
    """The metrics of a birth certificate or a data message. Raises `Refusal`."""
    sender = sender_of(message)
    if not _has_values(sender):
        return []
    sender, payload = _opened(sender, message.value or b"")
    if not _has_values(sender):
        return []
    _note_birth(sender, payload, place, memory, store=True)
    birth = memory.recall(sender.key, place) or {"names": {}, "bits": {}}
    common = {"group": sender.group, "node": sender.node, "device": sender.device}
    found: list[Table | Refusal] = []
    for metric in payload["metrics"]:
        name = metric.get("name") or birth["names"].get(str(metric.get("alias")))
        if name is None:
            found.append(_unknown(sender, metric.get("alias")))
            continue
        value = metric.get("value")
        if isinstance(value, int) and (bits := _bits(metric) or birth["bits"].get(str(name))):
            value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
        timestamp = metric.get("timestamp") or payload.get("timestamp") or None
        quality = _quality(metric.get("properties"))
        found.append(
            common | {"name": name, "value": value, "timestamp": timestamp, "quality": quality}
        )
    return found


def _has_values(sender: Sender) -> bool:
    return sender.kind is None or sender.kind.endswith(("BIRTH", "DATA"))


def _note_birth(sender: Sender, payload: Table, place: Place, memory: Memory, store: bool) -> None:
    if not _is_birth(sender):
        return
    named = [m for m in payload["metrics"] if _is_text(m.get("name"))]
    names = {str(m["alias"]): m["name"] for m in named if _is_text(str(m.get("alias", "")))}
    bits = {m["name"]: _bits(m) for m in named if _bits(m)}
    if sender.kind is None:  # with no topic, a birth cannot be told from named data
        before = memory.recall(sender.key, place) or {"names": {}, "bits": {}}
        names, bits = before["names"] | names, before["bits"] | bits
    if _is_text(sender.key) and (names or sender.kind):
        memory.note(sender.key, place, {"names": names, "bits": bits}, store)


def _is_birth(sender: Sender) -> bool:
    return (sender.kind or "BIRTH").endswith("BIRTH")


def _is_text(value: Any) -> bool:
    """Half of a surrogate pair could not be stored."""
    return isinstance(value, str) and value != "" and not _SURROGATE.search(value)


def _bits(metric: Table) -> int | None:
    kind = metric.get("datatype")
    return _SIGNED_BITS.get(kind) if isinstance(kind, int) else None


def _quality(properties: Any) -> Any:
    if not isinstance(properties, dict):
        return None
    quality = properties.get("Quality", properties.get("quality"))
    return quality.get("value") if isinstance(quality, dict) else quality


def _unknown(sender: Sender, alias: Any) -> Refusal:
    who = sender.device or sender.node or "the sender"
    return Refusal(
        "unknown_alias",
        f"no birth certificate of {who!a} names alias {alias!a:.40}; ask its node for a rebirth",
    )


def _opened(sender: Sender, raw: bytes) -> tuple[Sender, Table]:
    if raw.lstrip()[:1] != b"{":
        return sender, _from_protobuf(raw)
    payload = unwrapped(parse_piece(split(raw)[0]))
    if isinstance(payload, dict) and isinstance(topic := payload.get("topic"), dict):
        names = (topic.get(key) for key in ("groupId", "type", "edgeNodeId", "deviceId"))
        sender = Sender(*(None if name is None else str(name) for name in names))
        payload = payload.get("payload")
    metrics = payload.get("metrics") if isinstance(payload, dict) else None
    if not isinstance(metrics, list) or not all(isinstance(metric, dict) for metric in metrics):
        raise Refusal("malformed", "a Sparkplug payload has a list of objects, 'metrics'")
    return sender, payload


def _from_protobuf(raw: bytes) -> Table:
    kind, errors = payload_type()
    try:
        payload = kind.FromString(raw)
    except errors:
        raise Refusal("malformed", "not a Sparkplug B payload") from None
    if payload.uuid == "SPBV1.0_COMPRESSED":
        raise Refusal("malformed", "the payload is compressed; turn that off at the edge node")
    return {"timestamp": payload.timestamp, "metrics": list(map(_fields, payload.metrics))}


def _fields(message: Any) -> Table:
    """A metric or a property as the JSON form has it."""
    fields = {
        "value" if field.name.endswith("_value") else field.name: value
        for field, value in message.ListFields()
    }
    if (properties := fields.get("properties")) is not None:
        pairs = zip(properties.keys, map(_fields, properties.values), strict=False)
        fields["properties"] = dict(pairs)
    return fields


@cache
def payload_type() -> tuple[Any, type[Exception]]:
    """The class of a payload, and the error that parsing one may raise."""
    try:
        from google.protobuf import descriptor_pb2, descriptor_pool, message, message_factory
    except ImportError:
        cure = "run `pip install 'sparecast[protobuf]'`"
        raise Unavailable(f"Sparkplug's Protobuf needs the extra `protobuf`; {cure}") from None
    file, kinds = descriptor_pb2.FileDescriptorProto(name="b"), descriptor_pb2.FieldDescriptorProto
    for name, fields in _SCHEMA.items():
        declared = file.message_type.add(name=name)
        for number, text in fields.items():
            kind, field = text.split()
            label = kinds.LABEL_REPEATED if field in _REPEATED else kinds.LABEL_OPTIONAL
            added = declared.field.add(name=field, number=number, label=label)
            if kind in _SCHEMA:
                added.type, added.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                added.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    payload = message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
    return payload, message.DecodeError
