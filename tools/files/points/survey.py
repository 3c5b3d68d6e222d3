"""Which measuring points a history has, and the part of it that `--component` chooses."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TypeGuard

import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from ....schemas.config.strict import nearest
from ....schemas.errors import InputError
from ....schemas.records.events import ALL_COMPONENTS
from ....schemas.records.inputs import LIFE_EVENTS, WHOLE_MACHINE_EVENTS, MachineEvent, id_of
from ..history.events import Event, standing
from ..notes import quote
from ..proposal.shown import Proposals
from .names import PointColumns, PointNames, point_columns

_OF_NO_POINT = (*WHOLE_MACHINE_EVENTS, "reversed")


@dataclass
class Survey:
    """The points of a history: those that its rows name, and those with columns of their own."""

    mappings: Proposals
    given: dict[str, set[str]]  # the machines that have each of the features that are watched for
    machines: set[str] = field(default_factory=set)
    unseen: set[str] = field(default_factory=set)  # those with messages, whose features are unknown
    features: dict[str, None] = field(default_factory=dict)  # in the file's order
    # For each point that rows name, its machines, with the features that each gives there.
    rows: dict[str, dict[str, set[str]]] = field(default_factory=dict)
    columns: PointColumns = field(default_factory=dict)
    of_events: list[str] = field(default_factory=list)  # the points that life events name
    unassigned: MachineEvent | None = None  # the first life event that names none
    chosen: Sequence[str] = ()
    unchosen: Sequence[str] = ()
    _others: Sequence[str] = ()  # the columns of points that were not chosen

    @property
    def names(self) -> list[str]:
        """The points that have readings of their own."""
        return list(self.rows or self.columns)

    def add(self, table: pa.Table, features: Sequence[str]) -> None:
        """Count in some readings."""
        self.machines.update(table["machine"].unique().to_pylist())
        self.features |= dict.fromkeys(features)
        for name in self.given.keys() & features:
            self.given[name].update(
                table["machine"].filter(table[name].is_valid()).unique().to_pylist()
            )
        if "component" not in table.column_names:
            return
        counts = table.group_by(["component", "machine"], use_threads=False).aggregate(
            [(name, "count") for name in features]
        )
        for row in counts.drop_null().to_pylist():
            given = self.rows.setdefault(row["component"], {}).setdefault(row["machine"], set())
            given.update(name for name in features if row[f"{name}_count"])

    def add_message(self, machine: str, point: str | None) -> None:
        """Count in a raw message."""
        self.machines.add(machine)
        self.unseen.add(machine)
        if point:
            self.rows.setdefault(point, {}).setdefault(machine, set())

    def of_machines(self) -> dict[str, list[str]]:
        """The points that each machine's rows name."""
        points = defaultdict(list)
        for point, machines in self.rows.items():
            for machine in machines:
                points[machine].append(point)
        return points

    def finish(
        self, events: list[Event], spelled: PointNames, chosen: Sequence[str], source: str
    ) -> list[Event]:
        """Find the points with columns, and keep to the chosen ones. Returns their events."""
        points = (event.component for event in standing(events) if is_life_event(event))
        self.of_events = list(dict.fromkeys(p for p in points if p and p != ALL_COMPONENTS))
        if not self.rows:
            self.columns = point_columns(self.features, spelled.names())
            if len(self.columns) == 1 and not chosen:  # the machine's other columns matter too
                self.columns = {}
        if chosen:
            known = [*self.names, *self.of_events]
            for name in chosen:
                if name not in known and (known or len(chosen) > 1):
                    cure = nearest(name, known) if known else "it names no points"
                    raise InputError(f"{source}: has no measuring point {quote(name)}; {cure}")
            self.choose(chosen)
        events = self.chosen_events(events)
        unnamed = (e for e in standing(events) if is_life_event(e) and e.component is None)
        self.unassigned = next(unnamed, None)
        return events

    def chosen_events(self, events: list[Event]) -> list[Event]:
        """Events without those of other points. A lone choice takes those that name none."""
        if not self.chosen:
            return events
        lone = self.chosen[0] if len(self.chosen) == 1 else None
        kept, gone = [], set()
        for event in events:
            if isinstance(event, MachineEvent) and event.event not in _OF_NO_POINT:
                if event.component not in (None, ALL_COMPONENTS, *self.chosen):
                    gone.add(id_of(event))
                    continue
                if lone and not event.component:  # an id may derive from the event as it was
                    event = replace(event, component=lone, id=id_of(event))
            kept.append(event)
        gone -= set(map(id_of, kept)) if gone else set()
        return [event for event in kept if event.reverses not in gone]

    def chosen_rows(self, table: pa.Table) -> pa.Table:
        """Readings without the points that were not chosen. A lone choice names unnamed rows."""
        if not self.chosen:
            return table
        table = table.drop_columns([name for name in self._others if name in table.column_names])
        if "component" in table.column_names:
            points = table["component"]
            return table.filter(pc.or_(points.is_null(), pc.is_in(points, pa.array(self.chosen))))
        if self.rows or self.columns or len(self.chosen) > 1:
            return table
        return table.append_column("component", pa.repeat(self.chosen[0], len(table)))

    def choose(self, chosen: Sequence[str], needed: Collection[str] = ()) -> None:
        """Keep to these points, and to these columns of the others."""
        self.chosen, self.unchosen = chosen, [name for name in self.names if name not in chosen]
        others = [own for point, own in self.columns.items() if point not in chosen]
        self._others = [
            *self._others,
            *(name for own in others for name in own.values() if name not in needed),
        ]
        self.features = {name: None for name in self.features if name not in self._others}
        self.rows = {point: own for point, own in self.rows.items() if point in chosen}
        self.columns = {point: self.columns[point] for point in chosen if point in self.columns}
        self.of_events = [point for point in self.of_events if point in chosen]


def is_life_event(event: Event) -> TypeGuard[MachineEvent]:
    """Whether an event begins or ends the life of one part."""
    return isinstance(event, MachineEvent) and event.event in LIFE_EVENTS
