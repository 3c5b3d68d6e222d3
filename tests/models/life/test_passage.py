import functools

import numpy as np
import pytest
from scipy import stats

from sparecast.models.life.passage import PassageLife
from support import REFERENCE


def life_of(distance, drift, drift_var, diffusion, lever=0.0, spread=0.0, **options):
    laws = np.array([[distance, drift, drift_var, lever, spread]], float)
    return PassageLife(laws, diffusion=diffusion, **{"span": 10.0, **options})


@pytest.mark.parametrize(("key", "crossing"), [("cdf", False), ("cdf_level_crossing", True)])
def test_first_passage_matches_the_reference(key, crossing):
    for case in REFERENCE["first_passage"]:
        terms = (case[name] for name in ("distance", "drift", "drift_var", "diffusion"))
        found = life_of(*terms, crossing=crossing).cdf(np.array([[case["t"]]]))
        assert found[0, 0] == pytest.approx(case[key], abs=1e-9)


def test_demand_matches_the_reference():
    case, pmfs = REFERENCE["demand"], []
    for machine in case["machines"]:
        distance = case["threshold"] - machine["level"]
        life = life_of(distance, machine["drift"], machine["drift_var"], case["diffusion"])
        at_least = [life.nth_failure(np.array([case["period"]]), k)[0] for k in range(1, 13)]
        pmfs.append(-np.diff([1.0, *at_least]))
        assert pmfs[-1] == pytest.approx(machine["pmf"], abs=1e-9)
    fleet = functools.reduce(np.convolve, pmfs)[: len(case["fleet_pmf"])]
    assert fleet == pytest.approx(case["fleet_pmf"], abs=1e-9)


def test_quantiles_with_a_known_drift_are_inverse_gaussian():
    probabilities = [1e-4, 0.05, 0.5, 0.95, 0.9999]
    expected = stats.invgauss.ppf(probabilities, 1.5 / 6, scale=36 / 1.5)
    assert life_of(6, 1, 0, 1.5).quantiles(probabilities)[0] == pytest.approx(expected, rel=1e-7)


def test_a_probability_that_is_never_reached_has_no_quantile():
    ever = np.exp(2 * -0.1 * 6 / 1.5)
    below, above = life_of(6, -0.1, 0, 1.5).quantiles([ever - 0.01, ever + 0.01])[0]
    assert np.isfinite(below) and np.isinf(above)


def test_a_part_with_no_randomness_fails_on_time():
    assert life_of(6, 2, 0, 0).quantiles([0.05, 0.95])[0] == pytest.approx([3, 3])


def test_an_uncertain_level_matches_a_simulation():
    rng, count = np.random.default_rng(0), 400_000
    drift = rng.normal(1, 0.15, count)
    distance = 2 - 3 * (drift - 1) + rng.normal(0, 0.9, count)
    drift, distance = drift[distance > 0], distance[distance > 0]
    lives = rng.wald(distance / drift, distance**2 / 0.3)
    times = np.array([[0.5, 1.0, 2.0, 4.0]])
    found = life_of(2, 1, 0.15**2, 0.3, lever=3, spread=0.81).cdf(times)[0]
    assert found == pytest.approx((lives[:, None] <= times).mean(0), abs=0.004)


def test_the_iid_law_is_the_truncated_normal_of_the_paper():
    times = np.array([0.0, 1.0, 3.0])
    g = stats.norm.cdf((times - 2) / np.sqrt(0.2 + 0.04 * (times + 1) ** 2 + 0.5))
    life = life_of(2, 1, 0.04, 0, lever=1, spread=0.2, noise=0.5, crossing=True)
    assert life.cdf(times[None])[0] == pytest.approx((g - g[0]) / (1 - g[0]))


@pytest.mark.parametrize("crossing", [False, True])
def test_every_law_is_a_distribution_function(crossing):
    rng = np.random.default_rng(1)
    laws = rng.normal(0.5, 1, (500, 5)) * 10.0 ** rng.integers(-3, 2, (500, 5))
    laws[:, [2, 4]] **= 2
    times = np.r_[0, np.geomspace(1e-4, 1e9, 60), np.inf][None]
    for diffusion in (0, 1e-9, 1):
        cdf = PassageLife(laws, diffusion=diffusion, span=1, crossing=crossing).cdf(times)
        assert (np.diff(cdf) > -1e-12).all() and (cdf <= 1).all()
        assert np.array_equal(cdf[:, 0], laws[:, 0] <= 0)
