"""The stockroom: all parts, one part, and a sheet to count a store by."""

from collections.abc import Sequence

from ....schemas.records.inputs import STOCK_EVENTS
from ...projection.fleet.index import Filter
from ...projection.stock.index import Shelf
from ...report.sections.stock import by_risk
from ..context import Problem, choice
from .layout import Page
from .view import PER_PAGE, ConsoleView, labels_of

_NEEDING, _PER_SHEET = 10, 100
_SORTS = {"risk": "Likeliest to run out", "name": "Name"}
_OF_AN_ORDER = ("approved", "declined", "cancelled")
_OF_REPAIRS = ("sent_for_repair", "repaired")


def parts(view: ConsoleView) -> Page:
    """/parts"""
    found = matching(view)
    if choice(view.url, "sort", _SORTS, "risk") == "risk":
        found = by_risk(found)
    data = {"shelves": found, "pager": view.paged(len(found)), "sorts": _SORTS}
    return Page("stock/parts.html", "Parts", data | _value(view, found))


def part(view: ConsoleView) -> Page:
    """/part?name="""
    state, name = view.state, view.query.get("name", "")
    if not is_known(view, name):
        raise Problem(404, "not_found", f"No record names the part {name[:300]!r}.")
    pointless = [*_OF_AN_ORDER, *(() if len(view.stores) > 1 else ("transferred",))]
    pointless += () if name in view.parts and view.parts[name].repair else _OF_REPAIRS
    events = (event for event in ("counted", "issued", *STOCK_EVENTS) if event not in pointless)
    data = {
        "shelves": state.stock.shelves(name),
        "lines": state.stock.order_lines(name, closed=False)[:PER_PAGE],
        "needing": state.fleet.select(Filter(part=name), "urgency", limit=_NEEDING),
        "users": state.fleet.count(Filter(part=name)),
        **view.journal_page(part=name),
        "labels": labels_of(events),
    }
    return Page("stock/part.html", name, data)


def count_sheet(view: ConsoleView) -> Page:
    """/count"""
    store = choice(view.url, "store", view.stores, next(iter(view.stores), ""))
    found = [shelf for shelf in matching(view) if (shelf.store or "") == store]
    pager = view.paged(len(found), _PER_SHEET)
    counted = {shelf.part: _last_count(view, shelf) for shelf in pager.of(found)}
    data = {"shelves": pager.of(found), "pager": pager, "store": store, "counted": counted}
    return Page("stock/count.html", f"Stock count at {store}" if store else "Stock count", data)


def is_known(view: ConsoleView, part: str) -> bool:
    """Whether the plant or any record names it."""
    state = view.state
    return part in view.parts or part in state.stock.parts() or part in state.fleet.values("part")


def matching(view: ConsoleView) -> list[Shelf]:
    """Those of the store and the search in the address."""
    store, found = view.query.get("store"), view.state.stock.shelves()
    return [one for one in found if (not store or one.store == store) and view.finds(one.part)]


def _value(view: ConsoleView, found: Sequence[Shelf]) -> dict[str, object]:
    held = [(one.level.on_hand, view.parts.get(one.part)) for one in found if one.level]
    priced = [(spares, settings.costs.unit if settings else 0.0) for spares, settings in held]
    return {
        "spares": sum(spares for spares, _ in priced),
        "value": sum(spares * price for spares, price in priced),
        "unpriced": sum(spares for spares, price in priced if not price),
    }


def _last_count(view: ConsoleView, shelf: Shelf) -> int | None:
    journal = view.state.journal
    counts = journal.select(part=shelf.part, events=("counted",), limit=4 * len(view.stores) + 4)
    own = (e for e in counts if getattr(e.event, "store", None) in (None, shelf.store))
    return next((entry.event.time for entry in own if journal.stands(entry)), None)
