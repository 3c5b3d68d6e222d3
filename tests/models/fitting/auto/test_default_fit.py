from dataclasses import replace

import numpy as np
import pytest

from sparecast.models.fitting.auto.forecasters import FitOptions, Forecasters
from sparecast.models.fitting.auto.leaks import COUNTER, LABEL, leaks
from sparecast.models.fitting.filter.broadband import broadband
from sparecast.models.fitting.fit import fit
from sparecast.models.history import Unit
from sparecast.schemas.config.model import load_model, save_model
from sparecast.schemas.errors import InputError
from sparecast.tools.backtest.accuracy import backtest
from sparecast.tools.backtest.predictions import predict_lives
from support.duties import HOUR_S, fleet, steady, vibration


def with_columns(unit):
    left = np.round((unit.end_s - unit.age_s) / HOUR_S)
    columns = {
        "cycle": np.arange(len(left)) + 1.0,
        "meter": 5000 * unit.features["rms"][0] + np.floor(unit.age_s / HOUR_S / 3),
        "rul": left,
        "capped": np.minimum(left, 60),
        "soon": 1.0 * (left < 20),
        "used": unit.age_s / unit.end_s,
        "total": np.full(len(left), unit.end_s),
    }
    return replace(unit, features=unit.features | columns)


def test_counters_and_labels_are_set_aside_and_named():
    units = [with_columns(unit) for unit in fleet(4, steady, vibration)]
    labels = dict.fromkeys(["rul", "capped", "soon", "used", "total"], LABEL)
    assert leaks(units, []) == {"cycle": COUNTER, "meter": COUNTER} | labels
    assert "rul" not in leaks(units, ["rul"])
    model = fit(units)
    assert model.features == ("rms",) and "Set aside: cycle counts time." in model.notes


def test_readings_that_tell_nothing_are_called_so():
    def noise(rng, wear, duty):
        return {name: rng.lognormal(0, 0.1, len(wear)) for name in ("rms", "heat")}

    model = fit(fleet(14, steady, noise))
    assert any("The readings add nothing to age" in note for note in model.notes)
    unseen = fleet(20, steady, noise, seed=1)
    first = np.array([lives[10] for lives in predict_lives(model, unseen)])
    left_s = np.array([unit.end_s - unit.age_s[10] for unit in unseen])
    assert np.mean((first[:, 0] < left_s) & (left_s < first[:, 2])) >= 0.75
    assert np.median(first[:, 1]) == pytest.approx(np.median(left_s), rel=0.25)


def test_many_bands_on_few_lives_all_get_the_same_say():
    def bands(rng, wear, duty):
        def band(rise):
            return (1 + rise * (wear > 0.95)) * rng.lognormal(0, 0.1, len(wear))

        return {f"band_{k}": band(3) for k in range(14)} | {"flat": band(0)}

    weights = broadband(fleet(5, steady, bands), "band_0").weights
    assert "flat" not in weights and list(weights.values()) == pytest.approx([1 / 14] * 14, rel=0.2)


def odd_history(seed):
    rng, units = np.random.default_rng(seed), []
    size, trend = 10.0 ** rng.integers(-6, 7), rng.choice([0, 0.1, 3, -1])
    base, noise = rng.choice([0, 1, -5, 1e4]), rng.choice([0, 0.01, 1])
    for _ in range(rng.integers(2, 8)):
        ages = np.sort(rng.integers(0, 60, rng.integers(1, [5, 40][seed % 2]))) * 10.0 ** (seed % 7)
        shape = trend * (ages / (ages[-1] or 1)) ** rng.choice([1, 6])
        load = rng.choice([0, 1, 2.5], [1, len(ages)][seed % 3 > 0]) + 0 * ages
        features = {k: size * (base + shape + load + rng.normal(0, noise, len(ages))) for k in "ab"}
        features["b"][rng.random(len(ages)) < 0.5 * (seed % 4 == 1)] = np.nan
        end_s = float(ages[-1] * rng.choice([1, 1.2]))
        units.append(Unit("m", 0, ages, features | {"load": load}, end_s, rng.random() < 0.85))
    threshold = None if rng.random() < 0.6 else float(size * (base + trend * rng.choice([0.5, 2])))
    return units, threshold


def test_any_history_gives_a_model_that_runs_or_an_explanation(tmp_path):
    fitted = 0
    for units, threshold in map(odd_history, range(16)):
        try:
            model = fit(units, threshold=threshold)
        except InputError:
            continue
        fitted += 1
        save_model(model, tmp_path / "model.json")
        assert load_model(tmp_path / "model.json") == model
        for lives in predict_lives(model, units[:2]):
            assert (lives[:, 0] >= 0).all() and (lives[:, 0] <= lives[:, 2]).all()
    assert fitted >= 8


def test_any_history_gives_a_backtest_or_an_explanation():
    scores = []
    for units, threshold in map(odd_history, range(16)):
        try:
            found, _ = backtest(
                units, ["weibull", "exponential", "no-updating"], threshold=threshold
            )
        except InputError:
            continue
        scores += [(r.scores.pinball_s, r.fleet.log_score) for r in found.models if not r.error]
    assert len(scores) >= 12 and np.isfinite(scores).all()


def test_a_faint_rise_under_much_noise_still_counts_as_wear():
    def faint(rng, wear, duty):
        return {"rms": (1 + 0.1 * wear) * rng.lognormal(0, 0.1, len(wear))}

    assert Forecasters(fleet(30, steady, faint), FitOptions(None, None, None)).shows_wear()
