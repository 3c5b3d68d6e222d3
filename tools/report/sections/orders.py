"""Advice and orders in words: their state, their dates, and what they cost."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ....schemas.records.outputs import Advice, OpenOrder
from ....schemas.times import SECOND, parse_time, say_duration
from ...projection.stock.order_lines import OrderLine
from ..words import money, percent
from .actions import LEAST_SHOWN, MOST_SHOWN
from .view import Badge, View

_STYLES = {
    "advised": "pending",
    "approved": "order",
    "part_received": "partial",
    "received": "healthy",
    "declined": "struck",
    "cancelled": "struck",
}
_TO_DO = {"chase": Badge("chase", "degrading"), "replace": Badge("cancel and reorder", "replace")}


class Total(NamedTuple):
    """Of what is advised or still to come. `value` leaves out the `unpriced` lines."""

    lines: int
    spares: int
    value: float
    unpriced: int


def advised(lines: Iterable[OrderLine]) -> list[OrderLine]:
    """The advice that waits for an answer, by its last day."""
    dated = [(parse_time(o.advice.order_by), o.part, o) for o in lines if o.advice]
    return [line for *_, line in sorted(dated, key=lambda entry: entry[:2])]


def shown_orders(lines: Sequence[OrderLine]) -> list[OrderLine]:
    """The lines that a panel has room for: advice, new orders, then those before them."""
    new = [*advised(lines), *(line for line in lines if line.status == "new" and not line.advice)]
    awaited = [line for line in lines if line.status == "awaited" and not line.to_chase]
    return [*new[:MOST_SHOWN], *awaited[: max(LEAST_SHOWN - len(new), 0)]]


def unlisted(view: View) -> int:
    """Spares on order whose orders no record names, as in the first release."""
    levels = filter(None, map(view.state.stock.level, view.state.stock.parts()))
    return sum(max(v.on_order - sum(o.quantity for o in v.open_orders), 0) for v in levels)


def state_of(line: OrderLine) -> list[Badge]:
    """What has become of an order, and what to do about it."""
    found = [Badge(line.state.replace("_", " "), _STYLES.get(line.state, ""))]
    if line.state == "unknown":
        found = [Badge("closed" if line.status == "closed" else "not known", "idle")]
    found += [_TO_DO[line.status]] if line.status in _TO_DO else []
    return found + ([Badge("expedite", "replace")] if line.expedite else [])


def needed(advice: Advice, view: View) -> str:
    """When its spares are needed."""
    return "now" if parse_time(advice.needed_at) <= view.now else f"by {view.day(advice.needed_at)}"


def is_overdue(advice: Advice, view: View) -> bool:
    """Whether the last day to order has passed."""
    passed = parse_time(advice.order_by) < view.now
    return passed and view.day(advice.order_by) != view.day(view.now)


def terms(advice: Advice, view: View) -> str:
    """The cost of advice, its date of need and the last day to order."""
    cost = "" if advice.cost is None else f"Costs {money(advice.cost)}. "
    last = f"{'was' if is_overdue(advice, view) else 'is'} {view.day(advice.order_by)}"
    return f"{cost}Needed {needed(advice, view)}; the last day to order {last}."


def value_of(line: OrderLine, spares: int, view: View) -> float | None:
    """Of so many of its spares: at the price agreed, or else as advised, or as in the plant."""
    if line.purchase.price is not None:
        return spares * line.purchase.price
    if (grounds := line.advice or line.order) and grounds.cost and grounds.quantity:
        return spares * grounds.cost / grounds.quantity
    part = view.parts.get(line.part)
    return spares * part.costs.unit if part and part.costs.unit else None


def total(lines: Sequence[OrderLine], view: View) -> Total:
    """What these lines come to."""
    values = [value_of(line, line.purchase.quantity, view) for line in lines]
    spares = sum(line.purchase.quantity for line in lines)
    return Total(len(lines), spares, sum(filter(None, values)), values.count(None))


def bought_as(line: OrderLine) -> str:
    """The purchase order and the supplier."""
    return ", ".join(filter(None, (line.purchase.ref, line.purchase.supplier)))


def progress(line: OrderLine) -> str:
    """Empty unless the state leaves open how many came."""
    counts = {"received": line.purchase.received, "cancelled": line.purchase.cancelled}
    told = [f"{n:,} {what}" for what, n in counts.items() if n and n != line.ordered]
    return f"{', '.join(told)} of {line.ordered:,}" if told else ""


def dates(line: OrderLine, view: View) -> list[str]:
    """When it began, and when it is or was to come."""
    purchase = line.purchase
    placed = line.state == "placed" or (purchase.ref and line.state != "approved")
    began = "placed" if placed else "approved" if line.is_order else line.state
    found = [f"{began.capitalize()} {view.when(purchase.placed)}"]
    if purchase.promised or line.is_open:
        found.append(f"{'Promised' if purchase.promised else 'Expected'} {due_day(line, view)}")
    return found


def due_day(line: OrderLine, view: View) -> str:
    """A promised day is the same in every time zone."""
    return (view.date if line.purchase.promised else view.day)(line.purchase.due)


def receipts(line: OrderLine, view: View) -> list[str]:
    """What came, and when. A receipt need not name its order, and then only the sum is known."""
    purchase = line.purchase
    if not (purchase.received or purchase.received_at):
        return []
    journal, found = view.state.journal, []
    for entry in journal.receipts(line):
        if booked := journal.booked(entry):
            found.append((booked.change, view.day(entry.event.time)))
    if found and sum(n for n, _ in found) == purchase.received:
        return [f"{abs(n):,} {'came' if n >= 0 else 'went back'} on {day}" for n, day in found]
    if purchase.received_at is None:
        return [f"{purchase.received:,} assumed to have come"]
    return [f"{purchase.received:,} came by {view.day(purchase.received_at)}"]


def why_chase(line: OrderLine, view: View) -> str:
    """Why to get in touch with the supplier, and what to ask."""
    sooner = "A spare is likely to be needed before it comes." if line.expedite else ""
    if not (line.is_late and isinstance(line.purchase, OpenOrder)):
        return f"{sooner} Ask for an earlier date."
    late_s = (view.now - parse_time(line.purchase.due)) / SECOND
    late = f"{say_duration(late_s)} late." if late_s > 0 else "Late."
    chance = f"The chance that it comes in time is {percent(line.purchase.in_time_probability)}."
    ask = "Cancel it, unless the supplier confirms" if line.status == "replace" else "Ask for"
    return " ".join(filter(None, (late, chance, sooner, f"{ask} a date.")))
