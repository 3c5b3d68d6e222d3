"""`run` and `predict`, as a user calls them."""

import json
import math

import msgspec
import pytest

from support import sparecast
from support.stages import DAY, MODEL, T0, TOPICS, reading, run

PLANT = """
[parts.bearing]
model = "model.json"
lead_time = "20m"
review_every = "10m"
publish_every = "5m"
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.json").write_text(json.dumps(MODEL))
    (tmp_path / "plant.toml").write_text(PLANT)
    return tmp_path


def write(path, rows, header="machine,time,rms"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_run_writes_what_the_stages_give(folder):
    rows = [("pump-1", T0 + 60 * m, 0.5 * math.exp(0.01 * m)) for m in range(180)]
    write(folder / "r.csv", [*rows, ("pump-1", T0 + 90, 4294967284)])
    done = sparecast("run", "r.csv", "--plant", "plant.toml", "--out", "out")
    written = {topic: lines((folder / f"out/{topic}.jsonl").read_text()) for topic in TOPICS}
    expected = run([reading(m) for m in range(180)])
    for topic in ("health", "demand", "orders"):
        assert written[topic] == msgspec.json.decode(msgspec.json.encode(getattr(expected, topic)))
    assert [record["reason"] for record in written["rejected"]] == ["implausible"]
    assert "180 readings" in done.stdout and "valid_range" in done.stderr


def test_a_failed_run_keeps_the_last_results(folder):
    write(folder / "r.csv", [("pump-1", T0, 1)], "machine,time,peak")
    (folder / "out").mkdir()
    (folder / "out/orders.jsonl").write_text("earlier")
    done = sparecast("run", "r.csv", "--plant", "plant.toml", "--out", "out", status=2)
    assert "r.csv" in done.stderr and "rms" in done.stderr and "peak" in done.stderr
    assert [path.read_text() for path in (folder / "out").iterdir()] == ["earlier"]


def test_a_policy_that_cannot_work_is_refused_with_the_file(folder):
    (folder / "plant.toml").write_text(PLANT + 'policy = "joint"')
    done = sparecast("run", "r.csv", "--plant", "plant.toml", "--out", "out", status=2)
    assert "plant.toml: parts.bearing" in done.stderr


def test_predict_shows_each_machine_at_its_last_reading(folder):
    name = "[red]\x1b[2Jpump"
    write(
        folder / "r.csv",
        [(m, T0 + 60 * k, x + k / 100) for m, x in (("a", 0.5), (name, 2)) for k in range(3)],
    )
    records = lines(sparecast("predict", "r.csv", "--model", "model.json", "--json").stdout)
    assert [(r["machine"], r["time"][11:16], r["signal"]) for r in records] == [
        (name, "00:02", 2.02),
        ("a", "00:02", 0.52),
    ]
    table = sparecast("predict", "r.csv", "--model", "model.json").stdout.splitlines()
    assert r"[red]\x1b[2Jpump" in table[1] and "minutes" in table[1] and "hours" in table[2]


def test_predict_takes_readings_that_are_always_years_apart(folder):
    write(folder / "r.csv", [("a", T0 + 500 * DAY * k, 0.5 + k / 10) for k in range(4)])
    done = sparecast("predict", "r.csv", "--model", "model.json", "--json")
    assert lines(done.stdout)[0]["age_s"] == 1500 * DAY and not done.stderr
