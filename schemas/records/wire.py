"""The JSON that a producer should send, declared for the generated schemas.

The codecs take all of this and forgive more, such as a number in quotes.
"""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from ..limits import (
    MAX_NAME_LENGTH,
    MAX_QUANTITY,
    MAX_TEXT_LENGTH,
    MAX_WAVEFORM_SAMPLES,
    NonNegative,
)
from .events import COMMON_FIELDS, EVENTS, FIELDS, FieldKind

# Validators need not check a `format`, and a time without its zone is the commonest mistake.
_RFC_3339 = (
    r"^(19|[2-8][0-9])[0-9]{2}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])[Tt]"
    r"([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,9})?"
    r"([Zz]|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$"
)
TextTime = Annotated[str, Meta(pattern=_RFC_3339, extra_json_schema={"format": "date-time"})]
DayOrTime = Annotated[str, Meta(pattern=_RFC_3339.replace("[Tt]", "([Tt]").replace("$", ")?$"))]
UnixTime = Annotated[float, Meta(ge=0, lt=1e20)]
Time = Annotated[
    TextTime | UnixTime,
    Meta(description="RFC 3339 with a time zone, or Unix time in s, ms, µs or ns."),
]
Name = Annotated[str, Meta(pattern=r"\S", max_length=MAX_NAME_LENGTH)]
Reference = Annotated[str, Meta(pattern=r"\S", max_length=2 * MAX_NAME_LENGTH)]
Machine = Annotated[Name, Meta(description="The machine's name.")]
Component = Annotated[Name, Meta(description="Which of the machine's components is meant.")]
Features = Annotated[dict[str, float], Meta(description="Each measured quantity by its name.")]
Quantity = Annotated[int, Meta(ge=0, le=MAX_QUANTITY)]
Samples = Annotated[list[float], Meta(max_length=MAX_WAVEFORM_SAMPLES)]


class _Input(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    time: Time


class Reading(_Input, kw_only=True):
    """The features of one machine at one time."""

    machine: Machine
    features: Features
    component: Component | UnsetType = UNSET


class WaveformReading(_Input, kw_only=True):
    """A vibration snapshot, from which the features that the model needs are computed."""

    machine: Machine
    waveforms: Annotated[dict[str, Samples], Meta(description="Each channel's samples.")]
    sample_rate: Annotated[float, Meta(gt=0, description="Samples a second.")]
    rpm: NonNegative | UnsetType = UNSET
    features: Features | UnsetType = UNSET
    component: Component | UnsetType = UNSET


_TYPES: dict[FieldKind, Any] = {
    "name": Name,
    "reference": Reference,
    "text": Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)],
    "count": Quantity,
    "change": Annotated[int, Meta(ge=-MAX_QUANTITY, le=MAX_QUANTITY)],
    "money": NonNegative,
    "time": TextTime | UnixTime,
    "date": DayOrTime | UnixTime,
    "flag": bool,
}


def _event_record(record: str) -> tuple[type[msgspec.Struct], dict[str, Any]]:
    """The struct of the events that share a schema, and the rules that a struct cannot state."""
    events = {name: kind for name, kind in EVENTS.items() if kind.record == record}
    first = next(iter(events.values()))
    types: dict[str, Any] = {"event": Literal[tuple(events)], **dict.fromkeys(first.of, Name)}
    for kind in events.values():
        for name in (*kind.fields, *COMMON_FIELDS):
            described = Meta(title=FIELDS[name].label, description=FIELDS[name].meaning)
            types.setdefault(name, Annotated[_TYPES[kind.kind_of(name)], described])
    each = ((name,) for name in ("event", *first.requires))
    choices = [names for names in (*each, first.of, first.needs) if names]
    required = [names[0] for names in choices if len(names) == 1]
    fields: list[Any] = [
        (name, of) if name in required else (name, of | UnsetType, UNSET)
        for name, of in types.items()
    ]
    text = " ".join(f"`{name}`: {kind.meaning}" for name, kind in events.items())
    struct = msgspec.defstruct(
        record, fields, bases=(_Input,), namespace={"__doc__": text}, kw_only=True
    )
    rules: list[Any] = [
        {"anyOf": [{"required": [name]} for name in names]} for names in choices if len(names) > 1
    ]
    if any(kind.signed for kind in events.values()):
        signed = {"event": {"enum": [name for name, kind in events.items() if kind.signed]}}
        rules.append({"anyOf": [{"properties": p} for p in (signed, {"quantity": {"minimum": 0}})]})
    return struct, {"allOf": rules} if rules else {}


# What a struct cannot say, as JSON Schema.
FURTHER_RULES = dict(map(_event_record, dict.fromkeys(kind.record for kind in EVENTS.values())))
EVENT_RECORDS = {struct.__name__: struct for struct in FURTHER_RULES}


class TelegrafMetric(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """A reading as Telegraf's JSON serialiser writes it."""

    name: str
    tags: Annotated[
        dict[str, str],
        Meta(description="Names the machine in `machine`, or in the plant file's `machine_tag`."),
    ]
    fields: Annotated[dict[str, float | str | bool], Meta(description="The features.")]
    timestamp: Time


INPUTS: tuple[type, ...] = (Reading, WaveformReading, *EVENT_RECORDS.values(), TelegrafMetric)

_AT = "2026-03-01T08:00:00Z"
_EVENT_EXAMPLES: list[dict[str, Any]] = [
    {"machine": "pump-7", "event": "installed"},
    {"part": "bearing", "event": "approved"},
    {"part": "bearing", "event": "declined", "until": "2026-04-01"},
    {"part": "bearing", "event": "placed", "ref": "PO-17", "quantity": 4, "due": "2026-03-20"},
    {"part": "bearing", "event": "received", "quantity": 2},
    {"part": "bearing", "event": "counted", "quantity": 3},
    {"part": "bearing", "event": "issued", "quantity": 2, "machine": "fan-3"},
    {"part": "bearing", "event": "transferred", "quantity": 1, "store": "south", "to": "north"},
    {"part": "motor", "event": "sent_for_repair", "quantity": 1},
    {"part": "bearing", "event": "price", "price": 120},
    {"part": "bearing", "event": "reversed", "reverses": "count-12"},
]
EXAMPLES: dict[type, dict[str, Any]] = {
    Reading: {"machine": "pump-7", "time": _AT, "features": {"rms": 0.42, "kurtosis": 3.1}},
    WaveformReading: {
        "machine": "pump-7",
        "time": _AT,
        "sample_rate": 25600,
        "rpm": 1800,
        "waveforms": {"h": [0.1, -0.2, 0.3, -0.1]},
    },
    **{EVENT_RECORDS[EVENTS[e["event"]].record]: {"time": _AT, **e} for e in _EVENT_EXAMPLES},
    TelegrafMetric: {
        "name": "vibration",
        "tags": {"machine": "pump-7"},
        "fields": {"rms": 0.42},
        "timestamp": 1772352000,
    },
}
