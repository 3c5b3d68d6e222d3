"""Messages as plants send them, which once went unread or made a sound bearing `failed`."""

import json
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sparecast.schemas.codecs.memory import Memory
from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.errors import InputError
from sparecast.schemas.times import format_time
from sparecast.tools.check.sources import judge_sample
from sparecast.tools.cli import app
from sparecast.tools.message_file import source_items, translated
from support.sources import sent, with_source
from support.stages import DAY, run

CASES = Path(__file__).with_name("cases")
PLANT = load_plant(CASES / "plant.toml")


def lines(name):
    return next(CASES.glob(f"{name}.*")).read_bytes().splitlines()


def signals(out):
    return [(record.machine, record.time, record.signal) for record in out.health]


def command(folder, file, *options, source=""):
    """The health and rejected records of `sparecast run`."""
    shutil.copy(CASES / "bearing.json", folder)
    (folder / "plant.toml").write_text((CASES / "plant.toml").read_text() + source)
    arguments = ["run", file, "--plant", folder / "plant.toml", "--out", folder / "out", *options]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    texts = ((folder / "out" / f"{topic}.jsonl").read_text() for topic in ("health", "rejected"))
    return [list(map(json.loads, text.splitlines())) for text in texts]


FIRST_FIVE = signals(run(lines("quality_lower")[:5], PLANT))


@pytest.mark.parametrize("name", ["quality_lower", "quality_bool", "quality_number"])
def test_bad_quality_is_rejected(name, tmp_path):
    out = run(lines(name), PLANT)
    assert [record.reason for record in out.rejected] == ["bad_quality"] * 6
    assert out.health[-1].life_p50_s / DAY == pytest.approx(4.2, abs=0.1)
    health, _ = command(tmp_path, CASES / f"{name}.jsonl")
    assert health[-1]["life_p50_s"] == out.health[-1].life_p50_s


@pytest.mark.parametrize("name", ["quality_c0", "flat_timestamp", "connect", "debezium"])
def test_read_with_no_settings_by_the_worker_and_by_run(name, tmp_path):
    out = run(lines(name), PLANT)
    assert signals(out) == FIRST_FIVE and len(FIRST_FIVE) == 5 and not out.rejected
    health, _ = command(tmp_path, CASES / f"{name}.jsonl")
    assert [(r["machine"], r["time"], r["signal"]) for r in health] == FIRST_FIVE


def test_json_with_the_registrys_framing():
    assert signals(run(lines("registry_json"), PLANT)) == [("sr", "2026-01-13T06:00:00Z", 0.5)]


def test_a_rejection_has_its_records_time():
    messages = lines("rejected_time_1970")
    times = [json.loads(line)["timestamp"] for line in messages if b"StatusBad" in line]
    rejected = run(messages, PLANT).rejected
    assert [record.time for record in rejected] == [format_time(time * 10**6) for time in times]


def test_samples_with_no_rate():
    (record,) = run(lines("telegraf_array_no_rate"), PLANT).rejected
    assert "'sample_rate' is missing" in record.detail


SHAPES = {
    "nested": {"asset": {"id": "fan-3"}, "ts": 1768284000, "vib": {"rms": 0.5264}},
    "tall": {"tag": "Mill.fan-3.rms", "value": 0.5264, "timestamp": 1768284000},
    "listed": {"gateway": 7, "data": [{"pump": "fan-3", "t": 1768284000, "rms": 0.5264}]},
}


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("kepware", "Kepware"),
        ("sparkplug", "Sparkplug B"),
        ("umh", "United Manufacturing Hub"),
        ("opcpubsub", "OPC UA PubSub"),
        ("chirpstack", "ChirpStack"),
        *((name, "JSON") for name in SHAPES),
    ],
)
def test_the_source_that_a_rejection_suggests_reads_the_message(name, label, tmp_path):
    messages = [json.dumps(SHAPES[name]).encode()] if name in SHAPES else lines(name)
    (record, *_) = run(messages, PLANT).rejected
    assert label in record.detail
    source = record.detail.partition("\n")[2].replace("=MACHINE", "=fan-3")
    source += '\nmachines = { Fan3 = "fan-3" }'
    (file := tmp_path / "messages.jsonl").write_bytes(b"\n".join(messages))
    chosen = re.match(r"\[sources\.(\w+)\]", source)[1]
    health, rejected = command(tmp_path, file, "--source", chosen, source=source)
    assert [(r["machine"], r["time"], r["signal"]) for r in health] == FIRST_FIVE[: len(messages)]
    plant = load_plant(tmp_path / "plant.toml")
    replayed = translated(source_items(file, None, None, plant), plant, rejected.extend)
    assert signals(run(replayed, PLANT)) == FIRST_FIVE[: len(messages)] and not rejected


def test_a_dump_keeps_the_keys_and_takes_events(tmp_path):
    about = {"topic": "umh.messages", "key": "umh.v1.acme.fan-3._raw.rms", "headers": ["a", "b"]}
    dump = (json.dumps(about | {"payload": line.decode()}) for line in lines("umh"))
    (file := tmp_path / "dump.jsonl").write_text("\n".join(dump))
    (events := tmp_path / "events.csv").write_text(
        "machine,time,event\nfan-3,2026-01-14T00:00Z,installed"
    )
    source = '[sources.s]\ntopic = "umh.messages"\nformat = "umh"\n'
    health, rejected = command(tmp_path, file, "--source", "s", "--events", events, source=source)
    assert [r["age_s"] / 3600 for r in health] == [0, 12, 0, 6, 18, 30] and not rejected
    with pytest.raises(InputError, match=r"finds \['other'\], but the models need rms"):
        command(tmp_path, file, "--source", "s", source=source + 'features = { other = "rms" }')


def test_two_nodes_are_kept_apart_by_a_source():
    keys = 'format = "telegraf"\ntag = "tags.id"\npattern = "*;s={machine}.RMS"'
    messages = [sent(line, n) for n, line in enumerate(lines("telegraf_two_nodes"))]
    out = run(messages, with_source(keys, PLANT))
    assert list(out.last) == ["Fan3.DE", "Fan3.NDE"]
    assert not out.rejected and not any("mixed_sensors" in r.warnings for r in out.health)


def test_two_nodes_that_are_blended_get_a_warning():
    assert "mixed_sensors" in run(lines("telegraf_two_nodes"), PLANT).health[-1].warnings
    messages = [sent(line, n, topic="in") for n, line in enumerate(lines("telegraf_two_nodes"))]
    *_, (level, text) = judge_sample("input", PLANT, messages, Memory())
    assert level == "warning" and "Fan3.NDE.RMS" in text


def test_a_held_value_counts_once_however_often_it_is_polled():
    once = list(map(json.loads, lines("telegraf_poll_once")))
    polled = [m | {"timestamp": m["timestamp"] + 60 * k} for m in once for k in range(10)]
    for metrics in (once, polled):
        out = run([json.dumps(metric).encode() for metric in metrics], PLANT)
        assert {(record.stage, record.sensor) for record in out.health} == {("healthy", "ok")}
