"""Guesses the format of a message that could not be read, and writes a source that reads it."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...errors import Refusal
from ..envelopes import HEADER_BYTES, schema_id, unwrapped
from ..fields import MACHINE_KEYS, TIME_KEYS, found_under, time_of
from ..grading import may_grade
from ..messages import parse_piece, split
from .places import Message, text_of, topic_of
from .sparkplug import sender_of

Table = dict[str, Any]

_LARGEST = 2**16  # bytes that are worth a look
_MOST_FEATURES = 8
_OWN_TOPICS = ("readings", "events", "input")
_MACHINE = re.compile(r"machine|asset|equip|device|pump|motor|sensor|node|serial|(^|\.)(id|name)$")
_TIME = re.compile(r"time|date|stamp|(^|[._])(t|ts|at)$")
_TAG = re.compile(r"(^|\.)(tag|tag_?name|tag_?id|metric|point|signal|name|id|key)$")
_VALUE = re.compile(r"(^|\.)(v|val|value)$")
_UNNAMED = "=MACHINE"  # for the user to fill in


class Guess(NamedTuple):
    """A likely format, and the keys of a source for it."""

    label: str
    keys: Table


def advice(message: Message, payload: bytes, formats: Sequence[str]) -> str:
    """What to add to a refusal. `formats` are those of the sources that failed on it."""
    found = guess(message, payload) if len(payload) <= _LARGEST else None
    if found is None or (found.keys["format"] in formats and found.keys["format"] != "json"):
        return ""
    topic = topic_of(message)
    own = not formats and topic.rpartition(".")[2] in _OWN_TOPICS
    keys = {"topic": "YOUR.TOPIC" if own else topic} | found.keys
    lines = "\n".join(f"{key} = {_toml(value)}" for key, value in keys.items())
    table = f"[sources.{found.keys['format']}]\n{lines}"
    return f". It looks like {found.label}, which this source would read:\n{table}"


def guess(message: Message, payload: bytes) -> Guess | None:
    """None if the message is in no known format, or is only a faulty one of Sparecast's own."""
    try:
        data = unwrapped(parse_piece(split(payload, batches=False)[0]))
    except Refusal:
        return _binary(message, payload)
    if not isinstance(data, dict):
        return None
    return _preset(message, data) or _mapped(message, data)


def _binary(message: Message, payload: bytes) -> Guess | None:
    if sender_of(message).kind or re.match(rb"\x08[\x80-\xff]{5}[\0-\x7f]\x12", payload):
        return _sparkplug(message)
    if schema_id(payload) is None or not (body := payload[HEADER_BYTES:]):
        return None
    # Protobuf's first message is index 0, and is followed by a field's tag.
    name = "Protobuf" if body[0] == 0 and body[1:2] in b"\x08\x09\x0a\x0d" else "Avro"
    keys = {"format": name.lower(), "registry": "https://YOUR-REGISTRY:8081"}
    return Guess(f"{name} from a Schema Registry", keys)


def _sparkplug(message: Message, named: bool = False) -> Guess:
    unnamed = {} if named or sender_of(message).kind else {"machine": _outside(message)}
    return Guess("Sparkplug B", {"format": "sparkplug", **unnamed})


def _preset(message: Message, data: Table) -> Guess | None:
    def first(key: str) -> Table:
        items = data.get(key)
        return items[0] if isinstance(items, list) and items and isinstance(items[0], dict) else {}

    if {"id", "v"} <= first("values").keys():
        return Guess("Kepware's IoT Gateway", {"format": "kepware"})
    if isinstance(data.get("topic"), dict) and "edgeNodeId" in data["topic"]:
        return _sparkplug(message, named=True)
    if ("seq" in data and first("metrics")) or first("metrics").keys() & {"alias", "dataType"}:
        return _sparkplug(message)
    if str(data.get("MessageType")).startswith("ua-") or {"DataSetWriterId", "Payload"} <= {*data}:
        return Guess("OPC UA PubSub JSON", {"format": "opcua"})
    if "deviceInfo" in data or "devEUI" in data:
        return Guess("a ChirpStack event", {"format": "chirpstack"})
    if "timestamp_ms" in data and not found_under(data, MACHINE_KEYS):
        keys: Table = {"format": "umh"}
        if "umh.v1" not in f"{message.topic} {text_of(message.key)}".replace("/", "."):
            keys["machine"] = _outside(message)
            keys |= {"features": {"rms": "value"}} if "value" in data else {}
        return Guess("the United Manufacturing Hub", keys)
    return None


def _mapped(message: Message, data: Table) -> Guess | None:
    """Plain JSON, by the names and types of its fields."""
    if isinstance(data.get("fields"), dict) or data.keys() & {"event", "waveforms"}:
        return None
    lists = (k for k, v in data.items() if isinstance(v, list) and v and isinstance(v[0], dict))
    each = next(lists, None)
    leaves = dict(_leaves(data[each][0])) if each else {}
    leaves |= {path: value for path, value in _leaves(data) if path not in leaves}
    time = next((p for p, v in leaves.items() if _TIME.search(p.lower()) and _is_time(v)), None)
    numbers = [
        path
        for path, value in leaves.items()
        if type(value) in (int, float) and path != time and not may_grade(path.rpartition(".")[2])
    ]
    texts = [path for path, value in leaves.items() if isinstance(value, str) and path != time]
    value = next((path for path in numbers if _VALUE.search(path.lower())), None)
    tag = next((path for path in texts if value and _TAG.search(path.lower())), None)
    names = [path for path in (*texts, *numbers) if path != tag and _MACHINE.search(path.lower())]
    machine = next((path for path in names if not isinstance(leaves[path], float)), None)
    numbers = [path for path in numbers if path != machine]
    is_own = all("." not in path or path.startswith("features.") for path in numbers)
    if not numbers or (is_own and found_under(data, MACHINE_KEYS) and not (each or tag)):
        return None
    keys: Table = {"format": "json"} | ({"each": each} if each else {})
    if tag and not machine and (mark := next((m for m in "./:" if m in leaves[tag]), None)):
        keys["pattern"] = (
            f"*{mark}" * (leaves[tag].count(mark) - 1) + f"{{machine}}{mark}{{feature}}"
        )
    else:
        keys["machine"] = machine or _outside(message)
    keys["time"] = time or found_under(data, TIME_KEYS) or "@timestamp"
    if tag:
        return Guess("JSON with a tag and a value", keys | {"tag": tag, "value": value})
    features = {path.rpartition(".")[2]: path for path in numbers[:_MOST_FEATURES]}
    return Guess("JSON of another shape", keys | {"features": features})


def _leaves(data: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif key.isprintable():
            yield prefix + key, value


def _is_time(value: Any) -> bool:
    try:
        return time_of(value) > 10**14  # after 1973, so that no duration passes for one
    except Refusal:
        return False


def _outside(message: Message) -> str:
    return "@key" if message.key else _UNNAMED


def _toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)
    keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key) for key in value)
    pairs = (f"{key} = {json.dumps(v)}" for key, v in zip(keys, value.values(), strict=True))
    return f"{{ {', '.join(pairs)} }}"
