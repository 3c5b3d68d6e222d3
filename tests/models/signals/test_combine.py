import numpy as np
import pytest

from sparecast.models.signals.combine import fuse, typical_size, usable_range
from support.wear import BEARING, TEXTBOOK, model_of


@pytest.mark.parametrize("geometric", [False, True])
def test_a_fusion_is_its_formula_however_the_rows_are_batched(geometric):
    signal = {"weights": {"v": 0.3, "h": 0.7}, "intercept": 0.1, "geometric": geometric}
    model = model_of(TEXTBOOK, signal=signal)
    v, h = np.random.default_rng(0).lognormal(size=(2, 500))
    expected = np.exp(0.1) * v**0.3 * h**0.7 if geometric else 0.1 + 0.3 * v + 0.7 * h
    assert model.features == ("v", "h")
    assert fuse(model.signal, [v, h]) == pytest.approx(expected)
    singly = [fuse(model.signal, [v[i : i + 1], h[i : i + 1]])[0] for i in range(500)]
    assert np.array_equal(fuse(model.signal, [v, h]), singly)
    assert np.isnan(fuse(model.signal, [np.array([np.nan]), np.ones(1)]))


def test_zero_is_off_a_log_scale_unless_it_means_a_stop():
    assert usable_range(model_of(TEXTBOOK))[0] == 0
    assert usable_range(model_of(BEARING))[0] < 0
    assert typical_size(model_of(BEARING)) == 3
