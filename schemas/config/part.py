"""One `[parts.NAME]` table of the plant file.

A field named `x_s` is written `x` in the file, as a duration such as "14d".
"""

from typing import Annotated, Literal

import msgspec
from msgspec import field

from ..limits import MAX_QUANTITY
from .model import Model

DEFAULT_MAX_GAP_S = 180 * 86400.0

NonNegative = Annotated[float, msgspec.Meta(ge=0)]
Positive = Annotated[float, msgspec.Meta(gt=0)]
Period = Annotated[float, msgspec.Meta(ge=0.001)]
Count = Annotated[int, msgspec.Meta(ge=0)]
Quantity = Annotated[int, msgspec.Meta(ge=1, le=MAX_QUANTITY)]


class Costs(msgspec.Struct, frozen=True, kw_only=True):
    """Money, in any one currency."""

    unit: NonNegative = 0.0
    emergency: NonNegative | None = None
    holding_per_day: NonNegative = 0.0
    shortage_per_day: NonNegative = 0.0
    planned: NonNegative | None = None
    failure: NonNegative | None = None
    ordering: NonNegative = 0.0


class Geometry(msgspec.Struct, frozen=True, kw_only=True):
    """A rolling bearing, for its defect frequencies. Both diameters are in the same unit."""

    elements: Annotated[int, msgspec.Meta(ge=1)]
    element_diameter: Positive
    pitch_diameter: Positive
    contact_angle_deg: NonNegative = 0.0


class Part(msgspec.Struct, frozen=True, kw_only=True):
    """A kind of spare, the machines that use it, and how it is stocked."""

    name: str
    model: Model
    machines: tuple[str, ...] = ("*",)
    policy: Literal["base-stock", "sequential", "joint", "optimal", "spot"] = "base-stock"
    lead_time_s: NonNegative = field(name="lead_time", default=0.0)
    review_every_s: Period = field(name="review_every", default=86400.0)
    publish_every_s: NonNegative = field(name="publish_every", default=3600.0)
    notice_s: NonNegative = field(name="notice", default=0.0)
    on_hand: Count = 0
    costs: Costs = Costs()

    service_level: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    min_order: Quantity = 1
    pack_size: Quantity = 1
    assume_delivery: bool = False
    plug_in: bool = False
    discount: Annotated[float, msgspec.Meta(gt=0, le=1)] = 1.0  # for each review
    periods: Annotated[int, msgspec.Meta(ge=1, le=60)] = 10  # reviews that `optimal` looks ahead
    stop_updating: bool = False  # fix the dates by the rule of Elwany and Gebraeel

    geometry: Geometry | None = None
    rpm: Positive | None = None
    valid_range: tuple[float, float] | None = None
    stuck_after: Count = 4
    max_gap_s: Period = field(name="max_gap", default=DEFAULT_MAX_GAP_S)
