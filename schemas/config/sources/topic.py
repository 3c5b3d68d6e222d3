"""One `[sources.NAME]` table of the plant file: a topic of the plant's own, and how to read it.

A *place* says where something is in a message; `codecs.sources.places` has the notation.
"""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from ...codecs.quality import Codes
from ...errors import InputError
from ..strict import convert, nearest, read_settings_text
from .documents import NEEDED, ROLES, WORK, Sign, Status, words_fault

Format = Literal[
    "json", "telegraf", "avro", "protobuf", "sparkplug", "opcua", "kepware", "umh", "chirpstack"
]
Place = str | tuple[str, ...]  # of several, the first that a message has

LOGIN_VARIABLE = "SPARECAST_REGISTRY_LOGIN"
NAME_GROUPS = ("machine", "component", "feature")
_TOPIC = re.compile(r"[A-Za-z0-9._-]{1,249}")
_SPECIAL_PLACES = ("@key", "@topic", "@timestamp", "@name", "@header")
_PLACE_KEYS = ("machine", "component", "time", "tag", "value", "quality", "event", "sample_rate")
_DOCUMENT_KEYS = ("fields", "warehouses", "statuses", "issues")
_EXTRAS = {"avro": ("fastavro", "avro"), "protobuf": ("grpc_tools", "protobuf")}


class Register(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How a device writes one number."""

    text: Literal["decimal", "hex", "base64"] = "decimal"
    # `uint` and `int` take all the bytes that there are.
    type: Literal[
        "uint", "int", "uint8", "int8", "uint16", "int16", "uint32", "int32", "float32"
    ] = "uint"
    at: Annotated[int, msgspec.Meta(ge=0)] = 0  # its first byte
    order: Literal["big", "little", "swapped"] = "big"  # swapped: the low word of 16 bits first


class Source(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """It is published to Kafka with the plant, so it holds its schemas' text and no login."""

    topic: str | tuple[str, ...] = ()  # none: it reads files of messages only
    format: Format = "json"
    each: str | None = None  # the list that holds a message's records
    where: dict[str, str | int | bool] = {}  # records with other values there are passed over
    machine: Place | None = None
    component: Place | None = None
    time: Place | None = None
    time_unit: Literal["d", "s", "ms", "us", "ns"] | None = None  # None: told by its size
    time_format: str | None = None  # as for `strptime`
    timezone: str | None = None  # of times that state none
    local_clock: bool = False  # numbers count that zone's wall clock, not Unix time
    features: str | dict[str, str] | None = None  # an object of them, or each one's place or tag
    tag: Place | None = None
    pattern: str | None = None  # splits the tag into machine, component and feature
    value: Place | None = None  # given for records that hold one tag's value
    quality: Place | None = None
    quality_codes: Codes = "auto"
    registers: dict[str, Register] = {}  # by feature
    scale: dict[str, float] = {}  # by feature or channel: value × scale + offset
    offset: dict[str, float] = {}
    machines: dict[str, str] = {}  # the source's names, short or whole, to the plant's
    components: dict[str, str] = {}
    waveforms: dict[str, str] = {}  # each channel's place
    sample_rate: str | float | None = None
    event: Place | None = None
    events: dict[str, str] = {}  # the source's words to events
    registry: str | None = None
    schema: str | None = None  # in the file, a path; once loaded, the text
    schemas: dict[str, str] = {}  # likewise, by the registry's id or by the name that imports it
    message: str | None = None  # the Protobuf type of messages that have no framing
    framed: bool = True  # Avro: begins with the Schema Registry's five bytes
    # A stock system's documents, in place of readings.
    holds: Literal["readings", "stock", "orders", "movements", "work-orders"] = "readings"
    fields: dict[str, Place] = {}  # each role's place
    warehouses: dict[str, str] = {}  # each one's store, or "ignore"
    statuses: dict[str, Status] = {}
    issues: Sign | None = None  # how an issue's quantity is written; the other sign came back

    @property
    def topics(self) -> tuple[str, ...]:
        """Its topics, by their full names."""
        return (self.topic,) if isinstance(self.topic, str) else self.topic


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A regular expression with named groups, or a tag written like "*.{machine}.{feature}"."""
    if "(?P<" in pattern:
        return re.compile(pattern)
    parts = re.split(r"(\{\w*\}|\*)", pattern)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = [".*?" if part == "*" else f"(?P<{part[1:-1]}>.+?)" for part in parts[1::2]]
    return re.compile("".join(parts))


def source_from(table: dict[str, Any], folder: Path, file: str, place: str) -> Source:
    """Check one table, and read the schema files that it names from `folder`."""
    source = convert(table, Source, file, place)
    checks = (_topic_fault, _holds_fault, _place_fault, _pattern_fault, _time_fault, _schema_fault)
    for check in checks:
        if fault := check(source):
            raise InputError(f"{file}: {place}.{fault}")
    return msgspec.structs.replace(
        source,
        schema=source.schema and read_settings_text(folder / source.schema),
        schemas={key: read_settings_text(folder / path) for key, path in source.schemas.items()},
    )


def _topic_fault(source: Source) -> str | None:
    if not all(map(_TOPIC.fullmatch, source.topics)):
        return "topic: a Kafka topic's name has letters, digits, '.', '_' and '-'; list several"
    return None


def _holds_fault(source: Source) -> str | None:
    if source.holds == "readings":
        for key in (key for key in _DOCUMENT_KEYS if getattr(source, key)):
            return f'{key}: is for documents; add `holds`, such as "movements"'
        for word, meant in (pair for pair in source.events.items() if pair[1] not in WORK):
            return f"events.{word}: unknown value {meant!r}; {nearest(meant, WORK)}"
        return None
    roles = ROLES[source.holds]
    for key in (key for key in (*_PLACE_KEYS, "features", "waveforms") if getattr(source, key)):
        return f"{key}: is for readings; the places of a document's roles go under `fields`"
    for role in source.fields.keys() - set(roles):
        return f"fields: {source.holds} have no role {role!r}; {nearest(role, roles)}"
    # Equal movements can be told apart only by their numbers.
    more = {"movements": ("document",), "work-orders": ("time",)}.get(source.holds, ())
    for role in (role for role in (*NEEDED[source.holds], *more) if role not in source.fields):
        return f"fields: add the missing key `{role}`"
    if source.holds == "movements" and not (
        "event" in source.fields or source.events or source.issues
    ):
        return "fields: add `event`; or `issues`, if the sign tells an issue from a receipt"
    return words_fault(source)


def _place_fault(source: Source) -> str | None:
    places = {key: getattr(source, key) for key in _PLACE_KEYS}
    for key, given in (places | {f"fields.{r}": p for r, p in source.fields.items()}).items():
        for place in given if isinstance(given, tuple) else [given]:
            if place == "":
                return f'{key}: is empty; give a path such as "asset.id"'
            if place == "@header":
                return f'{key}: name the header, as in "@header.machine"'
            if str(place).startswith("@") and place.partition(".")[0] not in _SPECIAL_PLACES:
                return f"{key}: unknown place {place!r}; {nearest(place, _SPECIAL_PLACES)}"
    if source.waveforms and source.sample_rate is None:
        return "waveforms: needs `sample_rate`, as a number or a place"
    for name, register in source.registers.items():
        if register.text == "decimal" and register.type == "int":
            return f'registers.{name}.type: a decimal register needs its size, as in "int16"'
    if zero := [name for name, scale in source.scale.items() if scale == 0]:
        return f"scale.{zero[0]}: must not be zero"
    return None


def _pattern_fault(source: Source) -> str | None:
    own_tags = source.format in ("sparkplug", "opcua", "kepware", "umh")
    if source.tag is None and not own_tags and (source.pattern or source.value):
        return f"{'pattern' if source.pattern else 'value'}: needs `tag`, the place of the tag"
    if source.pattern is None:
        if source.tag is not None and source.value is None and not own_tags:
            return "tag: needs `value`, the place of the tag's value, or a `pattern`"
        return None
    try:
        groups = compile_pattern(source.pattern).groupindex
    except re.error as error:
        return f"pattern: cannot be read: {error}"
    if wrong := [group for group in groups if group not in NAME_GROUPS]:
        return f"pattern: unknown name {wrong[0]!r}; {nearest(wrong[0], NAME_GROUPS)}"
    if "feature" in groups and source.value is None and not own_tags:
        return "pattern: names a feature, so add `value`, the place of the tag's value"
    return None if groups else 'pattern: names nothing; write it like "{machine}.{feature}"'


def _time_fault(source: Source) -> str | None:
    if source.time_unit and source.time_format:
        return "time_format: excludes `time_unit`; give one of them"
    if source.local_clock and source.timezone is None:
        return 'local_clock: needs `timezone`, such as "Europe/Berlin"'
    if source.time_format is not None:
        if not re.search("%[Yyc]", source.time_format):
            return 'time_format: has no year; write it like "%d.%m.%Y %H:%M:%S"'
        if "%z" not in source.time_format and source.timezone is None:
            return 'time_format: has no %z, so add `timezone`, such as "UTC" or "Europe/Berlin"'
    try:
        if source.timezone is not None:
            ZoneInfo(source.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return f'timezone: there is no {source.timezone!r}; write it like "Europe/Berlin"'
    return None


def _schema_fault(source: Source) -> str | None:
    if source.registry is not None:
        if "@" in source.registry or "?" in source.registry:
            return f"registry: must hold no login; set {LOGIN_VARIABLE} to USER:PASSWORD instead"
        try:
            address = urlsplit(source.registry)
            valid = address.scheme in ("http", "https") and address.hostname and address.port != 0
        except ValueError:
            valid = False
        if not valid:
            return 'registry: is no address; write it like "https://registry:8081"'
    if source.format not in _EXTRAS:
        return None
    if not (source.schema or (source.framed and (source.registry or source.schemas))):
        return f"format: {source.format} needs `registry`, or a `schema` file"
    module, extra = _EXTRAS[source.format]
    if find_spec(module) is None:
        return f"format: needs the extra `{extra}`; run `pip install 'sparecast[{extra}]'`"
    return None
