"""One `[components.NAME]` table of the plant file: a monitored position on some machines."""

from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
from msgspec import field
from msgspec.structs import replace

from ..limits import NonNegative, Positive
from .model import Model, Name
from .part import Count, Part, Period, StockCosts
from .shutdown import Shutdown

DEFAULT_MAX_GAP_S = 180 * 86400.0
DEFAULT_STUCK_AFTER = 4


class SwapCosts(msgspec.Struct, frozen=True, kw_only=True):
    """What one replacement costs in all, its spares included."""

    planned: NonNegative | None = None
    failure: NonNegative | None = None
    shutdown: NonNegative | None = None  # a planned one, while the machine stands anyway


class Geometry(msgspec.Struct, frozen=True, kw_only=True):
    """A rolling bearing, for its defect frequencies. Both diameters are in the same unit."""

    elements: Annotated[int, msgspec.Meta(ge=1)]
    element_diameter: Positive
    pitch_diameter: Positive
    contact_angle_deg: NonNegative = 0.0


class Component(msgspec.Struct, frozen=True, kw_only=True):
    """A monitored position on a machine: its features, its model, and the part that fits it."""

    name: str
    part: Part
    model: Model
    machines: tuple[str, ...] = ("*",)
    features: dict[str, Name] = {}  # the model's name to the reading's, where they differ
    unit: Name | None = None  # of the signal, for charts
    quantity: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 1  # spares in one replacement
    publish_every_s: NonNegative = field(name="publish_every", default=3600.0)
    notice_s: NonNegative = field(name="notice", default=0.0)
    costs: SwapCosts = SwapCosts()
    stop_updating: bool = False  # fix the dates by the rule of Elwany and Gebraeel
    geometry: Geometry | None = None
    rpm: Positive | None = None
    valid_range: tuple[float, float] | None = None
    stuck_after: Count = DEFAULT_STUCK_AFTER
    max_gap_s: Period = field(name="max_gap", default=DEFAULT_MAX_GAP_S)
    shutdowns: tuple[Shutdown, ...] = ()  # the plant's
    # Written as a `[parts.NAME]` with a model. A machine has at most one such component, the
    # first to list it, so the machine's name alone identifies it.
    inline: bool = False
    # A position whose part or settings differ between machines is several variants with one name.
    # They come from the register, and their `machines` are plain names.
    variant: str = ""
    assembly: str = ""  # the one that is swapped whole when this wears; `part` is then that one's

    @property
    def key(self) -> str:
        """What tells it from every other component and variant of its plant."""
        return f"{self.name}/{self.variant}" if self.variant else self.name

    @property
    def listed(self) -> tuple[str, ...]:
        """The machines that the register says have it, whether or not they are ever read."""
        return self.machines if self.variant else ()

    @property
    def place(self) -> str:
        """Its table in the plant file."""
        return f"{'parts' if self.inline else 'components'}.{self.name}"

    @property
    def reading_features(self) -> tuple[str, ...]:
        """What readings call the model's features, in the model's order."""
        return tuple(self.features.get(name, name) for name in self.model.features)

    def label(self, machine: str) -> str:
        """How ids and messages name this position on one machine."""
        return machine if self.inline else f"{machine}/{self.name}"


def inline_component(model: Model, name: str = "part", **fields: Any) -> Component:
    """A part with a model, from the fields that `with_fields` takes."""
    component = Component(name=name, part=Part(name=name), model=model, inline=True)
    return with_fields(component, **fields)


def with_fields(component: Component, **fields: Any) -> Component:
    """A copy with some fields changed, its own or its part's. `costs` maps all costs of both."""
    own, stock = split_by(fields, Component.__struct_fields__)
    if "costs" in own:
        swap_costs, stock_costs = split_by(own["costs"], SwapCosts.__struct_fields__)
        own["costs"], stock["costs"] = SwapCosts(**swap_costs), StockCosts(**stock_costs)
    if component.inline and "name" in own:
        stock["name"] = own["name"]
    return replace(component, **{"part": replace(component.part, **stock), **own})


def split_by(
    table: Mapping[str, Any], keys: tuple[str, ...]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entries with these keys, and the others."""
    return (
        {key: value for key, value in table.items() if key in keys},
        {key: value for key, value in table.items() if key not in keys},
    )
