"""What is checked before an event is written, whether from a form, the API or `record`.

What cannot be right is refused. What is unlikely is a doubt, which its sender may overrule.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from ...schemas.errors import Refusal
from ...schemas.records.events import ALL_COMPONENTS, FIELDS
from ...schemas.records.inputs import (
    LIFE_EVENTS,
    TIME_FIELDS,
    Event,
    MachineEvent,
    StockEvent,
    id_of,
    subject_of,
)
from ...schemas.times import DAY, SECOND, parse_time, say_duration
from ..projection.journal.index import Entry
from ..projection.projection import Projection
from ..projection.stock.order_lines import OrderLine, line_named
from ..report.words import day, moment
from .unlikely_values import unlikely_values

_SKEW = 300 * SECOND  # between sound clocks; the nearest time zone is half an hour off
_OLDEST = 30 * 365 * DAY  # no bearing is in service for longer
_BACKDATED = 90 * DAY
_FURTHEST_PROMISE = 3 * 365 * DAY
_SAME_JOB = 7 * DAY  # two replacements this close, with no failure between, are probably one
_SETTLED = "This order has been received or cancelled already."
_RECENT = 500  # entries of a machine or part that a new one is compared with
_MOVEMENTS = ("received", "counted")


class Doubt(NamedTuple):
    """A form asks about each. A program must confirm a `firm` one, and is warned of the others."""

    code: str
    text: str
    firm: bool = True
    entry: Entry | None = None  # an earlier one that the sender may rather want to undo


def completed(event: Event, state: Projection, sender: str) -> Event:
    """The event with its id, who sent it, and when."""
    entered = state.entered() if event.entered is None else event.entered
    event = replace(event, id=id_of(event), by=event.by or sender, entered=entered)
    if isinstance(event, MachineEvent) and event.reverses and not event.component:
        # A position with no model keeps its events with its part, which only its name can find.
        position = (target := _target(event, state)) and getattr(target.event, "component", None)
        if position and state.plant and state.plant.fitted(event.machine, position):
            return replace(event, component=position)
    return event


def doubts(event: Event, state: Projection) -> list[Doubt]:
    """Why a new event may be a mistake. Raises `Refusal` if it must be one."""
    found = list(_of_times(event, state))
    if event.reverses:
        _check_reversal(event, state)
        return found
    entries = list(filter(state.journal.stands, state.journal.about(event, _RECENT)))
    if isinstance(event, StockEvent):
        found += _of_order(event, entries, state)
        found += _of_count(event, entries, state)
        found += (Doubt(code, text, False) for code, text in unlikely_values(event, state))
    return [*found, *_of_repeat(event, entries, state)]


def _of_times(event: Event, state: Projection) -> Iterator[Doubt]:
    now, dated = state.entered(), f"It is dated {moment(event.time, state.zone)} ({state.zone})"
    # Old readings may be replayed, and a simulation may run ahead of the wall clock.
    earliest, latest = state.clocks()
    if event.time > now + _SKEW:
        ahead = say_duration((event.time - now) / SECOND)
        yield Doubt("dated_ahead", f"{dated}, {ahead} ahead.", event.time > latest + _SKEW)
    elif event.time < earliest - (_BACKDATED if getattr(event, "spare", True) else _OLDEST):
        ago = say_duration((earliest - event.time) / SECOND)
        yield Doubt("dated_long_ago", f"{dated}, {ago} ago.", event.time < earliest - _OLDEST)
    elif isinstance(event, StockEvent) and event.event in _MOVEMENTS:
        stock = state.stock.update(event.part)
        if stock and stock.opened and event.time < parse_time(stock.opened):
            text = f"{dated}, before the opening stock of {moment(stock.opened, state.zone)}"
            yield Doubt("before_opening", f"{text}, so it changes no stock on hand.", False)
    for name in sorted(TIME_FIELDS - {"entered"}):
        date = getattr(event, name, None)
        if date is not None and not -DAY < date - event.time < _FURTHEST_PROMISE:
            side = "before" if date < event.time else "years after"
            text = f"{FIELDS[name].label} {day(date)} is {side} the entry's own date."
            yield Doubt("unlikely_date", text)


def _target(event: Event, state: Projection) -> Entry | None:
    """Raises `Refusal` if the id is known only of another machine or part."""
    found = state.journal.find(event.reverses or "")
    own = [entry for entry in found if subject_of(entry.event) == subject_of(event)]
    if found and not own:
        other = subject_of(found[0].event)
        raise Refusal("unknown_id", f"the entry {event.reverses!r} is of {other!r}")
    return next(filter(state.journal.stands, own), own[0] if own else None)


def _check_reversal(event: Event, state: Projection) -> None:
    """An id that is not known here may be one that the pipeline still knows."""
    target = _target(event, state)
    if target and not state.journal.stands(target):
        outcome = "has been undone already" if state.journal.is_undone(target) else "was rejected"
        raise Refusal("already_reversed", f"the entry {event.reverses!r} {outcome}")


def _of_order(event: StockEvent, entries: list[Entry], state: Projection) -> Iterator[Doubt]:
    lines = state.stock.order_lines(event.part)
    line = line_named(event.order or event.ref, lines)
    if event.order and not line:
        if other := state.stock.line(event.order):
            detail = f"{event.order!r} is an order of {other.part!r}, not of {event.part!r}"
            raise Refusal("unknown_order", detail)
        if lines:
            yield Doubt("unknown_order", f"No order is known as {event.order!r}.", False)
        return
    if event.quantity == 0 and event.event != "counted":
        yield Doubt("no_quantity", "A quantity of 0 moves no spare.", False)
    if event.event in ("approved", "declined", "placed"):
        yield from _of_answer(event, lines)
    elif event.event in ("received", "cancelled"):
        # What others have just sent is not in the stock record yet.
        unbooked = (e.event for e in entries if not state.journal.is_in_stock(e))
        pending = [other for other in unbooked if isinstance(other, StockEvent)]
        yield from _of_delivery(event, line, lines, pending)


def _of_answer(event: StockEvent, lines: list[OrderLine]) -> Iterator[Doubt]:
    line, numbered = line_named(event.order, lines), line_named(event.ref, lines)
    if event.event == "placed" and numbered and numbered is not line:
        effect = "Receipts that quote it may go to either" if line else "This entry changes it"
        text = f"{event.ref} is the number of an order of {numbered.ordered:,} already. {effect}."
        yield Doubt("ref_in_use", text, False)
    if event.event != "placed" and not event.order:
        line = next((other for other in lines if other.advice), None)
    if line and event.order and event.event != "placed" and not line.advice:
        detail = f"the advice {line.id!r} has been answered already"
        raise Refusal("unknown_order", detail)
    if line and (event.quantity or 0) > 5 * line.ordered + 4:
        asked = f"{line.ordered:,} were {'advised' if line.advice else 'ordered'}"
        yield Doubt("too_many", f"It is for {event.quantity:,} spares, where {asked}.", False)


def _of_delivery(
    event: StockEvent, line: OrderLine | None, lines: list[OrderLine], pending: list[StockEvent]
) -> Iterator[Doubt]:
    quantity = event.quantity
    if line is None:
        awaited = sum(o.purchase.quantity for o in lines if o.is_open)
        if quantity and quantity > awaited and (awaited or event.event == "cancelled"):
            text = f"{quantity:,} are {event.event}, but only {awaited:,} are on order."
            yield Doubt("too_many", text, False)
        return
    if line.state == "unknown":
        if line.status == "closed":
            yield Doubt("already_received", _SETTLED, False)
        return
    if not line.is_order:
        raise Refusal("unknown_order", f"{line.id!r} is advice that nobody has approved")
    purchase = line.purchase
    if quantity is not None and quantity < 0:
        if -quantity > purchase.received:
            text = f"{-quantity:,} are returned, but only {purchase.received:,} of it came."
            yield Doubt("too_many", text)
        return
    # Where deliveries are assumed, an order closes with no receipt, and one may still follow.
    assumed = line.state == "received" and purchase.received_at is None
    awaited = line.ordered - purchase.cancelled if assumed else purchase.quantity
    for other in pending:
        if other.event in ("received", "cancelled") and line_named(
            other.order or other.ref, [line]
        ):
            awaited -= awaited if other.quantity is None else other.quantity
    if awaited <= 0:
        yield Doubt("already_received", _SETTLED)
    elif quantity and quantity > awaited:
        text = f"{quantity:,} are {event.event}, but only {awaited:,} of this order are to come."
        yield Doubt("too_many", text)


def _of_count(event: StockEvent, entries: list[Entry], state: Projection) -> Iterator[Doubt]:
    """A count that corrects a mistyped receipt would leave its order closed, to be bought again."""
    level = state.stock.level(event.part, event.store)
    if event.event != "counted" or event.quantity is None or level is None:
        return
    missing = level.on_hand - event.quantity
    last = next((e for e in entries if e.event.event in _MOVEMENTS), None)
    if missing > 0 and last and last.event.event == "received":
        booked = state.journal.booked(last)
        came = booked.change if booked else getattr(last.event, "quantity", None) or 0
        if came >= missing and event.time - last.event.time < _SAME_JOB:
            text = (
                f"That is {missing:,} fewer than are booked, after a receipt of {came:,}. If fewer "
                f"came, undo that entry ({last.id}) and receive the right number: a count would "
                "not put the rest back on order."
            )
            yield Doubt("corrects_receipt", text, False, last)


def _of_repeat(event: Event, entries: list[Entry], state: Projection) -> Iterator[Doubt]:
    """The same entry under another id, as from a form that was opened again."""
    if isinstance(event, MachineEvent):
        # Another event of its kind, such as a start between two stops, makes it a new one.
        kin = next((k for k in (LIFE_EVENTS, ("stopped", "started")) if event.event in k), ())
        alike = (e for e in entries if e.event.event in (event.event, *kin) and _overlap(e, event))
        last = next(alike, None)
        within = _SAME_JOB if event.event in LIFE_EVENTS else DAY
        same = last if last and last.event.event == event.event else None
    elif event.event in ("counted", "price"):
        return
    else:
        same, within = next((e for e in entries if _content(e.event) == _content(event)), None), DAY
    if same and abs(event.time - same.event.time) < within:
        when = moment(same.event.time, state.zone)
        by = f" by {same.event.by}" if same.event.by else ""
        text = f"The same was recorded{by} for {when}, as entry {same.id}."
        if isinstance(event, MachineEvent) and event.event == "installed":
            if not event.spare:
                return
            text += "" if event.emergency else " This one would take a further spare."
        yield Doubt("entered_before", text, False, same)


def _overlap(entry: Entry, event: MachineEvent) -> bool:
    components = {getattr(entry.event, "component", None), event.component}
    return len(components - {None, ALL_COMPONENTS}) <= 1


def _content(event: Event) -> Event:
    return replace(event, time=0, id=None, by=None, note=None, entered=None)
