"""One component: its latest record, what the earlier ones came to, and its history."""

import math
from functools import cached_property
from statistics import median
from typing import Literal, NamedTuple

import msgspec

from ....models.warnings import BITS, SENSOR_FAULTS
from ....schemas.config.register import Asset
from ....schemas.records.outputs import Health
from ....schemas.times import DAY, LATEST, NEVER
from ..database import Database, natural
from .signal import Point, read_signal

_MISSED = 4  # records, after which a component is silent
_LONGEST_ROUTE = 45 * DAY  # stands in while its usual interval is not known
_COMMON = ("age_unknown", "stopped")  # whole fleets have these, and they would hide the others


class State(msgspec.Struct, omit_defaults=True):
    """What is stored of a component, beside its history."""

    latest: Health
    time: int
    first: int  # the time of the first one
    began_late: bool = False  # that was a copy, so there may have been earlier ones
    onset: int | None = None  # when it turned from healthy to degrading, unless that was withdrawn
    was_healthy: bool = False
    called: int | None = None  # since when advice on its wear has stood
    faulty: int | None = None  # since when its sensor has had a fault
    gaps: tuple[int, ...] = ()  # between its last few readings
    unthinned: int = 0  # points

    def silent_from(self) -> int:
        """When it will have missed several records. A mute machine gets no warning."""
        if self.latest.stage in ("idle", "failed") or "stopped" in self.latest.warnings:
            return LATEST
        if len(self.gaps) < 2:
            return self.time + _LONGEST_ROUTE
        return self.time + max(round(_MISSED * median(self.gaps)), DAY)


decode_state = msgspec.json.Decoder(State).decode


class Replacement(NamedTuple):
    """A new part went in. The other fields are from the old one's last record."""

    time: int
    age_s: float
    failed: bool
    signal: float | None
    dated: bool  # if not, `age_s` is only the time for which it was watched
    recorded: bool = False  # an event told of it; otherwise the readings did
    onset: int | None = None


class Call(NamedTuple):
    """A spell of advice on a wearing part. While it stands, it has no outcome and ends last."""

    began: int
    ended: int
    outcome: Literal["replaced", "dismissed", "serviced", "withdrawn"] | None


class ComponentState:
    """Its history is read when it is asked for."""

    def __init__(self, db: Database, number: int, state: State, asset: Asset) -> None:
        self._db, self.number, self.state, self.asset = db, number, state, asset
        self.latest, self.time, self.onset = state.latest, state.time, state.onset
        self.name = component_name(self.latest)

    @property
    def key(self) -> str:
        """What components are sorted and paged by."""
        return key_of(self.latest.machine, self.name)

    @cached_property
    def replacements(self) -> tuple[Replacement, ...]:
        """Each ended a past life. The oldest first."""
        return replacements_of(self._db, self.number)

    def signal(self, start: int = NEVER, end: int = LATEST) -> list[Point]:
        """(instant, signal) over all its lives, thinned for a chart. NaN is a gap."""
        return read_signal(self._db, self.number, start, end)

    def rows(self) -> list[Point]:
        """The signal of the part that is fitted now, ending with the latest record."""
        fitted = self.replacements[-1].time if self.replacements else NEVER
        last = None if self.latest.stage == "idle" else self.latest.signal
        return [
            *self.signal(fitted + 1, self.time - 1),
            (self.time, math.nan if last is None else last),
        ]

    @property
    def sensor_trouble(self) -> tuple[str, int]:
        """Of one whose sensor is faulty or silent: the warning's code, and since when."""
        return sensor_fault(self.latest) or "silent", self.state.faulty or self.time

    def is_silent(self, now: int) -> bool:
        """Whether it has missed several records by then."""
        return now > self.state.silent_from()


def replacements_of(db: Database, number: int) -> tuple[Replacement, ...]:
    """The oldest first."""
    rows = db.execute("SELECT * FROM replacements WHERE component = ? ORDER BY time", (number,))
    return tuple(
        Replacement(time, age_s, bool(failed), signal, bool(dated), bool(recorded), onset)
        for _, time, age_s, failed, signal, dated, recorded, onset in rows
    )


def component_name(health: Health) -> str:
    """The first release had one component for each part, and wrote only the part's name."""
    return health.component or health.part


def key_of(machine: str, component: str) -> str:
    """A machine's components stay together."""
    return f"{natural(machine)}\1{natural(component)}"


def warning_codes(health: Health) -> list[str]:
    """Its warnings. Of a stuck sensor, earlier releases said only `sensor`."""
    stuck = ["stuck_sensor"] if health.sensor == "stuck" else []
    return list(dict.fromkeys(stuck + health.warnings))


def notable_warnings(health: Health) -> list[str]:
    """The warnings that single a component out."""
    return [code for code in warning_codes(health) if code not in _COMMON]


def sensor_fault(health: Health) -> str | None:
    """The warning which says that its sensor is not to be trusted, if it has one."""
    return next((code for code in warning_codes(health) if BITS.get(code, 0) & SENSOR_FAULTS), None)
