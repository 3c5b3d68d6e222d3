"""Takes records through a component's clocks, model and advice, and picks the rows to output.

Its result for a machine depends on that machine's row of each table and on its records alone.
So a machine's past can be run again from a copy of its rows, which is how an event is reversed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ....models.arrays import Codes, Flags, Floats, Ints, Rows
from ....models.condition.ordering import Steps, check_order
from ....models.condition.rows import INSTALLED
from ....models.condition.rules import rules_of
from ....models.condition.threshold import hold_to_threshold
from ....models.interfaces import HOLD, add_age
from ....models.maintenance.advice import Adviser
from ....models.maintenance.calendar import time_down
from ....models.maintenance.remarks import Wear
from ....schemas.times import NEVER, SECOND
from .advice_state import ADVICE_STATE, AdviceSettings, advance_advice, advise_every, rows_to_advise
from .emit import report_every
from .shutdown_advice import ShutdownAdvice
from .state import ComponentState

_TWICE_WITHIN_S, _TWICE_SHARE = 86400.0, 0.01  # a day, or that share of a typical life if less


@runtime_checkable
class TracksLazily(Protocol):
    """A tracker whose estimates cost much more than its steps. Most are never looked at."""

    def track_lazily(self, states: Rows, *steps: Any) -> tuple[Rows, Callable[[Ints], Rows]]:
        """As `track`, but only `stage`, `renewed` and `warnings` need be in the rows. The function
        gives the whole estimates after some of the steps."""
        ...


class OutputRows(NamedTuple):
    """The rows to publish as health or to report to plan, with the advice after each."""

    rows: Ints  # which record each stands for
    seen: Rows
    advice: Rows
    estimates: Rows
    publishes: Flags
    reports: Flags

    def take(self, chosen: Ints) -> "OutputRows":
        """Some of the rows."""
        return OutputRows._make(column.take(chosen) for column in self)

    @staticmethod
    def joined(pieces: list["OutputRows"]) -> "OutputRows":
        """In the order of their records."""
        if len(pieces) == 1:
            return pieces[0]
        output = OutputRows(
            *(np.concatenate(c, dtype=c[0].dtype) for c in zip(*pieces, strict=True))
        )
        return output.take(np.argsort(output.rows, kind="stable"))


class Advance:
    """For one component, under one plant file."""

    def __init__(self, state: ComponentState) -> None:
        component, model = state.component, state.component.model
        self._state = state
        self._lazy = state.tracker if isinstance(state.tracker, TracksLazily) else None
        self._rules = rules_of(component, state.tracker.learns)
        self._adviser = Adviser(component, state.tracker)
        self.advice = ShutdownAdvice(state, self._adviser)
        twice_s = min(_TWICE_WITHIN_S, _TWICE_SHARE * self._adviser.typical_s)
        limit = math.inf if model.threshold is None else model.direction * model.threshold
        self._settings = AdviceSettings(
            publish_every=round(component.publish_every_s * SECOND),
            report_every=report_every(component),
            review_every=round(component.part.review_every_s * SECOND),
            shortest_life=round(twice_s * SECOND),
            wear=Wear(float(model.direction), float(limit)),
        )
        self._periods = np.array([advise_every(component), *self._settings[:3]])

    def take(self, slots: Ints, records: Rows, values: Floats) -> tuple[Codes, OutputRows]:
        """A verdict on each RECORD, and the output. An event must be its machine's first record."""
        state = self._state
        installs = np.flatnonzero(records["kind"] == INSTALLED)
        dates_before = dict(
            zip(slots[installs], state.clocks["installed"][slots[installs]], strict=True)
        )
        planned = state.standstill.planned(state.index.names)
        verdicts, seen, steps = check_order(
            state.clocks, state.latest["values"], slots, records, values, self._rules, planned
        )
        if not len(seen):
            return verdicts, self.weigh(slots[:0], seen, np.empty(0, state.tracker.estimate_dtype))
        for row in seen[(seen["kind"] == INSTALLED) & (steps[1][seen["step"]] == HOLD)]:
            self._set_age(row, dates_before[row["slot"]])
        (estimates, in_full), step = self._track(steps), seen["step"]
        if "warnings" in (estimates.dtype.names or ()):
            seen["warnings"] |= estimates["warnings"][step]
        stages, renewed = (estimates[n][step].astype(np.uint8) for n in ("stage", "renewed"))
        hold_to_threshold(state.component.model, seen, stages)
        chosen = rows_to_advise(state.advice, seen, stages, renewed, self._periods)
        estimates = in_full(step[chosen])
        estimates["stage"] = stages[chosen]
        rows = seen["record"][chosen]
        return verdicts, self.weigh(rows, seen.take(chosen), estimates)

    def weigh(self, rows: Ints, seen: Rows, estimates: Rows) -> OutputRows:
        """Move the advice on by these SEENs and their estimates."""
        state, advice = self._state, np.empty(len(seen), ADVICE_STATE)
        publishes, reports = flags = np.empty((2, len(seen)), np.uint8)
        count = 0
        if len(seen):
            (actions, notices), final_s = self.advice.actions(seen, estimates), np.empty((0, 2))
            if state.component.stop_updating:
                interval_s = np.ascontiguousarray(seen["interval_s"])
                final_s = np.column_stack(self._adviser.final_schedule(estimates, interval_s))
            stages, renewed = (estimates[name].astype(np.uint8) for name in ("stage", "renewed"))
            given = (seen, stages, renewed, actions, notices, final_s, self._settings)
            count = advance_advice(state.advice, *given, advice, publishes, reports)
        chosen = np.flatnonzero(publishes | reports)
        seen, estimates = seen.take(chosen), estimates.take(chosen)
        return OutputRows(rows[chosen], seen, advice[:count], estimates, *(flags[:, chosen] != 0))

    def _track(self, steps: Steps) -> tuple[Rows, Callable[[Ints], Rows]]:
        if self._lazy:
            return self._lazy.track_lazily(self._state.states, *steps)
        estimates = self._state.tracker.track(self._state.states, *steps)
        return estimates, estimates.take

    def _set_age(self, row: Rows, date_before: int) -> None:
        """Count a watched part's age from the date that an `installed` has given it."""
        state, slot, date = self._state, int(row["slot"]), int(row["installed"])
        numbers = state.standstill.calendar_numbers(state.index.names)
        windows = state.standstill.calendars.windows[numbers[slot]]

        def running_s(first: int, last: int) -> float:
            if last < first:
                return -running_s(last, first)
            return (last - first - time_down(windows, first, last)) / SECOND

        advice = state.advice[slot]
        renewed = advice["life_number"] and advice["installed_at"] == NEVER
        if renewed or date > max(date_before, state.clocks["first"][slot]):
            more_s = running_s(date, int(row["estimated"])) - state.states["age_s"][slot]
        else:  # the age so far stands, without the stops that it left out
            more_s = running_s(date, int(date_before))
        add_age(state.states, np.array([slot]), np.array([more_s]))
