"""What a form is about, from the link that led to it. record.html shows how that stands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from .....schemas.records.events import ALL_COMPONENTS, EVENTS
from .....schemas.records.inputs import MachineEvent, subject_of
from ....projection.fleet.component import ComponentState
from ....projection.journal.index import Entry
from ....projection.stock.order_lines import OrderLine
from ....report.words import calendar_day
from ...context import Problem
from ..parts import is_known
from ..view import ConsoleView

# The console's own words, where they tell more than the catalogue's.
_EFFECTS = {
    "received": "They go on the shelf. Give a negative quantity for a return to the supplier.",
    "cancelled": "They are advised again if they are still needed.",
    "counted": "The count replaces the stock on hand. To correct a mistyped entry, undo that.",
    "installed": "The forecast starts again, and a spare is taken from stock.",
    "issued": "They leave the shelf. Give a negative quantity for spares that came back.",
    "approved": "The advice becomes an order. Give a quantity to change it.",
    "placed": "Lateness counts from the promised date.",
    "stopped": "Its components do not age until a start is recorded.",
    "reversed": "It will be as if the entry had never been made. Both stay in the journal.",
}
_SUGGESTED = ("quantity", "store", "to", "machine", "ref")  # a link may fill these in


@dataclass(frozen=True)
class Subject:
    """`fields` are those of the event that the link fixes; `values` fill in the others."""

    heading: str
    effect: str
    fields: Mapping[str, object] = field(default_factory=dict)
    values: Mapping[str, str] = field(default_factory=dict)
    quantity: int | None = None  # what a blank one stands for
    components: Sequence[ComponentState] = ()
    line: OrderLine | None = None
    entry: Entry | None = None  # to be undone


def subject_for(view: ConsoleView, event: str) -> Subject:
    """Raises `Problem` if the link names something that no record does."""
    view.console.loaded()
    kind = EVENTS[event]
    blank = Subject(kind.label, _EFFECTS.get(event, kind.meaning))
    if "reverses" in kind.fields:
        return _entry(view, blank)
    return _machine(view, event, blank) if "machine" in kind.of else _part(view, event, blank)


def _entry(view: ConsoleView, blank: Subject) -> Subject:
    found = view.state.journal.find(view.query.get("reverses", ""))
    entry = next((e for e in found if view.query.get("of") in (None, subject_of(e.event))), None)
    if entry is None:
        raise Problem(404, "not_found", "No entry has this id.")
    of = "machine" if isinstance(entry.event, MachineEvent) else "part"
    return replace(blank, fields={of: subject_of(entry.event), "reverses": entry.id}, entry=entry)


def _machine(view: ConsoleView, event: str, blank: Subject) -> Subject:
    machine, name = view.query.get("machine", ""), view.query.get("component", "")
    components = view.state.fleet.of_machine(machine)
    fields: dict[str, object] = {"machine": machine}
    if "component" in EVENTS[event].fields:
        components = [c for c in components if name in (c.name, ALL_COMPONENTS)]
        fields["component"] = name
    if not components:
        raise Problem(404, "not_found", "No health record names this machine or component.")
    subject = replace(blank, fields=fields, components=components)
    if event == "installed" and view.query.get("spare") == "false":
        effect = "The part's age counts from then. No spare is taken, and the wear seen is kept."
        fields |= {"spare": False, "emergency": None}
        return replace(
            subject, heading="Give the installation date", effect=effect, values={"time": ""}
        )
    if event == "installed" and name == ALL_COMPONENTS:
        effect = "Every component starts a new life, and each takes a spare from stock."
        return replace(subject, heading="Record an overhaul", effect=effect)
    return subject


def _part(view: ConsoleView, event: str, blank: Subject) -> Subject:
    stock, part, order = view.state.stock, view.query.get("part", ""), view.query.get("order")
    if order and "order" in EVENTS[event].fields:
        named = (
            line for line in stock.named(order) if line.id == order and part in ("", line.part)
        )
        if (line := next(named, None)) is None:
            raise Problem(404, "not_found", "This advice or order is no longer listed.")
        return _order(view, event, line, blank)
    if not is_known(view, part):
        raise Problem(404, "not_found", "No record names this part.")
    values = {"store": stores[0]} if len(stores := stock.stores(part)) == 1 else {}
    values |= {name: view.query[name] for name in _SUGGESTED if name in view.query}
    subject = replace(blank, fields={"part": part}, values=values)
    if event == "placed":
        effect = "One that purchasing raised itself. Its spares count as on order."
        values["supplier"] = view.register.item(part).supplier
        return replace(subject, heading="Enter a purchase order", effect=effect)
    return subject


def _order(view: ConsoleView, event: str, line: OrderLine, blank: Subject) -> Subject:
    purchase = line.purchase
    fields = {"part": line.part, "order": line.id, "store": purchase.store}
    values = {"quantity": view.query.get("quantity", "")}
    subject = replace(blank, fields=fields, values=values, line=line, quantity=purchase.quantity)
    if event != "placed":
        return subject
    values["supplier"] = purchase.supplier or view.register.item(line.part).supplier
    subject = replace(subject, quantity=line.ordered)
    if line.state in ("advised", "approved"):
        return subject
    values["ref"] = purchase.ref or ""
    if purchase.promised:
        values["due"] = calendar_day(purchase.due, view.zone).isoformat()
    return replace(subject, heading="Change the purchase order")
