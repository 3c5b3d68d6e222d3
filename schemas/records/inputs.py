"""Input records once decoded, whatever format they came in. Times are instants (µs)."""

from typing import Any, Literal, get_args

import msgspec

MachineEventKind = Literal["installed", "failed", "removed", "stopped", "started"]
StockEventKind = Literal["received", "counted", "cancelled", "price"]
MACHINE_EVENTS: tuple[str, ...] = get_args(MachineEventKind)
WHOLE_MACHINE_EVENTS = ("stopped", "started")  # they apply to all its components
STOCK_EVENTS: tuple[str, ...] = get_args(StockEventKind)


class Reading(msgspec.Struct, gc=False):
    """Features or waveforms of one machine.

    A feature's value is checked only when a model uses it, so a broken sensor spoils no other.
    """

    machine: str
    time: int
    features: dict[str, Any]
    waveforms: dict[str, Any] | None = None  # channel to float64 array
    sample_rate: float | None = None
    rpm: float | None = None
    component: str | None = None  # None: every component that uses its features
    # Quality codes that depend on, or show, the machine's scheme. "" stands for all features.
    codes: dict[str, int] | None = None


class MachineEvent(msgspec.Struct, frozen=True):
    """A part went in, failed or came out; or the whole machine stopped or started."""

    machine: str
    time: int
    event: MachineEventKind
    emergency: bool = False  # `installed`: the spare was bought at once, not taken from stock
    component: str | None = None


class StockEvent(msgspec.Struct, frozen=True, omit_defaults=True):
    """News from the stockroom."""

    part: str
    time: int
    event: StockEventKind
    quantity: int | None = None  # always set for `counted`; else None means all of `order`
    order: str | None = None
    price: float | None = None  # always set for `price`
    next_price: float | None = None
    id: str | None = None  # tells two otherwise equal events apart


Record = Reading | MachineEvent | StockEvent
