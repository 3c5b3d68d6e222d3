"""Events in words, with what the pipeline made of them."""

from collections.abc import Sequence

from ....schemas.records.inputs import MachineEvent
from ....schemas.times import from_unix
from ...report.markup import Content, Html, table, tag
from ...report.sections.rejections import cure
from ...report.words import moment, number
from ..live.event_writer import Event
from ..live.journal import Entry, Outcome
from .view import ConsoleView

_DEEDS = {"installed": "replaced", "removed": "taken out"}
_BADGES = {"pending": "pending", "taken": "healthy", "rejected": "replace"}
_COLUMNS = [("Event", ".prose"), ("Dated", ".extra"), ("Sent", ".quiet.extra"), ("State", ".prose")]


def in_words(event: Event, view: ConsoleView) -> Content:
    """Such as "2 × 6205 received"."""
    if isinstance(event, MachineEvent):
        component = [" ", tag("bdi", event.component)] if event.component else None
        deed = _DEEDS.get(event.event, event.event)
        bought = ", with a spare bought at once" if event.emergency else None
        return [view.machine(event.machine), component, f" {deed}", bought]
    if event.event == "price":
        return [view.part(event.part), f" priced at {number(event.price)}"]
    amount = "An order of " if event.quantity is None else f"{event.quantity:,} × "
    order = tag("span.quiet", " (", tag("bdi", event.order), ")") if event.order else None
    return [amount, view.part(event.part), f" {event.event}", order]


def events_table(entries: Sequence[Entry], view: ConsoleView) -> Html:
    """One row for each event."""
    rows = (
        [
            in_words(entry.event, view),
            moment(entry.event.time),
            moment(from_unix(entry.written_s)),
            _state(view.state.journal.outcome(entry)),
        ]
        for entry in entries
    )
    return table(_COLUMNS, rows) if entries else tag("p.empty", "None on the events topic.")


def sent_notice(view: ConsoleView) -> Html | None:
    """The fate of the event that the visitor has just sent."""
    partition, _, offset = view.request.query.get("sent", "").partition("-")
    entry = view.state.journal.at(partition, offset)
    return entry and event_notice(entry, view)


def event_notice(entry: Entry, view: ConsoleView) -> Html:
    """An event and its state, to stand above a page."""
    outcome = view.state.journal.outcome(entry)
    tone = {"pending": "", "taken": ".good", "rejected": ".bad"}[outcome.status]
    waiting = " The pipeline has yet to take it." if outcome.status == "pending" else None
    return tag(f"p.notice{tone}", in_words(entry.event, view), ": ", _state(outcome), waiting)


def _state(outcome: Outcome) -> Content:
    badge = tag(f"span.badge.{_BADGES[outcome.status]}", outcome.status)
    detail = outcome.detail and f" {outcome.detail[:300]}. "
    return [badge, detail, outcome.reason and cure(outcome.reason)]
