"""What differs between the report and the console when they show the same section."""

from functools import cached_property
from typing import NamedTuple

from ....models.stockroom.stores import Stores
from ....schemas.config.part import Part
from ....schemas.config.register import PlantRegister
from ....schemas.records.outputs import Health, Move
from ...projection.projection import Projection
from ...projection.stock.order_lines import OrderLine
from .. import words


class Badge(NamedTuple):
    """A word or two on a state. `style` is a class of report.css."""

    text: str
    style: str = ""
    meaning: str | None = None


class Button(NamedTuple):
    """A link to a form. `about` tells it from its like, for a screen reader."""

    label: str
    href: str | None  # None: no button, but word of an entry that is pending
    about: str = ""


class View:
    """The report's: names lead nowhere, and there is nothing to press."""

    def __init__(self, state: Projection, now: int) -> None:
        self.state, self.plant = state, state.plant
        self.now = now  # by which dates have passed
        self.latest = state.plant_time() or now  # the time of the plant's latest record
        self.zone = state.zone
        self.register = self.plant.register if self.plant else PlantRegister()

    @cached_property
    def parts(self) -> dict[str, Part]:
        """The settings of each, if the plant is known."""
        return self.plant.parts if self.plant else {}

    @cached_property
    def _stores(self) -> Stores:
        return Stores(self.plant.stores if self.plant else {})

    @property
    def stores(self) -> list[str]:
        """Empty in a plant without stores."""
        return list(self.plant.stores) if self.plant else []

    def store_of(self, machine: str) -> str | None:
        """The store that a machine draws on."""
        return self._stores.of_machine(machine) or None

    def moment(self, time: str | int) -> str:
        """To the minute, in the plant's zone."""
        return words.moment(time, self.zone)

    def day(self, time: str | int) -> str:
        """To the day, in the plant's zone."""
        return words.day(time, self.zone)

    def date(self, time: str | int) -> str:
        """A date that somebody gave, such as a promised one."""
        given = words.calendar_day(time, self.zone)
        return f"{given.day} {given:%b %Y}"

    def when(self, time: str | int) -> str:
        """A time, no more exact than its distance from now deserves."""
        return words.when(time, self.now, self.zone)

    def machine_href(self, name: str) -> str | None:
        """The address of a machine's page."""
        return None

    def part_href(self, name: str) -> str | None:
        """The address of a part's page."""
        return None

    def position_href(self, label: str) -> str | None:
        """The same for a component as an order names it: MACHINE or MACHINE/COMPONENT."""
        return None

    def order_buttons(self, line: OrderLine) -> list[Button]:
        """What can be done about advice or an order."""
        return []

    def move_buttons(self, part: str, store: str, move: Move) -> list[Button]:
        """What can be done about a move that is advised."""
        return []

    def repair_buttons(self, part: str, store: str | None, quantity: int) -> list[Button]:
        """What can be done about units that wait for repair."""
        return []

    def replace_buttons(self, health: Health) -> list[Button]:
        """What can be done about a component that is due."""
        return []
