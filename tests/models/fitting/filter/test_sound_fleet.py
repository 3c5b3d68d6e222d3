from dataclasses import replace

import msgspec
import numpy as np
import pytest
from scipy import signal as filters

import sparecast
from sparecast.models.degradation.registry import tracker_for
from sparecast.models.fitting.fit import fit
from sparecast.models.fitting.zones import Zones
from sparecast.models.history import Unit
from sparecast.models.interfaces import DEGRADING, HEALTHY, new_part
from sparecast.schemas.config.model import Model
from sparecast.schemas.errors import InputError
from support import shared_data
from support.stages import DAY, HOUR
from support.wear import BEARING, follow, model_of, simulate

AGES = np.arange(24 * 90) * float(HOUR)


def sound(count, seed=0):
    """Hourly readings with a daily cycle, and a swing that takes days to pass."""
    rng, units = np.random.default_rng(seed), []
    for number in range(count):
        swing = filters.lfilter([1], [1, -0.98], rng.normal(0, 0.01, len(AGES)))
        level = swing + 0.05 * np.sin(AGES * 2 * np.pi / DAY) + rng.normal(0, 0.04, len(AGES))
        rms = rng.uniform(1, 2.5) * np.exp(level)
        units.append(Unit(f"m{number}", 0, AGES, {"rms": rms}, AGES[-1], False))
    return units


def worn(unit, days):
    """The same life, rising to 7.1 over its last days."""
    rms, share = unit.features["rms"], np.maximum(1 + (AGES - AGES[-1]) / (days * DAY), 0)
    return replace(unit, features={"rms": rms * (7.1 / np.median(rms)) ** share}, failed=True)


def quantile(model, probability):
    tracker = tracker_for(model)
    return tracker.life(new_part(tracker)).quantiles([probability])[0, 0]


def test_slow_swings_of_unseen_sound_machines_are_no_wear():
    model = fit(sound(10), threshold=7.1)
    stages = [follow(model, AGES, unit.features["rms"])[2]["stage"] for unit in sound(30, 1)]
    assert np.mean(np.array(stages) == HEALTHY) > 0.98


@pytest.mark.parametrize("days", [9, 20, 80])
def test_the_wide_prior_follows_wear_up_to_ten_times_faster(days):
    model, held = fit(sound(10), threshold=7.1), 0
    for unit in sound(10, 2):
        tracker, _, estimates = follow(model, AGES, worn(unit, days).features["rms"])
        then = estimates[[-6 * days]]
        low, median, high = tracker.life(then).quantiles([0.05, 0.5, 0.95])[0] / (days * DAY / 4)
        assert then["stage"] == DEGRADING and 0.3 < median < 3
        held += low < 1 < high
    assert held >= 8


def test_a_tenth_of_new_parts_fail_by_the_l10_life():
    model = fit(sound(3), threshold=7.1, l10="20000h")
    assert quantile(model, 0.1) == pytest.approx(20000 * HOUR, rel=0.01)


def test_later_failures_refine_the_life_and_the_pace():
    units = sound(12)
    before = fit(units, threshold=7.1)
    after = fit([*units[:8], *(worn(unit, 8) for unit in units[8:])], model="filter", threshold=7.1)
    assert quantile(after, 0.5) < quantile(before, 0.5) / 2
    assert tracker_for(after).wear_time * after.unit_s == pytest.approx(8 * DAY, rel=0.35)
    assert tracker_for(before).wear_time * before.unit_s > 60 * DAY


def test_a_signal_may_fall_to_its_threshold():
    units = [replace(u, features={"bar": 60 - u.features["rms"]}) for u in sound(5)]
    model = fit(units, threshold=52.9)
    estimates = follow(model, AGES, 60 - worn(sound(1, 3)[0], 20).features["rms"])[2]
    assert (estimates["stage"][[1000, -60]] == [HEALTHY, DEGRADING]).all()


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        ({"rms": 10}, {"zones": Zones.of(2, "rigid")}, "zone D begins at 4.5 mm/s"),
        ({"rms": 0.04}, {"zones": Zones.of(2, "rigid")}, "give velocity RMS in mm/s"),
        ({"rms": 1, "peak": 3}, {"zones": Zones.of(1, "rigid")}, "say with `signal` which"),
        ({"rms": 1}, {"threshold": 7.1, "l10": "long"}, "`l10`: 'long' is not a duration"),
        ({"rms": 1}, {}, "`threshold` or `iso_group`"),
    ],
)
def test_what_cannot_be_right_is_refused(factors, options, message):
    units = [
        replace(unit, features={name: f * unit.features["rms"] for name, f in factors.items()})
        for unit in sound(3)
    ]
    with pytest.raises(InputError, match=message):
        fit(units, **options)


def test_lives_already_under_way_do_not_shorten_a_weibull_life():
    rng, units = np.random.default_rng(0), []
    for _ in range(400):
        ends = np.cumsum(100 * rng.weibull(3, 20)) - 1000  # the record runs from 0 to 200
        ends = np.r_[0, ends[(ends > 0) & (ends < 200)], 200]
        for i, life in enumerate(np.diff(ends)):
            ages, failed = life * np.array([0, 0.5, 1]), i < len(ends) - 2
            units.append(Unit("m", 0, ages, {"rms": ages}, life, failed, dated=i > 0))
    model = fit(units, model="weibull")
    assert model.weibull.shape == pytest.approx(3, rel=0.1)
    assert model.weibull.scale * model.unit_s == pytest.approx(100, rel=0.03)


def test_lives_read_only_in_their_second_half_give_a_new_part_its_whole_life():
    lives = simulate(model_of(BEARING), 30, 0.5)
    late = [
        replace(u, age_s=u.age_s[half:], features={"rms": u.features["rms"][half:]})
        for u in lives
        for half in [len(u.age_s) // 2]
    ]
    typical = np.median([unit.end_s for unit in lives])
    assert quantile(fit(late, model="filter"), 0.5) == pytest.approx(typical, rel=0.25)


def test_sound_drives_seen_for_their_last_ten_days_get_no_order():
    history = [shared_data("drives") / name for name in ("train.csv", "train_events.csv")]
    monitor = sparecast.Monitor(sparecast.fit(*history), lead_time="14d")
    monitor.update(*history)
    failed = {row.split(",")[0] for row in history[1].read_text().split() if "failed" in row}
    running = [record for record in monitor.health() if record.machine not in failed]
    assert len(running) == 298 and sum(record.action != "run" for record in running) < 10
    assert np.median([record.life_p50_s for record in running]) > 365 * DAY


def test_any_flat_history_gives_a_model_that_runs_or_a_clear_refusal():
    rng, models = np.random.default_rng(0), 0
    for _ in range(40):
        count, step = rng.integers(2, 40), 10 ** rng.uniform(0, 7)
        level, noise = rng.choice([-5.0, 0.0, 0.02, 2.0, 1e4]), rng.choice([0.0, 0.05, 1.0])
        ages, units = (np.arange(count) + rng.choice([0, 500])) * step, []
        for _ in range(rng.integers(1, 12)):
            rms = (level + (abs(level) or 1) * rng.normal(0, noise, count)).round(rng.integers(4))
            rms[rng.random(count) < 0.05] = rng.choice([0.0, np.nan])
            units.append(Unit("m", 0, ages, {"rms": rms}, ages[-1], bool(rng.random() < 0.1)))
        threshold = float(rng.choice([0.0, -level, level, 3 * level + 1]))
        try:
            model = fit(units, model="filter", threshold=threshold)
        except InputError:
            continue
        models += 1
        assert msgspec.json.decode(msgspec.json.encode(model), type=Model) == model
        assert 0 < quantile(model, 0.5) < np.inf
    assert models > 24
