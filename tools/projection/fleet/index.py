"""The components of the present plant, filtered, sorted and paged by SQLite."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, Literal, NamedTuple

import msgspec

from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.config.register import PlantRegister
from ....schemas.records.outputs import Health
from ....schemas.times import DAY, LATEST, NEVER, parse_time
from ..database import Database, natural
from .component import (
    Call,
    ComponentState,
    State,
    component_name,
    decode_state,
    key_of,
    notable_warnings,
)
from .intake import Intake
from .urgency import DUE, due_from, is_advised, is_planned, urgency

_ADVISED = "(due_from <= :now OR action != 'run')"
STATES = {
    "due": "due_from <= :now",
    "planned": "planned AND due_from > :now",
    "order": "action = 'order'",
    "warning": "warning",
    **{stage: f"stage = '{stage}'" for stage in ("healthy", "degrading", "failed", "idle")},
    "advised": _ADVISED,
    "new": f"{_ADVISED} AND NOT acknowledged",
    "sensor": "(fault OR silent_from < :latest)",
}
SORTS = {
    "urgency": f"CASE WHEN due_from <= :now AND urgency > {DUE + 1} THEN {DUE} ELSE urgency END, "
    "life_s, key",
    "name": "key",
    "date": "replace_at, key",
    "silence": "time, key",
}
_CHANGING = (
    "part = ?, time = ?, stage = ?, action = ?, urgency = ?, life_s = ?, replace_at = ?, "
    "due_from = ?, silent_from = ?, planned = ?, acknowledged = ?, warning = ?, fault = ?"
)
_BELIEVED_AHEAD = DAY
_MOST_WORDS = 4
_SMALL_LIMIT = 2000


class Filter(NamedTuple):
    """What is empty lets every component pass. `state` is one of `STATES`."""

    state: str = ""
    part: str = ""
    text: str = ""  # each word must be in a name, the part's or the machine's description
    site: str = ""
    area: str = ""
    criticality: str = ""
    machine: str = ""


EVERY = Filter()


class Fleet:
    """It leaves out the components that the plant does not have, whose advice would never end.

    `clock` gives the time by which dates have passed, and that of the plant's latest record.
    """

    def __init__(self, db: Database, clock: Callable[[], tuple[int, int]]) -> None:
        self._db, self._clock = db, clock
        self._find: Callable[[str], list[Component]] | None = None
        self._register = PlantRegister()
        self._open: dict[tuple[str, str], Intake] = {}  # until `flush`
        self._values: dict[str, list[str]] = {}
        self._counts: dict[Filter, int] = {}
        self._counted_at: object = None

    def __len__(self) -> int:
        return int(self._db.value("SELECT count(*) FROM fleet"))

    @property
    def now(self) -> int:
        """By which parts are due."""
        return self._clock()[0]

    @property
    def machines(self) -> int:
        """How many there are."""
        return int(self._db.value("SELECT count(DISTINCT machine) FROM fleet"))

    def select(
        self,
        wanted: Filter = EVERY,
        sort: str = "name",
        offset: int = 0,
        limit: int | None = None,
        after: str = "",
    ) -> list[ComponentState]:
        """A page of those that match. `after` is a component's `key`, for the order of names."""
        return list(self.each(wanted, sort, offset, limit, after))

    def each(
        self, wanted: Filter, sort: str, offset: int = 0, limit: int | None = None, after: str = ""
    ) -> Iterator[ComponentState]:
        """The same, each read when it is asked for, so that records may be filed in between."""
        where, given = self._where(wanted)
        where += " AND key > :after" if after else ""
        query = f"SELECT id FROM fleet WHERE {where} ORDER BY {SORTS[sort]}"
        end = None if limit is None else offset + limit
        # With a LIMIT, SQLite sorts in a way that is only quicker while that is small.
        query += f" LIMIT {end}" if end is not None and end <= _SMALL_LIMIT else ""
        rows = list(islice(self._db.execute(query, given | {"after": after}), offset, end))
        for (number,) in rows:
            if stored := self._db.value("SELECT state FROM components WHERE id = ?", number):
                state = decode_state(stored)
                asset = self._register.asset(state.latest.machine)
                yield ComponentState(self._db, number, state, asset)

    def count(self, wanted: Filter = EVERY) -> int:
        """Those that match."""
        where, given = self._where(wanted)
        if (moment := (self._db.total_changes, self._clock())) != self._counted_at:
            self._counted_at, self._counts = moment, {}
        if wanted not in self._counts:  # a page asks for the same in several places
            query = f"SELECT count(*) FROM fleet WHERE {where}"
            self._counts[wanted] = self._db.execute(query, given).fetchone()[0]
        return self._counts[wanted]

    def of_machine(self, machine: str) -> list[ComponentState]:
        """A machine's components, in the order of their names."""
        return self.select(Filter(machine=machine)) if machine else []

    def values(
        self, column: Literal["site", "area", "criticality", "part", "machine"]
    ) -> list[str]:
        """What there is to filter by."""
        if column not in self._values:
            found = self._db.column(f"SELECT DISTINCT {column} FROM fleet WHERE {column} != ''")
            self._values[column] = sorted(found, key=natural)
        return self._values[column]

    def calls(self) -> dict[tuple[str, str], list[Call]]:
        """By machine and component, the earliest first."""
        found: dict[tuple[str, str], list[Call]] = {}
        for machine, name, *call in self._db.execute(
            "SELECT machine, name, began, coalesce(ended, ?), outcome FROM calls "
            "CROSS JOIN components ON id = component ORDER BY component, began",
            (LATEST,),
        ):
            found.setdefault((machine, name), []).append(Call(*call))
        return found

    def began(self) -> tuple[int | None, bool]:
        """The median of their first records' times, and whether any had `began_late`."""
        middle = "SELECT first FROM fleet ORDER BY first LIMIT 1 OFFSET ?"
        late = self._db.value("SELECT 1 FROM fleet WHERE began_late")
        return self._db.value(middle, len(self) // 2), bool(late)

    def present(self, reviewed: int | None) -> int | None:
        """The time of the latest record or review, leaving out clocks that run far ahead.

        Far ahead is over a day beyond the latest review, and beyond half of the components.
        """
        latest = self._db.value("SELECT max(time) FROM fleet")
        if latest is None:
            return reviewed
        agreed = NEVER if reviewed is None else reviewed
        if latest > agreed + _BELIEVED_AHEAD:
            middle = "SELECT time FROM fleet ORDER BY time LIMIT 1 OFFSET ?"
            agreed = max(agreed, self._db.value(middle, len(self) // 2))
        believed = "SELECT max(time) FROM fleet WHERE time <= ?"
        return max(agreed, int(self._db.value(believed, agreed + _BELIEVED_AHEAD) or agreed))

    def add(self, record: Health, written: int, is_copy: bool) -> None:
        """Take a record. Queries see it after `flush`."""
        key = (record.machine, component_name(record))
        if key not in self._open:
            query = "SELECT id, state FROM components WHERE machine = ? AND name = ?"
            number, stored = self._db.execute(query, key).fetchone() or (None, None)
            query = "INSERT INTO components (machine, name) VALUES (?, ?)"
            number = number or self._db.execute(query, key).lastrowid or 0
            self._open[key] = Intake(self._db, number, stored and decode_state(stored))
        self._open[key].add(record, written, is_copy)

    def flush(self) -> None:
        """Store the components that have had records."""
        changed, self._open = self._open, {}
        for intake in changed.values():
            if intake.state:
                stored = (msgspec.json.encode(intake.state), intake.number)
                self._db.execute("UPDATE components SET state = ? WHERE id = ?", stored)
                self._list(intake.number, intake.state)

    def use(self, plant: Plant | None, is_new: bool) -> None:
        """With `is_new`, the list is made again for this plant."""
        self._find = plant.component_finder() if plant else None
        self._register, self._values = plant.register if plant else PlantRegister(), {}
        self._open = {}
        if is_new:
            self._db.clear("fleet")
            for number, stored in self._db.execute("SELECT id, state FROM components"):
                if stored:
                    self._list(number, decode_state(stored))

    def forget(self) -> None:
        """Drop how the components stand, and keep their history."""
        self._db.clear("fleet")
        self._db.execute("UPDATE components SET state = NULL")
        self._open, self._values = {}, {}

    def _list(self, number: int, state: State) -> None:
        health, name = state.latest, component_name(state.latest)
        update, row = f"UPDATE fleet SET {_CHANGING} WHERE id = ?", (*_columns(state), number)
        if health.part not in self._values.get("part", (health.part,)):
            self._values = {}
        if self._db.execute(update, row).rowcount:
            return
        if self._find is None or any(own.name == name for own in self._find(health.machine)):
            asset = self._register.asset(health.machine)
            words = f"{health.machine}/{name} {asset.description}".casefold()
            self._db.execute(
                "INSERT INTO fleet (id, key, machine, words, site, area, criticality, first, "
                "began_late) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    *(number, key_of(health.machine, name), health.machine, words),
                    *(asset.site, asset.area, asset.criticality, state.first, state.began_late),
                ),
            )
            self._db.execute(update, row)
            self._values = {}

    def _where(self, wanted: Filter) -> tuple[str, dict[str, Any]]:
        given: dict[str, Any] = dict(zip(("now", "latest"), self._clock(), strict=True))
        given |= wanted._asdict()
        terms = [STATES[wanted.state]] if wanted.state else ["1"]
        exact = ("part", "site", "area", "criticality", "machine")
        terms += [f"{column} = :{column}" for column in exact if given[column]]
        for n, word in enumerate(wanted.text.casefold().split()[:_MOST_WORDS]):
            parts = [part for part in self.values("part") if word in part.casefold()]
            given |= {f"word{n}": word, f"parts{n}": msgspec.json.encode(parts).decode()}
            of_part = f"part IN (SELECT value FROM json_each(:parts{n}))"
            terms.append(f"(instr(words, :word{n}) OR {of_part})")
        return " AND ".join(terms), given


def _columns(state: State) -> tuple[object, ...]:
    health = state.latest
    return (
        *(health.part, state.time, health.stage, health.action, *urgency(health, NEVER)),
        parse_time(health.replace_at) if health.replace_at else LATEST,
        NEVER if is_advised(health) else due_from(health),
        *(state.silent_from(), is_planned(health, NEVER), bool(health.acknowledged_at)),
        *(bool(notable_warnings(health)), state.faulty is not None),
    )
