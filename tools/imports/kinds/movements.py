"""An export of goods movements against the journal."""

from collections import defaultdict
from typing import cast

from msgspec.structs import replace

from ....schemas.codecs.documents.document import UNNUMBERED, Document, event_of, reversal_of
from ....schemas.codecs.documents.movements import SERIES
from ....schemas.records.inputs import StockEvent
from ....schemas.times import DAY, NEVER
from ...files.notes import note
from ..booked import Booked, Booking
from ..export import Export, Line
from ..preview import Remark
from .duplicates import Duplicates, are_alike, is_imported
from .orders import own_ref

_NUMBER_REUSED_AFTER = 100 * DAY


def take_movements(export: Export, booked: Booked) -> None:
    """In the order of their times, so that a reversal follows what it reverses."""
    preview, lines = export.preview, _told_apart(export)
    duplicates = Duplicates(booked, {(_event(line).part, line.document.id) for line in lines})
    fresh: dict[tuple[str, str], StockEvent] = {}
    known_at: dict[tuple[str, str | None], int] = {}
    for line in sorted(lines, key=lambda line: (_event(line).time, bool(line.document.undoes))):
        document, event, number = line.document, _event(line), line.row.line
        if any(
            abs(b.event.time - event.time) > _NUMBER_REUSED_AFTER for b in booked.of(document)[:1]
        ):
            cure = (
                "if numbers start again each year, join the year to them, as document=Year+Number"
            )
            preview.faults.append(
                Remark(number, f"{document.id} was booked for another day; {cure}")
            )
            continue
        if booked.settle(number, document, _is_same):
            continue
        duplicate = duplicates.claim(event)
        if duplicate and (is_imported(duplicate) or not booked.can_reverse(duplicate)):
            preview.known += 1
            continue
        if event.order:
            orders = booked.projection.stock.order_lines(event.part)
            event = replace(
                event, order=own_ref(event.order, {o.purchase.ref or "" for o in orders})
            )
        if (place := (event.part, event.store)) not in known_at:
            known_at[place] = booked.stock_known_at(event)
        if event.time < known_at[place]:
            said = f"its stock was known on {preview.day(known_at[place])}, which is later"
            note(f"line {number} changes no stock on hand: {said}", "settled", 1)
        elif known_at[place] == NEVER and event.time < export.now - DAY:
            said = f"{event.part!r} has no count yet, so its `on_hand` may be taken for its stock"
            note(f"{said} before these movements; import the stock list next", "uncounted")
        if document.undoes or document.id.startswith("reversal/"):
            target = _target(document, fresh, booked)
            if target is None and not document.undoes and export.listed.source.issues != "negative":
                preview.faults.append(Remark(number, "it does not say which movement it reverses"))
                continue
            event = _reversing(event, target, known_at[place], booked)
        fresh[event.part, document.id] = event
        if duplicate:
            note(
                f"{document.id} takes the place of entry {duplicate.event.id}, the same movement",
                "duplicate",
                1,
            )
        preview.send(
            number, *([reversal_of(duplicate.event, export.now)] if duplicate else []), event
        )


def _event(line: Line) -> StockEvent:
    return cast(StockEvent, line.document.events[0])


def _told_apart(export: Export) -> list[Line]:
    """Equal rows without a number are as many movements. With one, they are one."""
    groups: dict[tuple[str, str], list[Line]] = defaultdict(list)
    for line in export.lines:
        groups[_event(line).part, line.document.id].append(line)
    found, preview = [], export.preview
    for (_, name), lines in groups.items():
        if UNNUMBERED in name:
            note(
                "rows without a document number are known by their content; export whole days",
                "ids",
            )
        else:
            has_line = "line" in lines[0].row.cells
            distinct = {
                (_event(one), *(() if has_line else one.row.others.items())): one
                for one in lines[::-1]
            }
            if has_line and len(distinct) > 1:
                fault = f"{name} has several rows that differ"
                preview.faults += [Remark(line.row.line, fault) for line in lines]
                continue
            if repeats := len(lines) - len(distinct):
                preview.pass_over("it repeats an earlier row", name, repeats)
            lines = sorted(distinct.values(), key=lambda line: repr(_event(line)))
        for nth, line in enumerate(lines, start=1):
            own = f"{name}+{nth}" if nth > 1 else name
            events = (replace(_event(line), id=own),)
            found.append(Line(line.row, line.document._replace(id=own, events=events)))
    return found


def _is_same(one: StockEvent, other: StockEvent) -> bool:
    """A reversal may have gone as `reversed`, or as the opposite movement."""
    if (one.id or "").startswith("reversal/") and not other.reverses:
        return abs(one.quantity or 0) == abs(other.quantity or 0)
    return bool(other.reverses) or are_alike(one, other)


def _target(
    document: Document, fresh: dict[tuple[str, str], StockEvent], booked: Booked
) -> Booking | None:
    """The movement that a document reverses, if it stands or is about to."""
    event = cast(StockEvent, document.events[0])
    series, _, number = (document.undoes or "").partition("/")
    for kind in sorted(set(SERIES.values())) if document.id.startswith("reversal/") else [series]:
        if target := fresh.get((event.part, name := f"{kind}/{number}")):
            return Booking(target, 2**62, True, None)
        if standing := [one for one in booked.about(event).get(name, []) if one.stands]:
            return standing[-1]
    return None


def _reversing(
    event: StockEvent, target: Booking | None, known_at: int, booked: Booked
) -> StockEvent:
    """A reversal; or the opposite movement, where a count has taken in the first one."""
    if target is None:
        return event
    first = cast(StockEvent, target.event)
    is_whole = abs(first.quantity or 0) == abs(event.quantity or 0)
    if is_whole and booked.can_reverse(target) and not first.time <= known_at <= event.time:
        whose = {"part": event.part, "time": event.time, "id": event.id}
        return cast(StockEvent, event_of(**whose, event="reversed", reverses=first.id))
    if first.event not in ("received", "issued"):
        return event
    size = abs(event.quantity or 0) * (-1 if (first.quantity or 0) > 0 else 1)
    return replace(first, time=event.time, id=event.id, quantity=size, by=None, entered=None)
