"""Enters machine events in the log, counts each once, and reverses them.

To reverse an event, its machine's rows are put back as they were before it, and the records since
are taken again without it. That holds for whatever the tables keep, under any model.
"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ....models.arrays import Codes, Flags, Floats, Ints, Rows
from ....models.condition.clocks import ACCEPTED, DUPLICATE
from ....models.condition.rows import REVERSED, TIMELY, TOOK_SPARE
from ....models.interfaces import IDLE
from ....models.jit import jit
from ....schemas.config.component import Component
from ....schemas.records.events import ALL_COMPONENTS
from ....schemas.records.inputs import MachineEvent
from ....schemas.records.standing import repeats, undone
from ....schemas.times import NEVER, SECOND
from ..messages import EventReport
from .advance import Advance, OutputRows
from .advice_state import stamp
from .event_log import IS_EVENT, Entry
from .state import ComponentState

# Further verdicts. The first is stored.
UNDONE, UNKNOWN_ID = 100, 101
_NUMBERING = ("serial", "published", "sequence", "rewinds")  # what was published stays so


class Outcome(NamedTuple):
    """What some records came to."""

    verdicts: Codes
    output: OutputRows
    reports: dict[int, list[EventReport]]  # by an event's row, with its own report last


class Events:
    """Takes one component's records in passes, so that each event meets its machine's own rows."""

    def __init__(self, state: ComponentState, advance: Advance) -> None:
        self._state, self._log, self._advance = state, state.log, advance

    def take(
        self, slots: Ints, records: Rows, values: Floats, events: dict[int, MachineEvent]
    ) -> Outcome:
        """`events` has the event of each RECORD that stands for one, by row."""
        if not events:
            self._log.note(slots, records, values)
            self._log.tidy()
            return Outcome(*self._advance.take(slots, records, values), {})
        records["flags"][[row for row, event in events.items() if _is_timely(event)]] |= TIMELY
        verdicts = np.full(len(slots), ACCEPTED, np.uint8)
        pieces, reports = [], {}
        for rows in _passes(slots, IS_EVENT[records["kind"]]):
            entries = {}
            for row in rows[IS_EVENT[records["kind"][rows]]].tolist():
                slot, event = int(slots[row]), events[row]
                if _is_resent(event, self._log.of(slot)):
                    verdicts[row] = DUPLICATE
                elif event.event != "reversed":
                    entries[row] = self._log.add(slot, event)
                elif _can_reverse(event, self._log.of(slot), self._state.component):
                    reports[row] = self._reverse(slot, event)
                    pieces.append(self._output_of(slot, row))
                else:
                    verdicts[row] = UNKNOWN_ID
            rows = rows[(verdicts[rows] == ACCEPTED) & (records["kind"][rows] != REVERSED)]
            self._log.note(slots[rows], records.take(rows), values.take(rows, 0))
            pieces.append(self._pass(rows, slots, records, values, entries, verdicts))
            reports |= {row: [_report(e)] for row, e in entries.items() if e.verdict == ACCEPTED}
        self._log.tidy()
        return Outcome(verdicts, OutputRows.joined(pieces), reports)

    def _pass(
        self,
        rows: Ints,
        slots: Ints,
        records: Rows,
        values: Floats,
        entries: dict[int, Entry],
        verdicts: Codes,
    ) -> OutputRows:
        """Take some rows, and note in their entries how each machine stood and what came of it."""
        for row, entry in entries.items():
            entry.before = self._state.copy_of(slots[row])
            earlier = (e for e in reversed(self._log.of(int(slots[row]))) if e.place < entry.place)
            if entry.verdict == UNDONE:
                verdicts[row] = UNDONE
            elif repeats(entry.event, (e.event for e in earlier if e.verdict == ACCEPTED)):
                verdicts[row] = DUPLICATE
        rows = rows[verdicts[rows] == ACCEPTED]
        given = (slots[rows], records.take(rows), values.take(rows, 0))
        verdicts[rows], output = self._advance.take(*given)
        output = output._replace(rows=rows[output.rows])
        takers = set(output.rows[output.seen["flags"] & TOOK_SPARE != 0].tolist())
        for row, entry in entries.items():
            entry.verdict, entry.took = int(verdicts[row]), row in takers and entry.event.spare
            self._log.changed_entry(entry)
        return output

    def _reverse(self, slot: int, reversal: MachineEvent) -> list[EventReport]:
        """Returns a report of each event whose fate has changed, and one of the reversal."""
        entries = [entry for entry in self._log.of(slot) if entry.event.event != "reversed"]
        reports = list(map(_report, entries))
        own = self._log.add(slot, reversal)
        logged, turned = self._log.of(slot), []
        for entry, is_undone in zip(logged, undone([e.event for e in logged]), strict=True):
            if entry.event.event != "reversed" and is_undone != (entry.verdict == UNDONE):
                entry.verdict = UNDONE if is_undone else ACCEPTED
                turned.append(entry)
        if turned:
            self._take_again(slot, [e for e in entries if e.number >= turned[0].number])
        changed = [
            replace(new, gives_back=old.took and not new.took)
            for new, old in zip(map(_report, entries), reports, strict=True)
            if new != old
        ]
        return [*sorted(changed, key=lambda report: report.stands), _report(own)]

    def _take_again(self, slot: int, entries: list[Entry]) -> None:
        state, by_number = self._state, {entry.number: entry for entry in entries}
        numbering = {name: state.advice[name][slot] for name in _NUMBERING}
        state.put_back(slot, entries[0].before)
        numbers, records, values = self._log.since(entries[0])
        slots, verdicts = np.full(len(records), slot), np.full(len(records), ACCEPTED, np.uint8)
        for rows in _passes(slots, IS_EVENT[records["kind"]]):
            own = {int(rows[0]): by_number[numbers[rows[0]]]}
            self._pass(rows, slots, records, values, own, verdicts)
        for name, value in numbering.items():
            state.advice[name][slot] = value

    def _output_of(self, slot: int, row: int) -> OutputRows:
        """A machine as it stands after a reversal. With no record left, its time is NEVER."""
        state, slots = self._state, np.array([slot])
        (seen, estimates), last = state.look(slots), state.advice[slot]
        seen["kind"] = REVERSED
        publish = bool(max(last["published"], last["read"]) != NEVER or last["ended"])
        stamp(last, seen[0], publish, True)
        advice = state.advice[slots]
        if seen["now"][0] == NEVER:
            advice["stage"] = advice["ended"] = IDLE
        return OutputRows(
            np.array([row]), seen, advice, estimates, np.array([publish]), np.array([True])
        )


def _report(entry: Entry) -> EventReport:
    return EventReport(0, entry.event, entry.verdict == ACCEPTED, entry.took)


def _is_timely(event: MachineEvent) -> bool:
    """Entered within a day after its time. A longer lag may be that of a replayed history."""
    return event.entered is not None and 0 <= event.entered - event.time <= 86400 * SECOND


def _is_resent(event: MachineEvent, entries: list[Entry]) -> bool:
    """Whether this very event has come before. One that was refused may be tried again."""
    return any(
        (entry.event.id, entry.event.event) == (event.id, event.event)
        and (entry.event.time == event.time or event.event == "reversed")
        and entry.verdict in (ACCEPTED, DUPLICATE, UNDONE)
        for entry in entries
    )


def _can_reverse(reversal: MachineEvent, entries: list[Entry], component: Component) -> bool:
    """Whether the event is in the log; and if it is a reversal too, the one that it took back.

    An assembly's swap is also in its part's journal, which hears only of a reversal that names it.
    """
    wanted = {reversal.reverses}
    for event in (entry.event for entry in reversed(entries)):
        if event.id in wanted:
            if event.event != "reversed":
                own = event.component in (None, ALL_COMPONENTS, component.name, reversal.component)
                return own or event.spare or component.inline or bool(component.assembly)
            wanted.add(event.reverses)
    return False


def _passes(slots: Ints, is_event: Flags) -> list[Ints]:
    """The rows in groups, in each of which an event can only be its machine's first row."""
    numbers = _pass_numbers(np.unique(slots, return_inverse=True)[1], is_event)
    return np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])


@jit
def _pass_numbers(machines: Ints, is_event: Flags) -> Ints:
    numbers, reached = np.empty(len(machines), np.int64), np.full(len(machines), -1)
    for i, machine in enumerate(machines):
        reached[machine] += is_event[i] or reached[machine] < 0
        numbers[i] = reached[machine]
    return numbers
