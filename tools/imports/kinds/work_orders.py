"""An export of work orders against the machines' journals."""

from typing import cast

from ....schemas.codecs.documents.document import numbered
from ....schemas.records.inputs import MachineEvent
from ....schemas.times import DAY
from ...files.notes import note, some
from ..booked import Booked
from ..export import Export, Line

_SAME_JOB = 2 * DAY  # between a work order's end and an entry that someone typed in for it


def take_work_orders(export: Export, booked: Booked) -> None:
    """Work that was typed in already is not booked again."""
    preview, seen = export.preview, dict[tuple[str, str], Line]()
    for line in sorted(export.lines, key=lambda line: -_events(line)[0].time):
        first, *_ = _events(line)
        if (later := seen.setdefault((first.machine, line.document.id), line)) is not line:
            _join(line, later, seen, export)
    for line in sorted(seen.values(), key=lambda line: _events(line)[0].time):
        number, events = line.row.line, _events(line)
        if booked.settle(number, line.document, _is_same):
            continue
        if new := [event for event in events if not _was_typed_in(event, booked)]:
            preview.send(number, *new)
        else:
            preview.known += 1
            note(f"{line.document.id} was entered by hand before, and stays as it is", "typed", 1)
    _compare(export, seen, booked)


def _events(line: Line) -> tuple[MachineEvent, ...]:
    return cast(tuple[MachineEvent, ...], line.document.events)


def _is_same(one: MachineEvent, other: MachineEvent) -> bool:
    """A file may give the day, and a topic the time."""
    return one.event == other.event and abs(one.time - other.time) < DAY


def _join(line: Line, later: Line, seen: dict[tuple[str, str], Line], export: Export) -> None:
    """The rows of one work order and component, as for its operations, are one document."""
    events = {event.event: event for event in (*_events(line), *_events(later))}.values()
    ordered = sorted(events, key=lambda e: (e.time, e.event not in ("failed", "removed")))
    joined = later.document._replace(events=tuple(ordered))
    seen[ordered[0].machine, joined.id] = Line(later.row, joined)
    export.preview.pass_over("it repeats or is added to another row", joined.id)


def _was_typed_in(event: MachineEvent, booked: Booked) -> bool:
    for booking in booked.standing(event):
        other = cast(MachineEvent, booking.event)
        points = {event.component, other.component} - {None, "*"}
        is_another = booking.document.startswith("work/") and other.ref and event.ref
        if len(points) < 2 and not is_another and abs(other.time - event.time) < _SAME_JOB:
            return True
    return False


def _compare(export: Export, seen: dict[tuple[str, str], Line], booked: Booked) -> None:
    """List what a work order said earlier and says no more, as when its machine was corrected."""
    journal, preview = booked.projection.journal, export.preview
    refs = {ref for row in export.listed.rows if (ref := numbered(row.cells, "document", ""))}
    for entry in (entry for ref in sorted(refs) for entry in journal.by_ref(ref)):
        event, name = entry.event, entry.id.rpartition(":")[0]
        is_own = isinstance(event, MachineEvent) and name.startswith("work/")
        if is_own and (event.machine, name) not in seen and journal.stands(entry):
            said = f"the file no longer has entry {entry.id}, {preview.described(event)}"
            preview.differences.append(f"{said}; undo it if it did not happen")
    machines = {machine for machine, _ in seen} - export.plant.register.assets.keys()
    if strangers := sorted(m for m in machines if not booked.projection.fleet.of_machine(m)):
        note(f"Sparecast has had no readings of {some(strangers)}")
