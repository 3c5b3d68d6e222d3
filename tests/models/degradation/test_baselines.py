import numpy as np
import pytest
from scipy import stats

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.fitting.fit import fit
from sparecast.models.fitting.weibull import weibull_of
from sparecast.models.history import Unit
from sparecast.models.interfaces import HOLD, INSTALL, READ
from sparecast.schemas.errors import InputError
from support.wear import follow, linear, model_of

WEIBULL = model_of(
    {"format": 1, "kind": "weibull", "signal": "rms", "time_unit": "min"},
    weibull={"shape": 2.65, "scale": 10.0},
)
LAW = stats.weibull_min(2.65, scale=600.0)


def life_at(model, ages_s):
    tracker, _, estimates = follow(model, np.array(ages_s, float), np.ones(len(ages_s)))
    return tracker.life(estimates)


def lives(ends_s, failed):
    ages = np.array([0.0, 1.0, 2.0])
    pairs = zip(ends_s, failed, strict=True)
    return [Unit("m", 0, ages, {"rms": ages}, float(end), bool(f)) for end, f in pairs]


def test_weibull_fit_matches_scipy_on_censored_lives():
    rng = np.random.default_rng(0)
    true, stop = LAW.rvs(60, random_state=rng), rng.uniform(100, 900, 60)
    ends, failed = np.minimum(true, stop), true <= stop
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(ends, ~failed), floc=0
    )
    found = weibull_of(lives(ends, failed))
    assert (found.shape, found.scale_s) == pytest.approx((shape, scale), rel=1e-4)
    model = fit(lives(ends, failed), model="weibull")
    median = stats.weibull_min(shape, scale=scale).median()
    assert life_at(model, [0]).quantiles([0.5])[0, 0] == pytest.approx(median, rel=1e-4)


def test_weibull_fit_of_thin_histories():
    assert weibull_of(lives([100, 100], [True, True])).scale_s == pytest.approx(100)
    with pytest.raises(InputError, match="at least one failure"):
        weibull_of(lives([100, 200], [False, False]))


def test_weibull_life_is_conditional_on_age():
    ages, seconds = np.array([0.0, 300.0, 1500.0]), np.array([[0.0, 50.0, 400.0]])
    life = life_at(WEIBULL, ages)
    survived = LAW.sf(ages)[:, None]
    assert life.cdf(seconds) == pytest.approx(1 - LAW.sf(ages[:, None] + seconds) / survived)
    expected = LAW.isf(survived * [0.95, 0.5]) - ages[:, None]
    assert life.quantiles([0.05, 0.5]) == pytest.approx(expected)


@pytest.mark.parametrize("nth", [1, 2, 3, 4])
def test_repeat_failures_match_a_simulation(nth):
    draws = LAW.rvs((200_000, 4), random_state=1)
    times = np.cumsum(draws[draws[:, 0] > 300], axis=1) - 300
    found = life_at(WEIBULL, [300]).nth_failure(np.array([1400.0]), nth)
    assert found[0] == pytest.approx((times[:, nth - 1] <= 1400).mean(), abs=0.004)


def test_no_updating_is_the_inverse_gaussian_given_survival():
    model = linear(10.0, drift=(1.0, 0.0), diffusion=1.5, kind="no-updating")
    law = stats.invgauss(mu=10 / (100 / 1.5), scale=100 / 1.5)
    ages = np.array([0.0, 8.0, 25.0])
    expected = law.isf(law.sf(ages)[:, None] * [0.95, 0.5, 0.05]) - ages[:, None]
    assert life_at(model, ages).quantiles([0.05, 0.5, 0.95]) == pytest.approx(expected, rel=5e-3)


def test_no_updating_may_never_fail_and_may_be_long_overdue():
    doubtful = life_at(linear(drift=(1.0, 1.0), kind="no-updating"), [0])
    assert doubtful.cdf(np.array([[1e9]]))[0, 0] == pytest.approx(stats.norm.cdf(1), abs=1e-3)
    assert doubtful.quantiles([0.95])[0, 0] == np.inf
    overdue = life_at(linear(diffusion=0.01, kind="no-updating"), [1000])
    assert 0 <= overdue.quantiles([0.5])[0, 0] < 1


def test_only_age_counts_and_a_new_part_resets_it():
    tracker = tracker_for(WEIBULL)
    steps = np.array([READ, READ, HOLD, INSTALL, READ], np.uint8)
    slots, signal = np.array([0, 1, 0, 0, 0]), np.array([1, 9e9, 0, 0, -4.0])
    estimates = tracker.follow(tracker.fresh(2), slots, steps, np.array([5, 7, 9, 9, 2.0]), signal)
    assert estimates["age_s"].tolist() == [5, 7, 5, 0, 2]
