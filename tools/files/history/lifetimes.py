"""A history cut into the lives of single parts, with a note of what was left out."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from ....models.condition.recorded import lives
from ....models.condition.recorded.points import Watch, points_of
from ....models.degradation.registry import tracker_for
from ....models.history import Series, Unit
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from ....schemas.records.inputs import WHOLE_MACHINE_EVENTS
from ....schemas.times import format_time
from ..notes import gathering, note, quote
from ..options import Paths, ReadOptions
from ..points.coverage import followers
from ..points.names import columns_for
from .events import in_order
from .series import Readings, read_series

_UNUSED = "they are not used without an `installed` event"
_NOTES = {
    "clock": "{place}: the reading of {machine} at {time} is left out, as its others are far away",
    "rest": "{machine} at {time}: is stopped, which adds no age",
    "dead": "{machine} at {time}: is left out as a dead sensor, since the machine runs",
    "stuck": "{machine} at {time}: is left out as a frozen or saturated sensor",
    "implausible": "{machine} at {time}: is left out, as it is outside the plant's valid range",
    "repeat": "{machine} at {time}: left out, as it repeats a value that the sensor held",
    "unsteady": "{machine} at {time}: is left out, as the machine or its sensor is not steady",
    "after failed": "{machine} has readings after it failed at {time}; " + _UNUSED,
    "after removed": "{machine} has readings after it was removed at {time}; " + _UNUSED,
    "no start": "the failure of {machine} at {time} is left out, as nothing tells when its part "
    "went in",
    "undated": "an event of {machine} at {time} is left out, as its date was never set",
}


def read_units(readings: Path | None, events: Paths, read: ReadOptions) -> list[Unit]:
    """Every life, by machine name, then by measuring point, and then in time order."""
    return units_of(read_series(readings, events, read))


@gathering()
def units_of(history: Readings, plant: Plant | None = None) -> list[Unit]:
    """The lives of a history's series. Unless it needs readings, those without any count too.

    The shutdowns and limits of a `plant` hold for the points that it watches.
    """
    logs = defaultdict(list)
    for event, after in in_order(history.events):
        logs[event.machine].append((event, after))
    units = []
    series, find = history.series, (plant or Plant.of()).component_finder()
    watches = [_watch(history, one, find(one.machine)) for one in series]
    for point in points_of(series, history.neighbours or series, history.signal, watches):
        log = [
            (event, after)
            for event, after in logs[point.machine]
            if point.component is None
            or event.component in (None, "*", point.component)
            or event.event in WHOLE_MACHINE_EVENTS
        ]
        tell = partial(_note, history, point.machine)
        units += lives.units_of(point, log, history.log_end, tell)
    if not units:
        cause = "no reading is of a running machine, before its part's failure or removal"
        if not any(len(series.times) for series in history.series):
            cause = "no life has a known start; add `installed` events"
        raise InputError(f"{history.name}: {cause}")
    return sorted(units, key=lambda unit: (unit.machine, unit.component or "", unit.installed))


def _watch(history: Readings, series: Series, components: list[Component]) -> Watch | None:
    """Which of its machine's components follows a series, and with what signal."""
    own = followers(components, series.component)
    columns = history.survey.columns
    names = {name: name for name in series.features}
    if series.component in columns:  # like columns of all points have taken one name
        found = columns_for(list(series.features), series.component, columns)
        names |= {column: name for name, column in found.items()}
    for component in own if len(own) == 1 or history.signal else ():
        pairs = zip(component.reading_features, component.model.features, strict=True)
        features = [names.get(theirs) or names.get(ours, "") for theirs, ours in pairs]
        if all(features) and history.signal in (None, *features):
            table = np.column_stack([series.features[name] for name in features])
            return Watch(component, features, tracker_for(component.model).signal(table))
    for component in (c for c in own if c.valid_range and len(series.times)):
        note(f"valid_range of [{component.place}] is not used; give its signal as --signal")
    return Watch(own[0]) if own else None


def _note(history: Readings, machine: str, what: str, time: int, count: int) -> None:
    place = history.place_of(time)
    text = _NOTES[what].format(place=place, machine=quote(machine), time=format_time(time))
    note(text, what, count)
