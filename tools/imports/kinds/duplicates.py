"""The same movement under another id: typed in, or from an export with other columns."""

from collections import defaultdict
from itertools import chain
from typing import cast

from msgspec.structs import replace

from ....schemas.codecs.documents.document import UNNUMBERED
from ....schemas.codecs.documents.movements import SERIES
from ....schemas.records.inputs import StockEvent
from ....schemas.times import DAY
from ..booked import Booked, Booking
from .orders import own_ref

_POSTED_WITHIN = 3 * DAY  # of the day on which someone typed the same movement in
_IMPORTED = tuple(f"{series}/" for series in SERIES.values())


class Duplicates:
    """`claimed` has the part and the id of each of the file's own documents."""

    def __init__(self, booked: Booked, claimed: set[tuple[str, str]]) -> None:
        self._booked, self._claimed = booked, claimed
        self._by_number: dict[tuple[str, str], dict[str, list[Booking]]] = {}

    def claim(self, event: StockEvent) -> Booking | None:
        """Each entry is the duplicate of one document at most."""
        for booking in self._candidates(event):
            other, within = cast(StockEvent, booking.event), DAY
            if not is_imported(booking):  # with no quantity, it is all that was open of an order
                other, within = (
                    replace(other, quantity=other.quantity or event.quantity),
                    _POSTED_WITHIN,
                )
            is_free = (mark := (event.part, booking.document)) not in self._claimed
            if is_free and are_alike(event, other, within) and self._agree(event, other):
                self._claimed.add(mark)
                return booking
        return None

    def _candidates(self, event: StockEvent) -> list[Booking]:
        """Those with no number where it has one or the reverse, and its own with a line or none."""
        if (key := (event.part, event.event)) not in self._by_number:
            found = self._by_number[key] = defaultdict[str, list[Booking]](list)
            for booking in self._booked.standing(event):
                found[_number(booking.document) if is_imported(booking) else ""].append(booking)
        groups, name = self._by_number[key], event.id or ""
        if UNNUMBERED in name:
            return [*chain(*(some for number, some in groups.items() if number != UNNUMBERED))]
        kin = groups.get(_number(name), ())
        own = [
            b for b in kin if b.document.startswith(f"{name}/") or name.startswith(f"{b.document}/")
        ]
        return [*own, *groups.get(UNNUMBERED, ()), *groups.get("", ())]

    def _agree(self, event: StockEvent, other: StockEvent) -> bool:
        """Whether neither names another order or machine than the other does."""
        if len({event.machine, other.machine} - {None}) > 1:
            return False
        if not (event.order and other.order):
            return True
        lines = self._booked.projection.stock.named(other.order)
        refs = {line.purchase.ref or "" for line in lines} or {other.order}
        return "" in refs or own_ref(event.order, refs) in refs


def is_imported(booking: Booking) -> bool:
    """Whether it is of a document, from a file or a topic."""
    return booking.document.startswith(_IMPORTED)


def are_alike(one: StockEvent, other: StockEvent, within: int = DAY) -> bool:
    """A file may give the day, and a topic the time."""
    same = (one.event, one.quantity, one.to) == (other.event, other.quantity, other.to)
    return (
        same and abs(one.time - other.time) < within and len({one.store, other.store} - {None}) < 2
    )


def _number(name: str) -> str:
    return UNNUMBERED if UNNUMBERED in name else name.split("/")[1]
