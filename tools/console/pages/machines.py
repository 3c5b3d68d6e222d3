"""The engineer's lists: advice to answer, the fleet, and the sensors that need seeing to."""

from ...projection.fleet.index import SORTS, STATES, Filter
from ..context import choice
from .layout import Page
from .view import PER_PAGE, ConsoleView

_STATE_NAMES = {
    "due": "Due for replacement",
    "planned": "Replacement planned",
    "order": "Spare to be ordered",
    "warning": "With a warning",
    "advised": "With advice",
    "new": "With new advice",
    "sensor": "Bad or silent sensor",
}
_SORT_NAMES = {
    "urgency": "Most urgent",
    "name": "Name",
    "date": "Replacement date",
    "silence": "Longest silent",
}
_TABS = {"new": "New", "advised": "Advised", "degrading": "Degrading", "planned": "Planned"}


def maintenance(view: ConsoleView) -> Page:
    """/maintenance"""
    show, fleet = choice(view.url, "show", _TABS, "new"), view.state.fleet
    counts = {state: fleet.count(_wanted(view, state)) for state in _TABS}
    pager, sort = view.paged(counts[show]), "date" if show == "planned" else "urgency"
    found = fleet.select(_wanted(view, show), sort, pager.offset, PER_PAGE)
    data = {"components": found, "pager": pager, "show": show, "tabs": _TABS, "counts": counts}
    return Page("maintain/maintenance.html", "Maintenance to do", data)


def fleet(view: ConsoleView) -> Page:
    """/machines"""
    state, sort = choice(view.url, "state", STATES), choice(view.url, "sort", SORTS, "urgency")
    wanted = _wanted(view, state)
    pager = view.paged(view.state.fleet.count(wanted))
    data = {
        "components": view.state.fleet.select(wanted, sort, pager.offset, PER_PAGE),
        "pager": pager,
        "states": {name: _STATE_NAMES.get(name, name.capitalize()) for name in STATES},
        "sorts": _SORT_NAMES,
    }
    return Page("maintain/machines.html", "Machines", data)


def sensors(view: ConsoleView) -> Page:
    """/sensors"""
    wanted = _wanted(view, "sensor")
    pager = view.paged(view.state.fleet.count(wanted))
    found = view.state.fleet.select(wanted, "name", pager.offset, PER_PAGE)
    return Page("maintain/sensors.html", "Sensors", {"components": found, "pager": pager})


def _wanted(view: ConsoleView, state: str) -> Filter:
    exact = {name: view.query.get(name, "") for name in ("part", "site", "area", "criticality")}
    return Filter(state, text=view.query.get("q", ""), **exact)
