"""A pool's forecast against a simulation of its own rule, where most rises are harmless."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sparecast.models.interfaces import REPLACE, RUN
from sparecast.models.inventory.demand.forecast import Forecaster
from sparecast.models.maintenance.action_rule import ActionRule
from support.rare_faults import DAY, FAILED, WEARING, RareFaults
from support.stock import part_of, pool_of
from support.wear import linear

PLANNED, MACHINES, WARM_UP, DAYS, HORIZONS = 1500, 800, 180, 720, (21, 63, 180)


@cache
def bearings():
    """Five times a plant's rates, so that a small pool gives hundreds of swaps."""
    return RareFaults(faults=0.1, harmless=0.4)


def settings(failure, notice_days):
    costs = {"planned": PLANNED, "failure": failure}
    part = part_of(linear(), costs, notice_s=notice_days * DAY, lead_time_s=14 * DAY)
    return part, ActionRule(part, bearings())


def demand_of(part, rule, estimates, step, swap_in):
    """`swap_in` is the days until each swap that is booked, and else NaN."""
    pool = pool_of(
        estimates,
        stage=estimates["stage"],
        swaps=rule.swaps(estimates, np.full(len(estimates), step * DAY)),
        action=np.where(np.isnan(swap_in), RUN, REPLACE),
        replace_in_s=swap_in * DAY,
    )
    pool = replace(pool, groups=[replace(pool.groups[0], component=part)])
    return Forecaster(part.part, {part.name: bearings()}).demand(pool)


def follow(rule, notice, step):
    """A crew does as it is told. The days of all needs and of the false ones, and some reviews."""
    plant, rng, needs, false, reviews = bearings(), np.random.default_rng(0), [], [], []
    moves, beliefs = plant.moves(step), plant.fresh(MACHINES)
    states, swap_at = np.zeros(MACHINES, int), np.full(MACHINES, np.nan)
    for day in range(0, DAYS, step):
        states, swapped = plant.advance(rng, moves, states), swap_at <= day
        gone = swapped | (states == FAILED)
        when = np.where(swapped, swap_at, day - step * rng.random(MACHINES))
        needs += when[gone].tolist()
        false += when[gone & ~np.isin(states, [*WEARING, FAILED])].tolist()
        states[gone], beliefs[gone], swap_at[gone] = 0, plant.fresh(1), np.nan
        beliefs = plant.read(rng, moves, beliefs, states)
        rows = np.flatnonzero(beliefs[:, WEARING].sum(axis=1) > 0.005)
        actions = rule.actions(plant.estimates(beliefs[rows]), np.full(len(rows), step * DAY))
        called = rows[actions == REPLACE]
        swap_at[called] = np.fmin(swap_at[called], day + notice)
        if day % 30 == 0 and WARM_UP <= day < DAYS - max(HORIZONS) - step:
            reviews.append((day, plant.estimates(beliefs), swap_at - day))
    return np.array(needs), np.array(false), reviews


@pytest.mark.parametrize(
    ("failure", "notice", "step"),
    [(12_000, 3, 3), (12_000, 0, 3), (12_000, 15, 3), (2_000, 3, 3), (1e5, 3, 3), (12_000, 3, 30)],
)
def test_demand_agrees_with_a_simulation_of_the_rule(failure, notice, step, monkeypatch):
    part, rule = settings(failure, notice)
    needs, false, reviews = follow(rule, notice, step)
    counted = (false > WARM_UP).sum() / (MACHINES * (DAYS - WARM_UP) * DAY)
    monkeypatch.setattr(bearings(), "false_alarm_rate", counted)
    demands = [demand_of(part, rule, estimates, step, swaps) for _, estimates, swaps in reviews]
    for horizon, within in zip(HORIZONS, (1.4, 1.4, 1.3), strict=True):
        expected = sum(demand.forecast(horizon * DAY).mean for demand in demands)
        followed = sum(((day < needs) & (needs <= day + horizon)).sum() for day, *_ in reviews)
        assert followed > 40 and 1 / within < expected / followed < within


def test_demand_moves_smoothly_with_the_costs_and_the_notice():
    estimates = follow(settings(12_000, 3)[1], 3, 3)[2][-1][1]

    def mean(failure, notice):
        part, rule = settings(failure, notice)
        demand = demand_of(part, rule, estimates, 3, np.full(MACHINES, np.nan))
        return demand.forecast(63 * DAY).mean

    by_notice = np.array([mean(12_000, days) for days in (0, 1 / 3, 1, 2, 3, 5, 7, 10, 14)])
    by_failure = np.array([mean(cost, 3) for cost in np.geomspace(2_000, 128_000, 7)])
    for means in (by_notice, by_failure):
        assert np.abs(np.diff(np.log(means))).max() < 0.15
