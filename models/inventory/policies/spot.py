"""`spot`: buy or sell at today's price, with an eye on the next."""

from ....schemas.config.part import Part
from ... import economics
from ..supply.lot_size import lot_extra
from .base_stock import say_cover
from .decision import Decision, Review, Users

# If the price will rise by more than holding costs, the formula buys without end. A stockroom
# does not speculate: it buys no more than the horizon could need.
SUREST = 0.9999


class Spot:
    """The spot-market level of Li and Ryan (2008).

    It is the least y with P(D ≤ y) ≥ (p − s + α·s')/(h + p), where s is the latest price and s'
    the one expected at the next review. The other letters are as in `BaseStock`. Stock above
    that is advised for sale. A price that is about to fall by 8 lowers the chance from 95 %:

    >>> from sparecast.schemas.config.part import StockCosts
    >>> part = Part(name="seal", costs=StockCosts(holding_per_day=2, shortage_per_day=38))
    >>> economics.fractile(part, price=100, next_price=92)
    0.75
    """

    def __init__(self, part: Part, users: Users) -> None:
        economics.require_stock_costs(part)
        self._part = part

    def decide(self, review: Review) -> Decision:
        pool, forecast, ledger = review.pool, review.forecast, review.ledger
        price = self._part.costs.unit if ledger.price is None else ledger.price
        next_price = price if ledger.next_price is None else ledger.next_price
        fractile = economics.fractile(self._part, price, next_price)
        if fractile >= 1:
            fractile = max(SUREST, economics.fractile(self._part, 0.0, 0.0))
        level = forecast.level(fractile)
        trend = "hold" if next_price == price else f"go to {next_price:,.10g}"
        why = f"The price is {price:,.10g} and is expected to {trend}. "
        why += say_cover(pool, forecast, level)
        extra = lot_extra(self._part, forecast.steady_per_s, review.gap_s, price - next_price)
        # Spares on order cannot be sold, and may come too late to stand in for those that are.
        sell = max(ledger.on_hand - level - extra, 0)
        details = {"price": price, "next_price": next_price, "sell": sell}
        return Decision(level, "spot", why, details=details, extra=extra)
