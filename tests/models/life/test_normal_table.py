import numpy as np
import pytest
from scipy import special

from sparecast.models.life.normal_table import REACH, tabulated_cdf


def test_the_table_agrees_with_scipy_far_into_the_tail():
    scores = np.random.default_rng(0).uniform(-REACH, REACH + 1, 20_000)
    found = np.array(list(map(tabulated_cdf, scores)))
    np.testing.assert_allclose(found, special.ndtr(scores), rtol=1e-13)


@pytest.mark.parametrize("score", [np.nextafter(REACH, 0), REACH, 1e300, np.inf])
def test_it_ends_in_exactly_zero_and_one(score):
    assert tabulated_cdf(score) == 1.0
    assert tabulated_cdf(-score) == (
        0.0 if score >= REACH else pytest.approx(1.1286e-19, abs=1e-23)
    )
