import numpy as np
import pytest

from sparecast.models.degradation.carry_over import carry_over
from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import DEGRADING, FAILED, HOLD, INSTALL, READ
from support import REFERENCE
from support.wear import follow, linear


def step(tracker, states, kind, elapsed_s=0.0, signal=0.0):
    return tracker.follow(states, [0], [kind], [elapsed_s], [signal])


@pytest.mark.parametrize("case", REFERENCE["posterior"], ids=lambda case: case["name"])
def test_posterior_matches_the_reference(case):
    (start, drift), ((start_var, shared), (_, drift_var)) = case["prior_mean"], case["prior_cov"]
    correlation = shared and shared / (start_var * drift_var) ** 0.5
    errors = {key: case[key] for key in ("diffusion", "noise")}
    model = linear(100.0, (start, start_var), (drift, drift_var), correlation, **errors)
    state = follow(model, case["t"], case["z"])[1][0]
    found = {
        "start_mean": state["start"],
        "start_var": state["start_var"],
        "start_drift_cov": state["start_drift_cov"],
        "drift_mean": state["drift"],
        "drift_var": state["drift_var"],
        "level_mean": state["level"],
        "level_var": state["spread"] + state["lever"] ** 2 * state["drift_var"],
        "level_drift_cov": state["lever"] * state["drift_var"],
    }
    assert found == pytest.approx(case["expect"], rel=1e-9, abs=1e-14)


def test_a_second_noiseless_reading_at_one_instant_moves_only_the_level():
    model = linear(drift=(1.0, 0.1), diffusion=0.5)
    first, second = follow(model, [2.0, 2.0], [3.0, 4.0])[2]
    assert second["level"] == 4.0
    assert (second["drift"], second["drift_var"]) == (first["drift"], first["drift_var"])


def test_a_flat_signal_has_no_median_life():
    model = linear(drift=(1.0, 1.0), noise=0.01)
    tracker, _, estimates = follow(model, np.arange(1.0, 2001), np.linspace(0, -1e-3, 2000))
    assert np.isinf(tracker.life(estimates[-1:]).quantiles([0.5])).all()


def test_100_000_almost_noiseless_updates_keep_the_covariance_exact():
    ages = np.arange(1.0, 100_001)
    model = linear(1e6, (0.0, 1.0), (1.0, 1.0), noise=1e-18)
    estimates = follow(model, ages, 0.3 + 0.7 * ages)[2]
    assert (estimates["drift_var"] > 0).all() and (estimates["spread"] > 0).all()
    least_squares = 1e-18 / ((ages - ages.mean()) ** 2).sum()
    assert estimates["drift_var"][-1] == pytest.approx(least_squares, rel=1e-6, abs=0)
    assert estimates["drift"][-1] == pytest.approx(0.7, rel=1e-9)


@pytest.mark.parametrize("carry", [False, True])
def test_a_new_part_keeps_the_drift_only_if_asked(carry):
    model = linear(drift=(1.0, 0.5), diffusion=0.1, carry_drift=carry)
    tracker, states, estimates = follow(model, [1.0, 2.0], [3.0, 6.0])
    new = step(tracker, states, INSTALL)[0]
    assert (new["level"], new["age_s"]) == (0, 0)
    assert new["drift"] == (estimates["drift"][-1] if carry else 1.0)


def test_a_falling_signal_mirrors_a_rising_one():
    ages, signal = [1.0, 2.0, 3.0], np.array([1.5, 2.0, 11.0])
    up, _, rising = follow(linear(10.0, drift=(1.0, 0.1), diffusion=0.2), ages, signal)
    down, _, falling = follow(linear(-10.0, drift=(-1.0, 0.1), diffusion=0.2), ages, -signal)
    assert list(falling["stage"]) == [DEGRADING, DEGRADING, FAILED]
    assert np.array_equal(up.life(rising).quantiles([0.5]), down.life(falling).quantiles([0.5]))


def test_a_changed_signal_keeps_the_age_and_the_pace_and_its_next_reading_sets_the_level():
    old = linear(10.0, drift=(1.0, 1.0), diffusion=1e-3)
    new = linear(-100.0, drift=(-10.0, 100.0), diffusion=0.1, signal="gap")
    _, states, _ = follow(old, [1.0, 2.0], [2.0, 4.0])
    assert carry_over(old, linear(12.0, drift=(1.0, 1.0)), states) == states
    carried, tracker = carry_over(old, new, states), tracker_for(new)
    held = step(tracker, carried, HOLD)[0]
    assert (held["age_s"], held["level"]) == (2, pytest.approx(-40))
    after = step(tracker, carried, READ, 1.0, -70.0)[0]
    assert (after["level"], after["drift"]) == pytest.approx((-70, -20), rel=0.01)
