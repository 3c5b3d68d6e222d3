"""The accounts of a simulated plant: what each position has cost, and how it was served."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.economics import DAY_S, holding_per_s
from ...schemas.config.component import Component
from ..virtual_plant.plant_state import PlantState, Work


class Column(IntEnum):
    """The totals that every measure is a ratio of."""

    # Of a part's cycle, from its going in to its successor's.
    COST = 0
    TIME_S = 1  # holding a working part, or waiting for a spare
    REPLACEMENTS = 2
    FAILURES = 3
    STOCKOUTS = 4
    USED_S = 5  # how long it ran
    WHOLE_S = 6  # how long it would have lasted
    FALSE_SWAPS = 7  # of recorded lives that did not fail
    # Of the stockroom, which all machines share equally.
    SHELF_COST = 8
    STOCK_S = 9  # spares on hand, times CLOCK_S
    CLOCK_S = 10


CYCLE, SHARED = slice(Column.SHELF_COST), slice(Column.SHELF_COST, None)


class CostAccounts:
    """A row of totals for each machine.

    With `foresight` every failure is booked as a swap made just in time, with a spare that came
    just in time. No policy can do better, since ordering is free too.
    """

    def __init__(self, state: PlantState, components: Sequence[Component], foresight: bool) -> None:
        self._state, self._part, self._foresight = state, components[0].part, foresight
        self._planned, self._failure = map(
            state.each, zip(*map(_swap_costs, components), strict=True)
        )
        self._rows = np.zeros((state.lives.count, len(Column)), order="F")
        self._rows[:, Column.TIME_S] = state.lives.age_s()
        self._buying, self._holding = 0.0, holding_per_s(self._part)
        if foresight:
            state.emergency = True

    def enter(self, work: Work) -> None:
        """Enter one step."""
        state, costs, rows = self._state, self._part.costs, self._rows
        time_s = work.served_s
        if not state.emergency:
            # A step is the grain: a spare that comes within it was not waited for.
            waited_s = (state.waiting & ~state.fitted) * state.lives.step_s
            rows[:, Column.COST] += waited_s * (costs.shortage_per_day / DAY_S)
            time_s = time_s + waited_s
        rows[:, Column.TIME_S] += time_s
        rows[:, Column.CLOCK_S] += time_s
        if not self._foresight:
            stock, before = state.stock, self._buying
            self._buying = stock.orders_placed * costs.ordering + stock.overpaid
            shelf_cost = stock.on_hand * self._holding * time_s + (self._buying - before)
            rows[:, Column.SHELF_COST] += shelf_cost / len(rows)
            rows[:, Column.STOCK_S] += stock.on_hand * time_s
        if len(work.ended) or len(work.short):
            self._enter_swaps(work)

    def close(self, slots: Ints | slice, columns: slice = slice(None)) -> Floats:
        """These machines' totals so far, which then start again. Other columns are left out."""
        rows = np.zeros_like(self._rows[slots])
        rows[:, columns] = self._rows[slots, columns]
        self._rows[slots, columns] = 0
        return rows

    def _enter_swaps(self, work: Work) -> None:
        rows, lives, ended = self._rows, self._state.lives, work.ended
        planned, failure = self._planned, self._failure
        rows[ended, Column.REPLACEMENTS] += 1
        rows[ended, Column.USED_S] += lives.age_s()[ended] - lives.step_s + work.served_s[ended]
        if self._foresight:
            rows[work.failed, Column.COST] += np.minimum(planned, failure)[work.failed]
            return
        rows[work.failed, Column.COST] += failure[work.failed]
        rows[work.failed, Column.FAILURES] += 1
        rows[work.removed, Column.COST] += planned[work.removed]
        premium = self._part.costs.emergency or 0.0
        rows[work.bought, Column.COST] += premium * self._state.quantity[work.bought]
        rows[work.short, Column.STOCKOUTS] += 1


def _swap_costs(component: Component) -> tuple[float, float]:
    """Planned and after failure. Both include the spares' price, which stands in if need be."""
    costs, spares = component.costs, component.part.costs.unit * component.quantity
    failure = spares if costs.failure is None else costs.failure
    return failure if costs.planned is None else costs.planned, failure


def full_cost(totals: Floats) -> Floats:
    """Each group's cost over its TIME_S, with the stockroom's cost at the rate that was measured.

    A group's departure from that rate stays with it, so that resampling sees its variation.
    """
    time_s, clock_s, shelf = totals.T[[Column.TIME_S, Column.CLOCK_S, Column.SHELF_COST]]
    rate = shelf.sum() / clock_s.sum()
    departure = (shelf - rate * clock_s) * time_s.sum() / clock_s.sum()
    return np.asarray(totals[:, Column.COST] + rate * time_s + departure)
