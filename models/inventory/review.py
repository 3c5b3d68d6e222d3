"""One stock review: forecast demand, ask the part's policy, and advise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import msgspec

from ...schemas.config.part import Part, in_store
from ...schemas.errors import InputError
from ...schemas.records.outputs import Demand, Levels, Order
from ...schemas.times import SECOND, format_time
from .. import economics
from ..arrays import Floats
from ..stockroom.account import Account, Outlook
from ..stockroom.ledger import Ledger
from .advice import advice_for, covered_for_s, order_for, quantity_to_advise
from .demand.forecast import NO_HISTORY, Forecast, Forecaster, PoolDemand
from .demand.pool import Pool
from .demand.scorecard import Scorecard
from .levels import levels_now, levels_of, replenished_position
from .policies.base_stock import BaseStock
from .policies.critical import Critical
from .policies.decision import Decision, Policy, Review, Users
from .policies.optimal.policy import Optimal
from .policies.spot import Spot
from .supply.lead_time import LeadTime
from .supply.open_orders import OpenOrders
from .supply.repairing import NetNeeds, RepairPlan, plan_repairs, price_of, repair_pays
from .supply.shortage import Needs
from .transfers import Moves, Shortfall

POLICIES: dict[str, Callable[[Part, Users], Policy]] = {
    "base-stock": BaseStock,
    "optimal": Optimal,
    "spot": Spot,
    "sequential": Critical,
    "joint": Critical,
}
NO_MOVES = Moves([], "")
_BLANK = Demand(
    id="",
    time="",
    part="",
    horizon_s=0.0,
    mean=0.0,
    pmf=[1.0],
    base_stock=0,
    on_hand=0,
    on_order=0,
    overdue=0,
    stockout_probability=0.0,
    machines=0,
    components=0,
    stale=0,
    reorder_point=-1,
    order_up_to=0,
    sources={"monitored": 0.0, "listed": 0.0, "other": 0.0},
    warnings=[NO_HISTORY],
)


@dataclass
class Assessment:
    """One store's forecast and what it lacks, before any other store is asked."""

    review: Review  # its position counts the repairs that are advised
    decision: Decision
    forecast: Forecast  # of all demand; the review's is net of the repairs to come
    needs: PoolDemand
    by: Needs
    coming: OpenOrders
    curve: list[tuple[int, Floats]]
    repairs: RepairPlan
    card: Scorecard


class Planner:
    """Reviews one part's stock. Raises `InputError` for settings that cannot work.

    A review has two steps, so that moves can be planned between them: `assess` each store, and
    then `advise` it. `users` are the components that take the part, if any do.
    """

    def __init__(self, users: Users, part: Part) -> None:
        self._part = part
        for component, _ in users:
            if component.stop_updating and part.policy not in economics.CRITICAL:
                raise InputError(
                    f'{component.place}.stop_updating: has no effect with policy "{part.policy}"; '
                    'remove it, or use "sequential" or "joint"'
                )
        self._policy = POLICIES[part.policy](part, users)
        self._forecaster = Forecaster(part, {c.key: tracker for c, tracker in users})
        self._service, self._has_components = economics.service_level(part), bool(users)
        self._last_levels: dict[str, tuple[object, Levels]] = {}  # by store, with their basis

    def assess(
        self, pool: Pool, ledger: Ledger, gap_s: float, card: Scorecard, scored: bool = True
    ) -> Assessment:
        """The next review is expected after `gap_s`.

        The forecast is corrected by the score on `card`, and if `scored` is entered there.
        """
        part, account = self._part, ledger.at(pool.store)
        lead, gap_s = LeadTime.of(part, ledger), pool.running_again_s(gap_s)
        if scored:
            card.settle(pool, account.on_hand, gap_s)
        if (pace := card.pace) != pool.pace:
            pool = replace(pool, pace=pace)
        needs = self._forecaster.demand(pool)
        net = forecast = lead.demand(needs, gap_s)
        by: Needs = _remembered(needs.by)
        horizon_s = forecast.horizon_s
        if part.repair and part.repair.time_s < lead.mean_s and repair_pays(part, account):
            turn_s, lost = part.repair.time_s + gap_s, account.holding.repairs.scrapped_share
            returning = NetNeeds(by, horizon_s, turn_s, lost)
            net, by = replace(forecast, pmf=returning.of(forecast.pmf)), _remembered(returning.by)
        coming = OpenOrders(account, lead, pool.time, horizon_s, pool.drawn)
        curve = [(at, by((at - pool.time) / SECOND)) for at in coming.tight_dates(net.pmf)]
        curve.append((pool.time + round(horizon_s * SECOND), net.pmf))
        supply = coming.position, coming.written_off
        review = Review(
            pool, net, account, lead, gap_s, *supply, net_of_repairs=net is not forecast
        )
        decision = self._policy.decide(review)
        if scored:
            card.note(pool.time, forecast, pool.pace, decision.level, self._service)
        short = decision.level - review.position
        repairs = plan_repairs(part, account, pool.time, lead.mean_s, horizon_s, short)
        if repairs.counted:
            review = replace(review, position=review.position + repairs.counted)
        return Assessment(review, decision, forecast, needs, by, coming, curve, repairs, card)

    def blank(self, ledger: Ledger, store: str, gap_s: float) -> Demand | None:
        """The review of a store with no machine and no history, but for its id and time.

        Most of a large stockroom is so. None where there is more to say than that.
        """
        part, account = self._part, ledger.at(store)
        repairs = account.holding.repairs
        if part.policy != "base-stock" or account.orders or repairs.waiting or repairs.away:
            return None
        lead = LeadTime.of(part, ledger)
        ledger.outlooks[store] = Outlook(needs=[(ledger.clock, [1.0])])
        return msgspec.structs.replace(
            _BLANK,
            part=part.name,
            store=store or None,
            horizon_s=lead.mean_s + gap_s,
            lead_time_s=lead.mean_s,
            on_hand=account.on_hand,
            stockout_probability=self._unknown_risk(store),
            levels=levels_now(part, store),
        )

    def needed(self, found: Assessment) -> int | None:
        """The stock with which a store is covered by its own shelf; None if that is unknown."""
        if not found.forecast.known:
            return None
        return max(found.decision.level, found.review.forecast.level(self._service))

    def surplus(self, account: Account, needed: int | None, may_use: bool) -> int:
        """What a store can give away. `needed` is None if it has no history.

        It then keeps its minimum, or one spare if it has machines that `may_use` the part.
        """
        part, kept = self._part, int(may_use) if needed is None else needed
        least = in_store(part.min, account.store)
        if least is not None and (part.replenished or needed is None):
            kept = max(needed or 0, least + part.replenished)  # else the stock system would buy
        return account.on_hand - kept

    def shortfall(self, found: Assessment) -> Shortfall | None:
        """What a store could take from others."""
        part, review, time = self._part, found.review, found.review.pool.time
        dates = found.curve[:-1]
        if part.repair and found.repairs.counted:
            back_s = part.repair.time_s
            dates = [*dates, (time + round(back_s * SECOND), found.by(back_s))]
        gaps = [((at - time) / SECOND, found.coming.likely_short(pmf, at)) for at, pmf in dates]
        to_buy, gaps = found.decision.level - review.position, [gap for gap in gaps if gap[1] > 0]
        if to_buy <= 0 and not gaps:
            return None
        lasts_s = 0.0 if gaps else covered_for_s(part, review, found.by)
        costs = price_of(part, review.ledger), part.costs.ordering
        return Shortfall(review.pool.store, to_buy, gaps, lasts_s, review.lead.mean_s, *costs)

    def advise(
        self,
        found: Assessment,
        ledger: Ledger,
        name: str,
        moves: Moves = NO_MOVES,
        may_order: bool = True,
    ) -> tuple[Demand, list[Order]]:
        """The record, with the stock as it was before ordering, and any order that it approves."""
        part, review, decision, curve = self._part, found.review, found.decision, found.curve
        pool, account, forecast, coming = review.pool, review.ledger, found.forecast, found.coming
        steady = found.needs.steady
        if moved := sum(move.quantity for move in moves.moves):
            review = replace(review, position=review.position + moved)
        stocked = replenished_position(part, pool.store, steady, review.lead, review.position)
        if coming_too := stocked - review.position:
            review = replace(review, position=stocked, replenished=coming_too)
        supply_reason = ". ".join(filter(None, (found.repairs.why, moves.why)))
        demand = Demand(
            id=name,
            time=format_time(pool.time),
            part=part.name,
            horizon_s=forecast.horizon_s,
            mean=forecast.mean,
            pmf=forecast.pmf.tolist(),
            base_stock=decision.level,
            on_hand=account.on_hand,
            on_order=account.on_order,
            overdue=account.overdue(pool.time),
            stockout_probability=self._unknown_risk(pool.store)
            if NO_HISTORY in forecast.warnings
            else coming.stockout_probability(review.forecast.pmf),
            machines=pool.machine_count,
            components=len(pool),
            stale=sum(group.stale.tolist().count(True) for group in pool.groups),
            stopped=pool.stopped,
            open_orders=coming.records(curve),
            lead_time_s=review.lead.mean_s,
            reorder_point=decision.level - 1,
            order_up_to=decision.level + decision.extra,
            score=found.card.score(),
            advised=quantity_to_advise(part, review, decision),
            shortage_probability=coming.shortage_probability(curve) if forecast.known else None,
            store=pool.store or None,
            in_repair=account.holding.repairs.in_repair,
            awaiting_repair=account.holding.repairs.awaiting,
            transfers=moves.moves,
            repair_advised=found.repairs.send,
            supply_reason=f"{supply_reason}." if supply_reason else None,
            sources=forecast.sources,
            warnings=list(forecast.warnings),
            levels=self._levels(found),
            **decision.details,
        )
        advice, outlook, orders = None, account.outlook, []
        if demand.advised:
            advice = advice_for(part, review, decision, demand, found.needs, found.by)
            demand = msgspec.structs.replace(demand, advice=advice)
        outlook.advice, outlook.at_once = advice if part.approval else None, forecast.at_once
        outlook.moves, ledger.outlooks[pool.store] = moves.moves, outlook
        if advice and may_order and not part.approval:
            orders.append(order_for(part, advice, pool.time, pool.store))
            ledger.place(orders[0], part)
            if lead_s := review.lead.mean_s:
                curve = [*curve, (pool.time + round(lead_s * SECOND), found.by(lead_s))]
        outlook.needs = sorted((at, pmf.tolist()) for at, pmf in curve)
        return demand, orders

    def _unknown_risk(self, store: str) -> float | None:
        """With no history. A plant that da2644c could read must still get a number."""
        return 0.0 if self._has_components and not store else None

    def _levels(self, found: Assessment) -> Levels:
        part, review, decision = self._part, found.review, found.decision
        account, lead = review.ledger, review.lead
        if part.repair and review.net_of_repairs:
            lost = account.holding.repairs.scrapped_share
            lead = LeadTime(part.repair.time_s + lost * (lead.mean_s - part.repair.time_s))
        stock = decision.level + decision.extra, account.on_hand, price_of(part, account)
        store, use = review.pool.store, found.needs.steady
        basis, last = (use, lead, found.forecast.known, stock), self._last_levels.get(store)
        if last is None or last[0] != basis:  # which seldom changes from one review to the next
            levels = levels_of(part, store, use, lead, found.forecast, *stock)
            last = self._last_levels[store] = basis, levels
        return last[1]


def _remembered(needs: Needs) -> Needs:
    """`functools.cache` takes longer to set up than a quiet part's whole review."""
    known: dict[float, Floats] = {}
    return lambda s: known[s] if s in known else known.setdefault(s, needs(s))
