"""The plant report."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from ..projection.fleet.index import Filter
from ..projection.projection import Projection
from .document import write_document
from .sections import actions, stock, worth
from .sections.view import View

CHARTED, MOST_CHARTED = 12, 120
LISTED, MOST_LISTED = 20, 10_000
CHARTED_PARTS = 8
MOST_FOLDED = 500


def write_report(
    state: Projection,
    path: Path,
    *,
    note: str | None = None,
    machines: Sequence[str] = (),
    failures_before: float | None = None,
) -> str:
    """Write the page and return its headline. `machines` are charted beside the most urgent."""
    now, lines = state.plant_time(), state.stock.order_lines()
    ranked = state.fleet.select(sort="urgency", limit=None if machines else MOST_LISTED)
    further = (c for c in ranked[CHARTED:] if matches(c.latest.machine, machines))
    due, moves = state.fleet.select(Filter("due"), "urgency"), state.stock.transfers()
    headline = actions.headline(lines, len(due), sum(move.quantity for *_, move in moves))
    if now is None and not lines:
        headline = "No usable readings"
    shelves = stock.by_risk(state.stock.shelves())
    view = View(state, now or 0)
    write_document(
        path,
        "report.html",
        view=view,
        account=worth.account(view, failures_before),
        title="Plant report",
        note=note,
        headline=headline,
        lines=lines,
        due=due,
        charted=[*ranked[:CHARTED], *further][:MOST_CHARTED],
        listed=ranked[:LISTED],
        folded=ranked[LISTED:MOST_LISTED],
        charted_shelves=shelves[:CHARTED_PARTS],
        other_shelves=shelves[CHARTED_PARTS:],
        most_folded=MOST_FOLDED,
    )
    return headline


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether `--machine` chooses this machine."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
