"""A route sheet against each component's last reading."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from ....schemas.codecs.arrow import instants
from ....schemas.codecs.messages import decode
from ....schemas.config.plant import Plant
from ....schemas.config.sources.file import zone_of
from ....schemas.errors import Refusal
from ....schemas.records.inputs import Event, Reading, id_of
from ....schemas.times import DAY, NEVER
from ...files.history.feed import items_of
from ...files.history.reader import open_history
from ...files.notes import note
from ...files.options import ReadOptions
from ...files.points.coverage import plant_coverage
from ...projection.projection import Projection
from ..booked import entries_of
from ..preview import Preview, Remark

_TOO_OLD = "it is not after the last reading, so it was imported before or comes too late"


@dataclass(frozen=True)
class RouteSheet:
    """Readings in time order, and the events that were among them."""

    plant: Plant
    items: list[pa.RecordBatch | bytes]
    events: list[Event]
    preview: Preview
    now: int


def read_sheet(path: Path, read: ReadOptions, plant: Plant, now: int) -> RouteSheet:
    """As any history is read. Raises `InputError`."""
    preview = Preview(path.name, "readings", zone_of(plant.timezone))
    with open_history(path, None, read.for_plant(plant)) as history:
        for line in plant_coverage(plant, history.survey, history.name):
            note(line)
        preview.mapping = next(iter(history.survey.mappings.proposals()), None)
        events, history.events = list(dict.fromkeys(history.events)), []
        return RouteSheet(plant, list(items_of(history)), events, preview, now)


def take_readings(sheet: RouteSheet, projection: Projection) -> None:
    """A worker takes no reading that is older than a component's last one."""
    preview, find = sheet.preview, sheet.plant.component_finder()

    @cache
    def last(machine: str, point: str | None, features: frozenset[str]) -> int | None:
        """Of the components that such a reading is for, the one that is furthest behind."""
        own = [c for c in find(machine) if point in (None, c.name) or c.inline]
        own = [c for c in own if features & {*c.reading_features}] or own
        times = {state.name: state.time for state in projection.fleet.of_machine(machine)}
        return min((times.get(component.name, NEVER) for component in own), default=None)

    def is_new(machine: str, point: str | None, features: frozenset[str], time: int) -> bool:
        preview.rows += 1
        if (reached := last(machine, point, features)) is None:
            preview.pass_over(
                "the plant does not watch it", "/".join(filter(None, (machine, point)))
            )
        elif time > sheet.now + DAY:  # it would make all later readings late
            fault = f"the reading of {machine!r} is dated {preview.day(time)}, which is yet to come"
            preview.faults.append(Remark(0, fault))
        elif time <= reached:
            preview.pass_over(_TOO_OLD, machine)
        else:
            preview.new += 1
            return True
        return False

    for item in sheet.items:
        if isinstance(item, bytes):
            records = decode(item)
            for refusal in (record for record in records if isinstance(record, Refusal)):
                preview.rows += 1
                preview.faults.append(
                    Remark(0, f"{refusal.detail}, in {item[:200].decode(errors='replace')}")
                )
            sound = [r for r in records if isinstance(r, Reading)]
            if any([is_new(r.machine, r.component, frozenset(r.features), r.time) for r in sound]):  # noqa: C419
                preview.readings.append(item)
            sheet.events.extend(r for r in records if isinstance(r, Event))
            continue
        rows = zip(
            item.drop_columns("time").to_pylist(), instants(item["time"]).tolist(), strict=True
        )
        chosen = [
            is_new(
                r["machine"], r.get("component"), frozenset(n for n in r if r[n] is not None), time
            )
            for r, time in rows
        ]
        if any(chosen):
            preview.readings.append(item.filter(np.array(chosen)))
    for event in sheet.events:  # one without an id is known by its content
        preview.rows += 1
        if entries_of(event, projection.journal):
            preview.known += 1
        else:
            preview.send(0, replace(event, id=id_of(event)))
