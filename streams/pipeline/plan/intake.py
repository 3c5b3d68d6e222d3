"""Files each report and stock event of one part, for the review that will reach it."""

import numpy as np
from msgspec.structs import replace

from ....models.condition.rows import (
    EMERGENCY,
    FAILED_EVENT,
    FIRST,
    READING,
    REFRESH,
    REVERSED,
    REWOUND,
    STANDING,
    TOOK_SPARE,
)
from ....models.inventory.demand.silence import Silences
from ....models.inventory.supply.review_gap import REMEMBERED_REVIEWS
from ....models.stockroom.journal import Entry
from ....schemas.records.inputs import MachineEvent, id_of
from ....schemas.times import NEVER
from ..messages import RISK_ROW, EventReport, Risks, StockMessage
from ..outputs import Outputs
from .review_windows import ReviewWindows
from .state import SEPARATOR, PendingEvent, Period

# Stock events that wait for their period's review. So do a machine's, but a failure or reversal.
_CAN_WAIT = ("received", "price", "issued")
# Their reports have the time of the machine's last record, which may be weeks before their own.
_KEEP_THE_CLOCK = ("reversed", "serviced", "dismissed", "acknowledged")


class Intake:
    """Takes one part's frames, and holds a review at the very report that completes it."""

    def __init__(self, windows: ReviewWindows) -> None:
        self._windows, self._state, self._clock = windows, windows.state, windows.clock
        self._every = windows.state.every

    def take_risks(self, frame: Risks, out: Outputs) -> None:
        """Reports that were seen before change nothing."""
        state, stock = self._state, self._state.stock
        rows = np.frombuffer(frame.rows, RISK_ROW)
        codec, prefix = state.codecs[frame.component], frame.component + SEPARATOR
        snapshots = codec.pack(rows, frame.estimates, frame.swaps, frame.signal, frame.model)
        slots = state.index.slots([prefix + machine for machine in frame.machines])
        events: dict[int, list[EventReport]] = {}
        for event in _events_of(frame):
            events.setdefault(event.row, []).append(event)
        columns = (slots, *(rows[n] for n in ("serial", "time", "kind", "flags", "interval_s")))
        for row, (report, slot, serial, time, kind, flags, interval_s) in enumerate(
            zip(snapshots, *(column.tolist() for column in columns), strict=True)
        ):
            if slot == len(state.serials):
                state.snapshots.append(b"")
                state.serials.append(0)
                self._clock.enrol()
            if slot < 0 or serial <= state.serials[slot]:
                continue
            state.serials[slot] = serial
            state.dirty_pages.add(slot // state.per_page)
            start = time // self._every * self._every
            if (
                kind == REVERSED
                or flags & REWOUND
                or (kind == READING and start < state.reached[slot])
            ):
                self._withdraw(slot, time)
            if row in events or kind not in (READING, REFRESH):
                item = PendingEvent(time, slot=slot, report=report, failure=kind == FAILED_EVENT)
                self._clock.note_rest(slot, bool(rows["empty"][row] or flags & STANDING))
                item.urgent = kind in (FAILED_EVENT, REVERSED)
                self._add_events(item, frame.component, events.get(row, []))
            if kind == READING:
                self._take_reading(slot, report, start, flags, interval_s, out)
            elif kind == REFRESH and start > stock.closed:
                self._file(slot, report, start)
            elif kind == REFRESH:
                state.advance({slot: report})

    def take_stock(self, frame: StockMessage) -> None:
        """Events that were seen before change nothing."""
        state, origin, event = self._state, frame.origin, frame.event
        source = f"{origin.topic}/{origin.partition}"
        if origin.position > state.stock.marks.get(source, -1):
            state.stock.marks[source] = origin.position
            entry = Entry.of(replace(event, id=id_of(event)))
            urgent = event.event not in _CAN_WAIT or (event.quantity or 0) < 0
            urgent |= event.event == "issued" and entry.time <= state.stock.ledger.clock
            if frame.cause:
                entry.units = event.quantity or 0
                entry.event = replace(
                    entry.event, quantity=0 if frame.cause.emergency else entry.units
                )
            state.pending.append(PendingEvent(entry.time, [entry], origin, urgent=urgent))
            state.stock.changed = state.dirty = True

    def _add_events(self, item: PendingEvent, key: str, events: list[EventReport]) -> None:
        stock, component = self._state.stock, self._state.codecs[key].component
        spares = component.quantity
        ends = ("failed", "removed") if stock.part.repair else ("failed",)
        for event, stands, took in ((e.event, e.stands, e.took) for e in events):
            if not stands and event.event in ("failed", "removed"):
                item.not_down_since = event.time
            if event.event in _KEEP_THE_CLOCK and (event.event == "reversed" or not item.urgent):
                item.time = max(item.time, event.time)
            # The other events are of no concern to the stock, unless a reversal changes them.
            elif took or event.event in ends or (item.urgent and event.event == "installed"):
                cause = replace(event, component=component.name)
                units = spares if took or event.event in ends else 0
                item.entries.append(Entry.used(stock.part.name, cause, units, stands))
                if stands and took:
                    item.takes.append((event.time, spares))
        item.takes += [(report.event.time, -spares) for report in events if report.gives_back]
        self._state.pending.append(item)
        stock.changed |= bool(item.entries) or (stock.clock.anchor is None and not stock.read)
        self._state.dirty = True

    def _take_reading(
        self, slot: int, report: bytes, start: int, flags: int, interval_s: float, out: Outputs
    ) -> None:
        state, stock, before = self._state, self._state.stock, self._state.reached[slot]
        was_last = False
        if start != before:
            was_last, state.dirty = self._clock.move(slot, start), True
            if self._shows_wrong_time(slot, start, before, flags):
                self._turn_back(start)
        state.intervals_s[slot] = interval_s
        if start > stock.closed:
            self._file(slot, report, start).heard.add(slot)
        elif start != before:  # its review would have seen it, had it come in time
            state.advance({slot: report})
            if not stock.read or start > stock.read[-1]:  # as of a round that is typed in late
                stock.read = [*stock.read, start][-REMEMBERED_REVIEWS:]
                state.pending.append(PendingEvent(stock.ledger.clock, urgent=True))
        else:
            state.later[slot] = report
        if was_last and stock.started:
            self._windows.close(self._clock.slowest, out)

    def _file(self, slot: int, report: bytes, start: int) -> Period:
        state = self._state
        state.dirty_periods.add(start)
        period = state.periods.get(start) or state.periods.setdefault(start, Period())
        (period.after if slot in period.heard else period.seen)[slot] = report
        if start == state.stock.closed + self._every:
            state.later.pop(slot, None)  # no review will see it, and a pool may be large
        return period

    def _withdraw(self, slot: int, time: int) -> None:
        """A machine's time has gone back. What it said of later times no longer waits for them."""
        state = self._state
        for start, period in list(state.periods.items()):
            if start > time and slot in period.seen:
                del period.seen[slot]
                period.after.pop(slot, None)
                period.heard.discard(slot)
                state.dirty_periods.add(start)
                if not period.seen:
                    del state.periods[start]
        for item in state.pending:
            if item.slot == slot and item.time > time:
                item.time, state.dirty = time if time != NEVER else item.time, True

    def _shows_wrong_time(self, slot: int, start: int, before: int, flags: int) -> bool:
        """Whether the reviews have run far ahead of the machines' true time."""
        stock = self._state.stock
        if start >= max(stock.closed, stock.ledger.clock - self._every) - self._every:
            stock.clock.behind.discard(slot)
            return False
        if not stock.read:  # only events or the wall clock had set it
            return True
        far = stock.closed - start > stock.max_gap and not flags & FIRST
        doubts = start < before or (far and self._clock.ahead_of(start) <= 1)
        return doubts and self._clock.is_outvoted(slot, start, stock.read)

    def _turn_back(self, start: int) -> None:
        stock, clock = self._state.stock, self._state.stock.clock
        clock.furthest = max(clock.furthest, stock.closed, stock.answers[0])
        clock.reached, clock.behind, clock.rewinds = start, set(), clock.rewinds + 1
        stock.read = [at for at in stock.read if at < start]
        for own in stock.reviews.values():
            own.silences = Silences()
        stock.closed = start - self._every if stock.read else NEVER
        clock.anchor = None
        stock.ledger.turn_back(start)


def _events_of(frame: Risks) -> list[EventReport]:
    """Frames of the first two formats tell only which rows took a spare."""
    if frame.events is not None:
        return frame.events
    rows, found = np.frombuffer(frame.rows, RISK_ROW), []
    for row in np.flatnonzero(rows["flags"] & TOOK_SPARE).tolist():
        emergency = bool(rows["flags"][row] & EMERGENCY)
        event = MachineEvent(
            frame.machines[row], int(rows["installed"][row]), "installed", emergency
        )
        found.append(EventReport(row, event, True, True))
    return found
