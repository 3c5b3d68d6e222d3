import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from sparecast.tools.backtest.scores import PERCENTS, Trace, phm_2012, prognostic_horizon, score


def trace(life_s, predict):
    actual = life_s * (1 - PERCENTS / 100)
    predicted = np.column_stack(predict(actual)).tolist()
    return Trace("m", life_s, PERCENTS.tolist(), actual.tolist(), predicted, [False] * 99)


def test_the_challenge_score_at_its_published_points():
    assert phm_2012(np.full(3, 100.0), np.array([110.0, 100, 80])) == pytest.approx([0.25, 1, 0.5])


def test_a_constant_bias_worked_by_hand():
    found = score([trace(1000.0, lambda left: (left + 10, left + 40, left + 70))])
    assert (found.error_50, found.error_75, found.error_90) == pytest.approx((0.04,) * 3)
    assert (found.rmse_s, found.width_s, found.coverage) == pytest.approx((40, 60, 0))
    # With 500, 250 and 100 left, the median is 8, 16 and 40 % late.
    assert (found.relative_error, found.alpha_lambda) == pytest.approx((0.16, 2 / 3))
    assert found.phm_2012 == pytest.approx(np.mean(0.5 ** np.array([1.6, 3.2, 8])))
    assert (found.horizon_s, found.below) == (990, [1, 1, 1])


def test_pinball_matches_scikit_learn():
    noise = np.random.default_rng(0).normal(0, 50, 99)
    one = trace(1000.0, lambda left: (left + noise - 60, left + noise, left + noise + 90))
    pairs = zip((0.05, 0.5, 0.95), np.array(one.predicted_s).T, strict=True)
    losses = [mean_pinball_loss(one.actual_s, column, alpha=level) for level, column in pairs]
    assert score([one]).pinball_s == pytest.approx(np.mean(losses))
    assert score([one]).coverage == pytest.approx(np.mean((noise <= 60) & (noise >= -90)))


def test_the_horizon_starts_after_the_last_miss():
    relapse = trace(100.0, lambda left: [np.where(np.isclose(left, 31), 60, left)] * 3)
    assert prognostic_horizon(relapse) == pytest.approx(30)
    assert prognostic_horizon(trace(100.0, lambda left: [left + 11] * 3)) == 0


def test_a_unit_with_few_predictions_counts_as_much_as_any():
    right = trace(100.0, lambda left: (left - 1, left, left + 1))
    wrong = Trace("m", 100.0, [99], [1.0], [[5.0, 6.0, 7.0]], [False])
    assert score([right, wrong]).coverage == pytest.approx(0.5)
