"""One stock review: forecast demand, ask the part's policy, book its order."""

from collections.abc import Callable

from ...schemas.config.part import Part
from ...schemas.errors import InputError
from ...schemas.records.outputs import Demand, Order
from ...schemas.times import LATEST, SECOND, format_time
from .. import economics
from .demand import Forecaster
from .ledger import Ledger
from .policies.base_stock import BaseStock
from .policies.critical import Critical
from .policies.decision import Decision, Policy, Users
from .policies.optimal.policy import Optimal
from .policies.spot import Spot
from .pool import Pool

POLICIES: dict[str, Callable[[Part, Users], Policy]] = {
    "base-stock": BaseStock,
    "optimal": Optimal,
    "spot": Spot,
    "sequential": Critical,
    "joint": Critical,
}
MOST_NAMED = 20  # machines in an order's `at_risk`


class Planner:
    """Reviews one part's stock. Raises `InputError` for settings that cannot work."""

    def __init__(self, users: Users) -> None:
        self._part = part = users[0][0].part
        for component, _ in users:
            if component.stop_updating and part.policy not in economics.CRITICAL:
                raise InputError(
                    f'{component.place}.stop_updating: has no effect with policy "{part.policy}"; '
                    'remove it, or use "sequential" or "joint"'
                )
        self._policy = POLICIES[part.policy](part, users)
        self._forecaster = Forecaster(part, {c.name: tracker for c, tracker in users})

    def review(self, pool: Pool, ledger: Ledger) -> tuple[Demand, list[Order]]:
        """The forecast with the stock as it was before ordering, and the order if one is due."""
        part = self._part
        ledger.advance(part, pool.time)
        forecast = self._forecaster.forecast(pool)
        decision = self._policy.decide(pool, forecast, ledger)
        position = ledger.on_hand + ledger.on_order
        demand = Demand(
            id=f"{part.name}@{format_time(pool.review)}",
            time=format_time(pool.time),
            part=part.name,
            horizon_s=forecast.horizon_s,
            mean=forecast.mean,
            pmf=forecast.pmf.tolist(),
            base_stock=decision.level,
            on_hand=ledger.on_hand,
            on_order=ledger.on_order,
            overdue=ledger.overdue(pool.time),
            stockout_probability=forecast.beyond(position),
            machines=len(set(pool.machines)),
            components=len(pool),
            stale=int(pool.column("stale").sum()),
            **decision.details,
        )
        if decision.level <= position:
            return demand, []

        quantity = economics.round_up(part, decision.level - position)
        due = min(pool.time + round(part.lead_time_s * SECOND), LATEST)
        ledger.place(demand.id, pool.time, due, quantity)
        rows = decision.at_risk or self._forecaster.most_urgent(pool, forecast, MOST_NAMED).tolist()
        order = Order(
            id=demand.id,
            time=demand.time,
            part=part.name,
            quantity=quantity,
            needed_by=format_time(due),
            policy=decision.policy,
            reason=self._reason(decision, demand, quantity),
            at_risk=list(dict.fromkeys(pool.machines[row] for row in rows[:MOST_NAMED])),
            positions=[pool.label(row) for row in rows[:MOST_NAMED]],
        )
        return demand, [order]

    def _reason(self, decision: Decision, demand: Demand, quantity: int) -> str:
        stock = f"{demand.on_hand:,} on hand and {demand.on_order:,} on order"
        if demand.overdue:
            stock += f" ({demand.overdue:,} overdue)"
        short = decision.level - demand.on_hand - demand.on_order
        rounding = ""
        if quantity > short:
            by_pack = quantity > self._part.min_order
            rule = f"packs of {self._part.pack_size:,}" if by_pack else "the minimum order"
            rounding = f" ({short:,} rounded up to {rule})"
        return f"{decision.why}. With {stock}, order {quantity:,}{rounding}."
