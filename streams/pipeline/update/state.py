"""The update stage's state for one component on all its machines, and its pages."""

from collections.abc import Iterator
from functools import cached_property

import msgspec
import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from ....models.arrays import Flags, Floats, Ints, Rows
from ....models.condition.clocks import change_signal, new_clocks, running_signals
from ....models.condition.ordering import show
from ....models.condition.plausibility import Plausibility
from ....models.condition.rows import READING, REFRESH, SEEN
from ....models.condition.standstill import Standstill
from ....models.condition.threshold import hold_to_threshold
from ....models.degradation.carry_over import Anchors, carry_over, keeps_signal
from ....models.degradation.registry import tracker_for
from ....models.interfaces import estimates_of
from ....models.signals.combine import separate
from ....schemas.config.component import Component
from ....schemas.config.model import Model
from ....schemas.times import NEVER
from ..machine_index import MachineIndex
from ..state_codec import PAGE_BYTES, Layout, StoredPages, stowed
from .advice_state import new_advice_states
from .event_log import Entry, EventLog, LogHead, RowCopy
from .partials import PartialReading

_SETTINGS = "settings"

Marks = dict[tuple[str, int], int]
Reversal = tuple[str, str, int]  # its machine, the id that it names, and its position


class _Settings(msgspec.Struct):
    """What no checkpoint changes. Earlier releases had it in the head."""

    component: Component
    layouts: tuple[Layout, ...]


class ComponentHead(msgspec.Struct):
    """A component's state, but for its settings and its machines."""

    retired: bool
    pages: int
    per_page: int
    marks: list[tuple[str, int, int]]
    log: LogHead | None = None  # None before format 3
    answered: list[Reversal] = []

    def records(self) -> list[str]:
        """The names of its pages."""
        return [_SETTINGS, *map(str, range(self.pages)), *(self.log.names() if self.log else ())]


class _Page(msgspec.Struct):
    machines: list[str]
    tables: tuple[bytes, ...]
    partials: dict[str, list[PartialReading]]


class ComponentState:
    """Tables with a row for each machine: clocks, advice, model states and latest features."""

    def __init__(self, component: Component, retired: bool = False) -> None:
        self.component = component
        self.retired = retired  # today's plant file has no such component on these machines
        self.tracker = tracker_for(component.model)
        self.standstill = Standstill(component)
        self.index = MachineIndex()
        self.clocks, self.advice, self.states, self.latest = self._fresh(0)
        self.partials: dict[str, list[PartialReading]] = {}
        self.log = EventLog(len(self.tracker.features))
        self.answered: set[Reversal] = set()  # here, and yet to reach the machine's last component
        self.marks: Marks = {}  # how far each source has been read
        row_bytes = sum(table.itemsize for table in self._tables())
        self._per_page = max(1, PAGE_BYTES // row_bytes)
        self._dirty: set[int] = set()
        self._has_stored_settings = False

    def slots(self, machines: pa.StringArray | list[str]) -> Ints:
        """The rows of machines that are about to change; -1 for a new one past the limit."""
        slots = self.index.slots(machines)
        if (lacking := len(self.index) - len(self.clocks)) > 0:
            more = self._fresh(max(lacking, len(self.clocks) // 4))
            # As bytes, since NumPy would copy one field at a time.
            self.clocks, self.advice, self.states, self.latest = (
                np.concatenate([old.view(np.uint8), new.view(np.uint8)]).view(new.dtype)
                for old, new in zip(self._tables(), more, strict=True)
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
        seen = np.zeros(len(slots), SEEN)
        seen["slot"], seen["step"], seen["kind"] = slots, np.arange(len(slots)), REFRESH
        seen["warnings"] = self.advice["warnings"][slots]
        show(self.clocks, self.standstill.planned(self.index.names), seen)
        seen["running_signal"] = running_signals(self.clocks[slots])
        estimates = estimates_of(self.tracker, self.states, slots)
        stages = estimates["stage"].astype(np.uint8)
        hold_to_threshold(self.component.model, seen, stages)
        estimates["stage"] = stages
        return seen, estimates

    def adopt(self, old: "ComponentState", machines: list[str]) -> Ints:
        """Take over machines from a component of an earlier plant file, and return their rows."""
        theirs, ours = old.index.slots(machines), self.slots(machines)
        self.clocks[ours], self.advice[ours] = old.clocks[theirs], old.advice[theirs]
        before, after = old.component.model, self.component.model
        for column, name in enumerate(after.features):
            if name in before.features:
                kept = old.latest["values"][theirs, before.features.index(name)]
                self.latest["values"][ours, column] = kept
        if before.features == after.features:
            self.partials.update({m: old.partials[m] for m in machines if m in old.partials})
        signal = anew = running_signals(old.clocks[theirs])
        if not keeps_signal(before, after):
            known = ~np.isnan(signal) & ~_made_up(before, old.latest["values"][theirs], signal)
            anew = np.where(known, self.tracker.signal(self.latest["values"][ours]), np.nan)
            change_signal(self.clocks, ours, anew)
        anchors = Anchors(signal, anew)
        self.states[ours] = carry_over(before, after, old.states[theirs], anchors)
        self._adopt_log(old, theirs, ours)
        return ours

    def copy_of(self, slot: int) -> RowCopy:
        """One machine's rows. A new one's take no room, as a whole plant may be dated at once."""
        copy = tuple(table[slot : slot + 1].tobytes() for table in self._tables())
        return () if copy == self._new_rows else copy

    def put_back(self, slot: int, copy: RowCopy) -> None:
        """Give a machine the rows that `copy_of` took."""
        for table, row in zip(self._tables(), copy or self._new_rows, strict=True):
            table[slot : slot + 1] = np.frombuffer(row, table.dtype)

    def head(self) -> ComponentHead:
        """What `restored` needs beside the pages."""
        marks = [(*source, position) for source, position in sorted(self.marks.items())]
        pages = -(-len(self.index) // self._per_page)
        log, answered = self.log.head(), sorted(self.answered)
        return ComponentHead(self.retired, pages, self._per_page, marks, log, answered)

    def touch(self) -> None:
        """Have `changed` give every record."""
        self._dirty, self._has_stored_settings = set(range(self.head().pages)), False
        self.log.touch()

    def changed(self, prefix: str) -> Iterator[tuple[str, object]]:
        """The records that changed since the last call."""
        if not self._has_stored_settings:
            self._has_stored_settings = True
            yield prefix + _SETTINGS, self._settings()
        dirty, self._dirty = self._dirty, set()
        for number in sorted(dirty):
            rows = slice(number * self._per_page, (number + 1) * self._per_page)
            machines = self.index.names[rows].to_pylist()
            tables = tuple(t[rows][: len(machines)].tobytes() for t in self._tables())
            partials = {m: self.partials[m] for m in machines if m in self.partials}
            yield f"{prefix}{number}", _Page(machines, tables, partials)
        yield from self.log.changed(prefix)

    @classmethod
    def restored(cls, raw: msgspec.Raw, stored: StoredPages, prefix: str) -> "ComponentState":
        """The state that gave this head and the records named `prefix` and a number."""
        head = msgspec.msgpack.decode(raw, type=ComponentHead)
        if apart := prefix + _SETTINGS in stored.pieces:
            settings = stored.record(prefix + _SETTINGS, _Settings)
        else:
            settings = msgspec.msgpack.decode(raw, type=_Settings)
        state, layouts = cls(stored.unstowed(settings.component), head.retired), settings.layouts
        state.marks = {(topic, partition): position for topic, partition, position in head.marks}
        state.answered = set(head.answered)
        for number in range(head.pages):
            page = stored.record(f"{prefix}{number}", _Page)
            slots = state.slots(page.machines)
            rows = slice(slots[0], slots[-1] + 1)
            for layout, table, data in zip(layouts, state._tables(), page.tables, strict=True):
                layout.read_into(table[rows], data)
            state.partials.update(page.partials)
        if head.log:
            state.log.restore(head.log, stored, prefix)
        state._dirty.clear()
        state._has_stored_settings = apart
        if (state.head(), state._settings()) != (head, settings):
            # This release lays state out otherwise, and writes it all.
            entries = [entry for entry in state.log.entries if entry.before]
            past = _past(state.component, entries, layouts)
            for slot, entry in enumerate(entries):
                entry.before = past.copy_of(slot)
            state.touch()
        return state

    def _adopt_log(self, old: "ComponentState", theirs: Ints, ours: Ints) -> None:
        """The copies in the log go over to the new model as the machines themselves do."""
        entries, records = self.log.adopt(old.log, theirs, ours)
        if not entries:
            return
        entries = [entry for entry in entries if entry.before]
        past, restated = (
            _past(old.component, entries, old._settings().layouts),
            ComponentState(self.component),
        )
        slots = restated.adopt(past, past.index.names.to_pylist())
        for slot, entry in zip(slots.tolist(), entries, strict=True):
            entry.before = restated.copy_of(slot)
        before, after = old.component.model, self.component.model
        values = np.full((len(records), len(after.features)), np.nan)
        for column, name in enumerate(after.features):
            if name in before.features:
                values[:, column] = records["values"][:, before.features.index(name)]
        signal = self.tracker.signal(values)
        blind = np.isnan(signal) & np.isfinite(values).all(axis=1)
        usable = (records["kind"] != READING) | blind | Plausibility(self.component).accepts(signal)
        self.log.restate(records, values, signal, usable)

    def _settings(self) -> _Settings:
        own = self.component  # the index has a variant's machines
        layouts = tuple(Layout.of(table.dtype) for table in self._tables())
        return _Settings(stowed(replace(own, machines=()) if own.variant else own), layouts)

    @cached_property
    def _new_rows(self) -> RowCopy:
        return tuple(table.tobytes() for table in self._fresh(1))

    def _tables(self) -> tuple[Rows, ...]:
        return self.clocks, self.advice, self.states, self.latest

    def _fresh(self, count: int) -> tuple[Rows, ...]:
        latest = np.zeros(count, [("values", "<f8", (len(self.tracker.features),))])
        latest["values"] = np.nan
        return new_clocks(count), new_advice_states(count), self.tracker.fresh(count), latest


def _past(
    component: Component, entries: list[Entry], layouts: tuple[Layout, ...]
) -> ComponentState:
    """A state whose machines are the copies in these entries."""
    past = ComponentState(component)
    past.slots([str(number) for number in range(len(entries))])
    for k, (layout, table) in enumerate(zip(layouts, past._tables(), strict=True)):
        layout.read_into(table[: len(entries)], b"".join(entry.before[k] for entry in entries))
    return past


def _made_up(model: Model, features: Floats, signal: Floats) -> Flags:
    """Format 1 kept only a blend, so its migration gives features that no sensor read."""
    if len(model.signal_features) == 1 or model.inputs:
        return np.zeros(len(signal), np.bool_)
    return np.asarray(np.isclose(features, separate(model.signal, signal)).all(axis=1))
