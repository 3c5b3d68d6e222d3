"""Stage three: pool the components of each part in one partition, forecast demand, and order."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy

import msgspec
import numpy as np

from ....models.stockroom.stores import Stores
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.errors import Refusal
from ....schemas.records.outputs import Demand, Order, Stock
from ....schemas.times import DAY, LATEST, NEVER
from .. import format_1, format_2, messages
from ..messages import RISK_ROW, Risks, StockMessage, Tick
from ..outputs import Outputs, place_of, rejected
from ..state_codec import PlantAt, StatefulStage, StoredPages
from .intake import Intake
from .published import number_of, period_of
from .review_windows import ReviewWindows
from .snapshots import serial_of, time_of
from .state import SEPARATOR, PartHead, PartState, StockState

Report = tuple[str, int, int]  # a position's key, and the report's serial and time
_YEAR = 366 * DAY
_RECORDS_AT_ONCE = 4096


class Plan(StatefulStage[PartState]):
    """Its table maps a part to its ledger and its last review."""

    def __init__(
        self, plant: Plant, partition: int, plant_at: PlantAt | None = None, partitions: int = 1
    ) -> None:
        self._partition, self._partitions = partition, partitions
        super().__init__(plant, plant_at)

    def process(self, encoded: Sequence[bytes]) -> Outputs:
        """Take the next frames of the `risks` partition."""
        out = Outputs()
        for frame in map(messages.decode_risks, encoded):
            if not self._follow(frame.plant, out) and not isinstance(frame, Tick):
                continue
            if isinstance(frame, Risks):
                if part := self._part_of.get(frame.component):
                    Intake(self._open(part)).take_risks(frame, out)
            elif isinstance(frame, StockMessage):
                self._take_stock(frame, out)
            elif isinstance(frame, Tick):
                self._take_tick(frame, out)
        out.of_events.update(map(place_of, out.rejected))
        return out

    def waiting(self, now: int | None = None) -> frozenset[tuple[str, str, int]]:
        """What needs a tick, each as (part, kind, time). `now` is the wall clock."""
        found = {("", "unheard", NEVER)} if self._unheard and now is not None else set()
        for name, windows in self._windows.items():
            stock = windows.state.stock
            if windows.state.periods or windows.state.pending:  # the timer asks often
                found |= {(name, "review", start) for start in windows.due()}
                found |= {(name, "answer", time) for time in windows.unanswered(now)}
            if windows.idle_until(now) is not None:
                found.add((name, "idle", stock.closed))
            if stock.changed:
                found.add((name, "stock", NEVER))
        return frozenset(found)

    def tick(self, now: int | None = None) -> bytes:
        """A frame that holds the reviews that are waiting now, and publishes changed stock."""
        windows = sorted(self._windows.items())
        through = {name: due[-1] for name, w in windows if (due := w.due())}
        answers = {name: max(times) for name, w in windows if (times := w.unanswered(now))}
        idle = {name: time for name, w in windows if (time := w.idle_until(now)) is not None}
        return messages.encode(Tick(self._active, through, answers, idle, now))

    def finish(self, keep: bool = True) -> Iterator[Outputs]:
        """A history has ended: review every part in each period up to its last record.

        Without `keep` it lets go of each part that it has finished, and is spent. Events that
        are over a year after all else are taken for a wrong date, and counted as "astray".
        """
        out = Outputs()
        for windows in self._windows.values():
            windows.close(LATEST, out)
        opened = [w.state.stock.read[0] for w in self._windows.values() if w.state.stock.read]
        times = _believed([windows.state for windows in self._windows.values()])
        since = min(opened or times or [0])
        for name in self._parts if times else list(self._windows):
            windows = self._open(name)
            if not keep:
                del self._windows[name], self._states[:]
            if times:
                windows.run_until(times[-1], out, since)
                windows.answer(times[-1], out)
                windows.end_at(times[-1], out)
                if astray := sum(item.time > times[-1] for item in windows.state.pending):
                    out.counts["astray"] += astray
            if windows.state.stock.changed:
                out.stock.append(windows.publish_stock(times[-1] if times else LATEST))
            if len(out.demand) >= _RECORDS_AT_ONCE:
                yield out
                out = Outputs()
        yield out

    def close_before(self, time: int) -> Iterator[Outputs]:
        """Close the periods that ended by `time`, for a caller that has sent all records up to it.

        The reviews are those that one tick at the very end would give, in far less memory.
        """
        out = Outputs()
        for windows in (w for w in self._windows.values() if w.state.periods):
            windows.close(time - windows.state.every, out)
            if len(out.demand) >= _RECORDS_AT_ONCE:
                yield out
                out = Outputs()
        yield out

    def review_now(self) -> Outputs:
        """Review each part as it stands, out of turn. Only for a copy that is then thrown away."""
        out = Outputs()
        for windows in self._windows.values():
            windows.review_now(out)
        return out

    def latest(self) -> list[Demand]:
        """The last forecast of each part and store."""
        return [
            own.latest
            for w in self._windows.values()
            for own in w.state.stock.reviews.values()
            if own.latest
        ]

    def stock(self, now: int) -> list[Stock]:
        """Each part's stock as it stands. Nothing changes, so a replay need not know of this."""
        records = []
        for windows in (w for w in self._windows.values() if _is_in_use(w.state)):
            stock = windows.state.stock
            before = stock.published, stock.changed, stock.refused
            records.append(windows.publish_stock(windows.reach(now)))
            stock.published, stock.changed, stock.refused = before
        return records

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
        for record in records:
            if not (self._has(record.part) and self._keeps(record.part)):
                continue
            state = self._open(record.part).state
            stock, order = state.stock, record if isinstance(record, Order) else None
            start = period_of(record.id)
            held = start <= stock.closed
            if order and order.approval:  # its event may come again, and is then a repeat
                stock.ledger.place(order, stock.part)
            else:
                if count := number_of(record.id):
                    held = start < stock.closed or (start, count) <= stock.answers
                if not held:
                    stock.sent[record.id] = order or stock.sent.get(record.id)
            state.dirty = True

    def get(self, part: str) -> StockState | None:
        """A copy of one part's ledger and last review."""
        windows = self._windows.get(part)
        return deepcopy(windows.state.stock) if windows and _is_in_use(windows.state) else None

    def keys(self) -> list[str]:
        """The parts that this partition has heard of."""
        return [name for name, windows in self._windows.items() if _is_in_use(windows.state)]

    def _take_up(self, plant: Plant) -> None:
        self._plant, self._parts, self._stores = plant, plant.parts, Stores(plant.stores)

    def _use(self, plant: str, states: list[PartState]) -> None:
        super()._use(plant, states)
        self._windows = {s.stock.part.name: ReviewWindows(s) for s in states if not s.stock.retired}
        self._part_of = {key: c.part.name for key, c in self._plant.components.items()}
        self._part_of |= {key: name for name, w in self._windows.items() for key in w.state.codecs}
        # No message need ever come for these, so a tick begins their reviews.
        self._unheard = {
            name
            for name in self._parts.keys() - self._windows.keys()
            if self._keeps(name) and all(c.listed for c in self._plant.users(name))
        }

    def _open(self, part: str) -> ReviewWindows:
        """A part has no state until its partition needs one."""
        if part not in self._windows:
            state = PartState.opening(self._parts[part], self._plant.users(part), self._stores)
            self._states.append(state)
            self._windows[part] = ReviewWindows(state)
            self._unheard.discard(part)
        return self._windows[part]

    def _has(self, part: str) -> bool:
        return part in self._windows or part in self._parts

    def _keeps(self, part: str) -> bool:
        return messages.partition_of(part, self._partitions) == self._partition

    def _stowed(self) -> Iterable[Component]:
        return (component for state in self._states for component in state.stock.components)

    def _migrate(self, stored: StoredPages) -> None:
        if stored.format < 2:
            format_1.migrate_plan(stored)
        format_2.migrate_plan(stored)

    def _restored(self, head: msgspec.Raw, stored: StoredPages, prefix: str) -> PartState:
        own = msgspec.msgpack.decode(head, type=PartHead)
        return PartState.restored(own, stored, prefix, self._stores)

    def _take_stock(self, frame: StockMessage, out: Outputs) -> None:
        event = frame.event
        owner = (event.order or "").rpartition("@")[0]
        try:
            if not self._has(event.part):
                raise Refusal("plant_changed", "the plant file no longer has this part")
            if owner != event.part and self._has(owner):
                raise Refusal("unknown_order", f"{event.order!r} is an order of part {owner!r}")
            self._stores.check(event)
        except Refusal as refusal:
            out.rejected.append(rejected(refusal, frame.origin, event.time))
        else:
            Intake(self._open(event.part)).take_stock(frame)

    def _take_tick(self, tick: Tick, out: Outputs) -> None:
        for name in sorted(self._unheard) if tick.now is not None else ():
            self._open(name).note_wall_clock(tick.now or 0)
        for name, windows in self._windows.items():
            if name in tick.through:
                windows.state.stock.started = windows.state.dirty = True
                windows.close(tick.through[name], out)
            is_silent = True
            if tick.now is not None and _is_in_use(windows.state):
                is_silent = not windows.note_wall_clock(tick.now)
            if name in tick.idle and is_silent:
                windows.run_until(tick.idle[name], out)
            if name in tick.answers:
                windows.answer(tick.answers[name], out)
        for windows in self._windows.values():
            if windows.state.stock.changed:
                through = LATEST if tick.now is None else windows.reach(tick.now)
                out.stock.append(windows.publish_stock(through))

    def _switch(self, version: str, out: Outputs) -> None:
        """A part that the plant file drops keeps its state, in case it comes back."""
        plant = self._plant
        find, states = plant.component_finder(), []

        def stays(key: str, machine: str) -> bool:
            return any(component.key == key for component in find(machine))

        for state in filter(_is_in_use, self._states):
            stock = state.stock
            if part := self._parts.get(stock.part.name):
                states.append(state.under(part, plant.users(part.name), self._stores, stays))
            else:
                # A copy, which stores all its pages again: its place among the states may move.
                states.append(state.under(stock.part, stock.components, self._stores))
                states[-1].stock.retired = True
        self._use(version, states)


def _is_in_use(state: PartState) -> bool:
    """False for a part as the plant file opened it, such as one that another partition keeps."""
    stock = state.stock
    return any(
        (
            len(state.index),
            stock.marks,
            stock.reviews,
            stock.started,
            stock.sent,
            stock.clock.anchor,
        )
    )


def _believed(states: list[PartState]) -> list[int]:
    """The times that a history has reached, in order, without a last one that is far astray."""
    times = {state.stock.ledger.clock for state in states} - {NEVER}
    reached = max(times, default=NEVER)
    for state in states:
        for start, period in state.periods.items():
            if period.heard and start - reached <= state.stock.max_gap:
                times.add(max(map(time_of, period.seen.values())))
        times.update(item.time for item in state.pending)
    found = sorted(times)
    return found[:-1] if len(found) > 1 and found[-1] - found[-2] > _YEAR else found


def reports_in(encoded: Iterable[bytes]) -> set[Report]:
    """The reports in some frames, as `Plan.reports` gives them."""
    found: set[Report] = set()
    for frame in map(messages.decode_risks, encoded):
        if isinstance(frame, Risks):
            rows = np.frombuffer(frame.rows, RISK_ROW)
            keys = (frame.component + SEPARATOR + machine for machine in frame.machines)
            found.update(zip(keys, rows["serial"].tolist(), rows["time"].tolist(), strict=True))
    return found
