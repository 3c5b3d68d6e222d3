from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import FAILED, HEALTHY, IDLE, REPLACE
from sparecast.models.inventory.demand.convolution import pooled_pmf
from sparecast.models.inventory.demand.first_needs import UNREPORTED
from sparecast.models.inventory.demand.forecast import Forecaster
from sparecast.models.inventory.demand.pool import Listed, Pool
from sparecast.models.maintenance.need import SWAP
from sparecast.models.use.other_use import OtherUse
from support import REFERENCE
from support.stock import DAY, part_of, passage, pool_of, review, wear_one_period, worn
from support.wear import linear

CASE = REFERENCE["demand"]
MODEL = linear(diffusion=0.8)


def reference_machines():
    column = {name: [m[name] for m in CASE["machines"]] for name in ("level", "drift", "drift_var")}
    return worn(MODEL, column.pop("level"), **column)


def demand_of(estimates, horizon, part=None, **columns):
    part = part_of(MODEL, review_every_s=horizon, **part or {})
    return review(part, pool_of(estimates, **columns))[0]


def assert_same_pmf(pmf, expected, tolerance=1e-11):
    size = max(len(pmf), len(expected))
    pmf, expected = (np.pad(p, (0, size - len(p))) for p in (pmf, expected))
    np.testing.assert_allclose(pmf, expected, atol=tolerance, rtol=0)


def test_each_machine_and_the_pool_match_the_reference():
    estimates = reference_machines()
    for i, machine in enumerate(CASE["machines"]):
        assert_same_pmf(demand_of(estimates[i : i + 1], CASE["period"]).pmf, machine["pmf"])
    assert_same_pmf(demand_of(estimates, CASE["period"]).pmf, CASE["fleet_pmf"])


@pytest.mark.parametrize("case", CASE["myopic"])
def test_the_myopic_level_matches_the_reference(case):
    reviews = DAY / CASE["period"]
    costs = {
        "unit": case["c"],
        "holding_per_day": case["h"] * reviews,
        "shortage_per_day": case["p"] * reviews,
    }
    part = {"costs": costs, "discount": case["alpha"]}
    assert demand_of(reference_machines(), CASE["period"], part).base_stock == case["base_stock"]


def test_the_horizon_is_lead_time_plus_review():
    demand = demand_of(reference_machines(), 2.0, {"lead_time_s": 10.0})
    assert demand.horizon_s == 12
    assert_same_pmf(demand.pmf, CASE["fleet_pmf"])


def test_plug_in_takes_the_drift_as_known():
    demand = demand_of(worn(MODEL, [4.0], drift_var=0.2), 3.0, {"plug_in": True})
    assert 1 - demand.pmf[0] == pytest.approx(passage(3, 6, 1, 0.8))


def test_repeat_failures_match_simulated_paths():
    used, _, _ = wear_one_period(np.random.default_rng(0), np.full(40_000, 4.0), 30, 24, 10, 200)
    assert_same_pmf(demand_of(worn(MODEL, [6.0]), 30.0).pmf, np.bincount(used) / len(used), 0.01)


def test_a_large_pool_matches_the_binomial_law():
    pmf = pooled_pmf(np.full((100_000, 1), 0.03))
    assert_same_pmf(pmf, stats.binom.pmf(np.arange(4000), 100_000, 0.03))
    assert len(pmf) < 3500


def test_no_machines_need_nothing():
    assert demand_of(worn(MODEL, []), 1.0).pmf == [1.0]


@pytest.mark.parametrize(
    ("level", "columns"),
    [
        (10.5, {"stage": FAILED}),
        (10.5, {"stage": FAILED, "empty": True, "action": REPLACE, "replace_in_s": -5.0}),
        (1.0, {"stage": FAILED, "empty": True}),
        (9.9, {"stage": IDLE, "empty": True, "silent_s": 100.0}),
        (1.0, {"replace_in_s": 0.5, "action": REPLACE}),
        (9.9, {"replace_in_s": 0.5, "action": REPLACE}),
        (1.0, {"swaps": np.array([(np.inf, 0, 1, 0.5, False, 1)], SWAP), "stage": HEALTHY}),
    ],
)
def test_a_machine_that_is_down_or_due_needs_exactly_one_spare(level, columns):
    assert_same_pmf(demand_of(worn(MODEL, [level]), 1.0, **columns).pmf, [0, 1])


def test_a_planned_replacement_brings_its_successor_forward():
    demand = demand_of(worn(MODEL, [0.0]), 10.0, replace_in_s=1.0, action=REPLACE)
    assert sum(demand.pmf[2:]) == pytest.approx(passage(9, 10, 1, 0.8))


@pytest.mark.parametrize(("horizon", "life"), [(0.9, 0.9), (1.0, 3.0), (2.0, 5.0)])
def test_a_swap_that_may_still_move_counts_with_its_chance(horizon, life):
    swaps = np.array([(1.0, -0.5, 0.5, np.inf, False, 1)], SWAP)
    demand = demand_of(worn(MODEL, [6.0]), horizon, swaps=swaps, replace_in_s=1.3)
    assert 1 - demand.pmf[0] == pytest.approx(passage(life, 4, 1, 0.8))


def test_a_silent_machine_ages_given_that_no_failure_was_reported():
    def density(t):
        return stats.invgauss.pdf(t, 8 / 80, scale=80)

    unreported = UNREPORTED * integrate.quad(density, 0, 6)[0]
    soon, later = integrate.quad(density, 6, 7)[0], integrate.quad(density, 7, 100)[0]
    demand = demand_of(worn(MODEL, [2.0]), 1.0, silent_s=6.0, stale=True)
    assert demand.mean == pytest.approx((unreported + soon) / (unreported + soon + later))
    assert demand.stale == 1


def test_a_machine_silent_for_many_lives_needs_one_spare_and_no_more():
    assert_same_pmf(demand_of(worn(MODEL, [2.0]), 1.0, silent_s=1e4).pmf, [0, 1])


def pool_demand(part, estimates, tracker=None, **columns):
    pool = pool_of(estimates, **columns)
    pool = replace(pool, groups=[replace(pool.groups[0], component=part)])
    return Forecaster(part.part, {part.name: tracker or tracker_for(part.model)}).demand(pool)


def test_demand_is_known_by_any_date():
    demand = pool_demand(part_of(MODEL), worn(MODEL, [6.0] * 5))
    for seconds in (2.0, 1.0, 2.5):
        expected = stats.binom.pmf(np.arange(6), 5, passage(seconds, 4, 1, 0.8))
        assert_same_pmf(demand.by(seconds), expected, 1e-9)
    assert demand.by(0.0).tolist() == [1.0]


@pytest.mark.parametrize(("costs", "jobs"), [({"planned": 1, "failure": 8}, 3.0), ({}, 0.0)])
def test_false_calls_take_spares_where_parts_are_swapped_on_advice(costs, jobs):
    tracker = tracker_for(MODEL)
    tracker.false_alarm_rate = 0.03
    demand = pool_demand(part_of(MODEL, costs, quantity=2), worn(MODEL, [0.0] * 100), tracker)
    assert_same_pmf(demand.by(1.0)[::2], stats.poisson.pmf(np.arange(40), jobs))


def test_earlier_dates_are_exact_for_worn_parts_and_in_proportion_for_the_rest():
    demand = pool_demand(part_of(MODEL), worn(MODEL, [7.0, 3.0]))
    worn_risk, slight = demand.forecast(2.5).risk
    assert slight < 0.01 < worn_risk
    assert demand.forecast(2.0).risk == pytest.approx([passage(2, 3, 1, 0.8), slight * 0.8])


def test_listed_components_come_at_the_renewal_rate_and_are_not_counted_twice():
    part, use = part_of(MODEL, review_every_s=1.0), OtherUse(3.0, 1.0, 0.0, (1,), True)
    forecaster = Forecaster(part.part, {part.name: tracker_for(MODEL)})
    pool = Pool(0, 0, [], listed=[Listed(part, 20)], other=use)
    sources = forecaster.demand(pool).forecast(2.0).sources  # a life is 10 s on average
    assert sources == pytest.approx({"monitored": 0, "listed": 4, "other": 2}, abs=0.02)


@pytest.mark.parametrize("policy", ["base-stock", "joint", "optimal"])
def test_every_policy_covers_other_use_and_gives_the_shares(policy):
    costs = {"planned": 9, "failure": 9, "holding_per_day": 1, "shortage_per_day": 19}
    part = part_of(MODEL, costs, policy=policy, review_every_s=1.0)
    pool = pool_of(worn(MODEL, [0.0]), empty=True, action=2)
    demand, (order,) = review(part, replace(pool, other=OtherUse(3.0, 1.0, 0.0, (1,), True)))
    assert order.quantity == demand.base_stock == 1 + stats.poisson.ppf(0.95, 3)
    assert "25% for monitored components and 75% for other use" in order.reason
