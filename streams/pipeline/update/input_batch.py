"""Joins consecutive frames of one component into one set of rows, and drops the replayed ones."""

from collections.abc import Sequence

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Flags, Floats, Ints
from ....models.condition.rows import (
    ABSENT,
    ALONE,
    BESIDE,
    EMERGENCY,
    EVENT_KINDS,
    PARTIAL,
    READING,
    UNUSABLE,
)
from ....schemas.config.component import Component
from ....schemas.errors import Refusal
from ....schemas.records.inputs import MachineEvent, fields_of, stamped
from ....schemas.times import format_time
from ..features import missing
from ..messages import FEATURE_ROW, Features, Origin, RowEvent
from ..outputs import Outputs, place_of, rejected
from .event_log import IS_EVENT
from .partials import PartialReading, assemble
from .state import Marks


class InputBatch:
    """`wanted` marks the rows that are still in play. The frames have the same features."""

    def __init__(
        self, frames: Sequence[Features], component: Component | None, marks: Marks, out: Outputs
    ) -> None:
        self._frames, self._component, self._out = frames, component, out
        names = [_machines(frame) for frame in frames]
        self.machines = pa.concat_arrays(names)
        self._originals: dict[int, list[bytes | None]] = {}
        self._assembled: dict[int, list[Origin]] = {}
        self.rows = np.frombuffer(bytearray().join(frame.rows for frame in frames), FEATURE_ROW)
        values = np.frombuffer(bytearray().join(frame.values for frame in frames), "<f8")
        self.values: Floats = values.reshape(len(self.rows), len(frames[0].features))
        self.beside = ALONE  # for every row
        if any(frame.beside for frame in frames):
            pairs = zip(frames, map(len, names), strict=True)
            packed = (frame.beside or ALONE.tobytes() * count for frame, count in pairs)
            self.beside = np.frombuffer(b"".join(packed), BESIDE)
        self._starts = np.cumsum([0, *map(len, names)])
        self.wanted: Flags = np.zeros(len(self.rows), bool)
        for frame, start, stop in zip(frames, self._starts, self._starts[1:], strict=False):
            sources, positions = self.rows["source"][start:stop], self.rows["position"][start:stop]
            reached = np.array([marks.get(source, -1) for source in frame.sources])
            self.wanted[start:stop] = positions > reached[sources]
            np.maximum.at(reached, sources.astype(np.intp), positions.copy())  # far faster aligned
            marks.update(
                (s, at) for s, at in zip(frame.sources, reached.tolist(), strict=True) if at >= 0
            )
        if replayed := int(np.count_nonzero(self.rows["kind"][~self.wanted] < ABSENT)):
            out.counts["replayed"] += replayed

    def refuse(self, i: int, refusal: Refusal, of_machine: bool = False) -> None:
        """Take row i out of play, and reject every record that went into it."""
        self.wanted[i] = False
        if self.rows["kind"][i] in (ABSENT, UNUSABLE):  # its record went elsewhere
            return
        for origin in self._assembled.get(i) or [self._origin(i)]:
            if of_machine:
                origin.component = None
            self._out.rejected.append(rejected(refusal, origin, self.rows["time"][i]))
            if IS_EVENT[self.rows["kind"][i]]:
                self._out.of_events.add(place_of(self._out.rejected[-1]))

    def events(self, rows: Ints) -> dict[int, RowEvent]:
        """The events among some rows, by their place among those."""
        places = np.flatnonzero(IS_EVENT[self.rows["kind"][rows]])
        starts = zip(self._frames, self._starts.tolist(), strict=False)
        sent = {start + own.row: own for frame, start in starts for own in frame.events}
        pairs = zip(places.tolist(), rows[places].tolist(), strict=True)
        return {k: sent.get(i) or RowEvent(i, self._bare_event(i), True) for k, i in pairs}

    def complete_partials(
        self, waiting: dict[str, list[PartialReading]], component: Component
    ) -> None:
        """Turn each PARTIAL row that completes a reading into that reading; keep the others."""
        for i in np.flatnonzero(self.wanted & (self.rows["kind"] == PARTIAL)).tolist():
            machine, time = self.machines[i].as_py(), int(self.rows["time"][i])
            open_ = waiting.setdefault(machine, [])
            whole, lost = assemble(open_, time, self.values[i].tolist(), self._origin(i))
            if not open_:
                del waiting[machine]
            self.wanted[i] = whole is not None
            if whole:
                self.rows["kind"][i], self.rows["time"][i] = READING, whole.time
                self.values[i], self._assembled[i] = whole.terms, whole.origins
            for reading in lost:
                pairs = zip(component.reading_features, reading.terms, strict=True)
                refusal = missing([component], [name for name, value in pairs if value == value])
                self._out.rejected += [
                    rejected(refusal, origin, reading.time) for origin in reading.origins
                ]

    def _bare_event(self, i: int) -> MachineEvent:
        """What a row tells of its event, where an earlier release sent no more."""
        row, named = self.rows[i], self._component and not self._component.inline
        event = MachineEvent(
            machine=self.machines[i].as_py(),
            time=int(row["time"]),
            event=next(name for name, kind in EVENT_KINDS.items() if kind == row["kind"]),
            emergency=bool(row["flags"] & EMERGENCY),
            component=self._frames[0].component if named else None,
        )
        return stamped(event, None)

    def _origin(self, i: int) -> Origin:
        number = int(np.searchsorted(self._starts, i, "right")) - 1
        frame, row = self._frames[number], self.rows[i]
        if number not in self._originals:
            self._originals[number] = msgspec.msgpack.decode(frame.originals)
        originals = self._originals[number]
        original = originals[i - self._starts[number]] if originals else None
        is_inline = self._component and self._component.inline
        name = None if is_inline else frame.component.partition("/")[0]
        original = original or self._rebuilt(i, name)
        topic, partition = frame.sources[row["source"]]
        return Origin(topic, partition, int(row["position"]), original, name)

    def _rebuilt(self, i: int, component: str | None) -> bytes:
        """Row i as JSON, to stand in for an original that was not kept."""
        row, names = self.rows[i], self._frames[0].features
        record = {"machine": self.machines[i].as_py(), "time": format_time(row["time"])}
        if component:
            record["component"] = component
        elif self._component:
            names = tuple(self._component.features.get(name, name) for name in names)
        if IS_EVENT[row["kind"]]:
            record = fields_of(self.events(np.array([i]))[0].event)
        else:
            pairs = zip(names, self.values[i].tolist(), strict=True)
            record["features"] = {name: value for name, value in pairs if value == value}
        return msgspec.json.encode(record)


def _machines(frame: Features) -> pa.StringArray:
    bounds, text = pa.py_buffer(frame.name_bounds), pa.py_buffer(frame.name_text)
    return pa.StringArray.from_buffers(len(frame.rows) // FEATURE_ROW.itemsize, bounds, text)
