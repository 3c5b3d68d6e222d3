"""With a plant file, a fit learns from the readings and ages that `run` uses."""

import json

import numpy as np
import pytest

from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.times import SECOND, format_time
from sparecast.tools.files.options import ReadOptions
from sparecast.tools.files.points.training import read_training
from support import sparecast
from support.histories import save
from support.points import PUMP, noisy
from support.stages import DAY, T0

LIMITS = 'model = "pump.json"\nvalid_range = [0, 20]\nstuck_after = 3\nmax_gap = "30d"\n'
PART = '[parts.bearing]\nlead_time = "14d"\n'
SHUTDOWN = '[[shutdowns]]\nstart = 2026-03-21\nend = 2026-03-27\nmachines = ["pump-1"]\n'
DAYS = [*range(20), *range(26, 60), 110]  # none in the shutdown, and one beyond `max_gap`
STUCK, TOO_HIGH = 32, 40


def signal(seed):
    rms = noisy((2.0, len(DAYS)), seed=seed)
    rms[STUCK - 2 : STUCK + 1], rms[TOO_HIGH] = rms[STUCK - 2], 50
    return rms


def files(folder, plant, model=PUMP, **columns):
    times = [format_time((T0 + day * DAY) * SECOND) for day in DAYS]
    lines = [",".join(["machine", "time", *columns])]
    for row in zip(times, *columns.values(), strict=True):
        lines += [",".join(map(str, [machine, *row])) for machine in ("pump-1", "pump-2")]
    save(folder, json.dumps(model), "pump.json")
    return save(folder, "\n".join(lines)), save(folder, plant + SHUTDOWN, "plant.toml")


def lives(readings, plant):
    return read_training(readings, None, ReadOptions(), None, plant=plant and load_plant(plant))


@pytest.mark.parametrize("points", [(), ("de", "nde")])
def test_ages_and_readings_are_those_of_run(tmp_path, points):
    own = LIMITS + 'publish_every = "0s"\n'
    tables = [
        f'[components.{p}]\npart = "bearing"\nfeatures = {{ rms = "{p}_rms" }}\n{own}'
        for p in points
    ]
    columns = {f"{p}_rms": signal(len(p)) for p in points} or {"rms": signal(0)}
    columns["temp"] = noisy((60.0, len(DAYS)))  # it moves while the signal is stuck
    readings, plant = files(tmp_path, PART + ("".join(tables) or own), **columns)
    sparecast("run", readings, "--plant", plant, "--out", tmp_path / "out")
    health = list(map(json.loads, (tmp_path / "out/health.jsonl").read_text().splitlines()))
    units = lives(readings, plant).units
    assert len(units) == 2 * (len(points) or 1)
    for unit in units:
        used = [
            (record["age_s"], record["signal"])
            for record in health
            if (record["machine"], record["component"])
            == (unit.machine, unit.component or "bearing")
            and record["sensor"] == "ok"
            and "fault_code" not in record["warnings"]
        ]
        rms = next(iter(unit.features.values()))
        assert list(zip(unit.age_s, rms, strict=True)) == used
        assert len(used) == len(DAYS) - 3
        assert unit.end_s == (53 if unit.machine == "pump-1" else 59) * DAY
    assert all(len(unit.age_s) == len(DAYS) for unit in lives(readings, None).units)


def test_a_model_that_knows_no_rest_leaves_that_to_the_history(tmp_path):
    paper = {k: v for k, v in PUMP.items() if k not in ("onset", "spikes", "renewal_readings")}
    rms = signal(0)
    rms[8:13] = 0
    _, unit = lives(*files(tmp_path, PART + LIMITS, paper, rms=rms)).units
    assert (len(unit.age_s), unit.end_s) == (len(DAYS) - 8, 54 * DAY)
    assert np.abs(unit.features["rms"] - 2).max() < 0.5


def test_fit_follows_a_plant_file_and_says_when_it_cannot(tmp_path):
    readings, plant = files(tmp_path, PART + LIMITS, rms=signal(0))
    fit = ["fit", readings, "--plant", plant, "--threshold", 7.1, "-o", tmp_path / "pump.json"]
    assert "outside the plant's valid range" in sparecast(*fit).stderr
    (tmp_path / "pump.json").unlink()
    assert "outside the plant's valid range" in sparecast(*fit, "--signal", "rms").stderr
    (tmp_path / "pump.json").unlink()
    assert "valid_range of [parts.bearing] is not used" in sparecast(*fit).stderr
    plant.write_text(PART + "colour = 1")
    assert "limits for sensors are not used" in sparecast(*fit).stderr
