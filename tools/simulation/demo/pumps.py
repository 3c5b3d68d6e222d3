"""The demo's plant: half a year of a simulated fleet, whose faults go when their bearings do."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from ....models.arrays import Flags, Floats, Ints
from ....models.economics import DAY_S
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.times import DAY, SECOND
from ...virtual_plant.lives import Step
from ...virtual_plant.plant_state import START, PlantState, state_for
from ..fleet.history import Episode, History
from ..fleet.jobs import history_for

MACHINES, DAYS = 60, 180
SEED = 1  # chosen for the number of faults in these days, not for how the advice does
OPTIONS = ("--fleet", "--machines", str(MACHINES), "--every", "1d", "--seed", str(SEED))
_ON_HAND = 2
_PARTS = {"motor_de": "6309", "pump_de": "6309", "motor_nde": "6207"}


class Pumps:
    """The days from `START` on, which follow those that `simulate` with `OPTIONS` fits to."""

    def __init__(self) -> None:
        self._history = history = history_for(SEED, MACHINES, None, DAY_S)
        self.names, self.points = list(history.rows), history.points
        self.first_day = int(np.searchsorted(history.times, START)) // MACHINES
        # The history's instant for `START`: each day of the demo ends with a reading.
        self.origin = int(history.times[self.first_day * MACHINES]) - DAY
        self.features = {name: _by_day(history, name) for name in history.readings.column_names[2:]}
        self.faults = [e for e in history.episodes if e.what == "fault" and e.end >= self.origin]
        self.ended: list[Episode] = []  # faults whose bearing has come out, failed or not

    def end_fault(self, slot: int, point: str, time: int) -> None:
        """A new bearing goes in. If the old one had a fault, all points read less from now on."""
        for fault in self.faults:
            own = fault[:2] == (self.names[slot], point) and fault not in self.ended
            if own and fault.start < time <= fault.end + DAY:
                for name, added in zip(self.points, self._history.added[fault].T, strict=True):
                    self.features[name][:, slot] -= added
                self.ended.append(fault)

    def serviced(self, point: str, since: int) -> Ints:
        """The machines on which this point was serviced in one day."""
        events = (e for e in self._history.events if since <= e.time < since + DAY)
        slots = [self.names.index(e.machine) for e in events if e[2:] == (point, "serviced")]
        return np.array(slots, np.int64)

    def account(self, days: int) -> tuple[int, int]:
        """How many bearings would have failed, and how many rises and steps were harmless."""
        until = self.origin + days * DAY
        harmless = [e for e in self._history.episodes if e.what != "fault"]
        return (
            sum(fault.end <= until for fault in self.faults),
            sum(e.start <= until and e.end >= self.origin for e in harmless),
        )


class _PointLives:
    """One point's bearings on all the pumps, as `Lives`."""

    count, step_s = MACHINES, DAY_S

    def __init__(self, pumps: Pumps, point: str) -> None:
        self._pumps, self._point, self._days = pumps, point, 0
        self._age_s = np.full(MACHINES, pumps.first_day * DAY_S)

    def age_s(self) -> Floats:
        return self._age_s

    def renew(self, slots: Ints) -> None:
        self._age_s[slots] = 0
        for slot in slots.tolist():
            self._pumps.end_fault(slot, self._point, self._pumps.origin + self._days * DAY)

    def advance(self, fitted: Flags) -> Step:
        pumps, since = self._pumps, self._pumps.origin + self._days * DAY
        ends_s = np.full(MACHINES, np.inf)
        for fault in pumps.faults:
            due = since <= fault.end < since + DAY
            if due and fault.point == self._point and fault not in pumps.ended:
                ends_s[pumps.names.index(fault.machine)] = (fault.end - since) / SECOND
        slots = np.flatnonzero(fitted & np.isinf(ends_s))
        features = {
            name: values[pumps.first_day + self._days, slots].round(2)
            for name, values in pumps.features.items()
            if name == self._point or name not in pumps.points
        }
        self._days, self._age_s = self._days + 1, self._age_s + DAY_S
        at_s = np.full(len(slots), DAY_S)
        return Step(slots, at_s, features, ends_s, pumps.serviced(self._point, since))


@dataclass(frozen=True)
class PumpSite:
    """One point of all the pumps."""

    component: Component
    pumps: Pumps
    step_s: float = DAY_S

    def state(self, start: int, aged: bool) -> PlantState:
        """Its bearings have been in service for years."""
        lives = _PointLives(self.pumps, self.component.name)
        return state_for(self.component, self.pumps.names, lives, start, named=True)


def pump_sites(pumps: Pumps, simulated: Plant) -> list[PumpSite]:
    """The components that `simulate` wrote, with two sizes of bearing and a buyer who approves."""
    sites = []
    for point, size in _PARTS.items():
        component = simulated.components[point]
        stock = {"review_every_s": DAY_S, "assume_delivery": False, "approval": True}
        part = replace(component.part, name=size, on_hand=_ON_HAND, **stock)
        own = replace(component, part=part, unit="mm/s", publish_every_s=DAY_S)
        sites.append(PumpSite(own, pumps))
    return sites


def _by_day(history: History, column: str) -> Floats:
    return np.array(history.readings[column].to_numpy()).reshape(-1, MACHINES)
