"""One stock review: forecast demand, ask the part's policy, book its orders."""

from ...schemas.part import Part
from ...schemas.records import Demand, Order
from ...schemas.times import SECOND, format_time
from ..interfaces import Tracker
from . import economics
from .demand import Forecaster, most_urgent
from .ledger import Ledger
from .pool import Pool


class Planner:
    """Reviews one part's stock."""

    def __init__(self, part: Part, tracker: Tracker) -> None:
        self._part = part
        self._forecaster = Forecaster(tracker, part.plug_in)

    def review(self, pool: Pool, ledger: Ledger) -> tuple[Demand, list[Order]]:
        """The forecast with the stock as it was before ordering, and the orders."""
        part = self._part
        ledger.advance(part, pool.time)
        forecast = self._forecaster.forecast(pool, economics.horizon_s(part))
        level = forecast.level(economics.service_level(part))
        position = ledger.on_hand + ledger.on_order
        name, time = f"{part.name}@{format_time(pool.review)}", format_time(pool.time)
        demand = Demand(
            id=name,
            time=time,
            part=part.name,
            horizon_s=forecast.horizon_s,
            mean=forecast.mean,
            pmf=forecast.pmf.tolist(),
            base_stock=level,
            on_hand=ledger.on_hand,
            on_order=ledger.on_order,
            overdue=ledger.overdue(pool.time),
            stockout_probability=forecast.beyond(position),
            machines=len(pool.machines),
            stale=int(pool.stale.sum()),
        )
        if level <= position:
            return demand, []
        quantity = economics.round_up(part, level - position)
        due = pool.time + round(part.lead_time_s * SECOND)
        ledger.place(name, pool.time, due, quantity)
        order = Order(
            id=name,
            time=time,
            part=part.name,
            quantity=quantity,
            needed_by=format_time(due),
            policy="base-stock",
            reason=f"Demand calls for {level} spares, and {position} are on hand or on order.",
            at_risk=[pool.machines[row] for row in most_urgent(forecast, 20)],
        )
        return demand, [order]
