"""A simulated site: a component, the machines that have it, and how it really wears."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ....schemas.config.component import Component
from ...virtual_plant.plant_state import PlantState, state_for
from ...virtual_plant.stockroom import Market
from .lives import SimulatedLives
from .wear import Wear


class Positions(Protocol):
    """A component on some machines, from which a plant can be started."""

    @property
    def component(self) -> Component: ...

    @property
    def step_s(self) -> float: ...

    def state(self, start: int, aged: bool) -> PlantState: ...


P = TypeVar("P", bound=Positions)


@dataclass(frozen=True)
class Site:
    """All that it takes to build the same state again, for another policy."""

    component: Component
    names: Sequence[str]
    wear: Wear
    step_s: float
    seed: int
    named: bool = False  # its records name the component

    def state(self, start: int, aged: bool) -> PlantState:
        """The state at the instant `start`, with new parts or with parts of every age."""
        lives = self.lives(aged)
        return state_for(self.component, self.names, lives, start, self.market(), self.named)

    def lives(self, aged: bool) -> SimulatedLives:
        """The machines' parts; the same ones each time."""
        return SimulatedLives(self.wear, len(self.names), self.step_s, self.seed, aged)

    def market(self) -> Market | None:
        """Prices move only for a part that is bought on the spot market."""
        component = self.component
        if component.part.policy != "spot":
            return None
        return Market(component.part.costs.unit, component.part.review_every_s, self.seed)


def by_part(sites: Iterable[P]) -> list[list[P]]:
    """The sites that share each stockroom."""
    pools: dict[str, list[P]] = {}
    for site in sites:
        pools.setdefault(site.component.part.name, []).append(site)
    return list(pools.values())


def pooled_state(sites: Sequence[Positions], start: int, aged: bool) -> PlantState:
    """The state of some sites that take the same part."""
    return PlantState.pooled([site.state(start, aged) for site in sites])
