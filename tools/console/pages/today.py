"""The first page: what to order, move, chase and replace."""

import time

from ...projection.fleet.index import Filter
from ...projection.journal.index import Entry
from ...report.sections import actions, stock
from .layout import Page
from .view import PER_PAGE, ConsoleView

CHARTED, LISTED_PARTS = 3, 8
_REJECTION_SHOWN_S = 3600.0


def today(view: ConsoleView) -> Page:
    """/"""
    state = view.state
    if state.plant_time() is None:
        return Page("no_readings.html", "No readings yet")
    lines, shelves = state.stock.order_lines(closed=False), state.stock.shelves()
    moved = sum(move.quantity for *_, move in state.stock.transfers())
    data = {
        "lines": lines,
        "urgent": state.fleet.select(sort="urgency", limit=CHARTED),
        "shelves": stock.by_risk(shelves)[:LISTED_PARTS],
        "refused": [] if "sent" in view.query else _refused(view)[:3],
    }
    return Page(
        "today.html", actions.headline(lines, state.fleet.count(Filter("due")), moved), data
    )


def _refused(view: ConsoleView) -> list[Entry]:
    """Whoever sent one may have left its page before the answer came."""
    journal, since = view.state.journal, time.time() - _REJECTION_SHOWN_S
    recent = (entry for entry in journal.select(limit=PER_PAGE) if entry.written_s > since)
    return [e for e in recent if journal.outcome(e).detail and not journal.earlier(e.event)]
