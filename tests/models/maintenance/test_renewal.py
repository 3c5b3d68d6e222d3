import numpy as np
import pytest
from scipy import integrate

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.life.by_age import LifeByAge, Renewals, Weibull
from sparecast.models.maintenance import renewal
from sparecast.models.maintenance.life_table import read, tabulate
from support import REFERENCE
from support.stock import passage, worn
from support.wear import linear

CASE = REFERENCE["replacement"]


def solve(life, ages, terms, first=0.1, last=7000.0):
    first, last = np.full(len(ages), first), np.full(len(ages), last)
    tables = tabulate(life, first, last)
    replace = renewal.replacement_times(tables, ages, first, terms)
    arrival = renewal.arrival_times(tables, ages, replace, terms)
    joint = renewal.joint_times(tables, ages, first, terms, arrival, replace)
    return tables, (arrival, replace), joint


def test_the_papers_weibull_case_matches_the_reference():
    names = ("planned", "failure", "holding", "shortage")
    costs = [CASE[name] for name in names] + [CASE["joint"]["ordering"], CASE["lead_time"]]
    terms, age = renewal.CycleCosts(*map(float, costs)), np.zeros(1)
    life = LifeByAge(Renewals(Weibull(CASE["weibull_shape"], CASE["weibull_scale"])), age)
    (table,), sequential, joint = solve(life, age, terms)
    for (arrival, replace), expected, rates in (
        (
            sequential,
            CASE["sequential"],
            {"replace_rate": renewal.SWAP, "order_rate": renewal.STOCK},
        ),
        (joint, CASE["joint"], {"rate": renewal.JOINT}),
    ):
        assert replace[0] == pytest.approx(expected["replace_at"], abs=0.1)
        assert arrival[0] - terms.lead_time == pytest.approx(expected["order_at"], abs=0.1)
        for name, objective in rates.items():
            rate = renewal.cost_rate(table, 0.0, terms, objective, arrival[0], replace[0])
            assert rate == pytest.approx(expected[name], rel=1e-5)


@pytest.mark.parametrize("diffusion", [1e-3, 0.1, 5.0])
def test_the_table_follows_narrow_and_wide_lives(diffusion):
    model = linear(threshold=300.0, diffusion=diffusion)
    life = tracker_for(model).life(worn(model, [200.0]))
    (table,) = tabulate(life, np.array([0.03]), np.array([3000.0]))
    for t in life.quantiles([1e-3, 0.02, 0.3, 0.9])[0]:
        failed, integral = read(table, t)
        assert failed == pytest.approx(passage(t, 100, 1, diffusion), rel=0.03)
        exact = integrate.quad(passage, 0.5 * t, t, args=(100, 1, diffusion), points=[0.99 * t])[0]
        assert integral == pytest.approx(exact, rel=0.05)


def random_cases(count, machines):
    rng = np.random.default_rng(4)
    for _ in range(count):
        model = linear(threshold=300.0, diffusion=10 ** rng.uniform(-1.5, 1))
        levels = rng.uniform(0, 280, machines)
        estimates = worn(model, levels, drift_var=rng.uniform(0, 0.05, machines))
        low, high = [10, 60, 0.001, 5, 0, 0], [40, 600, 0.2, 500, 30, 40]
        terms = renewal.CycleCosts(*map(float, rng.uniform(low, high)))
        yield tracker_for(model), estimates, levels + 10, terms


def test_joint_never_costs_more_than_sequential():
    gains = []
    for tracker, estimates, ages, terms in random_cases(40, 25):
        tables, sequential, joint = solve(tracker.life(estimates), ages, terms)
        for i in np.flatnonzero(np.isfinite(sequential[1])):
            first, second = (
                renewal.cost_rate(tables[i], ages[i], terms, renewal.JOINT, u[i], t[i])
                for u, t in (sequential, joint)
            )
            assert joint[0][i] <= joint[1][i]
            gains.append(1 - second / first)
    assert len(gains) > 900
    assert min(gains) >= 0
    assert max(gains) > 0.01


def test_both_policies_are_as_cheap_as_a_search_over_a_fine_grid():
    t = np.arange(0, 2401) / 4
    for tracker, estimates, ages, terms in random_cases(12, 1):
        life, terms = tracker.life(estimates), terms._replace(lead_time=terms.lead_time // 1)
        failed = life.cdf(t[None])[0]
        lost = integrate.cumulative_trapezoid(failed, t, initial=0)
        wait = (lost - np.interp(t - terms.lead_time, t, lost))[:, None]
        swap, run = terms.planned + (terms.failure - terms.planned) * failed, ages[0] + t - lost
        stock = terms.shortage * wait + terms.holding * (run - run[:, None])
        rates = np.where(t[:, None] <= t, (terms.ordering + stock + swap) / (wait + run), np.inf)

        _, (_, replace), joint = solve(life, ages, terms)
        assert np.interp(replace[0], t, swap / run) <= (swap / run).min() * 1.001
        assert rates[round(joint[0][0] * 4), round(joint[1][0] * 4)] <= rates.min() * 1.003


def test_a_part_that_does_not_age_runs_to_failure():
    life = LifeByAge(Renewals(Weibull(0.9, 500.0)), np.zeros(1))
    _, (_, replace), joint = solve(
        life, np.zeros(1), renewal.CycleCosts(25.0, 100.0, 0.1, 9.0, 0.0, 4.0)
    )
    assert replace[0] == joint[1][0] == np.inf
