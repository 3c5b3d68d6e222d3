"""A plant's history, together with what really happened in it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ....models.arrays import Flags, Floats, Ints
from ....schemas.codecs.arrow import TIME, instants
from ....schemas.times import DAY, format_time

YEAR = 365 * DAY
REPAIR = DAY // 6  # from a failure to its new part


class Episode(NamedTuple):
    """Something that raised a machine's vibration. A fault ends in failure, a rise in servicing."""

    machine: str
    point: str
    what: Literal["fault", "rise", "step"]
    start: int  # instants
    end: int


class Event(NamedTuple):
    """A row of the events file."""

    time: int
    machine: str
    component: str
    event: str


@dataclass(frozen=True)
class History:
    """`readings` are in time order: `machine`, `time`, perhaps `rpm`, and a column a point."""

    readings: pa.Table
    running: Flags  # of each reading
    points: tuple[str, ...]
    events: list[Event]  # in time order
    episodes: list[Episode]
    # What a simulated fault adds to each point, at each of its machine's readings.
    added: dict[Episode, Floats] = field(default_factory=dict)

    @cached_property
    def times(self) -> Ints:
        """The instant of each reading."""
        return np.asarray(instants(self.readings["time"].combine_chunks()))

    @cached_property
    def rows(self) -> dict[str, Ints]:
        """Each machine's readings."""
        coded = self.readings["machine"].combine_chunks().dictionary_encode()
        codes = coded.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return dict(zip(coded.dictionary.to_pylist(), groups, strict=True))

    def before(self, time: int) -> "History":
        """The history as it stood at an instant."""
        count = int(np.searchsorted(self.times, time))
        events = [event for event in self.events if event.time < time]
        episodes = [episode for episode in self.episodes if episode.start < time]
        return History(self.readings[:count], self.running[:count], self.points, events, episodes)

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Write `readings.csv` and `events.csv`, and return their paths; also `truth.csv`."""
        paths = folder / "readings.csv", folder / "events.csv"
        for table, path in zip((self.readings, event_table(self.events)), paths, strict=True):
            clock = pc.cast(table["time"].cast(pa.timestamp("s", "UTC")), pa.string())
            csv.write_csv(table.set_column(1, "time", clock), path)
        lines = [",".join(Episode._fields)]
        lines += [",".join([*e[:3], *map(format_time, e[3:])]) for e in self.episodes]
        (folder / "truth.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return paths


def failure_events(fault: Episode) -> list[Event]:
    """What the log shows of a fault that nobody caught."""
    return [
        Event(fault.end, fault.machine, fault.point, "failed"),
        Event(fault.end + REPAIR, fault.machine, fault.point, "installed"),
    ]


def event_table(events: Iterable[Event]) -> pa.Table:
    """Events as the input topic takes them."""
    text = pa.string()
    schema = pa.schema({"machine": text, "time": TIME, "component": text, "event": text})
    return pa.Table.from_pylist([event._asdict() for event in events], schema)
