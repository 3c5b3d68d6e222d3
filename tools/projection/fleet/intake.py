"""Follows a component from one health record to the next: its signal, its lives and its calls."""

from ....schemas.records.outputs import Health
from ....schemas.times import DAY, NEVER, SECOND, parse_time
from ..database import Database
from .component import Replacement, State, replacements_of, sensor_fault
from .signal import THIN_EVERY, thin

SAME_JOB = 14 * DAY  # an event this soon after a new part was noticed is about that part
_WRONG_CLOCK = 30 * DAY  # no replay of a live plant reaches so far back
_GAPS = 5


class Intake:
    """`state` is None until the first record. Whoever made this stores it afterwards."""

    def __init__(self, db: Database, number: int, state: State | None) -> None:
        self._db, self.number, self.state = db, number, state

    def add(self, record: Health, written: int, is_copy: bool) -> None:
        """A copy, from the compacted topic, may follow a gap of any length."""
        time, state = parse_time(record.time), self.state
        if state is None:
            state = self.state = State(record, time, time, began_late=is_copy)
            self._forget_after(time)  # of an earlier cluster, and about to come again
        elif not _is_news(record, time, written, is_copy, state):
            return
        elif time < state.time:  # the records since then had a wrong clock
            self._forget_after(time)
        elif time > state.time and not (is_copy or record.event):
            state.gaps = (*state.gaps, time - state.time)[-_GAPS:]
        renewed = self._follow_life(state, record, time, is_copy)
        if record.stage == "healthy":
            state.onset, state.was_healthy = None, True
        elif record.stage == "degrading" and state.was_healthy and state.onset is None:
            state.onset = state.time if is_copy else time  # a copy is the last of its stage
        self._follow_call(state, record, time, renewed)
        state.faulty = (state.faulty or time) if sensor_fault(record) else None
        state.latest, state.time = record, time
        state.first = min(state.first, time)
        self._note_signal(state)

    def _note_signal(self, state: State) -> None:
        # A stopped machine reads near zero, which says nothing about its wear.
        record = state.latest
        signal = None if record.stage == "idle" else record.signal
        if record.event and signal is not None:
            return  # it repeats the last reading's
        verb = "INSERT OR IGNORE" if record.event else "REPLACE"
        self._db.execute(f"{verb} INTO points VALUES (?, ?, ?)", (self.number, state.time, signal))
        state.unthinned = (state.unthinned + 1) % THIN_EVERY
        if not state.unthinned:
            thin(self._db, self.number)

    def _forget_after(self, time: int) -> None:
        for table, column in (("points", "time"), ("replacements", "time"), ("calls", "began")):
            query = f"DELETE FROM {table} WHERE component = ? AND {column} > ?"
            self._db.execute(query, (self.number, time))

    def _follow_life(self, state: State, record: Health, time: int, is_copy: bool) -> bool:
        """True if a new part has gone in."""
        old = state.latest
        undone = record.event or (is_copy and record.age_s > old.age_s)
        if record.installed_at != old.installed_at and (record.installed_at or undone):
            return self._redate(state, record.installed_at)
        if record.age_s < old.age_s and not record.event and time >= state.time:
            self._replace(state, time - round(min(record.age_s * SECOND, time - state.time)), False)
            return True
        return False

    def _redate(self, state: State, installed_at: str | None) -> bool:
        """An event gave the present part its date, or was undone."""
        fitted = parse_time(installed_at) if installed_at else NEVER
        past = list(replacements_of(self._db, self.number))
        if past and not past[-1].recorded and abs(fitted - past[-1].time) < SAME_JOB:
            last = self._take_back(past[-1])
            age_s = max(last.age_s + (fitted - last.time) / SECOND, 0.0)
            self._store(last._replace(time=fitted, age_s=age_s, recorded=True))
            return False
        if past and past[-1].recorded and fitted < past[-1].time:
            state.onset, state.was_healthy = self._take_back(past.pop()).onset, False
        # A date before all that is known of the component is no replacement within its records.
        formerly = state.latest.installed_at
        since = past[-1].time if past else parse_time(formerly) if formerly else state.first - 1
        if fitted > since:
            self._replace(state, fitted, True)
        return fitted > since

    def _replace(self, state: State, fitted: int, recorded: bool) -> None:
        old, signal = state.latest, state.latest.signal
        age_s = max(old.age_s - max(state.time - fitted, 0) / SECOND, 0.0)
        if fitted < state.time:
            query = "SELECT signal FROM points WHERE component = ? AND time <= ? ORDER BY time DESC"
            signal = self._db.value(query, self.number, fitted)
        failed, dated = old.stage == "failed", "age_unknown" not in old.warnings
        self._store(Replacement(fitted, age_s, failed, signal, dated, recorded, state.onset))
        state.onset, state.was_healthy = None, False

    def _store(self, replacement: Replacement) -> None:
        query = "REPLACE INTO replacements VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        self._db.execute(query, (self.number, *replacement))

    def _take_back(self, replacement: Replacement) -> Replacement:
        query = "DELETE FROM replacements WHERE component = ? AND time = ?"
        self._db.execute(query, (self.number, replacement.time))
        return replacement

    def _follow_call(self, state: State, record: Health, time: int, renewed: bool) -> None:
        if state.called is not None and (outcome := _ending(state.latest, record, renewed)):
            query = "UPDATE calls SET ended = ?, outcome = ? WHERE component = ? AND began = ?"
            self._db.execute(query, (time, outcome, self.number, state.called))
            state.called = None
        if state.called is None and record.stage == "degrading" and record.action != "run":
            # `order_at` is fixed once advice is given, so a call that is taken up again is one.
            advised = min(parse_time(record.order_at), time) if record.order_at else time
            state.called = max(advised, state.onset or NEVER)
            query = "REPLACE INTO calls VALUES (?, ?, NULL, NULL)"
            self._db.execute(query, (self.number, state.called))


def _ending(old: Health, record: Health, renewed: bool) -> str | None:
    """What has ended a call, if anything has."""
    if renewed:
        return "replaced"
    if record.dismissed_at and record.dismissed_at != old.dismissed_at:
        return "dismissed"
    if record.serviced_at and record.serviced_at != old.serviced_at:
        return "serviced"
    if record.action != "run":
        return None
    return "replaced" if record.stage == "idle" else "withdrawn"  # idle: it was removed


def _is_news(record: Health, time: int, written: int, is_copy: bool, state: State) -> bool:
    """False for what a replay repeats, and for a copy of what is known."""
    if is_copy and record.id == state.latest.id:
        return False
    (sequence, rewinds), (last_sequence, last_rewinds) = map(_numbers, (record, state.latest))
    if (time, sequence) >= (state.time, last_sequence) or rewinds > last_rewinds:
        return record != state.latest
    # The first release, and a state that was rebuilt, do not say that a clock was wrong.
    return state.time > max(time, written * 1000) + _WRONG_CLOCK


def _numbers(record: Health) -> tuple[int, int]:
    """From its id: the earlier records of its time, and how often its clock has been put back."""
    sequence, _, rewinds = record.id.rpartition("@")[2].partition("#")[2].partition(".")
    return int(sequence or 0), int(rewinds or 0)
