import numpy as np
import pytest
from scipy import stats

from sparecast.models.inventory.demand.convolution import thinned


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("length", [1, 50, 201, 500])
def test_a_thinned_binomial_count_is_binomial(share, length):
    counts = np.arange(201)
    found = thinned(stats.binom.pmf(counts, 200, 0.4), share, length)
    np.testing.assert_allclose(found, stats.binom.pmf(counts[:length], 200, 0.4 * share), rtol=1e-9)
