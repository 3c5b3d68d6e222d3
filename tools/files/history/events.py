"""Events: from a table's rows, and to the rows of an Arrow batch."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import pyarrow as pa

from ....schemas.codecs.fields import record_from
from ....schemas.errors import Refusal
from ....schemas.records.events import ALL_COMPONENTS, FIELDS
from ....schemas.records.inputs import AnyEvent, MachineEvent, Reading, id_of, subject_of
from ....schemas.records.inputs import Event as Event
from ....schemas.records.standing import repeats, undone
from ....schemas.times import format_time
from ..notes import quote
from ..parsing.columns import TRUTH

NUMBER_FIELDS = tuple(name for name, field in FIELDS.items() if field.kind in ("count", "money"))
TIME = pa.timestamp("us", "UTC")
_TYPES = {
    "count": pa.int64(),
    "money": pa.float64(),
    "flag": pa.bool_(),
    "time": TIME,
    "date": TIME,
}
EVENT_COLUMNS = pa.schema(
    {
        "machine": pa.string(),
        "time": TIME,
        **dict.fromkeys(("event", "part"), pa.string()),
        **{name: _TYPES.get(field.kind, pa.string()) for name, field in FIELDS.items()},
    }
)
_ENDS = {"failed": (1, "installed"), "removed": (2, "installed"), "stopped": (2, "started")}


def event_from(cells: dict[str, Any], time: int) -> Event:
    """The event in one row, checked as one from a topic would be. Raises `Refusal`."""
    given: dict[str, Any] = {"event": cells["event"].lower(), "time": format_time(time)}
    for name, field in FIELDS.items():
        if field.kind == "flag" and cells.get(name):
            given[name] = TRUTH.get(cells[name].lower())
    if given.get("emergency", False) is None:  # a column `spare` may well name the part instead
        raise Refusal("bad_value", f"'emergency' is {quote(cells['emergency'])}, not true or false")
    event = record_from(cells | given, "machine")
    assert not isinstance(event, Reading)
    return event


def in_order(events: Iterable[AnyEvent]) -> list[tuple[AnyEvent, int]]:
    """Each event once, in time order, and how long (µs) after its time it is due: 1 if it follows
    the readings of its instant.

    A part is installed before it is read, and read before it fails or comes out. The part that
    replaces it at that same instant comes last. So it is with a machine that starts and stops.
    A reversal waits for the event that it takes back, which may be dated ahead by mistake.
    """
    unique = list(dict.fromkeys(events))
    # The event that would follow an end in the same instant, and the components that ended.
    sequels = defaultdict(set)
    for event in unique:
        if isinstance(event, MachineEvent) and event.event in _ENDS:
            sequels[event.machine, event.time, _ENDS[event.event][1]].add(event.component)

    def rank(event: Event) -> int:
        if not isinstance(event, MachineEvent):
            return 0
        if event.event in _ENDS:
            return _ENDS[event.event][0]
        ended = sequels.get((event.machine, event.time, event.event))
        if ended and (event.component in (*ended, ALL_COMPONENTS) or ALL_COMPONENTS in ended):
            return 3
        return int(event.event in ("dismissed", "acknowledged"))

    places = {event: (event.time, rank(event)) for event in unique}
    if reversals := [event for event in unique if event.reverses]:
        named = defaultdict(list)
        for event in unique:
            named[subject_of(event), id_of(event)].append(event)
        for event in reversals:
            for target in named[subject_of(event), event.reverses or ""]:
                time, order = places[target]
                places[event] = max(places[event], (time, max(order, 3) + 1))
    unique.sort(key=places.__getitem__)
    return [(event, places[event][0] - event.time + (places[event][1] > 0)) for event in unique]


def standing(events: Iterable[Event]) -> list[MachineEvent]:
    """The machine events that count, in time order: no reversal, reversed event or repeat."""
    logs: defaultdict[str, list[MachineEvent]] = defaultdict(list)
    ordered = [event for event, _ in in_order(events) if isinstance(event, MachineEvent)]
    for event in ordered:
        logs[event.machine].append(event)
    counted: defaultdict[tuple[str, str | None], list[MachineEvent]] = defaultdict(list)
    for log in logs.values():
        for event, is_undone in zip(log, undone(log), strict=True):
            own = counted[event.machine, event.component]
            if not (is_undone or event.reverses or repeats(event, reversed(own))):
                own.append(event)
    kept = {event for own in counted.values() for event in own}
    return [event for event in ordered if event in kept]


def within(events: Iterable[Event], assemblies: Mapping[str, Sequence[str]]) -> list[Event]:
    """The events, with each `installed` of an assembly turned into one for each component."""
    found: list[Event] = []
    for event in events:
        if isinstance(event, MachineEvent) and event.event == "installed":
            inside, name = assemblies.get(event.component or "", ()), id_of(event)
            each = [msgspec.structs.replace(event, component=c, id=name) for c in inside]
            found += each or [event]
        else:
            found.append(event)
    return found


def event_rows(events: Iterable[Event]) -> pa.Table:
    """Events as rows, without the columns that none of them fills."""
    table = pa.Table.from_pylist([msgspec.to_builtins(event) for event in events], EVENT_COLUMNS)
    unused = [name for name in EVENT_COLUMNS.names[3:] if table[name].null_count == len(table)]
    return table.drop_columns(unused)
