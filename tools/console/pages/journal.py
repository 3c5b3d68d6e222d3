"""What went into the pipeline: the entries, and the inputs that were rejected."""

from ....schemas.records.events import EVENTS
from ..context import Problem, choice
from .layout import Page
from .view import ConsoleView


def events(view: ConsoleView) -> Page:
    """/events"""
    kind = choice(view.url, "event", EVENTS)
    machine, part = (view.query.get(name, "").strip() for name in ("machine", "part"))
    kinds = {name: name.replace("_", " ").capitalize() for name in sorted(EVENTS)}
    data = {"kinds": kinds, **view.journal_page(machine, part, [kind] if kind else [])}
    return Page("records/events.html", "Journal", data)


def rejected(view: ConsoleView) -> Page:
    """/rejected, and /rejected?reason="""
    if not (reason := view.query.get("reason")):
        return Page("records/rejected.html", "Rejected inputs")
    if not (examples := view.state.rejections.examples(reason)):
        raise Problem(404, "not_found", "No input has been rejected for this reason.")
    return Page(
        "records/examples.html", f"Rejected as {reason}", {"reason": reason, "examples": examples}
    )
