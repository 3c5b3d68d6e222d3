import numpy as np
import pytest

from sparecast.tools.pricing import comparison
from sparecast.tools.simulation.compare import compare
from sparecast.tools.simulation.plant import rng
from sparecast.tools.simulation.plant.lives import whole_lives_s
from support.plant import COSTS, DAY, small_site


@pytest.fixture(scope="module")
def rows():
    result = compare([small_site(60)], 120 * DAY, ["base-stock"])
    return {row.policy: row for row in result.policies}


@pytest.fixture(scope="module")
def mean_life_days():
    site = small_site()
    return whole_lives_s(site.wear, site.step_s, rng.root(99, 20_000)).mean() / DAY


def test_foresight_costs_one_planned_swap_a_life(rows, mean_life_days):
    row = rows["perfect-foresight"]
    assert row.cost_rate.low < COSTS["planned"] / mean_life_days < row.cost_rate.high
    assert (row.failures.value, row.average_stock.value) == (0, 0)
    assert row.life_used.value == pytest.approx(1)


def test_run_to_failure_costs_what_its_measures_add_up_to(rows, mean_life_days):
    row = rows["run-to-failure"]
    each = COSTS["failure"] + COSTS["ordering"] / 2 + COSTS["emergency"] * row.stockouts.value
    expected = each / mean_life_days + COSTS["holding_per_day"] * row.average_stock.value / 60
    assert row.cost_rate.low < expected < row.cost_rate.high
    assert row.cost_rate.high < 1.1 * row.cost_rate.low


def test_the_policies_rank_as_their_knowledge_does(rows):
    ranked = ("perfect-foresight", "base-stock", "weibull-age", "run-to-failure")
    rates = [rows[name].cost_rate.value for name in ranked]
    assert rates == sorted(rates)
    assert rows["alarm-limit"].cost_rate.value < rows["weibull-age"].cost_rate.value


def test_the_poisson_baseline_differs_only_in_its_stock(rows):
    forecast, fixed = rows["base-stock"], rows["poisson-stock"]
    assert (forecast.life_used, forecast.failures) == (fixed.life_used, fixed.failures)
    assert forecast.average_stock.high < fixed.average_stock.low


def test_intervals_cover_the_true_ratio_about_as_often_as_they_claim():
    random = np.random.default_rng(0)
    found = [comparison.ratio(*random.gamma(20, [[2], [1]], (2, 24))) for _ in range(300)]
    assert 0.9 <= np.mean([interval.low < 2 < interval.high for interval in found]) < 0.98


def test_no_failure_in_ten_does_not_claim_certainty():
    found = comparison.share(np.zeros(10), np.ones(10))
    assert (found.value, found.high) == (0, pytest.approx(1 - 0.025**0.1))


def test_the_pipelines_forecasts_are_scored_and_no_baselines(rows):
    assert [name for name, row in rows.items() if row.forecast] == ["base-stock"]
    found = rows["base-stock"].forecast
    assert found.reviews > 100 and abs(found.bias.value) < 0.1
    assert found.coverage.value >= 0.92 and found.service_achieved.value >= 0.92
