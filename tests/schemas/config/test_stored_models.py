"""format-1/ holds a model of each kind as release 039f058 fitted it, and what each predicted."""

import json
from pathlib import Path

import msgspec
import pytest

import sparecast
from support import assert_fields

SAMPLE = Path(__file__).with_name("format-1")


def records(name):
    return [json.loads(line) for line in (SAMPLE / name).read_text().splitlines()]


@pytest.mark.parametrize("expected", records("health.jsonl"), ids=lambda row: row["model"])
def test_a_stored_model_predicts_what_it_did(expected):
    fields = dict(expected)
    monitor = sparecast.Monitor(sparecast.load_model(SAMPLE / f"{fields.pop('model')}.json"))
    readings = records("readings.jsonl")
    # That release took an undated part as new.
    monitor.update([{"machine": "m", "time": readings[0]["time"], "event": "installed"}])
    monitor.update(readings)
    (health,) = monitor.health()
    assert_fields(msgspec.to_builtins(health), fields, rel=1e-3)
