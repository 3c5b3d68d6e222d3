import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from sparecast.schemas import generate
from sparecast.schemas.codecs.messages import decode
from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.errors import InputError, Refusal
from sparecast.schemas.records import inputs, wire
from sparecast.schemas.records.events import COMMON_FIELDS, EVENTS
from support import sparecast


def validator(name):
    return Draft202012Validator(json.loads((generate.FOLDER / f"{name}.schema.json").read_text()))


def test_the_stored_files_are_current():
    stored = {path.name: path.read_text() for path in generate.FOLDER.glob("*.json")}
    assert stored == generate.documents(), "run: python -m sparecast.schemas.generate"


def test_each_schema_is_valid_and_each_reference_leads_somewhere():
    followed = 0
    for name, text in generate.documents().items():
        references = []
        root = json.loads(text, object_hook=lambda o, r=references: r.append(o.get("$ref")) or o)
        if name != "asyncapi.json":
            Draft202012Validator.check_schema(root)
        for reference in filter(None, references):
            target = root
            for step in reference.removeprefix("#/").split("/"):
                assert step in target, (name, reference)
                target = target[step]
            followed += 1
    assert followed


# Input

KINDS = {
    "reading": (wire.Reading, inputs.Reading),
    "waveform-reading": (wire.WaveformReading, inputs.Reading),
    **{generate._slug(kind): (kind, inputs.Event) for kind in wire.EVENT_RECORDS.values()},
    "telegraf-metric": (wire.TelegrafMetric, inputs.Reading),
}
VALUES = [
    *(None, True, -1, 0, 1, 2.0, 2.5, 10**9, 10**9 + 1, 1772352000123, 9e19, 1e20),
    *("", " ", "x", "7", "x" * 256, "x" * 257, "x" * 512, "x" * 513),
    *("2026-03-01T08:00:00+01:00", "2026-03-01t08:00:00.123456789z", "2026-03-01T08:00:00"),
    *("2026-13-01T08:00:00Z", "1800-01-01T00:00:00Z", "9999-06-01T00:00:00Z", "01/03/2026"),
    *EVENTS,
    *([], [1.5], {}, {"rms": 1}, {"rms": "x"}, {"h": [1, 2]}, {"h": ["x"]}, {"machine": "m"}),
]


def changed(kind):
    """The example, with each field in turn left out and set to each of the values."""
    example = wire.EXAMPLES[kind]
    for field in kind.__struct_fields__:
        yield field, {name: value for name, value in example.items() if name != field}
        yield from ((field, example | {field: value}) for value in VALUES)


@pytest.mark.parametrize("name", KINDS)
def test_the_codec_takes_whatever_the_schema_allows(name):
    (kind, decoded), schema, allowed = KINDS[name], validator(name), set()
    for field, record in changed(kind):
        if field == "tags" and "machine" not in str(record.get("tags")):
            continue  # which tag is needed depends on the plant file
        if schema.is_valid(record):
            (result,) = decode(json.dumps(record).encode())
            assert isinstance(result, decoded), (record, result)
            allowed |= {field} & record.keys()
    assert allowed == set(kind.__struct_fields__)


def test_every_field_and_event_that_the_codec_knows_is_declared():
    assert {kind for kind, _ in KINDS.values()} == set(wire.INPUTS)
    readings = {*wire.Reading.__struct_fields__, *wire.WaveformReading.__struct_fields__}
    assert readings == set(inputs.Reading.__struct_fields__) - {"codes"}  # from quality flags
    for subject, decoded in (("machine", inputs.MachineEvent), ("part", inputs.StockEvent)):
        kinds = [kind for kind in EVENTS.values() if subject in kind.of]
        declared = {subject, "time", "event", *COMMON_FIELDS, *(f for k in kinds for f in k.fields)}
        assert declared - {"component"} == set(decoded.__struct_fields__) - {"component"}
    events = [validator(name).schema["properties"].get("event", {}) for name in KINDS]
    declared = [event for schema in events for event in schema.get("enum", ())]
    assert sorted(declared) == sorted(EVENTS)


def test_a_message_is_a_record_or_an_array_of_them():
    schema, records = validator("input"), list(wire.EXAMPLES.values())
    for message in (*records, records):
        schema.validate(message)
        assert not any(isinstance(r, Refusal) for r in decode(json.dumps(message).encode()))
    assert not schema.is_valid([])
    assert not schema.is_valid([*records, {"machine": "pump-7"}])


# Output, and the settings files


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    sparecast("simulate", "--out", folder, "--machines", 5, "--duration", "200d")
    return folder


def test_real_outputs_validate(plant, tmp_path):
    readings = tmp_path / "readings.csv"
    readings.write_text((plant / "readings.csv").read_text() + "stranger,2026-03-01T08:00:00Z,1\n")
    bare = plant / "bare.toml"  # with an empty shelf, so that there are orders
    bare.write_text((plant / "plant.toml").read_text().replace("on_hand = 2", "on_hand = 0"))
    files = ("--events", plant / "events.csv", "--plant", bare)
    sparecast("run", readings, *files, "--out", tmp_path)
    for topic in ("health", "demand", "orders", "rejected"):
        schema = validator(topic.removesuffix("s"))
        records = list(map(json.loads, (tmp_path / f"{topic}.jsonl").read_text().splitlines()))
        assert records, topic
        for record in records:
            schema.validate(record)
            assert record.keys() <= schema.schema["properties"].keys()
        assert not schema.is_valid(records[0] | {"time": 0})


def test_a_fitted_model_validates(plant):
    model = json.loads((plant / "model.json").read_text())
    validator("model").validate(model)
    assert not validator("model").is_valid(model | {"treshold": 1})


@pytest.mark.parametrize(
    ("line", "valid"),
    [
        ('lead_time = "1h 30min"', True),
        ('machines = ["pump-*"]\nvalid_range = [0, 9.5]\ncosts.unit = 120', True),
        ("lead_time = 14", False),
        ('lead_time = "14 fortnights"', False),
        ('lead_tme = "14d"', False),
        ('policy = "hope"', False),
        ("costs.unit = -1", False),
        ("costs.price = 1", False),
    ],
)
def test_the_plant_schema_and_the_loader_agree(plant, line, valid):
    path = plant / "other.toml"
    path.write_text(f'[parts.bearing]\nmodel = "model.json"\n{line}\n')
    assert validator("plant").is_valid(tomllib.loads(path.read_text())) == valid
    if valid:
        load_plant(path)
    else:
        with pytest.raises(InputError):
            load_plant(path)
