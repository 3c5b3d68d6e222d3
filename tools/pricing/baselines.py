"""What plants do without a forecast. `tuning` chooses the settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Floats
from ...models.economics import round_up
from ...schemas.config.part import Part
from ...schemas.times import SECOND
from ..virtual_plant.lives import Step
from ..virtual_plant.loop import OperatingRule
from ..virtual_plant.plant_state import PlantState, Work

Signal = Callable[[Mapping[str, Floats]], Floats]


class ReplaceAtAge(OperatingRule):
    """Swap each part when it has run for so long. The date is known, so it needs no notice."""

    def __init__(self, state: PlantState, *age_s: float) -> None:
        self._state, self._age_s = state, state.each(age_s)  # one for each component
        # Parts that start overdue are swapped one by one. All at once, they would stay in step
        # for ever and empty the shelf each time, which no plant that had long run would do.
        ages_s = state.lives.age_s()
        spread_s = np.random.default_rng(0).random(len(ages_s)) * self._age_s
        self._limit_s = np.where(ages_s > self._age_s, ages_s + spread_s, self._age_s)

    def on_readings(self, step: Step) -> None:
        """Book the swaps that fell due in this step."""
        state = self._state
        over_s = state.lives.age_s() - self._limit_s
        due = over_s >= 0
        state.swap_at[due] = np.minimum(state.swap_at[due], state.time - over_s[due] * SECOND)

    def on_work(self, work: Work) -> None:
        """A new part gets the whole age."""
        self._limit_s[work.renewed] = self._age_s[work.renewed]


@dataclass(frozen=True)
class Alarm:
    """Sounds when so many readings in a row are at or beyond the limit."""

    signal: str
    limit: float
    readings: int
    sign: int  # −1 for a signal that falls with wear


class ReplaceOnAlarm(OperatingRule):
    """Swap a part one notice after its alarm."""

    def __init__(
        self, state: PlantState, signal: Signal, alarm: Alarm, notice_s: float, component: int = 0
    ) -> None:
        self._state, self._signal, self._alarm, self._notice_s = state, signal, alarm, notice_s
        self._in_a_row = np.zeros(state.lives.count, np.int64)
        self._own = np.zeros(state.lives.count, bool)
        self._own[state.ranges[component]] = True

    def on_readings(self, step: Step) -> None:
        """Check each reading against the limit."""
        state, alarm = self._state, self._alarm
        excess = alarm.sign * (self._signal(step.features) - alarm.limit)
        watched = self._in_a_row > 0
        watched[step.slots[excess >= 0]] = True
        watched &= self._own & np.isinf(state.swap_at)
        for row in np.flatnonzero(watched[step.slots] & ~np.isnan(excess)):
            slot = step.slots[row]
            self._in_a_row[slot] = self._in_a_row[slot] + 1 if excess[row] >= 0 else 0
            if self._in_a_row[slot] == alarm.readings:
                swap_at = state.instants(step.at_s[row] + self._notice_s)
                state.swap_at[slot] = min(state.swap_at[slot], swap_at)

    def on_work(self, work: Work) -> None:
        """A new part starts with a clean record."""
        self._in_a_row[work.renewed] = 0


class FixedBaseStock(OperatingRule):
    """At each review, bring the stock on hand and on order back to one level."""

    def __init__(self, state: PlantState, part: Part, level: int) -> None:
        self._state, self._part, self._level = state, part, level
        self._review = -1

    def on_work(self, work: Work) -> None:
        """Order, if a review is due."""
        state, stock = self._state, self._state.stock
        review = state.time // round(self._part.review_every_s * SECOND)
        if review != self._review:
            self._review = review
            missing = self._level + state.owed - stock.on_hand - stock.on_order
            if missing > 0:
                stock.order(state.time, round_up(self._part, missing))


class CombinedRules(OperatingRule):
    """One rule for swaps and another for stock."""

    def __init__(self, *rules: OperatingRule) -> None:
        self._rules = rules

    def on_readings(self, step: Step) -> None:
        """Tell each rule."""
        for rule in self._rules:
            rule.on_readings(step)

    def on_work(self, work: Work) -> None:
        """Tell each rule."""
        for rule in self._rules:
            rule.on_work(work)
