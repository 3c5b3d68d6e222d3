"""`spot`: buy or sell at today's price, with an eye on the next."""

from ....schemas.config.part import Part
from ... import economics
from ..demand import Forecast
from ..ledger import Ledger
from ..pool import Pool
from .base_stock import say_cover
from .decision import Decision, Users

# If the price will rise by more than holding costs, the formula buys without end. A stockroom
# does not speculate: it buys no more than the horizon could need.
SUREST = 0.9999


class Spot:
    """The spot-market level of Li and Ryan (2008)."""

    def __init__(self, part: Part, users: Users) -> None:
        economics.require_stock_costs(part)
        self._part = part

    def decide(self, pool: Pool, forecast: Forecast, ledger: Ledger) -> Decision:
        price = self._part.costs.unit if ledger.price is None else ledger.price
        next_price = price if ledger.next_price is None else ledger.next_price
        fractile = economics.fractile(self._part, price, next_price)
        if fractile >= 1:
            fractile = max(SUREST, economics.fractile(self._part, 0.0, 0.0))
        level = forecast.level(fractile)
        trend = "hold" if next_price == price else f"go to {next_price:,.10g}"
        why = f"The price is {price:,.10g} and is expected to {trend}. "
        why += say_cover(pool, forecast, level)
        # Spares on order cannot be sold, and may come too late to stand in for those that are.
        details = {"price": price, "next_price": next_price, "sell": max(ledger.on_hand - level, 0)}
        return Decision(level, "spot", why, details=details)
