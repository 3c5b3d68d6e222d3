"""What any model must make of a high reading, and of a part whose age nobody knows."""

import math

import numpy as np
import pytest
from scipy import integrate

from sparecast import Monitor
from support.stages import DAY, HOUR, T0
from support.wear import BEARING, model_of, simulate

PLAIN = {key: BEARING[key] for key in ("format", "signal", "threshold", "time_unit", "scale")}
PAPER = PLAIN | {"prior": BEARING["prior"], "diffusion": 0.001, "noise": 0.0025}
WEIBULL = PLAIN | {"kind": "weibull", "weibull": {"shape": 3, "scale": 400}}
MODELS = {
    "default": BEARING,
    "paper": PAPER,
    "weibull": WEIBULL,
    "no-updating": PAPER | {"kind": "no-updating"},
    "neural": PLAIN | {"kind": "neural"},
}
PUMP = BEARING | {
    "prior": BEARING["prior"] | {"drift_mean": 0.01, "drift_var": 3e-5},
    "onset": {"shape": 1, "scale": 3000},
    "diffusion": 1e-5,
    "drift_diffusion": 1e-7,
    "threshold_var": 0,
}
SOUND = (0.5 * np.exp(np.random.default_rng(0).normal(0, 0.05, 20))).tolist()


def watch(model, values, step=HOUR, dated=False):
    """The health after each reading."""
    monitor = Monitor(model_of(model), publish_every="0s", lead_time="14d")
    if dated:
        monitor.update({"machine": "m", "time": T0, "event": "installed"})
    return monitor.update(
        [{"machine": "m", "time": T0 + i * step, "rms": x} for i, x in enumerate(values)]
    )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("before", [0, 20])
def test_a_reading_at_the_threshold_is_never_plain_healthy(name, before):
    last = watch(MODELS[name], [*SOUND[:before], 3.0])[-1]
    assert "past_threshold" in last.warnings
    assert last.stage != "healthy" or "unconfirmed_high" in last.warnings


def test_a_falling_signal_is_past_its_threshold_below_it():
    model = WEIBULL | {"format": 2, "falls": True}
    assert [h.stage for h in watch(model, [4.0, 2.9])] == ["healthy", "degrading"]


def test_a_spike_is_flagged_and_forgotten_where_readings_are_frequent():
    *_, spike, after = watch(PUMP, [*SOUND, 2.0, 0.5], dated=True)
    assert (spike.stage, spike.warnings, after.warnings) == ("healthy", ["unconfirmed_high"], [])


def test_on_a_monthly_route_a_high_reading_counts_until_the_next_one_tells():
    *_, high, back = watch(PUMP, [*SOUND, 8.0, 0.5], 30 * DAY, dated=True)
    assert (high.stage, high.action) == ("degrading", "order") and high.life_p50_s < 30 * DAY
    assert "unconfirmed_high" in high.warnings
    assert (back.stage, back.action, back.warnings) == ("healthy", "run", [])
    assert watch(PUMP, [*SOUND, 8.0, 8.5], 30 * DAY)[-1].stage == "failed"


@pytest.mark.parametrize("model", [PUMP, PAPER | {"noise": 0.3, "diffusion": 0}])
def test_a_part_has_not_failed_below_a_given_threshold(model):
    health = watch(model, [0.5, 0.51, 0.9, 1.7, 2.9, 2.95, 2.9, 2.92], 30 * DAY, dated=True)
    assert "failed" not in {h.stage for h in health} and health[-1].action != "run"


@pytest.mark.parametrize("model", [BEARING, BEARING | {"format": 2, "undated": True}, PAPER])
def test_the_level_and_the_trend_of_an_undated_part_speak(model):
    first, second = watch(model, [1.6, 2.45], 2 * DAY)
    assert first.stage == second.stage == "degrading" and "age_unknown" in second.warnings
    assert first.life_p50_s == pytest.approx(math.log(3 / 1.6) / 0.18 * DAY, rel=0.2)
    assert second.life_p50_s == pytest.approx(math.log(3 / 2.45) / 0.2 * DAY, rel=0.25)


def test_a_spike_as_first_reading_leaves_no_trace():
    last = watch(BEARING, [2.8, *SOUND[:3]])[-1]
    assert last.stage == "healthy"
    assert last.life_p50_s == pytest.approx(watch(BEARING, SOUND[:4])[-1].life_p50_s, rel=0.05)


def test_an_undated_part_lives_as_one_met_at_a_random_moment():
    median = watch(WEIBULL, [0.5])[0].life_p50_s / DAY
    left = integrate.quad(lambda t: math.exp(-((t / 400) ** 3)), median, math.inf)[0]
    assert left / (400 * math.gamma(4 / 3)) == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("model", [BEARING, WEIBULL])
def test_a_model_learnt_from_undated_lives_counts_age_as_they_did(model):
    learnt = watch(model | {"format": 2, "undated": True}, SOUND)[-1]
    assert learnt.life_p50_s == watch(model, SOUND, dated=True)[-1].life_p50_s


def test_the_age_is_known_once_the_readings_show_a_new_part():
    health = watch(BEARING, [*np.geomspace(1.6, 2.8, 8), *SOUND[:5]], 12 * HOUR)
    assert "age_unknown" in health[0].warnings and health[-1].warnings == []


@pytest.mark.parametrize("readings", [1, 10])
def test_the_first_forecast_of_an_undated_fleet_is_what_follows(readings):
    model, rng = model_of(BEARING), np.random.default_rng(1)
    units = simulate(model, 300, 0.5)
    sizes = np.array([len(unit.age_s) for unit in units])
    records, left_s = [], {}
    for number, i in enumerate(rng.choice(len(units), 1000, p=sizes / sizes.sum())):
        unit, end = units[i], rng.integers(sizes[i]) + 1
        left_s[f"m{number}"] = unit.end_s - unit.age_s[end - 1]
        records += [
            {"machine": f"m{number}", "time": T0 + k * 12 * HOUR, "rms": unit.features["rms"][k]}
            for k in range(max(end - readings, 0), end)
        ]
    monitor = Monitor(model)
    monitor.update(records)
    horizons = np.array([5, 15, 40]) * DAY
    expected = sum(monitor.life(machine).cdf(horizons) for machine in left_s)
    followed = sum(left <= horizons for left in left_s.values())
    assert expected == pytest.approx(followed, rel=0.15)


def test_past_half_way_no_part_passes_for_new_however_much_new_ones_differ():
    model = BEARING | {"format": 2, "undated": True, "prior": BEARING["prior"] | {"start_var": 0.3}}
    assert watch(model, [2.4])[0].life_p50_s < 3 * DAY
