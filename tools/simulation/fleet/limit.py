"""The best fixed alarm limit, chosen in hindsight."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import msgspec
import numpy as np

from ....models.arrays import Floats, Ints
from ....schemas.times import DAY
from .crew import Call, Outcome, answer
from .history import History

LIMITS = np.geomspace(2.5, 15, 38).round(2)  # mm/s, 5 % apart
IN_A_ROW = (1, 2, 3, 5)
ROUTE = 7 * DAY  # machines that are read less often than this have their own confirmation


class Limit(msgspec.Struct, frozen=True, kw_only=True):
    """One limit for the whole plant, and the running readings in a row that must pass it."""

    level: float
    online_readings: int
    route_readings: int
    outcome: Outcome


class _Machine(NamedTuple):
    name: str
    on_route: bool
    times: Ints
    confirmed: dict[int, Floats]  # by readings in a row: the level that each point has held


def best_limit(history: History, start: int) -> Limit:
    """The cheapest from `start` on. It skips resting readings, and blames the highest point."""
    machines, found = list(_machines(history, start)), []
    for level in LIMITS.tolist():
        calls: dict[tuple[bool, int], list[Call]] = {
            key: [] for key in product((False, True), IN_A_ROW)
        }
        machines = [machine for machine in machines if machine.confirmed[1].max() > level]
        for machine, count in product(machines, IN_A_ROW):
            calls[machine.on_route, count] += _calls(machine, count, level, history.points)
        # The two kinds of machine do not affect each other, so each is tuned alone.
        online, route = (
            min(IN_A_ROW, key=lambda n: answer(calls[kind, n], history, start).cost)
            for kind in (False, True)
        )
        outcome = answer(calls[False, online] + calls[True, route], history, start)
        found.append(
            Limit(level=level, online_readings=online, route_readings=route, outcome=outcome)
        )
    return min(found, key=lambda limit: (limit.outcome.cost, limit.outcome.false_swaps))


def _machines(history: History, start: int) -> Iterator[_Machine]:
    values = np.column_stack([history.readings[point].to_numpy() for point in history.points])
    for name, every in history.rows.items():
        rows = every[history.running[every] & (history.times[every] >= start)]
        if len(rows) < 2:
            continue
        held, confirmed = values[rows], {}
        for count in range(1, max(IN_A_ROW) + 1):
            if count in IN_A_ROW:
                confirmed[count] = np.where(held == held.max(axis=1, keepdims=True), held, 0)
            held = np.minimum(values[rows], np.vstack([0 * held[:1], held[:-1]]))
        on_route = bool(np.median(np.diff(history.times[every])) > ROUTE)
        yield _Machine(name, on_route, history.times[rows], confirmed)


def _calls(machine: _Machine, count: int, level: float, points: tuple[str, ...]) -> list[Call]:
    """Each time that a point goes over the limit."""
    over = machine.confirmed[count] > level
    if not over.any():
        return []
    over[1:] &= ~over[:-1]
    rows, columns = over.nonzero()
    pairs = zip(machine.times[rows].tolist(), columns.tolist(), strict=True)
    return [Call(time, machine.name, points[column]) for time, column in pairs]
