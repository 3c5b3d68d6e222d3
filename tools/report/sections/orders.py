"""Orders as a table."""

from collections.abc import Iterable

from ..gather import OrderLine
from ..markup import Content, Html, table
from .actions import is_late, status_badge, why_late
from .view import View

_COLUMNS = [
    ("Part", ".name"),
    ("Quantity", ".number"),
    ("State", ""),
    ("Advised", ".extra"),
    ("Due", ".extra"),
    ("Why", ".prose.quiet.extra"),
    ("", ".number"),
]


def orders_table(lines: Iterable[OrderLine], view: View) -> Html:
    """One row for each order."""
    return table(_COLUMNS, (_row(line, view) for line in lines))


def _row(line: OrderLine, view: View) -> list[Content]:
    ordered = line.order.quantity if line.order else line.open_quantity
    partly = 0 < line.open_quantity < ordered
    return [
        view.part(line.part),
        f"{line.open_quantity:,} of {ordered:,}" if partly else f"{ordered:,}",
        status_badge(line),
        view.when(line.placed),
        view.when(line.due),
        why_late(line, view) if is_late(line) else line.order.reason if line.order else "–",
        view.order_buttons(line) if line.is_open else None,
    ]
