"""The JSON that a producer should send, declared for the generated schemas.

The codecs take all of this and forgive more, such as a number in quotes.
"""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from ..limits import MAX_NAME_LENGTH, MAX_QUANTITY, MAX_WAVEFORM_SAMPLES
from .inputs import MachineEventKind

# Validators need not check a `format`, and a time without its zone is the commonest mistake.
_RFC_3339 = (
    r"^(19|[2-8][0-9])[0-9]{2}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])[Tt]"
    r"([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,9})?"
    r"([Zz]|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$"
)
TextTime = Annotated[str, Meta(pattern=_RFC_3339, extra_json_schema={"format": "date-time"})]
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
NonNegative = Annotated[float, Meta(ge=0)]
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


class MachineEvent(_Input, kw_only=True):
    """A part went in, failed or came out still working; or the machine stopped or started."""

    machine: Machine
    event: MachineEventKind
    component: Component | UnsetType = UNSET
    emergency: Annotated[
        bool, Meta(description="For `installed`: bought at once, not taken from stock.")
    ] = False


class _StockEvent(_Input, kw_only=True):
    part: Name
    id: Annotated[Reference, Meta(description="Tells two equal events apart.")] | UnsetType = UNSET


class Delivery(_StockEvent, kw_only=True):
    """Spares arrived, or will not. Give `quantity`, `order` or both."""

    event: Literal["received", "cancelled"]
    quantity: Annotated[Quantity, Meta(description="Default: all of `order`.")] | UnsetType = UNSET
    order: Annotated[Reference, Meta(description="The `id` of the order.")] | UnsetType = UNSET


class StockCount(_StockEvent, kw_only=True):
    """The spares on the shelf were counted."""

    event: Literal["counted"]
    quantity: Quantity


class Price(_StockEvent, kw_only=True):
    """The price of a spare, for the `spot` policy."""

    event: Literal["price"]
    price: NonNegative
    next_price: (
        Annotated[NonNegative, Meta(description="Expected at the next review.")] | UnsetType
    ) = UNSET


class TelegrafMetric(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """A reading as Telegraf's JSON serialiser writes it."""

    name: str
    tags: Annotated[
        dict[str, str],
        Meta(description="Names the machine in `machine`, or in the plant file's `machine_tag`."),
    ]
    fields: Annotated[dict[str, float | str | bool], Meta(description="The features.")]
    timestamp: Time


INPUTS = (Reading, WaveformReading, MachineEvent, Delivery, StockCount, Price, TelegrafMetric)
# What a struct cannot say, as JSON Schema.
FURTHER_RULES: dict[type, dict[str, Any]] = {
    Delivery: {"anyOf": [{"required": ["quantity"]}, {"required": ["order"]}]}
}

_AT = "2026-03-01T08:00:00Z"
EXAMPLES: dict[type, dict[str, Any]] = {
    Reading: {"machine": "pump-7", "time": _AT, "features": {"rms": 0.42, "kurtosis": 3.1}},
    WaveformReading: {
        "machine": "pump-7",
        "time": _AT,
        "sample_rate": 25600,
        "rpm": 1800,
        "waveforms": {"h": [0.1, -0.2, 0.3, -0.1]},
    },
    MachineEvent: {"machine": "pump-7", "time": _AT, "event": "installed"},
    Delivery: {"part": "bearing", "time": _AT, "event": "received", "quantity": 2},
    StockCount: {"part": "bearing", "time": _AT, "event": "counted", "quantity": 3},
    Price: {"part": "bearing", "time": _AT, "event": "price", "price": 120},
    TelegrafMetric: {
        "name": "vibration",
        "tags": {"machine": "pump-7"},
        "fields": {"rms": 0.42},
        "timestamp": 1772352000,
    },
}
