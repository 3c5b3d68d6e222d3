"""From a policy's decision to advice that a buyer can act on, and from advice to an order."""

from ...schemas.config.part import Part
from ...schemas.records.outputs import Advice, Demand, Order
from ...schemas.times import LATEST, SECOND, format_time
from .. import economics
from ..stockroom.account import Account
from ..stockroom.journal import Entry
from .demand.convolution import beyond
from .demand.forecast import PoolDemand
from .policies.decision import Decision, Review
from .reasons import order_reason
from .supply.open_orders import EXPEDITE_FROM
from .supply.repairing import price_of
from .supply.shortage import Needs, enough_until_s

MOST_NAMED = 20  # machines in `at_risk`
CLEARLY_MORE = 1.5  # times the quantity that was declined


def quantity_to_advise(part: Part, review: Review, decision: Decision) -> int:
    """0 if the stock position is enough, or if the like has been declined.

    Declined advice comes back before its `until` if the quantity is half as large again, or if
    more spares are needed at once. A failure ends the declining in the ledger itself.
    """
    if decision.level <= review.position:
        return 0
    quantity = economics.round_up(part, decision.level + decision.extra - review.position)
    if (declined := review.ledger.holding.declined) and review.pool.time < declined.until:
        grown = quantity >= CLEARLY_MORE * max(declined.quantity, part.min_order)
        if not grown and review.forecast.at_once <= declined.at_once:
            return 0
    return quantity


def covered_for_s(part: Part, review: Review, by: Needs) -> float:
    """For how long the stock position covers demand at the part's service level."""
    forecast, risk = review.forecast, min(1 - economics.service_level(part), EXPEDITE_FROM)
    span_s = review.lead.mean_s, forecast.horizon_s
    return enough_until_s(by, review.position, risk, *span_s, forecast.due_s)


def advice_for(
    part: Part, review: Review, decision: Decision, demand: Demand, pooled: PoolDemand, by: Needs
) -> Advice:
    """The advice to order `demand.advised`. Advice that stands already keeps its id."""
    pool, forecast, lead_s = review.pool, review.forecast, review.lead.mean_s
    needed_at = min(pool.time + round(covered_for_s(part, review, by)) * SECOND, LATEST)
    expedite = lead_s > 0 and beyond(by(lead_s), review.position) >= EXPEDITE_FROM
    rows = decision.at_risk or pooled.most_urgent(forecast, MOST_NAMED).tolist()
    standing = review.ledger.outlook.advice if part.approval else None
    return Advice(
        id=standing.id if standing else demand.id,
        since=standing.since if standing else demand.time,
        quantity=demand.advised,
        cost=_cost(part, review.ledger, demand.advised),
        needed_at=format_time(needed_at),
        order_by=format_time(needed_at - round(lead_s) * SECOND),
        expedite=expedite,
        policy=decision.policy,
        reason=order_reason(part, review, decision, demand, expedite),
        at_risk=list(dict.fromkeys(pool.machines[row] for row in rows[:MOST_NAMED])),
        positions=[pool.label(row) for row in rows[:MOST_NAMED]],
    )


def order_for(part: Part, advice: Advice, time: int, store: str) -> Order:
    """The order that follows advice as it is."""
    return Order(
        id=advice.id,
        time=format_time(time),
        part=part.name,
        quantity=advice.quantity,
        needed_by=_due(part, time),
        policy=advice.policy,
        reason=advice.reason,
        at_risk=advice.at_risk,
        positions=advice.positions,
        cost=advice.cost,
        needed_at=advice.needed_at,
        store=store or None,
    )


def approved_order(part: Part, account: Account, entry: Entry, advice: Advice | None) -> Order:
    """The order that an `approved` entry has made, of the advice that stood before it."""
    assert entry.terms
    quantity, reason = entry.terms.quantity, "Approved with no advice standing."
    if advice:
        changed = f" The buyer approved {quantity:,}." if quantity != advice.quantity else ""
        reason = advice.reason + changed
    return Order(
        id=entry.terms.order,
        time=format_time(entry.time),
        part=part.name,
        quantity=quantity,
        needed_by=_due(part, entry.time),
        policy=advice.policy if advice else part.policy,
        reason=reason,
        at_risk=advice.at_risk if advice else [],
        positions=advice.positions if advice else [],
        cost=_cost(part, account, quantity),
        needed_at=advice.needed_at if advice else None,
        by=entry.event.by,
        approval=entry.event.id,
        store=account.store or None,
    )


def _due(part: Part, time: int) -> str:
    """An order's `needed_by` is when it is due. The date of need is its `needed_at`."""
    return format_time(min(time + round(part.lead_time_s * SECOND), LATEST))


def _cost(part: Part, account: Account, quantity: int) -> float | None:
    price = price_of(part, account)
    return round(float(quantity * price + part.costs.ordering), 2) if price else None
