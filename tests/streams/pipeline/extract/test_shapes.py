"""The columnar path against the decoder, one message at a time."""

import io
import json
import random
from collections import Counter

import fastavro
import msgspec
import numpy as np
import pytest

from sparecast.streams.pipeline import messages
from sparecast.streams.pipeline.extract.stage import Extract
from sparecast.streams.pipeline.update.input_batch import _machines
from support.sources import sent, sparkplug, with_source
from support.stages import T0, plant

NESTED = 'machine = "a.id"\ntime = "ts"\nfeatures = { rms = "v.all" }\ncomponent = "a.at"\n'
CONVERTED = 'time_unit = "ms"\nscale = { rms = 25.4 }\nmachines = { pump-1 = "pump-9" }'
SHAPES = {
    "plain": '{"machine":"M","time":"2026-03-01T00:00:S.25Z","features":{"rms":V}}',
    "flat": '{"machine": "M", "timestamp": T, "rms": V, "site": "né", "n": 7, "q": 5}',
    "float time": '{"machine":"M","time":T.125,"rms":"V","component":"de","Quality":192}',
    "telegraf": '{"fields":{"Quality":"OK (0x0)","value":V},"name":"rms","tags":{"machine":"M"},'
    '"timestamp":T000}',
    "line": 'v,id=7,machine=M rms=V,n=3i,ok=t,Quality="OK (0x0)" T000000000\n',
    "line of integers": "v,machine=M rms=Si T",
    "debezium": '\0\0\0\0\x07{"after":{"machine":"M","time":T,"rms":V},"op":"c","ts_ms":T}',
    NESTED: '{"a":{"id":"M","at":"de"},"ts":T,"v":{"all":V,"quality":"Good"}}',
    NESTED + CONVERTED: '{"a":{"id":"M"},"ts":T000,"v":{"all":V}}',
}
NOISE = [b"", b"0", b"-", b'"', b"\\", b" ", b",", b"e", b"e999", b".", b"\xff", b"\n", b"=", b"d"]


def payloads(shape, rng, count):
    for n in range(count):
        value = rng.choice([repr(rng.random()), str(n), f"{rng.random():.3e}", "-0.5"])
        text = (
            shape.replace("M", f"pump-{n % 7}").replace("V", value).replace("S", f"{n % 50 + 10}")
        )
        yield (
            text.replace("-01T", "-01t").replace("T", str(T0 + n)).replace("-01t", "-01T").encode()
        )


def outcome(settings, topic, values, batch):
    stage, rows, rejected = Extract(settings, 1), [], []
    inputs = [sent(value, offset, topic=topic) for offset, value in enumerate(values)]
    for start in range(0, len(inputs), batch):
        out = stage.process(inputs[start : start + batch])
        rejected += out.rejected
        for _, raw in out.signals:
            rows += rows_in(raw)
    return sorted(rows), rejected, stage


def setting(name):
    return (with_source(name), "scada") if "=" in name else (plant(), "readings")


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_compiled(name, monkeypatch):
    settings, topic = setting(name)
    values = list(payloads(SHAPES[name], random.Random(0), 100))
    rows, rejected, stage = outcome(settings, topic, values, 100)
    assert len(rows) == 100 and not rejected
    for method in ("parse", "parse_piece"):
        monkeypatch.setattr(stage.decoder, method, pytest.fail)
    assert stage.process([sent(value, n, topic=topic) for n, value in enumerate(values)]).signals


@pytest.mark.parametrize("name", SHAPES)
def test_damaged_messages_mean_the_same_on_both_paths(name):
    rng = random.Random(1)
    values = list(payloads(SHAPES[name], rng, 3000))
    for n in range(100, len(values)):
        at = rng.randrange(len(values[n]))
        values[n] = values[n][:at] + rng.choice(NOISE) + values[n][at + rng.randrange(3) :]
    (*fast, _), (*slow, _) = (outcome(*setting(name), values, batch) for batch in (100, 15))
    assert fast == slow and len(fast[0]) > 200 and len(fast[1]) > 200


@pytest.mark.parametrize("batch", [1, 200])
def test_a_zero_is_bad_only_for_a_machine_that_has_sent_192(batch):
    def message(machine, n, code):
        return json.dumps({"machine": machine, "time": T0 + n, "rms": 1, "quality": code}).encode()

    values = [message("pump-da", n, 0 if n in (0, 50) else 192) for n in range(100)]
    values += [message("pump-ua", n, 0x80000000 if n == 9 else 0) for n in range(100)]
    _, rejected, _ = outcome(plant(), "readings", values, batch)
    assert [(r.offset, r.reason) for r in rejected] == [(50, "bad_quality"), (109, "bad_quality")]


def both_paths(settings, inputs):
    """Asserts that they agree. Returns the rows, the rejections, and the share that went singly."""
    results = []
    for batch in (15, 200):
        stage, found, counts, singly = Extract(settings, 1), ([], []), Counter(), []
        usual = stage.decoder.decode
        stage.decoder.decode = lambda m, usual=usual, singly=singly: singly.append(m) or usual(m)
        for start in range(0, len(inputs), batch):
            out = stage.process(inputs[start : start + batch])
            found[0].extend(row for _, raw in out.signals for row in rows_in(raw))
            found[1].extend(out.rejected)
            counts += out.counts
        results.append((sorted(found[0]), found[1], counts))
    assert results[0] == results[1]
    return *results[1][:2], len(singly) / len(inputs)


def rows_in(raw):
    frame = msgspec.msgpack.decode(raw, type=messages.Features)
    rows = np.frombuffer(frame.rows, messages.FEATURE_ROW).tolist()
    values = map(repr, np.frombuffer(frame.values).tolist())
    originals = msgspec.msgpack.decode(frame.originals) or [None] * len(rows)
    return zip(rows, _machines(frame).to_pylist(), values, originals, strict=True)


def damaged(inputs, rng):
    for message in inputs:
        at, value = rng.randrange(len(message.value)), message.value
        noise = rng.randbytes(rng.randrange(2)) if message.offset > 200 else value[at : at + 1]
        yield message._replace(value=value[:at] + noise + value[at + 1 :])


def test_a_value_that_decides_the_meaning_is_part_of_the_shape():
    def variant(n):
        field = {"Type": 19, "Body": 2**31} if n % 50 == 49 else {"Type": 11, "Body": n}
        about = {"PublisherId": "b" if n > 900 else "a", "DataSetWriterName": f"pump-{n % 7}"}
        return sent(about | {"Timestamp": T0 + n, "Payload": {"rms": field}}, n)

    _, rejected, singly = both_paths(with_source('format = "opcua"'), [*map(variant, range(1000))])
    assert Counter(r.reason for r in rejected) == {"bad_quality": 18, "ambiguous_machine": 99}
    assert singly < 0.4
    row = {"machine": "pump-1", "rms": 1}
    inputs = [
        sent(row | {"time": T0 + n, "__deleted": str(n % 9 == 0).lower()}, n) for n in range(99)
    ]
    assert len(both_paths(with_source(""), inputs)[0]) == 88


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize(
    ("time", "factor", "value"),
    [
        ({"type": "long", "logicalType": "timestamp-millis"}, 1000, ["null", "float"]),
        ({"type": "long", "connect.name": "io.debezium.time.NanoTimestamp"}, 10**9, "long"),
        ("double", 1, "double"),
    ],
)
def test_avro_means_the_same_on_both_paths(tmp_path, time, factor, value, in_header):
    tags = {"type": "map", "values": {"type": "string", "logicalType": "uuid"}}
    kinds = {"machine": "string", "time": time, "tags": tags, "on": "boolean", "rms": value}
    schema = {"type": "record", "name": "V"}
    schema["fields"] = [{"name": name, "type": kind} for name, kind in kinds.items()]
    (tmp_path / "v.avsc").write_text(json.dumps(schema))
    keys = 'format = "avro"\nschemas = { 1 = "v.avsc" }\nfeatures = { rms = "rms" }'
    settings, parsed = with_source(keys, folder=tmp_path), fastavro.parse_schema(schema)

    def message(n):
        record = {"machine": f"pump-{n % 70}", "time": (T0 + n) * factor, "rms": n - 50}
        body, framing = io.BytesIO(), b"\0\0\0\0\1"
        fastavro.schemaless_writer(
            body, parsed, record | {"tags": {"id": "x" * (1 + n % 99)}, "on": True}
        )
        if in_header:
            return sent(body.getvalue(), n, headers=[("__value_schema_id", framing)])
        return sent(framing + body.getvalue(), n)

    inputs = list(map(message, range(800)))
    rows, rejected, singly = both_paths(settings, inputs[:400])
    assert (len(rows), rejected, singly) == (400, [], 0)
    rows, rejected, _ = both_paths(settings, list(damaged(inputs, random.Random(0))))
    assert len(rows) > 300 and len(rejected) > 100


@pytest.mark.parametrize(
    "keys",
    [
        "",
        'pattern = "{component}/{feature}"\nscale = { rms = 2 }\nmachines = { pump-1 = "pump-x" }',
    ],
)
def test_sparkplug_means_the_same_on_both_paths(keys):
    rng, names = random.Random(2), ["rms", "de/rms", "heat", "de/heat", "rpm"]
    kinds = [{"double_value": 0.5}, {"float_value": 1.5}, {"int_value": 2**32 - 2}] * 30
    kinds += [{"is_null": True}, {"string_value": "1"}, {"double_value": float("nan")}]
    for code in (192, 0):
        kinds.append(
            kinds[0] | {"properties": {"keys": ["Quality"], "values": [{"int_value": code}]}}
        )

    def message(n):
        node, device = "other" if n % 97 == 96 else "n", f"pump-{n % 5}"
        if n < 5:
            born = [{"name": x, "alias": a, "datatype": 3} for a, x in enumerate(names)]
            return sent(sparkplug(T0, *born), n, f"spBv1.0/g/DBIRTH/n/{device}")
        metrics = [
            rng.choice([{"alias": alias}, {"name": names[alias]}])
            | rng.choice(kinds)
            | rng.choice([{}, {}, {"timestamp": (T0 + n) * 1000 + 1}])
            for alias in rng.choices(range(5), k=rng.randrange(1, 5))
        ]
        return sent(sparkplug(T0 + n, *metrics), n, f"spBv1.0/g/DDATA/{node}/{device}")

    settings, inputs = with_source(f'format = "sparkplug"\n{keys}'), [*map(message, range(2000))]
    rows, rejected, singly = both_paths(settings, inputs)
    assert len(rows) > 500 and len(rejected) > 20 and singly < 0.2
    assert len(both_paths(settings, list(damaged(inputs, rng)))[1]) > 300
