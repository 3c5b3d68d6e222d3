"""Machines in service, with a threshold or an ISO group and little or nothing that failed."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sparecast
from sparecast.models.degradation.registry import tracker_for
from sparecast.models.fitting.fit import fit
from sparecast.models.fitting.zones import Zones
from sparecast.models.history import Unit
from sparecast.models.interfaces import new_part
from sparecast.schemas.errors import InputError
from sparecast.schemas.times import parse_time
from support import shared_data

CASES = Path(__file__).with_name("cases")
DAY, YEAR = 86400.0, 365 * 86400.0


def followed(model, history):
    """Every health record, at a lead time of two weeks."""
    return sparecast.Monitor(model, lead_time="14d", publish_every="0s").update(history)


def flagged(records):
    return np.mean(
        [(h.stage, h.action) != ("healthy", "run") for h in records if h.stage != "idle"]
    )


def daily(signal, **fields):
    ages = np.arange(len(signal)) * DAY
    noise = np.random.default_rng(len(signal)).lognormal(0, 0.05, len(signal))
    return Unit("m", 0, ages, {"rms": signal * noise}, ages[-1], False, **fields)


def median_life(model):
    tracker = tracker_for(model)
    return tracker.life(new_part(tracker)).quantiles([0.5])[0, 0]


@pytest.mark.parametrize(
    ("case", "options"),
    [("short-healthy", {"threshold": 0.6}), ("standby-refused", {"iso_group": 1})],
)
def test_a_sound_history_keeps_the_guessed_life(case, options):
    history = CASES / case / "readings.csv"
    records = followed(sparecast.fit(history, **options), history)
    assert flagged(records) == 0 and 5 * YEAR < records[-1].life_p50_s < 10 * YEAR


@pytest.mark.parametrize(
    "signal",
    [
        np.r_[np.full(100, 2.0), np.full(4, 9.0), np.full(100, 2.0)],
        np.r_[np.full(10, 8.0), np.full(200, 2.0)],
        np.r_[np.full(10, 1.4), np.full(200, 2.0)],
        np.linspace(2.4, 1.9, 200),
    ],
    ids=["one burst", "runs in from above", "runs in from below", "falls a little"],
)
def test_what_a_sound_machine_does_shortens_neither_its_life_nor_its_wear(signal):
    model = fit([daily(signal)], threshold=7.1)
    assert "(0 failed" in model.notes[0] and median_life(model) > 5 * YEAR
    assert tracker_for(model).wear_time * model.unit_s > 60 * DAY


def test_a_rise_that_servicing_cured_was_harmless_even_past_the_threshold():
    signal = np.r_[np.full(200, 2.0), np.geomspace(2, 5.5, 60), np.full(200, 2.0)]
    unexplained = fit([daily(signal)], threshold=4.5)
    serviced = fit([daily(signal, serviced_s=(259.5 * DAY,))], threshold=4.5)
    assert "(1 failed" in unexplained.notes[0] and "(0 failed" in serviced.notes[0]
    assert serviced.harmless.share > unexplained.harmless.share


def test_the_life_follows_the_failures_without_a_cliff():
    sound, ramp = np.full(400, 2.0), np.r_[np.ones(320), np.geomspace(1, 3.5, 80)]
    for failures in (1, 3, 20):
        starts = np.linspace(0, 300, failures + 2).astype(int)[1:-1]
        units = [replace(daily((sound * ramp)[n:]), failed=True) for n in starts]
        units += [daily(sound[n // 4 :]) for n in range(100 - failures)]
        model = fit([replace(unit, dated=False) for unit in units], model="filter", threshold=7.1)
        tracker = tracker_for(model)
        risk = tracker.life(new_part(tracker)).cdf(np.array([[400 * DAY]]))[0, 0]
        assert 0.5 * failures < 100 * risk < 1.5 * failures + 1.5


def test_a_step_that_stays_flat_leaves_a_warning_and_no_advice():
    monitor = sparecast.Monitor(
        sparecast.load_model(CASES / "step-change" / "iso.json"),
        lead_time="28d",
        notice="3d",
        costs={"planned": 1500, "failure": 12000},
    )
    records = monitor.update(CASES / "step-change" / "r.csv")
    assert "replace" not in {h.action for h in records if h.machine == "daily"}
    last = {(h.stage, h.action, "new_level" in h.warnings) for h in monitor.health()}
    assert last == {("healthy", "run", True)}


def test_an_oil_level_is_no_velocity():
    assert sparecast.fit(CASES / "oil-level" / "route.csv", iso_group=2).signal == "vib_rms"


def test_any_three_limits_give_the_zones_and_the_threshold():
    model = fit([daily(np.full(50, 2.0))], zones=Zones.of(None, None, "3.2, 5.1,8.5"))
    assert (model.zones, model.threshold) == ((3.2, 5.1, 8.5), 8.5)
    for wrong in ("3.2,5.1", "5,4,6", "a,b,c", "1,2,nan"):
        with pytest.raises(InputError, match="three rising limits"):
            Zones.of(None, None, wrong)


def test_one_failure_fixes_no_weibull_shape():
    model = sparecast.fit(events=CASES / "one-failure-weibull" / "events.csv", model="weibull")
    tracker = tracker_for(model)
    low, high = tracker.life(new_part(tracker)).quantiles([0.05, 0.95])[0]
    assert high > 3 * low and any("cannot show the shape" in note for note in model.notes)


@pytest.mark.parametrize("options", [{"iso_group": 2}, {"threshold": 7.1}])
def test_the_real_fan_is_quiet_until_its_fault_and_never_healthy_after(options):
    history = shared_data("fan/train.csv")
    records = followed(sparecast.fit(history, **options), history)
    assert flagged([h for h in records if h.time < "2020-10-19"]) <= 0.05
    stages = [h.stage for h in records if h.time > "2020-10-19"]
    warned = stages.index("degrading")
    assert "healthy" not in stages[warned:] and len(stages) - warned > 450


def test_the_real_pump_is_sound():
    history = shared_data("pump/ksb1.csv")
    assert flagged(followed(sparecast.fit(history, iso_group=2), history)) <= 0.05


def test_real_turbines_are_seldom_flagged_while_sound():
    history = shared_data("turbines/train.csv")
    rows = csv.DictReader(history.with_name("truth.csv").read_text().splitlines())
    until = {row["machine"]: parse_time(row["healthy_until"]) for row in rows}
    records = followed(sparecast.fit(history, threshold=10), history)
    assert flagged([h for h in records if parse_time(h.time) < until[h.machine]]) <= 0.05
