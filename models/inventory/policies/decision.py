"""What a policy decides at a review, and the words that buyers get with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ....schemas.config.component import Component
from ...interfaces import Tracker
from ..demand import Forecast
from ..ledger import Ledger
from ..pool import Pool

Users = Sequence[tuple[Component, Tracker]]  # the components that take one part


@dataclass(frozen=True)
class Decision:
    """The review orders whatever stock on hand and on order lack of `level`."""

    level: int
    policy: str  # the one that really decided
    why: str  # the start of the order's reason
    at_risk: Sequence[int] | None = None  # rows of the pool; by default the forecast's riskiest
    details: dict[str, Any] = field(default_factory=dict)  # optional fields of the demand record


class Policy(Protocol):
    """Built from a part and its `Users`; raises `InputError` if the settings cannot work."""

    def decide(self, pool: Pool, forecast: Forecast, ledger: Ledger) -> Decision: ...


def say_count(count: int, noun: str) -> str:
    """Such as "1 spare" or "1,200 spares"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def say_chance(probability: float) -> str:
    """A percentage that is not rounded to none or to certain unless it nearly is."""
    for digits in range(3):
        rounded = round(100 * probability, digits)
        if 1 < rounded < 99:
            return f"{rounded:g}%"
    return f"{min(max(round(100 * probability, 2), 0.01), 99.99):g}%"
