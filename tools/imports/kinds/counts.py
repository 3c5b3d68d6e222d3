"""A stock list against Sparecast's balances."""

from collections import defaultdict
from datetime import timedelta

from msgspec.structs import replace

from ....models.stockroom.stores import Stores
from ....schemas.codecs.documents.document import Document, digest, plain_number
from ....schemas.records.inputs import StockEvent
from ....schemas.times import SECOND, from_datetime, to_datetime
from ...files.notes import note, some
from ..booked import Booked
from ..columns import OF_REGISTER
from ..export import Export, Line
from ..preview import Remark

_SUMMED = "Stock of "  # in a count's note, before the warehouses that it is of


def take_counts(export: Export, booked: Booked) -> None:
    """Every balance is sent, even one that agrees, since it settles all earlier movements."""
    preview, latest = export.preview, dict[tuple[str, str | None], StockEvent]()
    groups: dict[tuple[str, str], list[Line]] = defaultdict(list)
    for line in export.lines:
        groups[_count(line).part, line.document.id].append(line)
    warehouses = sorted({line.row.cells.get("store", "") for line in export.lines} - {""})
    if len(warehouses) > 1 and not export.plant.stores:
        note(f"the plant has no stores, so the warehouses {some(warehouses)} are summed")
    if levels := [h for role, h in export.listed.source.fields.items() if role in OF_REGISTER]:
        note(f"the columns {some(levels, 6)} are not sent; they count in the plant's register")
    content = sorted(
        (
            plain_number(r.cells.get("part", "")),
            plain_number(r.cells.get("store", "")),
            r.cells.get("on_hand", 0),
        )
        for r in export.listed.rows
    )
    undated_id, has_undated = digest(*content), False
    for lines in groups.values():
        event, first = _summed(lines, export), lines[0].row.line
        name = lines[0].document.id
        if not (export.as_of or "time" in lines[0].row.cells):  # it is known again by its content
            has_undated = True
            name = "/".join(filter(None, ("count", undated_id, event.store)))
        document = Document(name, (event := replace(event, id=name),))
        if fault := _other_warehouses(event, warehouses, booked):
            preview.faults += [Remark(line.row.line, fault) for line in lines]
            continue
        before = preview.new
        if not booked.settle(first, document, lambda one, other: one.quantity == other.quantity):
            preview.send(first, event)
        if preview.new > before:
            preview.new += len(lines) - 1
        else:
            preview.known += len(lines) - 1
        if event.time >= latest.get((event.part, event.store), event).time:
            latest[event.part, event.store] = event
    if has_undated and preview.known:
        note("this very list was imported before; if it is a new export, give --time")
    elif has_undated and preview.new:
        note("the list has no date, so it is taken as the stock now; --time changes that")
    _compare(export, latest, booked)


def _count(line: Line) -> StockEvent:
    (event,) = line.document.events
    assert isinstance(event, StockEvent)
    return event


def _summed(lines: list[Line], export: Export) -> StockEvent:
    """One store's bins, batches or warehouses as one count. That of a day is at the day's end."""
    event, rows = _count(lines[0]), [line.row for line in lines]
    total, names = sum(row.cells["on_hand"] for row in rows), [r.cells.get("store") for r in rows]
    if len(set(names)) < len(rows):
        note(f"the rows of {event.part!r} in one warehouse are summed", "bins", 1)
    if total < 0:
        note(f"the balance of {event.part!r} is below zero, and counts as 0", "negative", 1)
    time, local = event.time, to_datetime(event.time).astimezone(export.preview.zone)
    if "time" in rows[0].cells and local.time() == local.time().min:
        time = from_datetime(local + timedelta(days=1)) - SECOND
    whose = "" if export.plant.stores else ", ".join(sorted(set(filter(None, names))))
    said = _SUMMED + whose if whose else None
    return replace(event, time=min(time, export.now), quantity=max(round(total), 0), note=said)


def _other_warehouses(event: StockEvent, warehouses: list[str], booked: Booked) -> str | None:
    """One warehouse's list must not overwrite another's."""
    last = max(booked.standing(event), key=lambda booking: booking.event.time, default=None)
    said = (last.event.note or "") if last else ""
    if not (event.note and said.startswith(_SUMMED)):
        return None
    if {*map(plain_number, warehouses)} & {*map(plain_number, said[len(_SUMMED) :].split(", "))}:
        return None
    return (
        f"the last count of {event.part!r} was of the warehouse {said[len(_SUMMED) :]}, and the "
        "plant has no stores; add them, or export all warehouses in one file"
    )


def _compare(
    export: Export, latest: dict[tuple[str, str | None], StockEvent], booked: Booked
) -> None:
    stock, differences = booked.projection.stock, export.preview.differences
    listed_stores, stores = {store for _, store in latest}, Stores(export.plant.stores)
    for part, settings in export.plant.parts.items():
        opening = stores.opening_stock(settings)
        for store in listed_stores:
            event, level = latest.get((part, store)), stock.level(part, store)
            at_first = opening.get(store, 0) if store else sum(opening.values())
            own = level.on_hand if level else 0 if stock.update(part) else at_first
            whose = f"{part} in {store}" if store else part
            if event is None and own:
                differences.append(
                    f"{whose}: not in the file; Sparecast has {own:,}, and keeps them"
                )
            elif event and (change := (event.quantity or 0) - own):
                differences.append(
                    f"{whose}: the file has {event.quantity:,}, Sparecast {own:,} ({change:+,})"
                )
    differences.sort()
