"""What a policy decides at a review, and the words that buyers get with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ....schemas.config.component import Component
from ...interfaces import Tracker
from ...stockroom.account import Account
from ..demand.forecast import Forecast
from ..demand.pool import Pool
from ..supply.lead_time import LeadTime

Users = Sequence[tuple[Component, Tracker]]  # the components that take one part


@dataclass(frozen=True)
class Review:
    """What a policy decides on."""

    pool: Pool
    forecast: Forecast  # over the lead time plus `gap_s`
    ledger: Account  # the store's share
    lead: LeadTime
    gap_s: float  # until the next review
    position: int  # spares on hand and on their way, less the overdue ones that are written off
    written_off: int = 0  # of the spares on order
    replenished: int = 0  # of `position`, what the stock system is about to order by itself
    net_of_repairs: bool = False  # the forecast leaves out what the repairs to come will meet


@dataclass(frozen=True)
class Decision:
    """With a stock position below `level`, the review orders up to `level` plus `extra`."""

    level: int
    policy: str  # the one that really decided
    why: str  # the start of the order's reason
    at_risk: Sequence[int] | None = None  # rows of the pool; by default the forecast's riskiest
    details: dict[str, Any] = field(default_factory=dict)  # optional fields of the demand record
    extra: int = 0


class Policy(Protocol):
    """Built from a part and its `Users`; raises `InputError` if the settings cannot work."""

    def decide(self, review: Review) -> Decision: ...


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


def say_money(amount: float) -> str:
    """Such as "1,800" or "9,239.50"."""
    return f"{amount:,.2f}".removesuffix(".00")
