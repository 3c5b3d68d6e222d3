"""Each format-N/ holds models as the first release of that format fitted them, and what each
predicted. A sample that was released is never rewritten."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

import sparecast
from sparecast.models.fitting.fit import fit
from sparecast.models.fitting.zones import Zones
from sparecast.models.jit import interpreted
from sparecast.schemas.config.model import FORMAT
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from support import assert_fields
from support.wear import BEARING, model_of, simulate

SAMPLES = sorted(Path(__file__).parent.glob("format-*"))
FIELDS = ("stage", "signal", "age_s", "life_p05_s", "life_p50_s", "life_p95_s", "zone")


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def predicted(folder, name):
    monitor = sparecast.Monitor(sparecast.load_model(folder / f"{name}.json"))
    readings = records(folder / "readings.jsonl")
    # Dated, since the first release took an undated part as new.
    monitor.update([{"machine": "m", "time": readings[0]["time"], "event": "installed"}])
    monitor.update(readings)
    (health,) = monitor.health()
    return msgspec.to_builtins(health)


def write_sample(folder):
    """Stores models of today's format. Their lives wear in `rms`, and age in `heat` from new."""
    rng, lives = np.random.default_rng(0), []
    for unit in simulate(model_of(BEARING), 40, 1.0):
        heat = 40 + 20 * unit.age_s / unit.end_s + rng.normal(0, 3, len(unit.age_s))
        rms = unit.features["rms"]
        features = {"rms": 2 * rms, "heat": heat, "gap": 9 - rms}
        lives.append(replace(unit, features=features, dated=False))
    young = [
        replace(u, age_s=u.age_s[:9], features={"rms": u.features["rms"][:9]}, failed=False)
        for u in lives
    ]
    models = {
        "blend": fit(lives),
        "no-failures": fit(young, zones=Zones.of(2, "flexible"), l10="300d"),
        "weibull-falling": fit(lives, model="weibull", signal="gap", threshold=6.0),
    }
    folder.mkdir()
    life = lives[0]
    with (folder / "readings.jsonl").open("w") as file:
        for i, age_s in enumerate(life.age_s[:-4].tolist()):
            features = {name: round(values[i], 4) for name, values in life.features.items()}
            print(json.dumps({"machine": "m", "time": 1e9 + age_s, **features}), file=file)
    with (folder / "health.jsonl").open("w") as file:
        for name, model in models.items():
            (folder / f"{name}.json").write_bytes(msgspec.json.encode(model) + b"\n")
            health = predicted(folder, name)
            print(json.dumps({"model": name, **{key: health[key] for key in FIELDS}}), file=file)


def test_every_format_has_a_sample():
    assert [folder.name for folder in SAMPLES] == [f"format-{n + 1}" for n in range(FORMAT)]


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        pytest.param(folder, row, id=f"{folder.name}-{row['model']}")
        for folder in SAMPLES
        for row in records(folder / "health.jsonl")
    ],
)
def test_a_stored_model_predicts_what_it_did(folder, expected):
    fields = dict(expected)
    assert_fields(predicted(folder, fields.pop("model")), fields, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["1/auto-blend", "1/exponential", "1/weibull", "3/blend", "3/no-failures"]
)
def test_python_gives_what_the_compiled_loops_do(name):
    path = Path(__file__).parent / f"format-{name}.json"
    costs = {} if "blend" in name else {"planned": 100, "failure": 1000}
    plant = plant_for(sparecast.load_model(path), publish_every_s=0.0, costs=costs)
    readings = records(path.with_name("readings.jsonl"))[-30:]
    features = {*plant.components["part"].reading_features}
    odd = [0.0, 0.0, 0.0, 65535.0, -1.0, 1e300, 1e-300, 5.0, 5.0, 5.0, 5.0, 5.0]
    undated = [r | {"machine": "undated"} for r in readings]
    for i, value in enumerate(odd, 9):
        undated[i] = {"machine": "undated", "time": readings[i]["time"]}
        undated[i]["features"] = dict.fromkeys(features, value)
    installed = {"machine": "m", "time": readings[0]["time"], "event": "installed"}
    messages = [json.dumps(record).encode() for record in (installed, *readings, *undated)]

    def health():
        return Pipeline(plant, plans=False).feed(*messages).health

    with interpreted():
        by_python = health()
    assert len(by_python) > 50 and by_python == health()


def test_a_tiny_file_is_predicted_without_numba_or_kafka():
    folder = SAMPLES[-1]
    arguments = ["predict", folder / "readings.jsonl", "--model", folder / "blend.json"]
    command = [sys.executable, "-X", "importtime", "-m", "sparecast", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"numba", "kafka"}
