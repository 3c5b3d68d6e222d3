import json
from dataclasses import replace

import numpy as np
import pytest

from sparecast.models.fitting.fit import MODEL_NAMES, fit
from sparecast.models.history import Unit
from sparecast.models.validation.folds import folds
from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.plant import Plant
from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.tools.backtest import accuracy
from sparecast.tools.backtest.predictions import predict_lives, trace_of
from sparecast.tools.files.history.lifetimes import read_units
from sparecast.tools.files.options import ReadOptions
from support import shared_data, sparecast
from support.duties import fleet, speeds, vibration
from support.histories import save
from support.points import POINTS, PUMP, apart, noisy, three
from support.stages import event
from support.wear import linear, model_of

HOUR = 3600.0


def history(count, censored=0):
    """Signals that grow exponentially from about 1 and fail at 8, read every hour."""
    rng, units = np.random.default_rng(0), []
    for number in range(count + censored):
        life = int(rng.integers(60, 100))
        hours = np.arange(1.0, life + 1 if number < count else life // 2)
        rms = np.exp(np.log(8) * hours / life + rng.normal(0, 0.03, len(hours)))
        features = {"rms": rms, "heat": rng.normal(50, 1, len(hours))}
        units.append(
            Unit(f"m{number}", 0, hours * HOUR, features, hours[-1] * HOUR, number < count)
        )
    return units


def spoiled(unit, start=0):
    """The unit with another future: other readings from `start` on, and another end."""
    features = {k: np.append(v[:start], 3 * v[start:][::-1]) for k, v in unit.features.items()}
    return replace(unit, features=features, end_s=unit.end_s * 1.5)


@pytest.mark.parametrize(("failed", "expected"), [(2, 2), (10, 10), (23, 5)])
def test_each_life_is_tested_once_and_never_trains_then(failed, expected):
    units = history(failed, censored=3)
    splits = [[{u.machine for u in side} for side in split] for split in folds(units)]
    assert len(splits) == expected
    assert sorted(m for _, test in splits for m in test) == sorted(unit.machine for unit in units)
    for training, test in splits:
        assert training == {unit.machine for unit in units} - test


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_no_future_reading_reaches_a_prediction(name):
    unit, *training = history(7)
    model = fit(training, model=name)
    for cut in (20, 45):
        past = {k: v[:cut] for k, v in unit.features.items()}
        stopped = replace(unit, age_s=unit.age_s[:cut], features=past, failed=False)
        whole, changed, short = predict_lives(model, [unit, spoiled(unit, cut), stopped])
        assert np.isfinite(whole[:cut]).any()
        assert np.array_equal(whole[:cut], changed[:cut]) and np.array_equal(whole[:cut], short)
        if name not in accuracy.BASELINES:
            assert not np.array_equal(whole[cut:], changed[cut:])


@pytest.mark.parametrize("name", ["auto", "exponential", "weibull", "no-updating", "neural"])
def test_no_test_unit_reaches_a_fit(name, monkeypatch):
    used = []

    def watch(model, units):
        used.append(model)
        return [np.ones((len(unit.age_s), 3)) for unit in units]

    monkeypatch.setattr(accuracy, "predict_lives", watch)
    units = history(8)
    accuracy.backtest(units, [name], fold_count=2)
    first_fold_spoiled = [unit if n % 2 else spoiled(unit, 30) for n, unit in enumerate(units)]
    accuracy.backtest(first_fold_spoiled, [name], fold_count=2)
    assert used[0] == used[2]  # its signal and threshold included
    assert used[1] != used[3]  # where those units did train, they left a mark


def test_a_known_model_predicts_exactly_and_counts_down_over_a_rejected_reading():
    ages = np.arange(1.0, 100.0)
    signal = np.where(ages == 50, np.nan, ages)
    unit = Unit("m", 10**15, ages, {"rms": signal}, 100.0, True)
    [lives] = predict_lives(linear(100.0, diffusion=1e-9), [unit])
    assert lives[:, 1] == pytest.approx(100 - ages, abs=0.01)


def test_predictions_are_the_workers_with_other_points_and_answers_to_advice(tmp_path):
    rise = np.r_[np.ones(30), np.linspace(1, 2.2, 30)]
    columns = {name: noisy((2.0, 60), seed=len(name)) * rise for name in POINTS}
    columns["de"] *= rise**0.5
    records = apart(**columns)
    for day, word in ((52, "serviced"), (45, "dismissed"), (0, "installed")):
        records.insert(3 * day, event((day - 0.5) * 24 * 60, word, component="*"))
    path = save(tmp_path, b"\n".join(records).decode(), "h.jsonl")
    unit = next(u for u in read_units(path, None, ReadOptions()) if u.component == "pump")
    model = model_of(PUMP | {"format": 3, "harmless": {"share": 0.5, "height": 0.5, "ratio": True}})
    plant = Plant.of(*(with_fields(c, model=model) for c in three().components.values()))
    health = Pipeline(plant, plans=False).feed(*records).health
    published = [
        (h.life_p05_s, h.life_p50_s, h.life_p95_s)
        for h in health
        if h.component == "pump" and not h.event
    ]
    alone, unanswered = replace(unit, others=None, others_of={}), replace(unit, dismissed_s=())
    whole, *partial = predict_lives(model, [unit, alone, unanswered, replace(unit, serviced_s=())])
    np.testing.assert_allclose(whole, published, rtol=1e-6, atol=0.001)
    assert not any(np.allclose(whole, lives) for lives in partial)


def test_a_cap_applies_to_both_sides_and_a_ceiling_to_predictions_only():
    unit = Unit("m", 0, np.array([30.0, 80.0]), {}, 100.0, True)
    lives = np.array([[10, np.inf, np.inf], [5, 15, 25]])
    capped, free = trace_of(unit, lives, 60.0, 22.0), trace_of(unit, lives, 60.0, None)
    assert free.percent == list(range(30, 100))
    assert (free.actual_s[49], free.predicted_s[49]) == (70, [10, 60, 60])
    assert (free.actual_s[50], free.predicted_s[50]) == (20, [5, 15, 25])
    assert (capped.actual_s[0], capped.predicted_s[-1]) == (22, [5, 15, 22])
    assert sum(free.unbounded) == 50


def test_a_model_that_cannot_be_fitted_says_why_and_the_rest_are_scored():
    found, _ = accuracy.backtest(history(2), ["exponential", "weibull"])
    assert found.models[0].scores is None and "has one" in found.models[0].error
    assert found.models[1].scores is not None


@pytest.fixture
def files(tmp_path):
    readings, events = ["machine,time,rms"], ["machine,time,event"]
    for unit in history(6, censored=1):
        times = (1_700_000_000 + unit.age_s).astype(int)
        readings += [
            f"{unit.machine},{t},{v}" for t, v in zip(times, unit.features["rms"], strict=True)
        ]
        events += [f"{unit.machine},{times[-1]},failed"] * unit.failed
    (tmp_path / "readings.csv").write_text("\n".join(readings))
    (tmp_path / "events.csv").write_text("\n".join(events))
    return [tmp_path / "readings.csv", "--events", tmp_path / "events.csv"]


def test_the_command_scores_prices_and_reports(files, tmp_path):
    sparecast("fit", *files, "--model", "exponential", "-o", tmp_path / "model.json")
    (tmp_path / "plant.toml").write_text(
        '[parts.bearing]\nmodel = "model.json"\nlead_time = "4h"\nreview_every = "4h"\n'
        "[parts.bearing.costs]\nplanned = 25\nfailure = 100\nemergency = 50\n"
        "holding_per_day = 1\nshortage_per_day = 500\n"
    )
    options = ["--model", "exponential", "--model", "weibull", "--folds", 2]
    more = ["--plant", tmp_path / "plant.toml", "--report", tmp_path / "page.html", "--json"]
    found = json.loads(sparecast("backtest", *files, *options, *more).stdout)
    assert (found["units"], found["tested"], found["folds"]) == (7, 6, 2)
    updated, by_age = (result["scores"] for result in found["models"])
    assert updated["error_90"] < by_age["error_90"]
    page = (tmp_path / "page.html").read_text()
    assert page.count('role="img"') == 4
    policies = [row["policy"] for row in found["costs"]["parts"][0]["policies"]]
    assert len(policies) > 3 and all(policy in page for policy in policies)
    lines = sparecast("backtest", *files, *options).stdout.splitlines()
    row = next(line for line in lines if line.startswith("weibull")).split()
    assert float(row[3]) == pytest.approx(100 * by_age["error_50"], abs=0.05)


def test_bad_input_names_the_cure(files):
    assert "--events" in sparecast("backtest", files[0], status=2).stderr
    refused = sparecast("fit", files[0], "-o", files[0].with_name("m.json"), status=2)
    assert "--threshold" in refused.stderr and "`threshold`" not in refused.stderr
    assert "'weibull'" in sparecast("backtest", *files, "--model", "wiebull", status=2).stderr
    assert "--cap" in sparecast("backtest", *files, "--cap", "125", status=2).stderr


def test_short_lives_that_start_at_zero_are_scored():
    events = shared_data("milling/train_events.csv")
    units = read_units(events.with_name("train.csv"), events, ReadOptions())
    found, _ = accuracy.backtest(units, ["exponential", "exponential-iid", "no-updating"])
    assert [bool(one.scores and one.scores.by_life_left) for one in found.models] == [True] * 3


def test_the_duty_that_is_given_reaches_the_default_model_alone():
    pumps = fleet(3, speeds, vibration)
    losses = {}
    for duty in ((), ("rpm",)):
        found, _ = accuracy.backtest(pumps, ["auto", "weibull"], signal="rms", duty=duty)
        losses[duty] = [result.scores.pinball_s for result in found.models]
    (ignored, by_age), (allowed_for, same) = losses.values()
    assert allowed_for < ignored and by_age == same
