"""The buyer's lists: advice to answer, orders, moves between stores, and repairs."""

from collections.abc import Callable, Sequence

from ...projection.stock.order_lines import OrderLine
from ...report.sections.orders import advised
from ..context import choice
from .layout import Page
from .view import ConsoleView

_TABS: dict[str, tuple[str, Callable[[OrderLine], bool]]] = {
    "open": ("Open", lambda line: line.is_open),
    "place": ("To place", lambda line: line.to_place),
    "late": ("To chase", lambda line: line.to_chase),
    "closed": ("Closed", lambda line: line.status == "closed"),
    "all": ("All", lambda line: True),
}
_OF_REPAIRS = ("sent_for_repair", "repaired", "scrapped")


def advice(view: ConsoleView) -> Page:
    """/advice"""
    lines = advised(_matching(view, view.state.stock.order_lines(closed=False)))
    pager = view.paged(len(lines))
    return Page("buy/advice.html", "Advice to order", {"lines": lines, "pager": pager})


def orders(view: ConsoleView) -> Page:
    """/orders"""
    show, part = choice(view.url, "show", _TABS, "open"), view.query.get("part") or None
    everything = show in ("closed", "all")
    known = _matching(view, view.state.stock.order_lines(part, closed=everything))
    found = {tab: list(filter(belongs, known)) for tab, (_, belongs) in _TABS.items()}
    data = {
        "found": found,
        "show": show,
        "tabs": {tab: text for tab, (text, _) in _TABS.items()},
        "counts": {tab: len(found[tab]) for tab in ("open", "place", "late")},
        "pager": view.paged(len(found[show])),
        "everything": everything,
    }
    return Page("buy/orders.html", f"Orders of {part[:300]}" if part else "Orders", data)


def transfers(view: ConsoleView) -> Page:
    """/transfers"""
    data = {"moves": view.state.stock.transfers(), **view.journal_page(events=("transferred",))}
    return Page("buy/transfers.html", "Moves between stores", data)


def repairs(view: ConsoleView) -> Page:
    """/repairs"""
    away = sorted(view.state.stock.repairs(), key=lambda entry: entry[1].due)
    data = {"waiting": view.state.stock.awaiting_repair(), "away": away}
    return Page("buy/repairs.html", "Repairs", data | view.journal_page(events=_OF_REPAIRS))


def _matching(view: ConsoleView, lines: Sequence[OrderLine]) -> list[OrderLine]:
    store = view.query.get("store")
    return [
        line
        for line in lines
        if (not store or line.purchase.store == store)
        and view.finds(line.part, line.purchase.ref, line.purchase.supplier)
    ]
