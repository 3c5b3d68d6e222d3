"""A history cut into the lives of single parts."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....models.arrays import Ints
from ....models.history import Unit
from ....schemas.errors import InputError
from ....schemas.records.inputs import MachineEvent
from ....schemas.times import SECOND, format_time
from ..notes import Notes, quote
from ..options import ReadOptions
from .events import in_order
from .merging import features_of, join, machine_codes, merge_rows, times_of
from .messages import decoded
from .reader import open_history


def read_units(readings: Path, events: Path | None, read: ReadOptions) -> list[Unit]:
    """Every life that has a reading, by machine name and then in time order."""
    notes = Notes()
    with open_history(readings, events, read) as history:
        table = join([decoded(part, read, history.events, notes) for part in history.readings()])
    table = merge_rows(table)
    columns = {name: table[name].to_numpy() for name in features_of(table)}
    columns = {
        n: np.where(np.isfinite(c), c, np.nan) for n, c in columns.items() if np.isfinite(c).any()
    }
    if not columns:
        notes.tell()
        raise InputError(f"{readings}: no reading has a feature that is a number")
    of_machine = defaultdict(list)
    for event, after in in_order(history.events):
        if isinstance(event, MachineEvent):
            of_machine[event.machine].append((event, after))
    codes, times = machine_codes(table), times_of(table)
    order = np.lexsort((times, codes))
    order = order[np.logical_or.reduce([~np.isnan(column) for column in columns.values()])[order]]
    units = []
    for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        machine = table["machine"][int(own[0])].as_py()
        for span, start, end, failed in _lives(times[own], of_machine[machine], notes):
            features = {name: column[own[span]] for name, column in columns.items()}
            ages = (times[own[span]] - start) / SECOND
            units.append(Unit(machine, start, ages, features, (end - start) / SECOND, failed))
    notes.tell()
    if not units:
        raise InputError(f"{readings}: every reading is later than its part's failure or removal")
    return sorted(units, key=lambda unit: (unit.machine, unit.installed))


def _lives(
    times: Ints, events: list[tuple[MachineEvent, bool]], notes: Notes
) -> Iterator[tuple[slice, int, int, bool]]:
    """One machine's lives: their readings, start and end, and whether they ended in failure."""
    first, opener = 0, None
    for closer, after in [*events, (None, True)]:
        last = len(times) if closer is None else int(np.searchsorted(times, closer.time + after))
        ended = closer is not None and closer.event != "installed"
        if last > first:
            # A sensor often reports on after a failure. That is a new life only if it ends too.
            if opener and opener.event != "installed" and not _ends_another(opener, closer):
                notes.add(
                    "after the end",
                    f"{quote(opener.machine)} has readings after it {_PAST[opener.event]} at "
                    f"{format_time(opener.time)}; they are not used without an `installed` event",
                    1,
                )
            else:
                start = opener.time if opener and opener.event == "installed" else int(times[first])
                end = closer.time if closer and ended else int(times[last - 1])
                yield slice(first, last), start, end, bool(closer and closer.event == "failed")
        first, opener = last, closer


_PAST = {"failed": "failed", "removed": "was removed"}


def _ends_another(end: MachineEvent, following: MachineEvent | None) -> bool:
    """Whether `following` must be about a later part. A failed part is still to be removed."""
    return following is not None and following.event in ("failed", end.event)
