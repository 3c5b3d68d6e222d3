"""A fit learns from the very readings, ages and `others` that the worker gives its tracker."""

import json
from copy import copy

import numpy as np
import pytest

from sparecast.models.interfaces import READ
from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.tools.files.history.lifetimes import read_units
from sparecast.tools.files.options import ReadOptions
from support.histories import save
from support.points import POINTS, apart, lone, noisy, rows, three
from support.stages import DAY, T0, event

MINUTES = 24 * 60


def steps_of(history, plant, component, batch=1000):
    """The running seconds, signal and `others` of each READ, and the age at the end."""
    pipeline, taken = Pipeline(plant), []
    state = pipeline._update._update_of(component).state
    track, state.tracker = state.tracker.track, copy(state.tracker)  # components share the model's

    def spy(states, slots, steps, elapsed_s, features, others=None):
        if others is not None:
            taken.append(np.column_stack([elapsed_s, features[:, 0], others])[steps == READ])
        return track(states, slots, steps, elapsed_s, features, others)

    state.tracker.track = spy
    for start in range(0, len(history), batch):
        pipeline.feed(*history[start : start + batch])
    (last,) = (record for record in pipeline.health() if record.component == component)
    return np.concatenate(taken), last.age_s


def units(folder, history):
    return read_units(save(folder, b"\n".join(history).decode(), "h.jsonl"), None, ReadOptions())


def rough(seed):
    """Stops of every kind, freezes, fault codes and silences, in a random order."""
    rng, history, day = np.random.default_rng(seed), [], 0
    for kind in rng.permutation(
        ["rest", "zero", "event", "speed", "stuck", "code", "null", "silence"]
    ):
        run, other = rng.integers(12, 20), rng.integers(2, 12)
        values = {"rest": 0.3, "event": 0.7, "speed": 0.7}.get(kind, 0.0)
        rms = noisy((2.0, run), (values, other), seed=day)
        rms[run:] = {"stuck": rms[run - 1], "code": 65535}.get(kind, rms[run:])
        rms = [*rms[:run], *[None] * (other := 12)] if kind == "null" else rms
        more = {"rpm": [1480] * run + [0] * other} if kind == "speed" else {}
        records = rows(start=day * DAY, rms=rms[: run if kind == "silence" else None], **more)
        if kind == "event":
            records.insert(run, event((day + run - 0.7) * MINUTES, "stopped"))
            records.append(event((day + run + other - 0.2) * MINUTES, "started"))
        history, day = history + records, day + int(run + other + 15 * (kind == "silence"))
    return history + rows(start=day * DAY, rms=[2.01, 1.99, *[0.3] * (seed % 3)])


@pytest.mark.parametrize("seed", range(12))
def test_the_reader_and_the_worker_agree(tmp_path, seed):
    history = rough(seed)
    steps, age_s = steps_of(history, lone(), "bearing")
    (unit,) = units(tmp_path, history)
    np.testing.assert_allclose(unit.age_s, steps[:, 0].cumsum())
    assert unit.features["rms"].tolist() == steps[:, 1].tolist()
    assert unit.end_s == pytest.approx(age_s, abs=0.001)
    assert 1.5 < steps[:, 1].min() < steps[:, 1].max() < 2.5
    assert age_s < json.loads(history[-1])["time"] - T0 - 15 * DAY


COLUMNS = {name: noisy((2.0, 12), (0.2, 4), (2.5, 8), seed=len(name)) for name in POINTS}
RUNNING = COLUMNS["de"] > 1


def mean_log(*names):
    return np.log([COLUMNS[name] for name in names]).mean(0)


@pytest.mark.parametrize("batch", [1, 5, 1000])
def test_others_are_of_the_same_message(batch):
    steps, _ = steps_of(rows(**COLUMNS), three(), "de", batch)
    np.testing.assert_allclose(steps[:, 2], mean_log("nde", "pump")[RUNNING])


@pytest.mark.parametrize("batch", [1, 5, 1000])
def test_points_that_come_apart_count_with_their_latest_readings(batch):
    last, _ = steps_of(apart(**COLUMNS), three(), "pump", batch)
    np.testing.assert_allclose(last[:, 2], mean_log("de", "nde")[RUNNING])
    first, _ = steps_of(apart(**COLUMNS), three(), "de", batch)
    earlier = np.where(np.roll(RUNNING, 1), np.roll(mean_log("nde", "pump"), 1), np.nan)
    np.testing.assert_allclose(first[1:, 2], earlier[RUNNING][1:])


def test_the_reader_gives_each_point_its_others(tmp_path):
    found = {unit.component: unit.others for unit in units(tmp_path, apart(**COLUMNS))}
    np.testing.assert_allclose(found["pump"], mean_log("de", "nde")[RUNNING])


def test_remarks_and_dates_cut_no_life(tmp_path):
    history = rows(rms=noisy((2.0, 10), (0.2, 5), (2.0, 10)))
    history.insert(20, event(19.5 * MINUTES, "serviced"))
    history.insert(5, event(4.5 * MINUTES, "dismissed"))
    (unit,) = units(tmp_path, [event(-100 * MINUTES, "installed", spare=False), *history])
    assert (unit.dismissed_s, unit.serviced_s) == ((104.5 * DAY,), (114.5 * DAY,))
    assert (unit.end_s, unit.dated, len(unit.age_s)) == (119 * DAY, True, 20)


def test_a_log_of_failures_alone_keeps_its_open_lives(tmp_path):
    log = "machine,hours,event\na,0,failed\na,10,failed\nb,4,failed\nb,25,failed\n"
    found = read_units(None, save(tmp_path, log), ReadOptions(needs_readings=False))
    lives = [(unit.machine, unit.end_s / 3600, unit.failed) for unit in found]
    assert lives == [("a", 10, True), ("a", 15, False), ("b", 21, True)]
