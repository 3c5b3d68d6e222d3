"""The sentences that tell a buyer why to order."""

from ...schemas.config.part import Part
from ...schemas.records.outputs import Demand
from ...schemas.times import say_duration
from .demand.going_live import count_undated
from .demand.pool import Pool
from .policies.decision import Decision, Review, say_chance, say_count

_NOTABLE = 0.1  # a smaller change in the horizon or the pace is not worth a sentence


def order_reason(
    part: Part, review: Review, decision: Decision, demand: Demand, expedite: bool
) -> str:
    """The policy's reason, the sum behind the quantity, and what to do about late orders."""
    sentences = [
        decision.why,
        *(_doubts(review.pool) if demand.sources["monitored"] >= _NOTABLE * demand.mean else ()),
        *_timing(part, review),
        *_lot(part, decision),
        *([demand.supply_reason.removesuffix(".")] if demand.supply_reason else ()),
        _quantity(part, review, decision, demand, demand.advised),
        *_haste(decision, demand, expedite),
        *_late_orders(demand),
    ]
    return ". ".join(sentences) + "."


def _doubts(pool: Pool) -> list[str]:
    said = []
    if count := sum(map(count_undated, pool.groups)):
        said.append(
            f"The part's age is unknown in {count:,} of {say_count(len(pool), pool.noun)}, so "
            "the forecast allows for any age that the readings leave open"
        )
    if abs(pool.pace - 1) >= _NOTABLE:
        more = f"{abs(pool.pace - 1):.0%} {'more' if pool.pace > 1 else 'fewer'}"
        said.append(f"This allows for {more} spares having been needed than the model expected")
    return said


def _timing(part: Part, review: Review) -> list[str]:
    lead, said = review.lead, []
    difference_s = abs(lead.mean_s - part.lead_time_s) + lead.sd_s
    if lead.deliveries and difference_s > _NOTABLE * review.forecast.horizon_s:
        spread = f", give or take {say_duration(lead.sd_s)}" if lead.sd_s else ""
        said.append(
            f"Going by the last {lead.deliveries} orders, the supplier takes "
            f"{say_duration(lead.mean_s)}{spread}"
        )
    if part.repair and review.net_of_repairs:
        turn = say_duration(part.repair.time_s)
        said.append(f"That leaves out the needs that units will meet after {turn} of repair")
    if review.gap_s > 1.5 * part.review_every_s:
        said.append(f"The next readings may not come for {say_duration(review.gap_s)}")
    pool, horizon_s = review.pool, review.forecast.horizon_s
    if (down_s := horizon_s - pool.running_s(horizon_s)) > 0:
        said.append(f"The forecast allows for {say_duration(down_s)} of planned shutdown")
    if pool.silent_together:
        silent = say_count(pool.silent_together, pool.noun)
        said.append(f"It takes {silent} that went silent with most others to have stood still")
    return said


def _lot(part: Part, decision: Decision) -> list[str]:
    if not decision.extra:
        return []
    cost, level = part.costs.ordering, decision.level + decision.extra
    return [f"Each order costs {cost:,.10g}, so it pays to stock up to {level:,}"]


def _quantity(part: Part, review: Review, decision: Decision, demand: Demand, quantity: int) -> str:
    stock = f"{demand.on_hand:,} on hand and {demand.on_order:,} on order"
    if written_off := review.written_off:
        stock += f" ({demand.overdue:,} overdue, {written_off:,} not counted on)"
    elif demand.overdue:
        stock += f" ({demand.overdue:,} overdue)"
    held = demand.on_hand + demand.on_order
    if further := review.position + written_off - review.replenished - held:
        stock += f", and {further:,} more from repairs, other stores or earlier issues"
    if review.replenished:
        stock += f", and {review.replenished:,} that the stock system will order by itself"
    short, rounding = decision.level + decision.extra - review.position, ""
    if quantity > short:
        rule = f"packs of {part.pack_size:,}" if quantity > part.min_order else "the minimum order"
        rounding = f" ({short:,} rounded up to {rule})"
    return f"With {stock}, order {quantity:,}{rounding}"


def _haste(decision: Decision, demand: Demand, expedite: bool) -> list[str]:
    if slow := [order.ref or order.id for order in demand.open_orders if order.expedite]:
        return [f"A spare is likely to be needed before order {slow[0]} comes: expedite it"]
    said = "expedite" in decision.why
    return ["A spare is likely to be needed before these come: expedite them"] * (expedite > said)


def _late_orders(demand: Demand) -> list[str]:
    late = [order for order in demand.open_orders if order.advice != "wait"]
    if not late:
        return []
    worst = late[0]
    chance = f"the chance that it still comes in time is {say_chance(worst.in_time_probability)}"
    if worst.advice == "replace":
        said = [f"Replace order {worst.id}: {chance}, so chase it once more or cancel it"]
    else:
        said = [f"Chase order {worst.id}: {chance}"]
    return said + [f"Chase {say_count(len(late) - 1, 'more order')} too"] * (len(late) > 1)
