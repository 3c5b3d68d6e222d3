"""Gateways' messages that were once misread in silence. Most show one fan that wears."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sparecast.schemas.codecs.decoder import Decoder
from sparecast.schemas.errors import InputError
from sparecast.tools.cli import app
from support import ROOT
from support.commands import call, printed_commands
from support.sources import Registry, said, sent, with_source

CASES = Path(__file__).with_name("cases")
PLANT = ROOT / "tests/streams/pipeline/extract/cases"
MONITRON = """
machine = "eventPayload.assetName"
timezone = "UTC"
features = { rms = "eventPayload.features.velocity.band10To1000Hz.totalVibration.rms" }
"""
HEX = 'features = { rms = "pdin" }\nscale = { rms = 0.01 }\n'


@pytest.fixture
def plant(tmp_path):
    shutil.copy(PLANT / "bearing.json", tmp_path)
    return Path(shutil.copy(PLANT / "plant.toml", tmp_path))


def run(plant, case, keys=None):
    """The last health record of each machine, the rejections, and what was printed."""
    if keys is not None:
        plant.write_text(f'{plant.read_text()}\n[sources.s]\ntopic = "plant.s"\n{keys}\n')
    file = case if isinstance(case, Path) else CASES / f"{case}.jsonl"
    arguments = ["run", file, "--plant", plant, "--source", "s", "--out", plant.parent]
    done = CliRunner().invoke(app, list(map(str, arguments)))
    if done.exception:
        assert isinstance(done.exception, InputError)
        return {}, [], f"{done.output}{done.exception}"
    health, rejected = (
        list(map(json.loads, plant.with_name(f"{topic}.jsonl").read_text().splitlines()))
        for topic in ("health", "rejected")
    )
    return {record["machine"]: record for record in health}, rejected, done.output


def is_the_worn_fan(record):
    found = (record["stage"], record["signal"], record["life_p50_s"] / 86400)
    return found == ("degrading", pytest.approx(1.319, abs=0.002), pytest.approx(4.6, abs=0.1))


@pytest.mark.parametrize(
    ("case", "keys", "failed_reads"),
    [
        ("emqx-base64", 'machine = "clientid"\nfeatures = { rms = "payload.rms" }', 0),
        ("emqx-string-payload", 'machine = "clientid"\nfeatures = "payload"', 0),
        (
            "ifm-bracket-key",
            'features = { rms = "payload./iolinkmaster/port[1]/iolinkdevice/pdin.data" }',
            0,
        ),
        ("ifm-hex", HEX + 'registers.rms = { text = "hex" }', 0),
        ("litmus-success", 'machine = "deviceName"\ntag = "tagName"\nvalue = "value"', 6),
        ("neuron-errors", 'machine = "node"\nfeatures = "values"', 5),
        ("monitron-two-positions", MONITRON + 'where."eventPayload.positionName" = "Drive end"', 0),
    ],
)
def test_a_stated_mapping(plant, case, keys, failed_reads):
    last, rejected, printed = run(plant, case, keys)
    assert is_the_worn_fan(last["fan-3"])
    assert [record["reason"] for record in rejected] == ["bad_quality"] * failed_reads
    assert "warning" not in printed and "[sources" not in printed + str(rejected)


@pytest.mark.parametrize(
    "case", ["emqx-base64", "emqx-string-payload", "litmus-success", "neuron-errors"]
)
def test_check_saves_a_source_that_reads_the_file(plant, case):
    before = plant.read_text()
    shown = call("check", CASES / f"{case}.jsonl", "--plant", plant)
    assert "# fan-3" in shown and "0.501" in shown and plant.read_text() == before
    call("check", CASES / f"{case}.jsonl", "--plant", plant, "--save", "s")
    assert plant.read_text().startswith(before) and is_the_worn_fan(run(plant, case)[0]["fan-3"])


def test_init_writes_a_source_and_the_commands_that_use_it(plant, monkeypatch):
    monkeypatch.chdir(plant.parent)
    printed = call("init", CASES / "emqx-base64.jsonl", "--model", "bearing.json", "--force")
    (command,) = printed_commands(printed)
    call(*command)
    assert is_the_worn_fan(json.loads(Path("results/health.jsonl").read_text().splitlines()[-1]))


def test_hexadecimal_is_not_taken_for_decimal(plant):
    last, _, printed = run(plant, "ifm-hex", HEX)
    assert not last and "hexadecimal, here as '002F'; say so in sources.s: registers" in printed


def test_two_positions_get_a_warning_that_names_their_field(plant):
    last, _, printed = run(plant, "monitron-two-positions", MONITRON)
    assert "mixed_sensors" in last["fan-3"]["warnings"]
    assert "eventPayload.positionName = ['Drive end', 'Non-drive end']" in printed


def test_a_sample_rate_is_not_suggested_as_the_machine(plant):
    *_, printed = run(plant, "ncd-suggestion", "")
    table = printed[printed.index("[sources") :].partition("\n# The models need rms")[0]
    keys = tomllib.loads(table)["sources"]["json"]
    assert (keys["machine"], keys["time"]) == ("addr", "received")
    assert "sensor_data.x_velocity_mm_sec" in keys["features"].values()


@pytest.mark.parametrize("odd", [{"received": "never"}, {"addr": None}])
def test_nothing_is_suggested_that_fails_on_a_later_message(plant, odd):
    lines = (CASES / "ncd-suggestion.jsonl").read_text().splitlines()
    lines[-1] = json.dumps(json.loads(lines[-1]) | odd)
    (file := plant.with_name("m.jsonl")).write_text("\n".join(lines))
    *_, printed = run(plant, file, "")
    assert "40 rejected" in printed and all(f'= "{key}"' not in printed for key in odd)


def test_a_heartbeat_suggests_no_other_signal(plant):
    (file := plant.with_name("m.jsonl")).write_text('{"a": {"id": "f"}, "ts": 1769925600, "up": 7}')
    *_, printed = run(plant, file, 'machine = "a.id"\nfeatures = { rms = "vib.rms" }')
    assert "nothing at 'vib.rms'" in printed and "[sources" not in printed


def test_a_field_that_may_be_a_flag_is_pointed_out(plant):
    text = (CASES / "litmus-success.jsonl").read_text().replace("success", "isValid")
    (file := plant.with_name("m.jsonl")).write_text(text)
    *_, printed = run(plant, file, 'machine = "deviceName"\ntag = "tagName"\nvalue = "value"')
    assert "isValid may be a quality flag, and is not read: it is True (40×), False (6×)" in printed
    plant.write_text(plant.read_text() + 'quality = "isValid"')
    last, _, printed = run(plant, file)
    assert is_the_worn_fan(last["fan-3"]) and "warning" not in printed


def test_two_lines_pumps_are_never_blended(plant):
    last, rejected, printed = run(plant, "kepware-two-lines", 'format = "kepware"')
    assert [*last] == ["Pump"] and [r["reason"] for r in rejected] == ["ambiguous_machine"] * 40
    assert 'machines = { "Line2.Pump" = "NAME" }' in printed
    plant.write_text(plant.read_text() + 'machines = { "Line2.Pump" = "Pump2" }')
    again, rejected, _ = run(plant, "kepware-two-lines")
    assert again["Pump"] == last["Pump"] and again["Pump2"]["signal"] > 1.5 and not rejected


def test_metrics_inside_a_template():
    message = sent((CASES / "sparkplug-template.bin").read_bytes(), key="spBv1.0/g/NDATA/n")
    assert said('format = "sparkplug"', message) == [("Pump7", None, 1.79e9, {"rms": 3.5})]


def test_avro_whose_id_is_in_a_header():
    fields = {"site": ["null", "string"], "time": "long", "machine": "string", "rms": "double"}
    schema = {"type": "record", "name": "V"}
    schema["fields"] = [{"name": name, "type": kind} for name, kind in fields.items()]
    body = (CASES / "avro-id-in-header.bin").read_bytes()
    with Registry() as registry:
        registry.schemas.append({"schema": json.dumps(schema)})
        keys = f'format = "avro"\nregistry = "{registry.url}"\nfeatures = {{ rms = "rms" }}'
        decoder = Decoder(with_source(keys))
        headers = [("__value_schema_id", b"\0\0\0\0\1")]
        assert said(decoder, sent(body, headers=headers)) == [("p", None, 1.79e9, {"rms": 1.5})]
    assert said(decoder, sent(body)) == ["unknown_schema"]  # with no registry to ask


def test_messages_in_a_code_page_are_read_with_a_note(plant, caplog):
    text = (CASES / "neuron-errors.jsonl").read_text().replace("fan-3", "Lüfter")
    (file := plant.with_name("saved.jsonl")).write_text(text, "cp1252")
    last, _, printed = run(plant, file, 'machine = "node"\nfeatures = "values"')
    assert is_the_worn_fan(last["Lüfter"])
    assert (printed + caplog.text).count("Windows-1252") == 1
