import itertools
from functools import cache

import numpy as np
import pytest

from sparecast.models.inventory.policies.optimal import dp
from sparecast.models.inventory.policies.optimal.dp import (
    MYOPIC,
    OPTIMAL,
    RETURNED,
    SCRAPPED,
    Economy,
    Transition,
)
from sparecast.models.inventory.policies.optimal.wear_chain import WearChain
from support.stock import passage, wear_one_period

SPAN, DIFFUSION, STOCKS = 10.0, 2.0, 6
ECONOMY = Economy(unit=10.0, holding=2.0, shortage=25.0, discount=0.9, salvage=10.0, periods=6)


def chain_of(drifts=(3.0,), rows=61, cover=1.0):
    return WearChain(SPAN, DIFFUSION, cover, np.linspace(0, 15, rows), np.array(drifts))


def costs_by_period(economy, periods, stocks=STOCKS):
    """For each period from the first: the costs of each level, and the tables."""
    found, tables = [], None
    for steps in reversed(periods):
        costs, myopic = dp.costs_to_go(economy, steps, tables, stocks)
        tables = dp.settle(economy, costs, myopic)
        found.insert(0, (costs, tables))
    return found


@pytest.mark.parametrize("salvage", [0.0, 10.0])
def test_a_tiny_pool_agrees_with_brute_force(salvage):
    rng = np.random.default_rng(1)
    economy = Economy(10.0, 6.0, 25.0, 0.9, salvage, periods=3)
    moves = [rng.dirichlet([0.3] * 2 * n, n).reshape(n, 2, n).swapaxes(0, 1) for n in (2, 3)]
    steps = [Transition(m, m.sum(axis=2).T) for m in moves]

    @cache
    def cost(period, stock, first, second):
        if period == 3:
            return -salvage * stock
        options = []
        for level in range(max(stock, 0), 7):
            total = 10 * (level - stock)
            for a, i, b, j in itertools.product(range(2), range(2), range(2), range(3)):
                left = level - a - b
                then = 6 * max(left, 0) + 25 * max(-left, 0) + 0.9 * cost(period + 1, left, i, j)
                total += moves[0][a, first, i] * moves[1][b, second, j] * then
            options.append(total)
        return min(options)

    tables = dp.solve(economy, [steps] * 3, 4)
    for stock, first, second in itertools.product(range(4), range(2), range(3)):
        found = tables[OPTIMAL, stock, first, second] - 10 * stock
        assert found == pytest.approx(cost(0, stock, first, second))


def test_the_chain_keeps_the_laws_of_demand_and_of_the_rise():
    chain, start = chain_of(np.linspace(-2, 8, 21)), np.array([4.0])
    known = chain.step(start, np.array([3.0]), 0.0).moves[:, 0]
    assert known[1:].sum() == pytest.approx(passage(1, 4, 3, DIFFUSION), abs=1e-3)
    step = chain.step(start, np.array([3.0]), 1.0)
    moves = step.moves[:, 0].reshape(-1, 61, 21)
    np.testing.assert_allclose(moves.sum(axis=(1, 2))[:2], step.demand[0, :2], atol=1e-3)
    rise = 4 + SPAN * np.arange(len(moves))[:, None] - chain.distances
    assert (moves.sum(axis=2) * rise).sum() == pytest.approx(3, abs=1e-3)
    assert moves.sum(axis=(0, 1)) @ chain.drifts == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(("machines", "drift_var"), [(1, 0.0), (1, 0.6), (2, 0.0), (2, 0.6)])
def test_the_programme_costs_what_a_simulation_of_its_policy_costs(machines, drift_var):
    drifts = np.linspace(1, 5, 9 if machines == 1 else 5) if drift_var else [3.0]
    chain = chain_of(drifts, rows=31 if drift_var and machines > 1 else 61)
    periods = [[step] * machines for step in chain.steps(drift_var, ECONOMY.periods)]
    solved = costs_by_period(ECONOMY, periods)

    def state(distance, mean):
        row = np.abs(distance[..., None] - chain.distances).argmin(axis=-1)
        return tuple(row * len(drifts) + np.abs(mean[..., None] - drifts).argmin(axis=-1))

    rng, shape = np.random.default_rng(2), (machines, 20_000)
    truth = rng.normal(3, drift_var**0.5, shape)
    distance, risen = np.full(shape, 6.0), np.zeros(shape)
    stock, paid = np.zeros(shape[1], int), np.zeros(shape[1])
    expected = solved[0][1][OPTIMAL, 0][state(distance, risen + 3)][0]
    for n, (costs, _) in enumerate(solved):
        mean = (3 * DIFFUSION + drift_var * risen) / (DIFFUSION + drift_var * n)
        level = np.maximum(costs[OPTIMAL].argmin(axis=0)[state(distance, mean)], stock)
        used, distance, rise = wear_one_period(rng, distance, truth, DIFFUSION, SPAN)
        left, risen = level - used.sum(axis=0), risen + rise
        paid += 0.9**n * (10 * (level - stock) + np.maximum(2 * left, -25 * left))
        stock = left
    paid -= 0.9**ECONOMY.periods * 10 * stock
    assert paid.mean() == pytest.approx(expected, rel=0.015)


@pytest.fixture(scope="module", params=[(1, 0.0), (1, 0.6), (2, 0.0), (2, 0.6)])
def solved(request):
    machines, drift_var = request.param
    chain = chain_of([2.0, 3.0, 4.0], rows=16)
    periods = [[step] * machines for step in chain.steps(drift_var, ECONOMY.periods)]
    return periods, costs_by_period(ECONOMY, periods)


def test_ordering_up_to_one_level_is_optimal_from_every_stock(solved):
    for costs, _ in solved[1]:
        level = costs[OPTIMAL].argmin(axis=0)
        for stock in range(STOCKS):
            best = stock + costs[OPTIMAL, stock:].argmin(axis=0)
            assert (best == np.maximum(level, stock)).all()


def test_the_optimal_level_is_never_above_the_myopic_one(solved):
    periods, found = solved
    myopic = dp.costs_to_go(ECONOMY, periods[0], None, STOCKS)[1]
    assert (found[0][0][OPTIMAL].argmin(axis=0) <= myopic).all()


def test_the_myopic_loss_is_within_its_bound(solved):
    least, optimal, myopic, most = solved[1][0][1][[RETURNED, OPTIMAL, MYOPIC, SCRAPPED], 0]
    assert (least <= optimal + 1e-9).all()
    assert (myopic / optimal - 1 <= most / least - 1).all()
    assert (myopic / optimal).min() >= 1
    if optimal.ndim == 2:
        assert (myopic / optimal).max() > 1.001


@pytest.mark.parametrize("drift_var", [0.0, 0.6])
def test_the_last_level_does_not_fall_as_drift_or_wear_rises(drift_var):
    chain, economy = chain_of(np.linspace(0.5, 14, 12)), Economy(10.0, 2.0, 60.0, 0.9, 0.0, 1)
    ((costs, _),) = costs_by_period(economy, [chain.steps(drift_var, 1)])
    levels = costs[OPTIMAL].argmin(axis=0).reshape(61, 12)
    assert (np.diff(levels, axis=0) <= 0).all()
    assert (np.diff(levels, axis=1) >= 0).all()
    assert set(levels.ravel()) == {0, 1, 2}


def test_levels_and_costs_close_on_the_known_drift_as_it_is_learnt():
    chain, rng = chain_of(), np.random.default_rng(3)
    distance = rng.uniform(0.5, 10, 400)
    truth = rng.normal(3, 1, 400)

    def last_period(drift, drift_var):
        steps = [chain.step(distance, drift, drift_var)]
        costs = dp.costs_to_go(ECONOMY, steps, None, STOCKS)[0][OPTIMAL]
        return costs.argmin(axis=0), costs.min(axis=0)

    known_levels, known_costs = last_period(truth, 0.0)
    wrong, gaps, drift_var = [], [], 1.0
    for periods in range(1001):
        if periods in (0, 10, 1000):
            risen = rng.normal(truth * periods, (DIFFUSION * periods) ** 0.5)
            levels, costs = last_period((3 * DIFFUSION + risen) / (DIFFUSION + periods), drift_var)
            wrong.append((levels != known_levels).mean())
            gaps.append(np.abs(costs - known_costs).mean())
        drift_var = chain.learnt(drift_var)
    assert wrong[0] > wrong[1] > wrong[2]
    assert wrong[2] < 0.01
    assert gaps[0] > 2 * gaps[1] > 10 * gaps[2]
