import json
import re

import msgspec
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv
from scipy import stats

import sparecast
from support import ROOT
from support import sparecast as command
from support.stages import MINUTE, T0, model, reading, run


def test_the_example_in_the_docs_runs_and_agrees_with_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("simulate", "--out", ".", "--machines", 8)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1], names)
    printed = command(
        "predict", "readings.csv", "--events", "events.csv", "--model", "bearing.json", "--json"
    )
    medians = {h["machine"]: h["life_p50_s"] for h in map(json.loads, printed.stdout.splitlines())}
    assert {h.machine: h.life_p50_s for h in names["monitor"].health()} == medians
    assert names["life"].quantile(0.5) == pytest.approx(medians[names["worst"].machine], abs=1e-3)
    tables = csv.read_csv("readings.csv"), csv.read_csv("events.csv")
    from_files = sparecast.fit("readings.csv", "events.csv", model="exponential")
    assert sparecast.fit(*tables, model="exponential") == from_files


def test_life_is_the_inverse_gaussian_law_when_the_drift_is_known():
    prior = {"start_mean": 0, "start_var": 1, "drift_mean": 0.1, "drift_var": 0}
    monitor = sparecast.Monitor(model(scale={"power": 1}, prior=prior, diffusion=0.02, noise=0))
    monitor.update({"machine": "a", "time": T0, "features": {"rms": np.float32(1)}})
    law, minutes = stats.invgauss(mu=20 / 200, scale=200), np.array([10.0, 20, 40])
    assert monitor.life("a").cdf(minutes * MINUTE) == pytest.approx(law.cdf(minutes))
    assert monitor.life("a").quantile(0.9) == pytest.approx(law.ppf(0.9) * MINUTE)


def test_records_and_tables_give_what_the_pipeline_gives():
    messages = [reading(m) for m in range(180)]
    records = [json.loads(value) for value in messages]
    columns = {"machine": ["pump-1"] * 180, "time": [r["time"] for r in records]}
    columns["rms"] = [r["features"]["rms"] for r in records]
    expected = run(messages)
    for history in (records, columns, pa.table(columns)):
        monitor = sparecast.Monitor(
            model(), lead_time="20m", review_every="10m", publish_every="5m"
        )
        health = monitor.update(history)
        demand, orders = monitor.review()
        assert [h.life_p50_s for h in health] == [h.life_p50_s for h in expected.health]
        assert [d.pmf for d in demand] == [d.pmf for d in expected.demand]
        assert [o.time for o in orders] == [o.time for o in expected.orders] != []
        assert monitor.review() == ([], [])


def test_mistakes_are_named():
    with pytest.raises(sparecast.InputError, match="did you mean 'lead_time'"):
        sparecast.Monitor(model(), leadtime="1d")
    with pytest.raises(sparecast.InputError, match="give `planned` and `failure`"):
        sparecast.Monitor(model(), policy="sequential")
    monitor = sparecast.Monitor(model())
    monitor.update([{"machine": "a", "time": T0, "features": {"rms": -1}}])
    assert msgspec.to_builtins(monitor.rejected)[0]["reason"] == "out_of_scale"
    with pytest.raises(sparecast.InputError, match="give them as records"):
        monitor.update([], "events.csv")
    with pytest.raises(sparecast.InputError, match="no reading"):
        monitor.life("a")
