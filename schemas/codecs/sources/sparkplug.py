"""Sparkplug B messages to a record for each metric.

A birth certificate gives each metric's name, alias and type. Data may give the alias alone.
Data whose birth was never seen is refused; no rebirth is requested.
"""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from ...config.sources.topic import Source
from ...errors import Refusal
from ..envelopes import unwrapped
from ..memory import Memory
from ..messages import parse_piece, split
from . import sparkplug_payload as payloads
from .places import Message, place_of, text_of, topic_of

Table = dict[str, Any]

COMPRESSED = "SPBV1.0_COMPRESSED"
_TOPIC = re.compile(r"spBv1\.0/([^/]+)/([ND][A-Z]+)/([^/]+)(?:/([^/]+))?")
_QUOTED_TOPIC = re.compile(r'"(spBv1\.0/[^"]+)"')
_STATE = re.compile(r"(spBv1\.0/)?STATE/.*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_NO_BIRTH: Table = {"names": {}, "bits": {}}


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
    if sender := named_in(message.key):
        return sender
    for _, value in message.headers:
        if sender := named_in(value):
            return sender
    name = "spBv1.0" + topic_of(message).partition("spBv1.0")[2].replace(".", "/")
    return named_in(name.encode()) or Sender()


def named_in(raw: bytes | None) -> Sender | None:
    """The sender that a key or a header names."""
    return _sender(raw) if raw and len(raw) <= 1024 else None


@lru_cache(maxsize=2**17)
def _sender(raw: bytes) -> Sender | None:
    text = text_of(raw) or ""
    if quoted := _QUOTED_TOPIC.search(text):  # a key that is a JSON object
        text = quoted[1]
    if match := _TOPIC.fullmatch(text):
        return Sender(*match.groups())
    return Sender(kind="STATE") if _STATE.fullmatch(text) else None


def may_be_birth(message: Message) -> bool:
    """Judged by its MQTT topic alone."""
    if (key := message.key) and key.startswith(b"spBv1.0/") and b"BIRTH" not in key:
        return False  # most messages, and quickly
    return _is_birth(sender_of(message))


def learn(message: Message, memory: Memory, store: bool) -> None:
    """Note the aliases, if this is a birth certificate."""
    if message.value and may_be_birth(message):
        with suppress(Refusal):  # it is rejected when its turn comes
            _note_birth(message, *_opened(sender_of(message), message.value), memory, store)


def birth_of(message: Message, sender: Sender, memory: Memory) -> Table:
    """Its `names` by alias, and by name the `bits` of signed integers and the types of `arrays`."""
    return memory.recall(sender.key, place_of(message)) or _NO_BIRTH


def records(message: Message, memory: Memory, source: Source) -> list[Table | Refusal]:
    """The metrics of a birth certificate or a data message. Raises `Refusal`."""
    sender = sender_of(message)
    if not _has_values(sender):
        return []
    sender, payload = _opened(sender, message.value or b"")
    if not _has_values(sender):
        return []
    _note_birth(message, sender, payload, memory, store=True)
    birth = birth_of(message, sender, memory)
    found: list[Table | Refusal] = []
    for name, instance, metric, value in _walk(payload, birth["names"]):
        if name is None:
            found.append(_unknown(sender, metric.get("alias")))
            continue
        properties = payloads.properties_of(metric.get("properties"))
        about = {"timestamp": metric["timestamp"], "quality": quality_in(properties)}
        about |= {"properties": properties} if isinstance(source.sample_rate, str) else {}
        if not isinstance(value, dict):
            kind = payloads.type_of(metric)
            value = payloads.unpacked(value, kind or birth.get("arrays", {}).get(name, 0))
            value = payloads.signed(
                value, payloads.SIGNED_BITS.get(kind) or birth["bits"].get(name)
            )
            found.append(names_of(sender, name, instance, source) | {"value": value} | about)
        elif "rows" in value:
            for column, cell, row in payloads.cells(value):
                names = names_of(sender, f"{name}/{column}", None, source)
                found.append(names | {"value": cell} | about | row)
    return found


def quality_in(properties: Table) -> Any:
    """The code among a metric's properties, or None."""
    return properties.get("Quality", properties.get("quality"))


def names_of(sender: Sender, name: str, instance: str | None, source: Source) -> Table:
    """A record's names. `within` is what its machine's name is unique in, where that matters.

    A member of a template is tagged by its own name, unless the source takes its whole path.
    """
    names: Table = {"group": sender.group, "node": sender.node, "device": sender.device}
    tags = [*source.waveforms.values()]
    tags += source.features.values() if isinstance(source.features, dict) else ()
    if instance and not source.pattern and name not in tags:
        names["instance"], name = instance, name.removeprefix(f"{instance}/")
    path = [step for step in names.values() if step]
    if source.machine is None:
        path = path[:-1]
    else:
        path = [sender.group, sender.node] if source.machine == "device" else []
        if "instance" in names and "instance" not in f"{source.machine} {source.component}":
            path.append(instance)
    return names | {"within": "".join(f"{step}/" for step in path), "name": name}


def _walk(
    holder: Table, aliases: dict[str, str], instance: str | None = None
) -> Iterator[tuple[str | None, str | None, Table, Any]]:
    """Each metric's path, its template instance, itself and its value; members after their own."""
    metrics = holder.get("metrics", [])
    if not isinstance(metrics, list) or not all(isinstance(metric, dict) for metric in metrics):
        raise Refusal("malformed", "a Sparkplug payload has a list of objects, 'metrics'")
    for metric in metrics:
        name = aliases.get(str(metric.get("alias")))
        if own := metric.get("name"):
            name = f"{instance}/{own}" if instance else str(own)
        inherited = {"timestamp": metric.get("timestamp") or holder.get("timestamp") or None}
        inherited["properties"] = metric.get("properties") or holder.get("properties")
        value = payloads.value_of(metric)
        yield name, instance, metric | inherited, value
        is_template = name and isinstance(value, dict) and "metrics" in value
        if is_template and not (value.get("is_definition") or value.get("isDefinition")):
            yield from _walk(value | inherited, aliases, name)


def _has_values(sender: Sender) -> bool:
    return sender.kind is None or sender.kind.endswith(("BIRTH", "DATA"))


def _note_birth(
    message: Message, sender: Sender, payload: Table, memory: Memory, store: bool
) -> None:
    if not _is_birth(sender):
        return
    # With no topic, a birth cannot be told from named data.
    before = birth_of(message, sender, memory) if sender.kind is None else _NO_BIRTH
    birth = {key: dict(table) for key, table in before.items()}
    for name, _, metric, _ in _walk(payload, {}):
        if not _is_text(name):
            continue
        if _is_text(alias := str(metric.get("alias", ""))):
            birth["names"][alias] = name
        if (kind := payloads.type_of(metric)) in payloads.SIGNED_BITS:
            birth["bits"][name] = payloads.SIGNED_BITS[kind]
        elif kind in payloads.ARRAYS:
            birth.setdefault("arrays", {})[name] = kind
    if _is_text(sender.key) and (birth["names"] or sender.kind):
        memory.note(sender.key, place_of(message), birth, store)


def _is_birth(sender: Sender) -> bool:
    return (sender.kind or "BIRTH").endswith("BIRTH")


def _is_text(value: Any) -> bool:
    """Half of a surrogate pair could not be stored."""
    return isinstance(value, str) and value != "" and not _SURROGATE.search(value)


def _unknown(sender: Sender, alias: Any) -> Refusal:
    who = sender.device or sender.node or "the sender"
    return Refusal(
        "unknown_alias",
        f"no birth certificate of {who!a} names alias {alias!a:.40}; ask its node for a rebirth",
    )


def _opened(sender: Sender, raw: bytes) -> tuple[Sender, Table]:
    is_json = raw.lstrip()[:1] == b"{"
    payload = unwrapped(parse_piece(split(raw, False)[0])) if is_json else raw
    if isinstance(payload, dict) and isinstance(topic := payload.get("topic"), dict):
        names = (topic.get(key) for key in ("groupId", "type", "edgeNodeId", "deviceId"))
        sender = Sender(*(None if name is None else str(name) for name in names))
        payload = payload.get("payload")
    if isinstance(payload, str):  # Connect's JSON converter writes bytes so
        with suppress(ValueError):
            payload = base64.b64decode(payload, validate=True)
    if isinstance(payload, bytes):
        payload = payloads.from_protobuf(payload)
    if isinstance(payload, dict) and payload.get("uuid") == COMPRESSED:
        raise Refusal("malformed", "the payload is compressed; turn that off at the edge node")
    if not (isinstance(payload, dict) and "metrics" in payload):
        raise Refusal("malformed", "a Sparkplug payload has a list of objects, 'metrics'")
    return sender, payload
