"""All that the update stage remembers of one part's machines, and how it is stored."""

from collections.abc import Iterator

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Ints, Rows
from ....models.degradation.registry import carry_over, tracker_for
from ....models.interfaces import HOLD
from ....schemas.config.part import Part
from ....schemas.times import NEVER
from ..machine_index import MachineIndex
from ..messages import REFRESH, STUCK
from ..state_codec import PAGE_BYTES, Layout, StoredPages
from .advice_state import ADVICE_STATE, new_advice_states
from .ordering import CLOCK, SEEN, new_clocks
from .partials import Assembly

Marks = dict[tuple[str, int], int]


class ComponentHead(msgspec.Struct):
    """A fleet but for its machines."""

    part: Part
    retired: bool
    pages: int
    per_page: int
    layouts: tuple[Layout, Layout, Layout]
    marks: list[tuple[str, int, int]]


class _Page(msgspec.Struct):
    machines: list[str]
    tables: tuple[bytes, bytes, bytes]
    partials: dict[str, list[Assembly]]


class ComponentState:
    """Three tables with a row for each machine: clocks, notices and the model's states."""

    def __init__(self, part: Part, retired: bool = False) -> None:
        self.part = part
        self.retired = retired  # no part of today's plant file lists these machines
        self.tracker = tracker_for(part.model)
        self.roster = MachineIndex()
        self.clocks, self.notices, self.states = self._fresh(0)
        self.partials: dict[str, list[Assembly]] = {}
        self.marks: Marks = {}  # how far each source has been read
        row_bytes = CLOCK.itemsize + ADVICE_STATE.itemsize + self.tracker.state_dtype.itemsize
        self._per_page = max(1, PAGE_BYTES // row_bytes)
        self._dirty: set[int] = set()

    def slots(self, machines: pa.StringArray | list[str]) -> Ints:
        """The rows of machines that are about to change; -1 for a new one past the limit."""
        slots = self.roster.slots(machines)
        if (lacking := len(self.roster) - len(self.clocks)) > 0:
            more = self._fresh(max(lacking, len(self.clocks) // 4))
            self.clocks, self.notices, self.states = (
                np.concatenate(pair, dtype=pair[1].dtype)
                for pair in zip(self._tables(), more, strict=True)
            )
        self._dirty.update(
            np.flatnonzero(np.bincount(slots[slots >= 0] // self._per_page)).tolist()
        )
        return slots

    def known(self) -> Ints:
        """The rows of machines that have had a record accepted."""
        return np.flatnonzero(self.clocks["now"] != NEVER)

    def look(self, slots: Ints) -> tuple[Rows, Rows]:
        """A SEEN and an estimate of these machines as they stand."""
        clocks, seen = self.clocks[slots], np.zeros(len(slots), SEEN)
        for name in ("now", "estimated", "installed", "signal", "interval_s"):
            seen[name] = clocks[name]
        seen["slot"], seen["step"], seen["kind"] = slots, np.arange(len(slots)), REFRESH
        if self.part.stuck_after:
            seen["flags"][clocks["repeats"] >= max(self.part.stuck_after, 2)] = STUCK
        steps, zeros = np.full(len(slots), HOLD, np.uint8), np.zeros(len(slots))
        return seen, self.tracker.track(self.states, slots, steps, zeros, zeros)

    def adopt(self, old: "ComponentState", machines: list[str]) -> Ints:
        """Take over machines from a fleet of an earlier plant file, and return their rows."""
        theirs, ours = old.roster.slots(machines), self.slots(machines)
        self.clocks[ours], self.notices[ours] = old.clocks[theirs], old.notices[theirs]
        self.states[ours] = carry_over(old.part.model, self.part.model, old.states[theirs])
        if old.part.model.signal == self.part.model.signal:
            self.partials.update({m: old.partials[m] for m in machines if m in old.partials})
        else:
            self.clocks["signal"][ours] = self.clocks["twin"][ours] = np.nan
        return ours

    def head(self) -> ComponentHead:
        """What `restored` needs beside the pages."""
        clocks, notices, states = (Layout.of(table.dtype) for table in self._tables())
        marks = [(*source, position) for source, position in sorted(self.marks.items())]
        pages = -(-len(self.roster) // self._per_page)
        return ComponentHead(
            self.part, self.retired, pages, self._per_page, (clocks, notices, states), marks
        )

    def changed(self, prefix: str) -> Iterator[tuple[str, object]]:
        """The records that changed since the last call."""
        dirty, self._dirty = self._dirty, set()
        for number in sorted(dirty):
            rows = slice(number * self._per_page, (number + 1) * self._per_page)
            machines = self.roster.names[rows].to_pylist()
            clocks, notices, states = (t[rows][: len(machines)].tobytes() for t in self._tables())
            partials = {m: self.partials[m] for m in machines if m in self.partials}
            yield f"{prefix}{number}", _Page(machines, (clocks, notices, states), partials)

    @classmethod
    def restored(cls, head: ComponentHead, stored: StoredPages, prefix: str) -> "ComponentState":
        """The fleet that gave this head and the records named `prefix` and a number."""
        fleet = cls(head.part, head.retired)
        fleet.marks = {(topic, partition): position for topic, partition, position in head.marks}
        for number in range(head.pages):
            page = stored.record(f"{prefix}{number}", _Page)
            slots = fleet.slots(page.machines)
            rows = slice(slots[0], slots[-1] + 1)
            for layout, table, data in zip(head.layouts, fleet._tables(), page.tables, strict=True):
                layout.read_into(table[rows], data)
            fleet.partials.update(page.partials)
        if fleet.head() == head:  # else this release lays state out otherwise, and writes it all
            fleet._dirty.clear()
        return fleet

    def _tables(self) -> tuple[Rows, Rows, Rows]:
        return self.clocks, self.notices, self.states

    def _fresh(self, count: int) -> tuple[Rows, Rows, Rows]:
        return new_clocks(count), new_advice_states(count), self.tracker.fresh(count)
