import numpy as np
import pytest
from scipy import stats

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import new_part
from sparecast.models.life.mixture import MixtureLife, Successors
from support.wear import BEARING, follow, model_of, simulate

LAW = np.array([[[0.3, 0.7], [1.0, 6.0], [0.05, 1.2]]])


def life_of(laws):
    return MixtureLife(laws, Successors(lambda: life_of(LAW)))


def test_cdf_and_quantiles_are_those_of_the_lognormal_mixture():
    probabilities = [1e-6, 0.05, 0.29, 0.31, 0.5, 0.999]
    times = life_of(LAW).quantiles(probabilities)
    expected = sum(w * stats.lognorm.cdf(times, s, scale=np.exp(m)) for w, m, s in LAW[0].T)
    assert expected[0] == pytest.approx(probabilities, rel=1e-6)
    assert life_of(LAW).cdf(times) == pytest.approx(expected)


def test_a_failed_part_has_no_life_and_its_successor_a_whole_one():
    failed = life_of(LAW * [[0], [1], [1]])
    assert failed.cdf(np.zeros((1, 1))) == 1 and failed.quantiles([0.95]) == 0
    assert failed.nth_failure(np.array([400.0]), 2) == pytest.approx(
        life_of(LAW).cdf(np.array([[400.0]]))[0], abs=0.03
    )


def test_repeat_failures_match_simulated_lives_in_a_row():
    model = model_of(BEARING)
    lives = np.array([unit.end_s for unit in simulate(model, 3000, 1 / 6)])
    ends = np.random.default_rng(0).choice(lives, (50_000, 3)).cumsum(1)
    tracker = tracker_for(model)
    life = tracker.life(new_part(tracker))
    for nth in (1, 2, 3):
        for share in (0.02, 0.2, 0.5, 0.9):
            horizon = np.quantile(ends[:, nth - 1], [share])
            assert life.nth_failure(horizon, nth)[0] == pytest.approx(share, abs=0.04)


def test_plugging_in_the_drift_narrows_the_life():
    ages = 14400.0 * np.arange(1, 13)
    tracker, _, estimates = follow(model_of(BEARING), ages, 0.5 * np.exp(0.18 * ages / 86400))
    full, known = (
        np.ptp(tracker.life(rows[-1:]).quantiles([0.05, 0.95]))
        for rows in (estimates, tracker.plug_in(estimates))
    )
    assert known < 0.7 * full
