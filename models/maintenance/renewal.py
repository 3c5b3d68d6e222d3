"""Order and replacement times for one critical spare.

F is the remaining-life distribution at age a. The spare arrives at u, one lead time L after its
order, and the part is replaced at t ≥ u unless it has failed:

    swap = planned·(1 − F(t)) + failure·F(t)        run = a + ∫ (1 − F) over [0, t]
    wait = ∫ F over [u − L, u]        stock = shortage·wait + holding·∫ (1 − F) over [u, t]

Sequential (Elwany and Gebraeel, 2008): t minimises swap/run, then u minimises stock/(wait + run).
Joint (Chen, Xu and Xiao): both minimise (ordering + stock + swap)/(wait + run).

An arrival sooner than L from now means that the order is already late.

The Weibull case of Elwany and Gebraeel, for a new part, in minutes. They replace it at 440.7.

>>> from sparecast.models.life.by_age import LifeByAge, Renewals, Weibull
>>> from sparecast.models.maintenance.life_table import tabulate
>>> age, soonest = np.zeros(1), np.array([0.1])
>>> tables = tabulate(LifeByAge(Renewals(Weibull(2.65, 797.48)), age), soonest, np.array([7e3]))
>>> costs = CycleCosts(25.0, 100.0, holding=0.1, shortage=350.0, ordering=10.0, lead_time=4.0)
>>> t = replacement_times(tables, age, soonest, costs)
>>> u = arrival_times(tables, age, t, costs)
>>> round(u[0]), round(t[0])
(80, 441)
>>> [round(time[0]) for time in joint_times(tables, age, soonest, costs, u, t)]
[80, 473]
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit import jit
from .life_table import FAILED, INTEGRAL, TIME, locate, read

# NumPy's integers, since Numba would compile a function anew for each of Python's constants.
SWAP, STOCK, JOINT = np.arange(3, dtype=np.int64)  # the objectives
ARRIVAL, REPLACEMENT = np.arange(2, dtype=np.int64)  # the times
GOLDEN = (math.sqrt(5) - 1) / 2
MAX_RISK = 0.99  # a replacement that failure nearly always forestalls is no plan


class CycleCosts(NamedTuple):
    """Costs as floats; `holding` and `shortage` are for each unit of the tables' time."""

    planned: float  # a whole replacement before failure
    failure: float  # and one after it
    holding: float  # a spare on the shelf
    shortage: float  # a failed machine that waits for its spare
    ordering: float  # one order; only the joint rule counts it
    lead_time: float


@jit
def cost_rate(
    table: Floats,
    age: float,
    terms: CycleCosts,
    objective: np.int64,
    arrival: float,
    replace: float,
) -> float:
    """One of the three objectives."""
    failed, lost = read(table, replace)
    swap = terms.planned + (terms.failure - terms.planned) * failed
    run = max(age + replace - lost, 1e-300)
    if objective == SWAP:
        return swap / run
    lost_before = read(table, arrival)[1]
    wait = lost_before - read(table, arrival - terms.lead_time)[1]
    stock = terms.shortage * wait + terms.holding * (replace - arrival - lost + lost_before)
    return (stock if objective == STOCK else terms.ordering + stock + swap) / (wait + run)


@jit
def replacement_times(tables: Floats, ages: Floats, earliest: Floats, terms: CycleCosts) -> Floats:
    """When to replace if a spare is at hand; infinite where running to failure is cheaper."""
    times = np.empty(len(tables))
    for i in range(len(tables)):
        times[i] = _replacement(tables[i], ages[i], earliest[i], terms)
    return times


@jit
def arrival_times(tables: Floats, ages: Floats, replace: Floats, terms: CycleCosts) -> Floats:
    """The sequential policy's second step: when the spare should arrive, for these swaps."""
    times = np.empty(len(tables))
    for i in range(len(tables)):
        table, age = tables[i], ages[i]
        t = min(replace[i], table[TIME, -1])
        best, least = t, cost_rate(table, age, terms, STOCK, t, t)
        for u in table[TIME]:
            if u >= t:
                break
            rate = cost_rate(table, age, terms, STOCK, u, t)
            if rate < least:
                best, least = u, rate
        low, high = _around(table, best)
        best = _golden_section(table, age, terms, STOCK, best, t, ARRIVAL, low, min(high, t))
        times[i] = best if best < table[TIME, -1] else np.inf
    return times


@jit
def joint_times(
    tables: Floats,
    ages: Floats,
    earliest: Floats,
    terms: CycleCosts,
    arrival: Floats,
    replace: Floats,
) -> tuple[Floats, Floats]:
    """Arrival and replacement times that cost no more than the given, sequential ones."""
    arrivals, replacements = arrival.copy(), replace.copy()
    for i in range(len(tables)):
        if replace[i] == np.inf:
            continue
        table, age = tables[i], ages[i]
        u, t = _dinkelbach(table, age, earliest[i], terms, arrival[i], replace[i])
        for _ in range(2):
            low, high = _around(table, t)
            t = _golden_section(
                table, age, terms, JOINT, u, t, REPLACEMENT, max(low, earliest[i]), high
            )
            u = min(u, t)
            low, high = _around(table, u)
            u = _golden_section(table, age, terms, JOINT, u, t, ARRIVAL, low, high)
            t = max(u, t)
        arrivals[i], replacements[i] = u, t
    return arrivals, replacements


@jit
def _replacement(table: Floats, age: float, earliest: float, terms: CycleCosts) -> float:
    # The first minimum, not the lowest. Where a part may never fail, the rate sinks towards zero
    # in the end, and that remote chance must not outvote a failure that is likely soon.
    low = best = earliest
    least = cost_rate(table, age, terms, SWAP, 0.0, best)
    for j in range(table.shape[1]):
        t = table[TIME, j]
        if t > earliest:
            swap = terms.planned + (terms.failure - terms.planned) * table[FAILED, j]
            rate = swap / (age + t - table[INTEGRAL, j])
            if rate > least:
                best = _golden_section(table, age, terms, SWAP, 0.0, best, REPLACEMENT, low, t)
                return best if read(table, best)[0] < MAX_RISK else np.inf
            low, best, least = best, t, rate
    return np.inf


@jit
def _dinkelbach(
    table: Floats, age: float, earliest: float, terms: CycleCosts, arrival: float, replace: float
) -> tuple[float, float]:
    """The best pair among the table's times, by Dinkelbach's method.

    At a trial rate, cost − rate·length splits into a term in u and a term in t.
    """
    size = table.shape[1]
    waits = np.empty(size)
    for j in range(size):
        waits[j] = table[INTEGRAL, j] - read(table, table[TIME, j] - terms.lead_time)[1]
    rate = cost_rate(table, age, terms, JOINT, arrival, replace)
    # Stay by the sequential minimum, for the reason that it is the first one.
    latest = replace + 2 * (age + replace)
    for _ in range(8):
        least_early = least = np.inf
        early = u = t = 0.0
        for j in range(size):
            time, failed = table[TIME, j], table[FAILED, j]
            if time > latest or failed >= MAX_RISK:
                break
            run = time - table[INTEGRAL, j]
            cost = (terms.shortage - rate) * waits[j] - terms.holding * run
            if cost <= least_early:
                least_early, early = cost, time
            cost = (terms.failure - terms.planned) * failed + (terms.holding - rate) * run
            if time >= earliest and least_early + cost < least:
                least, u, t = least_early + cost, early, time
        better = cost_rate(table, age, terms, JOINT, u, t) if least < np.inf else rate
        if not better < rate:
            break
        rate, arrival, replace = better, u, t
    return arrival, replace


@jit
def _around(table: Floats, time: float) -> tuple[float, float]:
    j = locate(table, time)
    return table[TIME, max(j - 1, 0)], table[TIME, min(j + 2, table.shape[1] - 1)]


@jit
def _golden_section(
    table: Floats,
    age: float,
    terms: CycleCosts,
    objective: np.int64,
    arrival: float,
    replace: float,
    vary: np.int64,
    low: float,
    high: float,
) -> float:
    """Golden-section search over one of the two times, which may push the other along."""

    def rate_at(x: float) -> float:
        if vary == ARRIVAL:
            return cost_rate(table, age, terms, objective, x, max(x, replace))
        return cost_rate(table, age, terms, objective, min(x, arrival), x)

    left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    at_left, at_right = rate_at(left), rate_at(right)
    for _ in range(15):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - GOLDEN * (high - low)
            at_left = rate_at(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + GOLDEN * (high - low)
            at_right = rate_at(right)
    start = arrival if vary == ARRIVAL else replace
    return left if at_left < rate_at(start) else start
