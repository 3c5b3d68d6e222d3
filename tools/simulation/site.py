"""A simulated site: a part, the machines that hold it, and how it really wears."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...schemas.part import Part
from .floor import Floor
from .lives import SimulatedLives
from .stockroom import Stockroom
from .wear import Wear


@dataclass(frozen=True)
class Site:
    """All that it takes to build the same floor again, for another policy."""

    part: Part
    names: Sequence[str]
    wear: Wear
    step_s: float
    seed: int

    def floor(self, start: int, aged: bool) -> Floor:
        """The floor at the instant `start`, with new parts or with parts of every age."""
        part = self.part
        lives = SimulatedLives(self.wear, len(self.names), self.step_s, self.seed, aged)
        stock = Stockroom(part.on_hand, part.lead_time_s)
        return Floor(part.name, self.names, lives, stock, start, part.costs.emergency is not None)


def numbered(prefix: str, count: int) -> list[str]:
    """Names that sort as their numbers do."""
    width = len(str(count))
    return [f"{prefix}{number:0{width}}" for number in range(1, count + 1)]
