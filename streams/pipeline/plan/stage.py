"""Stage three: pool the components of each part in one partition, forecast demand, and order."""

from collections.abc import Iterable, Sequence
from copy import deepcopy

import msgspec
import numpy as np

from ....schemas.config.plant import Plant
from ....schemas.errors import Refusal
from ....schemas.records.outputs import Demand, Order
from ....schemas.times import NEVER, SECOND
from .. import format_1, messages
from ..messages import RISK_ROW, Risks, StockMessage, Tick
from ..outputs import Outputs, rejected
from ..state_codec import PlantAt, StatefulStage, StoredPages
from .published import published_reviews
from .review_windows import ReviewWindows
from .snapshots import serial_of, time_of
from .state import SEPARATOR, PartHead, PartState, StockState
from .stock import publish_stock

Report = tuple[str, int, int]  # a position's key, and the report's serial and time


class Plan(StatefulStage[PartState]):
    """Its table maps a part to its ledger and its last review."""

    def __init__(self, plant: Plant, partition: int, plant_at: PlantAt | None = None) -> None:
        super().__init__(plant, plant_at, [PartState.opening(plant.users(p)) for p in plant.parts])

    def process(self, encoded: Sequence[bytes]) -> Outputs:
        """Take the next frames of the `risks` partition."""
        out = Outputs()
        for frame in map(messages.decode_risks, encoded):
            if not self._follow(frame.plant, out) and not isinstance(frame, Tick):
                continue
            if isinstance(frame, Risks):
                if windows := self._by_component.get(frame.component):
                    windows.take_risks(frame, out)
            elif isinstance(frame, StockMessage):
                self._take_stock(frame, out)
            elif isinstance(frame, Tick):
                self._take_tick(frame, out)
        return out

    def waiting(self) -> frozenset[tuple[str, int]]:
        """What needs a tick: a review as (part, its start), and a stock record as (part, NEVER)."""
        changed = [(name, NEVER) for name, w in self._windows.items() if w.state.stock.changed]
        return frozenset((*self._due(), *changed))

    def tick(self) -> bytes:
        """A frame that closes the reviews that are waiting now, and publishes changed stock."""
        return messages.encode(Tick(self._active, dict(sorted(self._due()))))

    def close_before(self, time: int) -> Outputs:
        """Close the periods that ended by `time`, for a caller that has sent all records up to it.

        The reviews are those that one tick at the very end would give, in far less memory.
        """
        out = Outputs()
        for windows in self._windows.values():
            windows.close(time - round(windows.state.stock.part.review_every_s * SECOND), out)
        return out

    def review_now(self) -> Outputs:
        """Review each part as it stands, out of turn. Only for a copy that is then thrown away."""
        out = Outputs()
        for windows in self._windows.values():
            windows.review_now(out)
        return out

    def latest(self) -> list[Demand]:
        """Each part's last forecast."""
        return [r.state.stock.latest for r in self._windows.values() if r.state.stock.latest]

    def reports(self) -> set[Report]:
        """Each position's last report that a review has seen."""
        return {
            (key, serial_of(snapshot), time_of(snapshot))
            for state in (windows.state for windows in self._windows.values())
            for key, snapshot in zip(state.index.names.to_pylist(), state.snapshots, strict=True)
            if snapshot
        }

    def note_published(self, records: Iterable[Demand | Order]) -> None:
        """Keep to these records, where they are of reviews that the stage has yet to hold."""
        for part, reviews in published_reviews(records).items():
            if state := part in self._windows and self._windows[part].state:
                later = {start: o for start, o in reviews.items() if start > state.stock.closed}
                state.stock.already_published |= later
                state.dirty = True

    def get(self, part: str) -> StockState | None:
        """A copy of one part's ledger and last review."""
        windows = self._windows.get(part)
        return deepcopy(windows.state.stock) if windows and _has_news(windows.state) else None

    def keys(self) -> list[str]:
        """The parts that this partition has heard of."""
        return [name for name, windows in self._windows.items() if _has_news(windows.state)]

    def _due(self) -> list[tuple[str, int]]:
        return [(name, start) for name, w in self._windows.items() for start in w.due()]

    def _use(self, plant: str, states: list[PartState]) -> None:
        super()._use(plant, states)
        self._windows = {s.stock.part.name: ReviewWindows(s) for s in states if not s.stock.retired}
        self._by_component = {name: w for w in self._windows.values() for name in w.state.codecs}

    def _migrate(self, stored: StoredPages) -> None:
        format_1.migrate_plan(stored)

    def _restored(self, head: msgspec.Raw, stored: StoredPages, prefix: str) -> PartState:
        return PartState.restored(msgspec.msgpack.decode(head, type=PartHead), stored, prefix)

    def _take_stock(self, frame: StockMessage, out: Outputs) -> None:
        if windows := self._windows.get(frame.event.part):
            windows.take_stock(frame)
        else:
            refusal = Refusal("plant_changed", "the plant file no longer has this part")
            out.rejected.append(rejected(refusal, frame.origin, frame.event.time))

    def _take_tick(self, tick: Tick, out: Outputs) -> None:
        for name, through in tick.through.items():
            if windows := self._windows.get(name):
                windows.state.stock.started = windows.state.dirty = True
                windows.close(through, out)
        out.stock += [
            publish_stock(w.state) for w in self._windows.values() if w.state.stock.changed
        ]

    def _switch(self, version: str, plant: Plant, out: Outputs) -> None:
        """A part that the plant file drops keeps its state, in case it comes back."""
        find = plant.component_finder()

        def stays(name: str, machine: str) -> bool:
            return any(component.name == name for component in find(machine))

        parts, states = plant.parts, []
        for state in filter(_has_news, self._states):
            if part := parts.pop(state.stock.part.name, None):
                states.append(state.under(plant.users(part.name), stays))
            else:
                # A copy, which stores all its pages again: its place among the states may move.
                states.append(state.under(state.stock.components, lambda name, machine: True))
                states[-1].stock.retired = True
        self._use(version, states + [PartState.opening(plant.users(p)) for p in parts])


def _has_news(state: PartState) -> bool:
    """False for a part as the plant file opened it, such as one that another partition keeps."""
    stock = state.stock
    return any(
        (len(state.index), stock.marks, stock.latest, stock.started, stock.already_published)
    )


def reports_in(encoded: Iterable[bytes]) -> set[Report]:
    """The reports in some frames, as `Plan.reports` gives them."""
    found: set[Report] = set()
    for frame in map(messages.decode_risks, encoded):
        if isinstance(frame, Risks):
            rows = np.frombuffer(frame.rows, RISK_ROW)
            keys = (frame.component + SEPARATOR + machine for machine in frame.machines)
            found.update(zip(keys, rows["serial"].tolist(), rows["time"].tolist(), strict=True))
    return found
