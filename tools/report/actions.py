"""The top of the report: what to order and what to replace, and why."""

from collections.abc import Sequence

from ...schemas.records.outputs import Order
from ...schemas.times import SECOND, parse_time, say_duration
from .gather import Machine, Orders
from .markup import Html, folded, table, tag
from .words import count, life_range, moment, number

MOST_SHOWN = 4
MOST_FOLDED = 500
MOST_NAMED = 6


def is_due(machine: Machine) -> bool:
    return machine.latest.action == "replace" or machine.latest.stage == "failed"


def headline(orders: Orders, due: Sequence[Machine]) -> str:
    spares = sum(max(order.quantity, 0) for order in orders.new)
    buy = count(spares, "spare") if spares else "Nothing new" if orders.awaited else "Nothing"
    return f"{buy} to order, {count(len(due), 'part') if due else 'nothing'} to replace"


def orders_panel(orders: Orders) -> Html:
    shown = [*orders.new[:MOST_SHOWN], *orders.awaited[: max(3 - len(orders.new), 0)]]
    rest = [*orders.new, *orders.awaited][len(shown) :]
    # Older orders' reasons would only repeat the newest one's, with figures that are out of date.
    items = (
        _order(order, new=place < len(orders.new), explain=place < max(len(orders.new), 1))
        for place, order in enumerate(shown)
    )
    return tag(
        "section.panel",
        tag("h2", "Order", tag("small", "new, then those not yet received")),
        None if orders.new else tag("p.empty", "The latest review calls for no order."),
        tag("ul.items", items),
        _order_table(f"{len(rest):,} more not yet received", rest),
        _order_table(count(len(orders.earlier), "earlier order"), orders.earlier),
        id="order",
    )


def replacements_panel(ranked: Sequence[Machine], now: int) -> Html:
    due = [machine for machine in ranked if is_due(machine)]
    planned = sorted(
        (parse_time(machine.latest.replace_at), rank, machine)
        for rank, machine in enumerate(ranked)
        if machine.latest.replace_at and not is_due(machine) and machine.latest.stage != "idle"
    )
    shown = [*due[:MOST_SHOWN], *(entry[2] for entry in planned[: max(3 - len(due), 0)])]
    rest = due[MOST_SHOWN:]
    rows = ((m.latest.machine, _when(m, now), _why(m)) for m in rest[:MOST_FOLDED])
    columns = [("Machine", ".name"), ("When", ""), ("Why", ".prose")]
    return tag(
        "section.panel",
        tag("h2", "Replace", tag("small", "due now, then the next planned")),
        None if due else tag("p.empty", "No replacement is due."),
        tag("ul.items", (_replacement(machine, now) for machine in shown)),
        folded(f"{len(rest):,} more due", table(columns, rows), _cut(rest)) if rest else None,
        id="replace",
    )


def _order(order: Order, new: bool, explain: bool) -> Html:
    badge, state = ("span.badge.order", "order now") if new else ("span.badge", "on order")
    what = tag("strong", _quantity(order), " × ", tag("bdi", order.part))
    when = tag(badge, f"{state} · needed {moment(order.needed_by)}")
    if not explain:
        return tag("li", tag("div.line", what, when))
    unnamed = len(order.at_risk) - MOST_NAMED
    detail = tag(
        "p.quiet",
        f"Advised {moment(order.time)}",
        " · at risk: " if order.at_risk else None,
        ([tag("bdi.chip", name), " "] for name in order.at_risk[:MOST_NAMED]),
        f"and {unnamed:,} more" if unnamed > 0 else None,
    )
    return tag("li", tag("div.line", what, when), tag("p", order.reason), detail)


def _quantity(order: Order) -> str:
    return f"{order.quantity:,}" if order.quantity >= 0 else f"Sell {-order.quantity:,}"


def _order_table(summary: str, orders: Sequence[Order]) -> Html | None:
    columns = [("Advised", ""), ("Part", ".name"), ("Quantity", ".number"), ("Why", ".prose")]
    rows = ((moment(o.time), o.part, _quantity(o), o.reason) for o in orders[:MOST_FOLDED])
    return folded(summary, table(columns, rows), _cut(orders)) if orders else None


def _cut(entries: Sequence[object]) -> Html | None:
    return tag("p.quiet", f"The first {MOST_FOLDED}.") if len(entries) > MOST_FOLDED else None


def _replacement(machine: Machine, now: int) -> Html:
    health = machine.latest
    return tag(
        "li",
        tag(
            "div.line",
            tag("span", tag("strong", tag("bdi", health.machine)), tag("bdi.part", health.part)),
            tag("span.badge.replace" if is_due(machine) else "span.badge", _when(machine, now)),
        ),
        tag("p", _why(machine)),
    )


def _when(machine: Machine, now: int) -> str:
    at = machine.latest.replace_at
    if machine.latest.stage == "failed" or at is None or parse_time(at) == now:
        return "now"
    return f"by {moment(at)}" if parse_time(at) > now else f"due since {moment(at)}"


def _why(machine: Machine) -> str:
    health = machine.latest
    age = say_duration(health.age_s)
    if health.stage == "failed":
        sentences = [f"Failed after {age} in service."]
    elif machine.onset is not None and machine.onset < machine.time:
        sentences = [f"Degrading for {say_duration((machine.time - machine.onset) / SECOND)}."]
    else:
        sentences = [f"In service for {age}."]
    if health.signal is not None and health.threshold is not None:
        signal, threshold = number(health.signal), number(health.threshold)
        sentences.append(f"The signal is {signal} against a threshold of {threshold}.")
    if health.stage != "failed" and health.life_p50_s is not None:
        median = say_duration(health.life_p50_s)
        sentences.append(f"About {median} of life left ({life_range(health)}).")
    return " ".join(sentences)
