from functools import partial

import numpy as np
import pytest

from sparecast.models.fitting.auto.duty.columns import settings
from sparecast.models.fitting.auto.duty.fit import fit_duty, restated, with_wear_rates
from sparecast.models.history import Unit
from sparecast.models.signals.duty import DutyModel
from sparecast.schemas.errors import InputError
from support.duties import fleet, speeds, steady, vibration


def scatter_about_wear(unit):
    """Of the log of the signal, about the line that it follows at a constant speed."""
    logs = np.log(unit.features["rms"])
    return np.std(logs - np.log(6) * unit.age_s / unit.end_s)


@pytest.mark.parametrize(("name", "hold"), [("rpm", 1), ("x7", 1), ("rpm", 15), ("x7", 15)])
def test_a_smooth_duty_is_found_with_or_without_a_telling_name(name, hold):
    pumps = partial(fleet, 12, partial(speeds, name=name, hold=hold), partial(vibration, name=name))
    duty = fit_duty(pumps(), None, None)
    assert list(duty.columns) == [name]
    assert all(scatter_about_wear(restated(unit, duty)) < 0.045 for unit in pumps(seed=1))


def test_steps_that_no_curve_joins_become_regimes():
    def modes(rng, hours):
        return {"x": rng.integers(1, 6, len(hours)).astype(float)}

    def features(rng, wear, duty):
        gain = np.array([0, 1.0, 3.0, 0.5, 2.0, 0.7])[duty["x"].astype(int)]
        return {"rms": vibration(rng, wear, {})["rms"] * gain, "hum": rng.normal(5, 1, len(wear))}

    units = fleet(10, modes, features)
    duty = fit_duty(units, None, None)
    assert len(duty.regimes) == 5 and list(duty.effects) == ["rms"]
    assert scatter_about_wear(restated(units[0], duty)) < 0.04
    between = DutyModel(duty, ["x", "rms"]).restate(np.array([[2.0, 1.0], [2.5, 1.0]]))
    assert between.unseen.tolist() == between.blind.tolist() == [False, True]


def test_a_speed_that_differs_only_between_machines_is_allowed_for():
    def own_speed(rng, hours):
        return {"rpm": np.full(len(hours), rng.uniform(900, 1800))}

    duty = fit_duty(fleet(15, own_speed, vibration), None, None)
    unseen = [restated(unit, duty) for unit in fleet(10, own_speed, vibration, seed=1)]
    assert np.std([np.log(unit.features["rms"][:10]).mean() for unit in unseen]) < 0.05


def test_noise_and_symptoms_are_no_duty():
    def features(rng, wear, duty):
        rms = vibration(rng, wear, duty)["rms"]
        return {"rms": rms, "heat": 40 + 3 * rms, "load": rng.normal(50, 5, len(wear))}

    units = fleet(20, steady, features)
    assert fit_duty(units, None, None) is None
    assert with_wear_rates(units, None, settings(units)) is None
    assert list(fit_duty(units, ["load"], None).columns) == ["load"]


def test_the_rate_of_wear_is_recovered():
    units = fleet(
        40, partial(speeds, hold=40), vibration, lambda duty: (duty["rpm"] / 1400) ** 3, scatter=0.1
    )
    duty = with_wear_rates(units, fit_duty(units, None, None), [])
    slow, fast = DutyModel(duty, ["rpm", "rms"]).restate(np.array([[1e3, 1], [1.6e3, 1]])).rate
    assert fast / slow == pytest.approx(1.6**3, rel=0.2)


def test_a_stopped_machine_is_not_restated_as_a_running_one():
    duty = DutyModel(fit_duty(fleet(12, speeds, vibration), None, None), ["rpm", "rms"])
    stopped, slow = duty.restate(np.array([[0.0, 0.1], [700.0, 0.1]])).features[:, 1]
    assert stopped == 0.1 and slow > 0.15


def test_a_symptom_is_no_duty_where_nothing_has_failed():
    rng, ages, units = np.random.default_rng(0), np.arange(300) * 3600.0, []
    for _ in range(6):
        rms = np.exp(0.3 * np.sin(np.arange(300) / rng.uniform(2, 5)) + rng.normal(0, 0.02, 300))
        units.append(Unit("m", 0, ages, {"rms": rms, "noise": 60 + 5 * rms}, ages[-1], False))
    assert fit_duty(units, None, "rms") is None
    assert list(fit_duty(units, ["noise"], "rms").effects) == ["rms"]


@pytest.mark.parametrize(
    ("duty", "signal", "message"),
    [(["rmp"], None, "did you mean"), (["rms"], "rms", "both"), (["rms", "rpm"], None, "every")],
)
def test_a_wrong_option_is_explained(duty, signal, message):
    with pytest.raises(InputError, match=message):
        fit_duty(fleet(2, speeds, vibration), duty, signal)
