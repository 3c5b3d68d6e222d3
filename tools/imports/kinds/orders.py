"""An export of purchase orders against Sparecast's open orders."""

from collections import Counter, defaultdict
from typing import cast

from msgspec.structs import replace

from ....schemas.codecs.documents.kinds import document_of
from ....schemas.codecs.documents.names import PlantNames
from ....schemas.records.inputs import StockEvent
from ....schemas.records.outputs import Purchase
from ....schemas.times import DAY, format_time, parse_time
from ...files.notes import note
from ..booked import Booked, Booking
from ..export import Export, Line
from ..preview import Remark


def take_orders(export: Export, booked: Booked) -> None:
    """An order that the file lacks stays as it is, and is listed.

    What the file shows as delivered is no longer on order, but reaches the shelf only by a receipt
    or a count.
    """
    lines, stock = _merged(export), booked.projection.stock
    of_number = Counter((e.part, _number(e.ref)) for e in map(_placing, lines))
    met: set[tuple[str, str]] = set()
    for line in sorted(lines, key=lambda line: _placing(line).time):
        placed = _placing(line)
        known = stock.order_lines(placed.part)
        if placed.order and all(o.id != placed.order for o in known):  # advice that has lapsed
            events = (placed := replace(placed, order=None), *line.document.events[1:])
            line = Line(line.row, line.document._replace(events=events))
        own = [o.purchase for o in known if o.is_order]
        own = [order for order in own if (placed.part, order.id) not in met]
        names = [
            placed.ref,
            *[_number(placed.ref)] * (of_number[placed.part, _number(placed.ref)] == 1),
        ]
        order = next((order for name in names for order in own if order.ref == name), None)
        if order is None and not booked.of(line.document):
            order = _approved(placed, own, line)
        if order:
            met.add((placed.part, order.id))
        _take(line, order, export, booked)
    for left in stock.order_lines(closed=False):
        if left.is_open and (left.part, left.id) not in met:
            name, count = left.purchase.ref or left.id, left.purchase.quantity
            export.preview.differences.append(
                f"{left.part}: Sparecast awaits {count:,} on order {name}, which the file lacks"
            )


def own_ref(ref: str, known: set[str]) -> str:
    """An order's number as Sparecast has it, which may be with its line or without."""
    alike = [name for name in known if _number(name) == ref or name == _number(ref)]
    return alike[0] if ref not in known and len(alike) == 1 else ref


def _number(ref: str | None) -> str:
    head, _, line = (ref or "").rpartition("/")
    return head if head and line.isdigit() else ref or ""


def _placing(line: Line) -> StockEvent:
    return cast(StockEvent, line.document.events[0])


def _merged(export: Export) -> list[Line]:
    """Without numbers of lines, a part's rows in one purchase order are one order."""
    groups: dict[tuple[str, str], list[Line]] = defaultdict(list)
    for line in export.lines:
        groups[_placing(line).part, line.document.id].append(line)
    merged, preview, names = [], export.preview, PlantNames(export.plant)
    for (part, _), lines in groups.items():
        rows = {tuple((line.row.texts | line.row.others).items()): line.row for line in lines}
        first, ref = lines[0], _placing(lines[0]).ref
        states = {(line.document.is_void, _placing(line).store) for line in lines}
        if len(rows) > 1 and ("line" in first.row.cells or len(states) > 1):
            fault = f"order {ref} has several rows for {part!r}; export one for each of its lines"
            preview.faults += [Remark(line.row.line, fault) for line in lines]
            continue
        if len(rows) > 1:
            cells = dict(first.row.cells)
            for role in cells.keys() & {"quantity", "outstanding", "received"}:
                cells[role] = sum(row.cells.get(role, 0) for row in rows.values())
            if dates := [row.cells["due"] for row in rows.values() if "due" in row.cells]:
                cells["due"] = max(dates)
            time = export.as_of or export.now
            first = Line(first.row, document_of(cells, export.listed.source, names, time))
            note(
                f"the rows of {part!r} in order {ref} are summed, and due at the last date",
                "sum",
                1,
            )
        if lines[1:]:
            preview.pass_over("it repeats or is added to an earlier row", ref or "", len(lines) - 1)
        merged.append(first)
    return merged


def _approved(placed: StockEvent, own: list[Purchase], line: Line) -> Purchase | None:
    """The order of Sparecast's that a new purchase order carries out, lest it count twice.

    Of the approved ones with no number yet, it is the oldest of that quantity, or else the oldest.
    """
    if placed.order:
        return next((order for order in own if order.id == placed.order), None)
    if line.document.is_void or getattr(line.document.events[-1], "outstanding", None) == 0:
        return None
    waiting = [
        order
        for order in reversed(own)  # the oldest first
        if order.quantity and not order.ref and placed.store in (None, order.store)
        if parse_time(order.approved or order.placed) < placed.time + DAY
    ]
    alike = [order for order in waiting if order.ordered == placed.quantity]
    return next(iter(alike or waiting), None)


def _take(line: Line, order: Purchase | None, export: Export, booked: Booked) -> None:
    document, preview, placed = line.document, export.preview, _placing(line)
    earlier, rest = booked.of(document), cast(StockEvent, document.events[-1])
    left = 0 if document.is_void else placed.quantity if rest is placed else rest.outstanding
    if not (left or order or earlier):
        preview.pass_over("the order was closed before Sparecast knew of it", placed.ref or "")
        return
    ref = order.ref if order and order.ref else placed.ref
    placed = replace(placed, ref=ref, order=order.id if order and not order.ref else placed.order)
    sent, events = {booking.event.id for booking in earlier}, []
    if not document.is_void or not (earlier or (order and order.ref)):
        events += _changed(placed, earlier, export, booked)
    awaited = placed.quantity if order is None else order.quantity
    if order and events:
        awaited = (placed.quantity or 0) - order.received
    if (awaited or 0) > (left or 0) and rest.id not in sent:
        events.append(replace(rest, **{"order" if document.is_void else "ref": ref}))
        if not document.is_void:
            note(
                f"of order {ref}, {(awaited or 0) - (left or 0):,} came or were closed with no "
                "receipt here; an import of movements or of stock puts them on the shelf",
                "unreceived",
                1,
            )
    elif order and awaited != left and not events:
        preview.differences.append(
            f"{placed.part}: of order {ref} the file awaits {left:,}, Sparecast {awaited:,}"
        )
    if events:
        preview.send(line.row.line, *events)
    else:
        preview.known += 1


def _changed(
    placed: StockEvent, earlier: list[Booking], export: Export, booked: Booked
) -> list[StockEvent]:
    """The placing if its terms are new. An older file must not bring back older terms."""
    terms = [b for b in booked.standing(placed) if b.event.ref == placed.ref]
    terms = [b for b in terms if getattr(b.event, "outstanding", None) is None]
    placed = replace(placed, time=max([placed.time, *(booking.event.time for booking in terms)]))
    if all(booking.event.id != placed.id for booking in earlier):
        return [placed]
    last = max(terms, key=lambda booking: booking.written, default=None)
    if last and (last.event.id or "").partition("~")[0] == placed.id:
        return []
    if last and export.as_of and export.as_of > last.written:
        return [replace(placed, id=f"{placed.id}~{len(earlier) + 1}")]
    fate = "were rejected or undone"
    if last:
        fate = f"were changed at {format_time(last.written)[:16]}Z; if it is newer, give --time"
    export.preview.differences.append(
        f"{placed.part}: the file's terms of order {placed.ref} {fate}"
    )
    return []
