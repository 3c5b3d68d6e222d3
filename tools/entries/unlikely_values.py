"""Quantities and prices that are possible, but more likely to be a slip of the finger."""

from collections.abc import Iterator

from ...schemas.records.inputs import StockEvent
from ..projection.projection import Projection
from ..report.words import money

_FACTOR = 5  # a digit too many or too few is a factor of ten
_SMALL = 5  # spares; a count that is off by no more than this is an ordinary one


def unlikely_values(event: StockEvent, state: Projection) -> Iterator[tuple[str, str]]:
    """A code and a sentence for each."""
    part = state.plant.parts.get(event.part) if state.plant and event.price else None
    usual = part.costs.unit if part else 0.0
    if usual and event.price and not usual / _FACTOR < event.price < usual * _FACTOR:
        yield "unlikely_price", f"The price is {money(event.price)}; it is usually {money(usual)}."
    level, quantity = state.stock.level(event.part, event.store), event.quantity
    if level is None or quantity is None:
        return
    if event.event == "counted":
        low, high = sorted((quantity, max(level.on_hand, 0)))
        if high - low > _SMALL and high > _FACTOR * low:
            yield "unlikely_count", f"{quantity:,} are counted, but {level.on_hand:,} are booked."
    there = {
        "issued": (level.on_hand, "on hand"),
        "transferred": (level.on_hand, "on hand"),
        "repaired": (level.in_repair + level.awaiting_repair, "in repair or waiting for it"),
    }
    most, where = there.get(event.event, (quantity, ""))
    if quantity > most:
        yield "too_many", f"It is for {quantity:,}, but only {most:,} are booked as {where}."
