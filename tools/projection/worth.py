"""What monitoring has been worth: the journal's failures and replacements, against the advice."""

from collections import defaultdict
from statistics import median_high
from typing import Literal, NamedTuple

from ...schemas.config.component import SwapCosts
from ...schemas.records.events import ALL_COMPONENTS
from ...schemas.records.inputs import LIFE_EVENTS, MachineEvent
from ...schemas.times import DAY, SECOND, UNIT_SECONDS, parse_time
from .fleet.component import Call, ComponentState
from .fleet.intake import SAME_JOB
from .projection import Projection

YEAR = UNIT_SECONDS["year"] * SECOND
LONGEST_WAIT = DAY  # of a failed machine for its new part, beyond which the spare was late
SHORTEST_PAST = 180 * DAY  # of journal from before monitoring, to tell a failure rate from

Kind = Literal["caught", "missed", "warned", "false", "serviced", "other"]


class Case(NamedTuple):
    """How one life, or one call for a replacement, ended.

    caught    replaced while advice on its wear stood, before it failed
    missed    failed with no such advice
    warned    failed although it stood
    false     the advice was dismissed, or withdrawn with nothing done
    serviced  the advice ended with servicing
    other     replaced with neither advice on wear nor a failure, as by age
    """

    kind: Kind
    time: int
    machine: str
    component: str
    warning_s: float | None  # from the advice to the replacement or failure
    costs: SwapCosts


class Fitting(NamedTuple):
    """A replacement that took a spare."""

    time: int
    emergency: bool
    served: bool  # it was no emergency purchase, and no failed machine had to wait


class Saving(NamedTuple):
    """An estimate. `amount` is `avoided` less `spent`, so never above `used_to_cost`."""

    failures_per_year: float  # before monitoring
    used_to_cost: float  # at that rate, over the time monitored
    failures_cost: float  # of those that have happened since
    avoided: float
    spent: float  # on all replacements that followed advice

    @property
    def amount(self) -> float:
        """It may be negative."""
        return self.avoided - self.spent


class Worth:
    """Of the monitored components, each from its first reading on."""

    def __init__(self, state: Projection) -> None:
        self._state = state
        self._find = state.plant.component_finder() if state.plant else lambda machine: []
        self.cases: list[Case] = []
        self.fittings: list[Fitting] = []
        self.unrecorded = 0  # calls that ended with a new part of which no entry tells
        self._earlier: list[tuple[MachineEvent, SwapCosts]] = []  # from before monitoring
        events = defaultdict(list)
        for event in state.journal.history((*LIFE_EVENTS, "dismissed")):
            events[event.machine].append(event)
        calls = state.fleet.calls()
        for machine in {
            *events,
            *(machine for (machine, _), own in calls.items() if own[0].outcome),
        }:
            for component in state.fleet.of_machine(machine):
                names = (None, ALL_COMPONENTS, component.name)
                own = [event for event in events[machine] if event.component in names]
                self._follow(component, own, calls.get((machine, component.name), []))
        self.cases.sort(key=lambda case: (case.time, case.machine, case.component))
        self.end = max([state.plant_time() or 0, *(case.time for case in self.cases[-1:])])
        first, began_late = state.fleet.began()  # a median, so that no wrong clock lengthens it
        starts = (self._since(first or self.end, began_late, p) for p in state.fleet.values("part"))
        self.start = median_high([*starts] or [self.end])

    def saving(self, failures_per_year: float | None = None) -> Saving | str:
        """The estimate, or why there is none. The rate is the journal's unless one is given.

        Each part that was caught is taken to have been about to fail, but no more of them than
        the earlier rate of failure leaves room for:

            room    = max(what failures used to cost − what they have cost, 0)
            avoided = min(failure cost of the parts caught, room)
            saved   = avoided − planned cost of the parts caught
        """
        failed = [case.costs for case in self.cases if case.kind in ("missed", "warned")]
        caught = [case.costs for case in self.cases if case.kind == "caught"]
        past, span = self._past()
        if not caught:
            return "No failure has been caught yet."
        priced = [*failed, *caught, *(past if failures_per_year is None else ())]
        if any(costs.failure is None or costs.planned is None for costs in priced):
            return "It needs the plant file, with `costs.planned` and `costs.failure`."
        if failures_per_year is None:
            if span < SHORTEST_PAST:
                return (
                    "It needs to know how often these parts failed before they were monitored. "
                    "Import half a year or more of earlier work orders, or give that number."
                )
            failures_per_year = len(past) * YEAR / span
        else:
            past = priced
        mean_cost = _failure_cost(past) / len(past) if past else 0.0
        used_to_cost = failures_per_year * (self.end - self.start) / YEAR * mean_cost
        room = max(used_to_cost - _failure_cost(failed), 0.0)
        spent = sum(costs.planned or 0.0 for costs in caught)
        avoided = min(_failure_cost(caught), room)
        return Saving(failures_per_year, used_to_cost, _failure_cost(failed), avoided, spent)

    def _past(self) -> tuple[list[SwapCosts], int]:
        """The failures before monitoring, and how long the journal ran then.

        Its first entry only starts the clock, since it would not be the first had it not happened.
        """
        earlier = [(event, costs) for event, costs in self._earlier if event.time < self.start]
        began = min((event.time for event, _ in earlier), default=self.start)
        failures = [costs for e, costs in earlier if e.event == "failed" and e.time > began]
        return failures, self.start - began

    def _since(self, first: int, began_late: bool, part: str) -> int:
        """A projection that was built late lacks the first readings. The stock opened then."""
        update = self._state.stock.update(part) if began_late else None
        return min(first, parse_time(update.opened)) if update and update.opened else first

    def _follow(
        self, component: ComponentState, events: list[MachineEvent], calls: list[Call]
    ) -> None:
        machine, state = component.latest.machine, component.state
        since = self._since(state.first, state.began_late, component.latest.part)
        listed = (c.costs for c in self._find(machine) if c.name == component.name)
        costs = next(listed, SwapCosts())

        def note(kind: Kind, time: int, call: Call | None = None) -> None:
            warning_s = (time - call.began) / SECOND if call else None
            self.cases.append(Case(kind, time, machine, component.name, warning_s, costs))

        ended: MachineEvent | None = None  # the failure or removal that awaits a new part
        for event in (event for event in events if event.event in LIFE_EVENTS and event.spare):
            if event.time < since:
                self._earlier += [(event, costs)] if not ended or event.event == "installed" else []
            elif not ended:
                if call := next((call for call in calls if _stood(call, event)), None):
                    calls.remove(call)
                if event.event == "failed":
                    note("warned" if call else "missed", event.time, call)
                else:
                    note("caught" if call else "other", event.time, call)
            if event.event == "installed" and event.time >= since:
                waited = (
                    ended and ended.event == "failed" and event.time - ended.time > LONGEST_WAIT
                )
                served = not (event.emergency or waited)
                self.fittings.append(Fitting(event.time, event.emergency, served))
            ended = None if event.event == "installed" else ended or event
        dismissals = [event.time for event in events if event.event == "dismissed"]
        for began, end, outcome in calls:
            dismissed = outcome == "dismissed" and any(began <= time <= end for time in dismissals)
            if dismissed or outcome in ("withdrawn", "serviced"):
                note("serviced" if outcome == "serviced" else "false", end)
            self.unrecorded += outcome == "replaced"


def _stood(call: Call, event: MachineEvent) -> bool:
    slack = SAME_JOB if call.outcome == "replaced" else 0  # the readings showed it first
    return call.began <= event.time <= call.ended + slack


def _failure_cost(costs: list[SwapCosts]) -> float:
    return sum(one.failure or 0.0 for one in costs)
