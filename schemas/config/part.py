"""One `[parts.NAME]` table of the plant file: what the stockroom holds."""

from typing import Annotated, Literal

import msgspec
from msgspec import field

from ..limits import MAX_QUANTITY, NonNegative

Period = Annotated[float, msgspec.Meta(ge=0.001)]
Count = Annotated[int, msgspec.Meta(ge=0)]
Quantity = Annotated[int, msgspec.Meta(ge=1, le=MAX_QUANTITY)]


class StockCosts(msgspec.Struct, frozen=True, kw_only=True):
    """What spares cost, in any one currency."""

    unit: NonNegative = 0.0
    emergency: NonNegative | None = None
    holding_per_day: NonNegative = 0.0
    shortage_per_day: NonNegative = 0.0
    ordering: NonNegative = 0.0


class Repair(msgspec.Struct, frozen=True, kw_only=True):
    """A unit that comes out of a machine can be made good."""

    time_s: NonNegative = field(name="time")  # from sending it until it is back on the shelf
    cost: NonNegative = 0.0  # of one unit


class Part(msgspec.Struct, frozen=True, kw_only=True):
    """A kind of spare, and how it is stocked."""

    name: str
    policy: Literal["base-stock", "sequential", "joint", "optimal", "spot"] = "base-stock"
    lead_time_s: NonNegative = field(name="lead_time", default=0.0)
    lead_time_sd_s: NonNegative = field(name="lead_time_sd", default=0.0)
    learn_lead_time: bool = True  # from `received` events
    review_every_s: Period = field(name="review_every", default=86400.0)
    on_hand: Count | dict[str, Count] = 0  # by store, where the plant has stores
    costs: StockCosts = StockCosts()
    service_level: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    min_order: Quantity = 1
    pack_size: Quantity = 1
    assume_delivery: bool = False
    approval: bool = False  # advice waits for an `approved` or a `placed` event
    plug_in: bool = False
    discount: Annotated[float, msgspec.Meta(gt=0, le=1)] = 1.0  # for each review
    periods: Annotated[int, msgspec.Meta(ge=1, le=60)] = 10  # reviews that `optimal` looks ahead
    terminal_value: NonNegative | None = None  # of a spare left after those; by default `unit`
    repair: Repair | None = None
    # The levels that the stock system holds today: at or below `min` it orders up to `max`.
    min: Count | dict[str, Count] | None = None
    max: Count | dict[str, Count] | None = None
    replenished: bool = False  # the stock system reorders by its own minimum and maximum

    @property
    def opening_stock(self) -> int:
        """`on_hand`, over all stores."""
        return sum(self.on_hand.values()) if isinstance(self.on_hand, dict) else self.on_hand


def in_store(given: int | dict[str, int] | None, store: str | None) -> int | None:
    """One store's `min` or `max`."""
    return given.get(store or "") if isinstance(given, dict) else given
