"""Entries in words, with what the pipeline made of them."""

from collections import Counter
from typing import NamedTuple

from ....schemas.records.events import EVENTS, FIELDS
from ....schemas.records.inputs import Event, MachineEvent, subject_of
from ...projection.journal.index import Entry
from ...report.sections.rejections import cure
from ...report.sections.view import Badge
from ...report.words import money
from .view import ConsoleView

_ACTIONS = {"installed": "replaced", "removed": "taken out", "price": "priced", "reversed": "undo"}
_IN_HEADING = ("component", "quantity", "spare", "reverses", "store", "to")
_STYLES = {"pending": "pending", "taken": "healthy", "rejected": "replace", "undone": "struck"}
_MOST_SENT = 200


class EntryState(NamedTuple):
    """What became of an entry. `remark` may mark code with `backticks`."""

    badge: Badge
    remark: str


class Sent(NamedTuple):
    """What the visitor has just sent, and how many of those entries are in each state."""

    entries: list[Entry]
    states: Counter[str]
    again: bool


def action(event: Event, view: ConsoleView) -> str:
    """Such as "received at north"."""
    said = _ACTIONS.get(event.event, event.event.replace("_", " "))
    if isinstance(event, MachineEvent):
        return said if event.spare else f"in place since {view.day(event.time)}"
    if event.to:
        return f"moved from {event.store} to {event.to}" if event.store else f"moved to {event.to}"
    if (event.quantity or 0) < 0:
        said = "put back" if event.event == "issued" else "returned"
    return f"{said} at {event.store}" if event.store else said


def details(event: Event, view: ConsoleView) -> str:
    """Its other fields."""
    found = []
    for name in (*EVENTS[event.event].fields, "ref", "note"):
        field, value = FIELDS[name], getattr(event, name, None)
        if name in _IN_HEADING or value is None or value is False:
            continue
        if field.kind in ("money", "date", "time"):
            value = money(value) if field.kind == "money" else view.date(value)
        elif name == "order" and (line := view.state.stock.line(value)):
            value = line.purchase.ref or value
        label = field.label.lower()
        found.append(
            label if value is True else str(value) if name == "note" else f"{label} {value}"
        )
    return "; ".join(found)


def target_of(event: Event, view: ConsoleView) -> Event | None:
    """The event that a reversal takes back, if it is known."""
    found = view.state.journal.find(event.reverses) if event.reverses else ()
    return next((e.event for e in found if subject_of(e.event) == subject_of(event)), None)


def state_of(entry: Entry, view: ConsoleView) -> EntryState:
    """Its state, with why it was rejected or changed nothing."""
    journal = view.state.journal
    outcome, booked = journal.outcome(entry), journal.booked(entry)
    state = "undone" if outcome.status == "taken" and journal.is_undone(entry) else outcome.status
    detail = outcome.detail or (booked.detail if booked and state == "taken" else None)
    remark = [detail and f"{detail[:300]}.", outcome.reason and cure(outcome.reason)]
    return EntryState(Badge(state, _STYLES[state]), " ".join(filter(None, remark)))


def change(entry: Entry, view: ConsoleView, part: str | None = None) -> str | None:
    """What it did to the stock on hand; with `part`, to that part's alone."""
    event = entry.event
    lines = view.state.journal.lines(entry, part or getattr(event, "part", None))
    if (net := sum(line.change for line in lines)) and event.event != "transferred":
        return f"{net:+,} on hand"
    takes = isinstance(event, MachineEvent) and event.event == "installed" and event.spare
    if takes and lines and lines[0].status in ("booked", "waiting"):
        return "took none from stock"
    return None


def sent(view: ConsoleView) -> Sent:
    """From the address: `sent` has PARTITION-OFFSET for each entry, and "-again" for a repeat."""
    marks = [f"{mark}-".split("-") for mark in view.query.get("sent", "").split()[:_MOST_SENT]]
    found = list(filter(None, (view.state.journal.at(mark[0], mark[1]) for mark in marks)))
    states = Counter(state_of(entry, view).badge.text for entry in found)
    return Sent(found, states, all("again" in mark for mark in marks))
