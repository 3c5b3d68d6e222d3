import subprocess
import sys

import numpy as np
import pytest

from sparecast import Monitor
from sparecast.models.degradation.neural_forecast import forecast, trend_window
from sparecast.models.degradation.registry import tracker_for
from sparecast.models.fitting.fit import fit
from sparecast.models.history import Unit
from sparecast.models.interfaces import DEGRADING, FAILED, HEALTHY, INSTALL, READ
from sparecast.models.life.path import PathLife, knots_of
from sparecast.schemas.config.model import Neural, save_model
from support.wear import follow, model_of

BASE = {"format": 1, "kind": "neural", "signal": "rms", "threshold": 10.0, "time_unit": "s"}
MODEL = model_of(BASE, neural={"window": 20})
AGES = np.arange(1.0, 201.0)
RISING = np.exp(0.003 * AGES + np.random.default_rng(0).normal(0, 0.01, len(AGES)))


def test_the_window_shrinks_until_it_shows_a_trend():
    # With five readings of 2 after readings of 1, the ratio is 1 + 5/w: above 1.06 up to w = 83.
    recent = np.append(np.ones(295), np.full(5, 2.0))
    assert trend_window(recent, Neural(growth=0.06)) == (83, pytest.approx(1 + 5 / 83))
    assert trend_window(np.ones(300), Neural()) is None


def test_a_steady_rise_is_forecast_at_the_clipped_rate():
    recent = 1.2 ** (np.arange(40) / 20)
    path = forecast(recent, 10.0, Neural(window=20))
    # The signal grows by 20 % a window and the forecast by 5 % at most, until 1.2 times it is 10.
    clipped = np.concatenate([recent[20:] * 1.05**k for k in range(1, 60)])
    assert path == pytest.approx(clipped[: np.argmax(1.2 * clipped >= 10) + 1])


def test_failure_probability_is_the_running_sum_given_survival():
    whole = np.linspace(1, 3, 200)
    running = np.append(0, np.cumsum(whole)) / whole.sum()
    knots = knots_of(np.arange(80.0, 201.0), whole[80:])
    life = PathLife(np.array([100.0]), knots[None, :])
    expected = (running[100:] - running[100]) / (1 - running[100])
    assert life.cdf(np.arange(101.0)[None, :])[0] == pytest.approx(expected, abs=0.003)
    assert life.cdf(life.quantiles([0.05, 0.5, 0.95]))[0] == pytest.approx([0.05, 0.5, 0.95])
    assert life.nth_failure(np.array([250.0]), 2)[0] == pytest.approx(expected[50], abs=0.003)
    assert life.nth_failure(np.array([250.0]), 3)[0] == 0


def test_stages_of_flat_rising_and_failed_signals():
    signals = {HEALTHY: np.ones(200), DEGRADING: RISING, FAILED: np.append(RISING[:-1], 11)}
    medians = {}
    for stage, signal in signals.items():
        tracker, _, estimates = follow(MODEL, AGES, signal)
        assert estimates["stage"][-1] == stage
        medians[stage] = tracker.life(estimates[-1:]).quantiles([0.5])[0, 0]
    assert medians[FAILED] == 0 < medians[DEGRADING] < medians[HEALTHY] == np.inf


def test_batches_and_neighbours_change_nothing():
    tracker, _, alone = follow(MODEL, AGES, RISING)
    states, signal = tracker.fresh(2), np.column_stack([RISING[::-1], RISING]).ravel()
    found = []
    for rows in np.array_split(np.arange(400), 37):
        states = np.frombuffer(states.tobytes(), tracker.state_dtype).copy()
        steps = np.full(len(rows), READ, np.uint8)
        found.append(
            tracker_for(MODEL).follow(states, rows % 2, steps, np.ones(len(rows)), signal[rows])
        )
    assert np.concatenate(found)[1::2].tobytes() == alone.tobytes()
    zero = np.zeros(1)
    tracker.follow(states, np.array([1]), np.array([INSTALL], np.uint8), zero, zero)
    assert states[1:].tobytes() == tracker.fresh(1).tobytes()


def test_a_falling_signal_gets_the_forecast_of_its_mirror_image():
    found = []
    for sign in (1, -1):
        unit = Unit("m", 0, AGES, {"rms": sign * RISING**4}, 200.0, True)
        model = fit([unit], model="neural", threshold=sign * 50.0)
        tracker, _, estimates = follow(model, AGES, sign * RISING**4)
        found.append(tracker.life(estimates[-1:]).quantiles([0.5])[0, 0])
    assert np.isfinite(found[0]) and found[1] == pytest.approx(found[0])


def test_a_positive_falling_signal_is_followed():
    unit = Unit("m", 0, AGES, {"rms": 100 - 0.3 * AGES}, 200.0, True)
    tracker, _, estimates = follow(fit([unit], model="neural"), AGES, unit.features["rms"])
    assert (estimates["stage"][50], estimates["stage"][-1]) == (DEGRADING, FAILED)
    assert 50 < tracker.life(estimates[[50]]).quantiles([1.0])[0, 0] < 300  # truly 149


def test_a_missing_library_is_named_with_its_cure(tmp_path):
    save_model(MODEL, tmp_path / "model.json")
    (tmp_path / "readings.csv").write_text("machine,time,rms\na,2026-01-01T00:00:00Z,1\n")
    program = "import sys; sys.modules['sklearn'] = None; import sparecast.tools.cli as c; c.main()"
    command = [sys.executable, "-c", program, "predict", "readings.csv", "--model", "model.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs scikit-learn" in done.stderr and "Traceback" not in done.stderr


def test_health_gives_the_papers_own_estimate_which_is_the_end_of_the_path():
    rising = 1.2 ** (np.arange(40) / 20)
    monitor = Monitor(MODEL, publish_every="0s")
    health = monitor.update(
        [{"machine": "m", "time": 1e9 + t, "rms": x} for t, x in enumerate(rising)]
    )
    path = forecast(rising, 10.0, MODEL.neural)
    assert health[0].path_end_s is None
    assert health[-1].life_p95_s < health[-1].path_end_s == pytest.approx(len(path), abs=1)
