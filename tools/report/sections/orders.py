"""Orders as a table."""

from collections.abc import Iterable

from ..gather import OrderLine
from ..markup import Content, Html, table, tag
from .actions import is_late, status_badge, why_late
from .view import View

_COLUMNS = [
    ("Part", ".name"),
    ("Quantity", ".number"),
    ("State", ".wrap"),
    ("Advised", ".extra"),
    ("Due", ".extra"),
    ("Why, and its id", ".prose.quiet.extra"),
    ("", ".number"),
]


def orders_table(lines: Iterable[OrderLine], view: View) -> Html:
    """One row for each order."""
    return table(_COLUMNS, (_row(line, view) for line in lines))


def _row(line: OrderLine, view: View) -> list[Content]:
    ordered = line.order.quantity if line.order else line.open_quantity
    partly = 0 < line.open_quantity < ordered
    why = why_late(line, view) if is_late(line) else line.order.reason if line.order else None
    return [
        [view.part(line.part), tag("div.quiet.narrow", f"due {view.when(line.due)}")],
        f"{line.open_quantity:,} of {ordered:,}" if partly else f"{ordered:,}",
        status_badge(line),
        view.when(line.placed),
        view.when(line.due),
        [tag("p", why), tag("code", line.id)],
        view.order_buttons(line) if line.is_open else None,
    ]
