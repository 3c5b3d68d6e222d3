"""The formats of common gateways: where each keeps what, and how its messages are opened."""

import re
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from ...config.sources.topic import Source
from ...errors import Refusal
from ..fields import gather_samples, telegraf_fields
from .places import Message, text_of, topic_of

Table = dict[str, Any]

_DEFAULTS: dict[str, Table] = {
    "telegraf": {"machine": "tags.machine", "time": "timestamp", "features": "fields"},
    "kepware": {
        "each": "values",
        "tag": "id",
        # Channel, device and tag.
        "pattern": r"(?P<within>.*?\.)(?P<machine>.+?)\.(?P<feature>.+?)",
        "value": "v",
        "time": ("t", "timestamp"),
        "quality": "q",
    },
    "opcua": {
        "tag": "Name",
        "value": "Value",
        "machine": ("DataSetWriterName", "DataSetWriterId"),
        "time": ("SourceTimestamp", "Timestamp", "ServerTimestamp"),
        "quality": "Status",
        "quality_codes": "opc-ua",
    },
    "sparkplug": {
        "tag": "name",
        "value": "value",
        "machine": ("instance", "device", "node"),
        "time": "timestamp",
        "quality": "quality",
        "quality_codes": "opc-da",
    },
    "umh": {"tag": "name", "value": "value", "machine": "asset", "time": "timestamp_ms"},
    "chirpstack": {
        "machine": ("deviceInfo.deviceName", "deviceName"),  # versions 4 and 3
        "time": ("time", "rxInfo.0.nsTime", "rxInfo.0.time", "publishedAt"),
        "features": "object",
    },
}
_UNSET = (None, "auto")
_UMH_NAME = re.compile(r"umh\.v1\.(?P<location>.+?)\.(?P<contract>_[^.]*)\.?(?P<name>.*)")
_OPC_DATA = (None, "ua-data", "ua-keyframe", "ua-deltaframe")
VARIANT_KEYS = ("Type", "UaType")  # OPC UA 1.04 and 1.05
_STATUS_CODE = 19  # the type of Variant that is sent in place of a bad value
_DATA_VALUE = frozenset({"Value", "Body", "Status", "StatusCode", "SourceTimestamp"})


def with_defaults(source: Source) -> Source:
    """The source with its preset's settings where it has none of its own."""
    defaults = dict(_DEFAULTS.get(source.format, {}))
    if source.format == "kepware" and source.machine:
        defaults["pattern"] = "*.*.{feature}"
    if source.format == "telegraf" and source.value:
        del defaults["features"]
    return replace(source, **{k: v for k, v in defaults.items() if getattr(source, k) in _UNSET})


def within(source: Source) -> str | None:
    """The place of what a machine's name is unique in, if the source takes a local name."""
    writers = (None, "DataSetWriterId", "DataSetWriterName")
    if source.format == "opcua" and source.machine in writers:
        return "{PublisherId}/"
    is_local = source.format == "umh" and source.machine in (None, "asset")
    return "within" if is_local or source.format == "sparkplug" else None


def _telegraf(message: Message, metric: Table) -> list[Table]:
    if not isinstance(metric.get("fields"), dict):
        return [metric]
    fields = telegraf_fields(metric)
    samples = gather_samples(fields)
    return [metric | {"fields": fields | samples}]


def _opcua(message: Message, document: Table) -> list[Table]:
    """A record for each field of each DataSetMessage (OPC 10000-14, JSON mapping).

    Either header may be left out, and a field is a DataValue, a Variant or a bare value.
    """
    if document.get("MessageType") not in _OPC_DATA:
        return []  # metadata, status, keep-alive, events
    if "Messages" in document:
        header = {k: v for k, v in document.items() if k not in ("Messages", "MessageType")}
        inner = document["Messages"]
        data_sets = inner if isinstance(inner, list) else [inner]
        if not all(isinstance(data_set, dict) for data_set in data_sets):
            raise Refusal("malformed", "'Messages' must hold DataSetMessages")
        return [record for one in data_sets for record in _opcua(message, header | one)]
    has_header = not document.keys().isdisjoint(("Payload", "DataSetWriterId", "PublisherId"))
    header = {k: v for k, v in document.items() if k != "Payload"} if has_header else {}
    fields = document.get("Payload", {}) if has_header else document
    if not isinstance(fields, dict):
        raise Refusal("malformed", "'Payload' must be an object of fields")
    return [header | _data_value(field) | {"Name": name} for name, field in fields.items()]


def _data_value(field: Any) -> Table:
    if not isinstance(field, dict):
        return {"Value": field}
    value = field.get("Value", field.get("Body"))
    if any(field.get(key) == _STATUS_CODE for key in VARIANT_KEYS):
        return field | {"Value": None, "Status": value}
    if _DATA_VALUE.isdisjoint(field):
        return {"Value": None, "Status": field} if "Code" in field else {"Value": field}
    # A DataValue holds a Variant; and an uncertain value is a Variant that holds a DataValue.
    status = field.get("StatusCode", field.get("Status"))
    return field | ({} if status is None else {"Status": status}) | _data_value(value)


def _umh(message: Message, payload: Table) -> list[Table]:
    """UMH Core has the whole name in the key. UMH Classic splits it between topic and key."""
    key, topic = (text_of(message.key) or "").replace("/", "."), topic_of(message)
    match = _UMH_NAME.fullmatch(key) or _UMH_NAME.fullmatch(f"{topic}.{key}".rstrip("."))
    common: Table = {"timestamp_ms": payload.get("timestamp_ms")}
    prefix = match["name"] if match else ""
    if match:
        above, dot, asset = match["location"].rpartition(".")
        common["within"] = above + dot
        common |= {"location": match["location"], "asset": asset, "contract": match["contract"]}
    return [
        common | {"name": _umh_tag(prefix, name), "value": value}
        for name, value in _flattened(payload)
        if name != "timestamp_ms"
    ]


def _umh_tag(prefix: str, name: str) -> str:
    return prefix if prefix and name == "value" else f"{prefix}.{name}".lstrip(".")


def _flattened(data: Table, prefix: str = "") -> list[tuple[str, Any]]:
    pairs = []
    for key, value in data.items():
        nested = isinstance(value, dict)
        pairs += _flattened(value, f"{prefix}{key}.") if nested else [(prefix + key, value)]
    return pairs


def _chirpstack(message: Message, event: Table) -> list[Table]:
    """Joins, acknowledgements, logs and status events carry no measurement."""
    is_event = "deviceInfo" in event or "devEUI" in event
    return [] if is_event and "object" not in event and "data" not in event else [event]


# From one parsed message to the documents that the source's places refer to.
OPENERS: dict[str, Callable[[Message, Table], list[Table]]] = {
    "telegraf": _telegraf,
    "opcua": _opcua,
    "umh": _umh,
    "chirpstack": _chirpstack,
}
