"""An import in three steps: read the file, compare it with the journal, and send what is new."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ...schemas.codecs.arrow import instants
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...schemas.records.inputs import Event
from ...schemas.times import SECOND
from ...streams.kafka.sender import Sender
from ...streams.kafka.settings import Connection
from ..entries.writer import message_of
from ..files.history.events import in_order
from ..files.notes import kept
from ..files.options import ReadOptions
from ..projection.journal.index import Journal, Outcome
from ..projection.projection import Projection
from .booked import Booked, entries_of, is_history
from .export import Export, read_export
from .kinds.counts import take_counts
from .kinds.movements import take_movements
from .kinds.orders import take_orders
from .kinds.readings import RouteSheet, read_sheet, take_readings
from .kinds.work_orders import take_work_orders
from .preview import Preview

_TAKERS = {
    "stock": take_counts,
    "orders": take_orders,
    "movements": take_movements,
    "work-orders": take_work_orders,
}


def read_file(
    path: Path, read: ReadOptions, plant: Plant, now: int, as_of: int | None = None
) -> Export | RouteSheet:
    """`read.holds` is its kind. It needs no projection, so any thread may do it."""
    if as_of and as_of > now + 60 * SECOND:
        raise InputError("the time of the export is yet to come")
    if as_of and read.holds not in ("stock", "orders"):
        raise InputError("the time of the export counts only for stock and for orders")
    read, notes = replace(read, usual_zone=plant.timezone), list[str]()
    with kept(notes):
        if read.holds == "readings":
            found: Export | RouteSheet = read_sheet(path, read, plant, now)
        else:
            found = read_export(path, read, plant, now, as_of)
    found.preview.notes += notes
    return found


def compare(found: Export | RouteSheet, projection: Projection) -> Preview:
    """Finish the preview, by what has been booked."""
    preview = found.preview
    with kept(preview.notes):
        if isinstance(found, RouteSheet):
            take_readings(found, projection)
        else:
            _TAKERS[preview.kind](found, Booked(projection, preview, found.now))
    preview.faults.sort()
    return preview


def send(connection: Connection, preview: Preview, events: list[Event]) -> None:
    """`events` are the preview's, signed. After an `InputError` some may have been written."""
    if preview.kind == "readings":  # on one topic, since a replacement must keep its place
        with Sender(connection) as sender:
            for _, item in heapq.merge(_timed(events), _rows(preview), key=lambda pair: pair[0]):
                sender.send(item)
    else:
        with Sender(connection, topic="events") as sender:
            for event in events:
                sender.send(message_of(event))


class Result(NamedTuple):
    """What has become of an import's events."""

    pending: int
    old: int  # work that readings have overtaken, which is no fault
    rejected: list[tuple[int, Event, str | None]]  # with its line, and why


class Outcomes:
    """Follows the events of a preview that has been sent."""

    def __init__(self, preview: Preview, journal: Journal) -> None:
        self._events, self._journal = preview.events, journal
        self._left = [event for _, event in reversed(preview.events)]

    def are_known(self) -> bool:
        """Whether none is pending."""
        while self._left and self._of(self._left[-1]).status != "pending":
            self._left.pop()
        return not self._left

    def result(self) -> Result:
        """So far."""
        found = [(line, event, self._of(event)) for line, event in self._events]
        faults = [(n, e, o) for n, e, o in found if not is_history(e, o)]
        rejected = [(n, e, o.detail) for n, e, o in faults if o.status == "rejected"]
        pending = sum(outcome.status == "pending" for *_, outcome in found)
        return Result(pending, len(found) - len(faults), rejected)

    def _of(self, event: Event) -> Outcome:
        return next(
            map(self._journal.outcome, entries_of(event, self._journal)), Outcome("pending")
        )


def _timed(events: list[Event]) -> list[tuple[int, pa.RecordBatch | bytes]]:
    return [(event.time + after, message_of(event)) for event, after in in_order(events)]


def _rows(preview: Preview) -> Iterator[tuple[int, pa.RecordBatch | bytes]]:
    """The readings, in pieces between which the events can go."""
    time = 0
    for item in preview.readings:
        if isinstance(item, bytes):
            yield time, item
        elif not preview.events:
            yield 0, item
        else:
            for row, time in enumerate(instants(item["time"]).tolist()):
                yield time, item.slice(row, 1)
