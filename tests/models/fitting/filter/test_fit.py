from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import optimize

from sparecast.models.degradation.imm.tracker import ImmTracker
from sparecast.models.fitting.filter import corrections
from sparecast.models.fitting.fit import MODEL_NAMES
from sparecast.models.fitting.fit import fit as fit_any
from sparecast.models.history import Unit
from sparecast.models.life.rul_mixture import SUMMARIES
from sparecast.models.validation.score import Moments, losses
from sparecast.schemas.config.model import load_model, save_model
from sparecast.schemas.errors import InputError
from support.wear import BEARING, follow, foresee, model_of, simulate

TRUTH = model_of(BEARING)
HOUR_S = 3600.0
fit = partial(fit_any, model="filter")


def scores(model, units):
    """The coverage, and the median relative error of the median."""
    _, quantiles, truth = foresee(model, units)
    assert np.isfinite(quantiles).all()
    inside = (quantiles[:, 0] <= truth) & (truth <= quantiles[:, 2])
    return inside.mean(), np.median(np.abs(quantiles[:, 1] / truth - 1))


def with_signal(units, change):
    return [replace(u, features={"rms": change(u.features["rms"].copy())}) for u in units]


def cracks(count, seed):
    """Paris's law: da/dt ∝ a^1.8 from 9 to 50, read every 20 hours with almost no noise."""
    rng, units = np.random.default_rng(seed), []
    for _ in range(count):
        pace = 5e-4 * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.05, 40)
        z, ages = 9**-0.8 - 20 * np.r_[0, pace.cumsum()], 20 * HOUR_S * np.arange(41)
        end_s, seen = np.interp(-(50**-0.8), -z, ages), z > 50**-0.8
        signal = z[seen] ** -1.25 + rng.normal(0, 0.01, seen.sum())
        units.append(Unit("specimen", 0, ages[seen], {"rms": signal}, end_s, True))
    return units


def test_spikes_in_the_history_leave_the_fit_near_the_truth(tmp_path):
    rng = np.random.default_rng(0)

    def spoil(signal):
        signal[rng.random(len(signal)) < 0.005] *= 4
        return signal

    model = fit(with_signal(simulate(TRUTH, 100, 1 / 6, seed=1), spoil))
    assert model.onset.scale * model.unit_s == pytest.approx(45 * 86400, rel=0.15)
    assert model.threshold == pytest.approx(3, rel=0.05)
    unseen = simulate(TRUTH, 1000, 1 / 6, seed=2)
    coverage, error = scores(model, unseen)
    assert coverage == pytest.approx(0.9, abs=0.04) and error < 1.1 * scores(TRUTH, unseen)[1]
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == model


def test_growth_faster_than_exponential_gets_a_negative_power():
    history, unseen = cracks(25, 1), cracks(300, 2)
    model = fit(history, threshold=50.0)
    coverage, error = scores(model, unseen)
    assert model.scale.power < -0.3 and model.onset is None
    assert 0.8 <= coverage <= 0.98 and error < 0.08
    assert scores(fit(history, model="exponential", threshold=50.0), unseen)[1] > 2 * error


@pytest.mark.parametrize("longest_h", [120, 220], ids=["no failure", "few failures"])
def test_censored_lives_teach_the_pace(longest_h):
    history = []
    for unit in cracks(30, 1):
        seen = unit.age_s <= longest_h * HOUR_S
        failed = bool(unit.end_s <= longest_h * HOUR_S)
        end_s = unit.end_s if failed else unit.age_s[seen][-1]
        history.append(
            Unit("m", 0, unit.age_s[seen], {"rms": unit.features["rms"][seen]}, end_s, failed)
        )
    model = fit(history, threshold=50.0)
    assert scores(model, cracks(200, 2))[1] < 0.15
    assert any("Thin history: 0" in note for note in model.notes) == (longest_h == 120)


def test_a_falling_signal_is_learnt():
    history, unseen = (
        with_signal(simulate(TRUTH, count, 1 / 6, seed), lambda signal: 80 - 20 * np.log(signal))
        for count, seed in ((40, 1), (300, 2))
    )
    model = fit(history)
    coverage, error = scores(model, unseen)
    assert model.prior.drift_mean < 0 and 0.8 <= coverage <= 0.98 and error < 0.35


def test_features_are_fused_by_their_worth():
    rng = np.random.default_rng(0)

    def sensors(unit):
        wear = np.log(unit.features["rms"])
        a, b, c, d = rng.normal(0, 0.25, (4, len(wear)))
        features = {"hot": 300 + wear + a, "thin": 50 - 2 * (wear + b), "rough": 90 + wear + 4 * c}
        return replace(unit, features={**features, "idle": d, "speed": np.full(len(wear), 1800.0)})

    model = fit([sensors(unit) for unit in simulate(TRUTH, 40, 1 / 2)])
    weights = model.signal.weights
    assert weights["thin"] == pytest.approx(-weights["hot"] / 2, rel=0.2)
    assert weights.get("rough", 0) < 0.2 * weights["hot"] and not {"idle", "speed"} & set(weights)


def test_a_threshold_splits_a_history_without_events_into_lives():
    signal = np.concatenate(
        [np.r_[u.features["rms"], 3.3, 3.4, 3.5] for u in simulate(TRUTH, 12, 1 / 6)]
    )
    ages = 4 * HOUR_S * np.arange(len(signal))
    model = fit([Unit("m", 0, ages, {"rms": signal}, ages[-1], False)], threshold=3.0)
    assert model.notes[0].startswith("History: 12 lives (12 failed")


def test_the_tracker_applies_a_calibration_as_it_was_learnt():
    rng, unit = np.random.default_rng(0), simulate(TRUTH, 1, 1 / 6)[0]
    effects = rng.normal(0, 0.03, (len(SUMMARIES), 5))
    names = ("wear_odds", "wear_shift", "wear_stretch", "healthy_shift", "healthy_stretch")
    terms = {
        s: dict(zip(names, row.tolist(), strict=True))
        for s, row in zip(SUMMARIES, effects, strict=True)
    }
    plain, calibrated = (
        ImmTracker(model_of(BEARING, calibration={"typical_life": 50, "terms": each}))
        for each in ({}, terms)
    )
    estimates = follow(TRUTH, unit.age_s, unit.features["rms"])[2][:-1]
    laws, x = plain.life(estimates).laws, plain.summaries(estimates)
    assert calibrated.life(estimates).laws == pytest.approx(
        corrections.corrected(laws, x @ effects)
    )
    left_s, failed, ones = unit.end_s - unit.age_s[:-1], rng.random(len(x)) < 0.5, np.ones(len(x))
    cases = corrections.Cases(laws, x, np.log(left_s), failed, ones)
    score = losses(calibrated.life(estimates), Moments(None, None, left_s, failed, ones)).sum()
    assert corrections.loss_of(cases, effects)[0] == pytest.approx(score, rel=1e-3)
    numeric = optimize.approx_fprime(
        effects.ravel(), lambda flat: corrections.loss_of(cases, flat.reshape(-1, 5))[0], 1e-7
    )
    assert corrections.loss_of(cases, effects)[1].ravel() == pytest.approx(
        numeric, rel=1e-3, abs=0.01
    )


@pytest.mark.parametrize(
    ("signal", "failed", "threshold", "message"),
    [
        ([1, 2], True, None, "no life has 3 readings"),
        ([1, 2, 3, 4], False, None, "give the failures with `events`"),
        ([2, 2, 2, 2], True, None, "does not change"),
        ([5, 6, 7, 8], False, 1.0, "away from the threshold"),
    ],
)
def test_a_history_that_is_too_thin_is_explained(signal, failed, threshold, message):
    ages = np.arange(float(len(signal)))
    with pytest.raises(InputError, match=message):
        fit(
            [Unit("m", 0, ages, {"rms": np.array(signal, float)}, ages[-1], failed)],
            threshold=threshold,
        )


def small_history(seed):
    rng, units = np.random.default_rng(seed), []
    size, trend = 10.0 ** rng.integers(-6, 7), rng.choice([0, 0.1, 3, -1])
    base, noise = rng.choice([0, 1, -5, 1e4]), rng.choice([0, 0.01, 1])
    for _ in range(rng.integers(1, 7)):
        ages = np.sort(rng.integers(0, 60, rng.integers(1, 40))) * 10.0 ** (seed % 7)
        shape = trend * (ages / (ages[-1] or 1)) ** rng.choice([1, 6])
        features = {k: size * (base + shape + rng.normal(0, noise, len(ages))) for k in "ab"}
        features["b"][rng.random(len(ages)) < 0.5 * (seed % 2)] = np.nan
        units.append(Unit("m", 0, ages, features, float(ages[-1]), bool(rng.random() < 0.7)))
    threshold = None if rng.random() < 0.5 else float(size * (base + trend * rng.choice([0.5, 2])))
    return units, threshold


def test_any_small_history_gives_a_model_or_an_explanation(tmp_path):
    fitted = Counter()
    for seed in range(20):
        units, threshold = small_history(seed)
        for name in ("filter", MODEL_NAMES[1 + seed % 5]):
            try:
                model = fit(units, model=name, threshold=threshold)
            except InputError:
                continue
            save_model(model, tmp_path / "model.json")
            assert load_model(tmp_path / "model.json") == model
            fitted[name == "filter"] += 1
    assert fitted[True] >= 10 and fitted[False] >= 6
