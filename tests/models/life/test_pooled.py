import numpy as np
import pytest
from scipy import stats

from sparecast.models.life.mixture import mixture_quantiles
from sparecast.models.life.pooled import Pool, left_by_age
from sparecast.schemas.config.model.blend import Blend, ByAge, Feature, Shares

LAW = ByAge(shape=3.0, scale=100.0, failures=6.0)
LEVELS = [0.05, 0.5, 0.95]


def pooled(shares, median, age):
    features = {"rms": Feature(0.0, 1.0, 1.0, 0.0, 1.0)}
    pool = Pool(Blend(100.0, features, age=LAW, far=shares, near=shares), 1.0)
    own = np.array([[[1.0], [np.log(median)], [0.3]]])
    return mixture_quantiles(pool(own, np.array([[0.0, 0.0, age, 0.0]])), LEVELS)[0]


@pytest.mark.parametrize("age", [0.0, 60.0, 200.0])
def test_age_alone_is_burrs_law_given_survival(age):
    burr = stats.burr12(3.0, 6.0, scale=100 * 6 ** (1 / 3))
    expected = burr.isf(burr.sf(age) * (1 - np.array(LEVELS))) - age
    assert left_by_age(LAW, np.array(age), np.array(LEVELS)) == pytest.approx(expected)
    assert pooled(Shares(age=1.0), expected[1], age) == pytest.approx(expected, rel=0.12)


def test_a_warning_of_the_filter_is_not_averaged_away():
    low, _, high = pooled(Shares(filter=0.2, age=0.8), 0.5, 10.0)
    assert low < 0.5 and high > 100


def test_at_an_unknown_age_the_filter_stands_alone():
    expected = stats.lognorm(0.3, scale=40).ppf(LEVELS)
    assert pooled(Shares(filter=0.2, age=0.8), 40.0, -1.0) == pytest.approx(expected)


def test_wear_that_the_filter_follows_does_not_also_come_unannounced():
    def risk_within_half_a_unit(shares, median):
        features, random = {"rms": Feature(0.0, 1.0, 1.0, 0.0, 1.0)}, ByAge(1.0, 100.0, 50.0)
        pool = Pool(Blend(100.0, features, age=random, far=shares, near=shares), 1.0)
        own = np.array([[[1.0], [np.log(median)], [0.3]]])
        weights, locations, spreads = pool(own, np.array([[0.0, 0.0, 50.0, 0.0]]))[0]
        return weights @ stats.norm.cdf(np.log(0.5), locations, spreads)

    mixed = Shares(filter=0.5, age=0.5)
    assert risk_within_half_a_unit(mixed, 70.0) == pytest.approx(0.0025, rel=0.3)
    assert risk_within_half_a_unit(mixed, 5.0) < 0.0001
