"""A plant's own topics, through the real worker, `check`, `archive` and `replay`."""

import json
from contextlib import closing

import pytest
from confluent_kafka.schema_registry.avro import AvroSerializer

from sparecast.schemas.config.plant import load_plant
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.reader import TopicReader
from sparecast.tools.check.cluster import check_cluster
from sparecast.tools.projection.sources.follower import Follower
from support import sparecast
from support.cluster import kill, one_reading, owned_partitions, wait_until
from support.deployment import archived, where
from support.sources import Registry, sparkplug

T0 = 1767225600  # 2026-01-01
FIELDS = [("machine", "string"), ("time", "long"), ("rms", "double")]
AVRO = {"type": "record", "name": "V", "fields": [{"name": n, "type": t} for n, t in FIELDS]}


def add_source(rig, name, keys):
    topic = f"plant.{rig.connection.prefix}.{name}"
    with rig.plant_path.open("a") as file:
        file.write(f'\n[sources.{name}]\ntopic = "{topic}"\n{keys}\n')
    return topic


def create(rig, topic, partitions):
    with clients.admin(rig.connection) as admin:
        admin.create_topics({topic: {"num_partitions": partitions}})
        admin.wait_for_topics([topic])


def produce(rig, topic, *messages):
    with closing(clients.producer(rig.connection)) as producer:
        for partition, key, value in messages:
            producer.send(topic, value, key and key.encode(), partition=partition).get(60)


def signals(rig, machine, count):
    def own(records):
        return [record["signal"] for record in records.values() if record["machine"] == machine]

    return own(rig.await_records("health", lambda records: len(own(records)) >= count))


def birth(hour, *names):
    values = {"rms": 0.5, "heat": 70.0}
    metrics = [{"name": n, "alias": a, "double_value": values[n]} for a, n in enumerate(names)]
    return 0, "spBv1.0/g/DBIRTH/n/pump-1", sparkplug(T0 + 3600 * hour, *metrics)


def data(hour, *values):
    metrics = [{"alias": alias, "double_value": value} for alias, value in enumerate(values)]
    return 1, "spBv1.0/g/DDATA/n/pump-1", sparkplug(T0 + 3600 * hour, *metrics)


@pytest.mark.slow
def test_sparkplug_aliases_outlast_a_rebalance_a_crash_and_the_birth_itself(rig, tmp_path):
    topic = add_source(rig, "edge", 'format = "sparkplug"')
    first = rig.start()
    with clients.admin(rig.connection) as admin:
        assert topic not in admin.list_topics()
    create(rig, topic, 2)
    produce(rig, topic, birth(0, "rms", "heat"), data(1, 0.51, 70))
    assert signals(rig, "pump-1", 2) == [0.5, 0.51]

    archive = ("archive", "--out", tmp_path / "kept", "--plant", rig.plant_path)
    sparecast(*archive, *where(rig.connection))
    second = rig.start()  # now one worker has the births, and the other the data
    wait_until(lambda: all(len(owned_partitions(w) or ()) == 2 for w in rig.workers), "sharing")
    produce(rig, topic, data(2, 0.52, 70), birth(3, "heat", "rms"))
    signals(rig, "pump-1", 4)
    produce(rig, topic, data(4, 70, 0.54))
    assert signals(rig, "pump-1", 5) == [0.5, 0.51, 0.52, 0.5, 0.54]

    assert second.stop() == 0
    wait_until(lambda: len(owned_partitions(first) or ()) == 4, "one owner")
    kill(first)
    produce(rig, topic, data(5, 70, 0.55))
    rig.start()
    assert signals(rig, "pump-1", 6)[-1] == 0.55 and not rig.records("rejected")
    sparecast(*archive, *where(rig.connection))
    rows = archived(tmp_path / "kept", "readings")
    assert [row["rms"] for row in rows] == [0.5, 0.51, 0.52, 0.5, 0.54, 0.55]


def test_a_source_that_is_applied_waits_for_its_registry_while_other_input_goes_on(rig):
    worker = rig.start()
    with Registry() as registry:
        serialize = registry.serializer(AvroSerializer, schema_str=json.dumps(AVRO))
        message = serialize({"machine": "pump-1", "time": T0, "rms": 0.5})
        registry.status = 503
        topic = add_source(rig, "lab", f'format = "avro"\nregistry = "{registry.url}"')
        create(rig, topic, 1)
        produce(rig, topic, (0, None, message))
        sparecast("apply", "--plant", rig.plant_path, *where(rig.connection))
        wait_until(lambda: "The source waits" in worker.child.output(), "the warning")
        rig.send(one_reading("pump-2", 0))
        assert signals(rig, "pump-2", 1) == [0.5] and len(rig.records("health")) == 1
        status, why = worker.get("/readyz")
        assert status == 503 and "the registry" in why
        registry.status = 200
        assert signals(rig, "pump-1", 1) == [0.5] and not rig.records("rejected")
        wait_until(lambda: worker.get("/readyz")[0] == 200, "readiness")
    assert worker.stop() == 0


def test_check_shows_a_sources_readings_or_a_source_that_would_read_it(rig):
    message = {"timestamp": T0, "values": [{"id": "Ch.pump-1.rms", "v": 0.5, "q": True, "t": T0}]}
    for name, keys in (("right", 'format = "kepware"'), ("wrong", "")):
        topic = add_source(rig, name, keys)
        create(rig, topic, 1)
        produce(rig, topic, (0, None, json.dumps(message).encode()))
    add_source(rig, "absent", "")
    findings = check_cluster(load_plant(rig.plant_path), rig.connection)
    said = "\n".join(f"{level} {text}" for level, text in findings)
    assert "ok sources.right: 1 reading in the latest 1 message" in said
    assert "pump-1 at 2026-01-01T00:00:00Z: rms = 0.5" in said
    assert f'[sources.kepware]\ntopic = "{topic}"\nformat = "kepware"' in said
    assert "warning sources.absent: Kafka has no topic" in said


def kepware(line, hour, value):
    tag = {"id": f"{line}.pump-1.rms", "v": value, "q": True, "t": T0 + 3600 * hour}
    return json.dumps({"values": [tag]}).encode()


def test_check_saves_a_source_for_a_topic(rig):
    create(rig, topic := f"plant.{rig.connection.prefix}", 1)
    produce(rig, topic, (0, None, kepware("a", 0, 0.5)))
    options = ("--plant", rig.plant_path, "--topic", topic, *where(rig.connection))
    assert "pump-1 at 2026-01-01T00:00:00Z" in sparecast("check", *options, "--save", "s").stdout
    source = load_plant(rig.plant_path).sources["s"]
    assert (source.topic, source.format) == (topic, "kepware")


def test_two_workers_give_a_short_name_to_one_device(rig):
    create(rig, topic := add_source(rig, "lines", 'format = "kepware"'), 2)
    rig.start(), rig.start()
    wait_until(lambda: all(len(owned_partitions(w) or ()) == 2 for w in rig.workers), "sharing")
    produce(rig, topic, *((n % 2, None, kepware("ab"[n % 2], n, 0.5 + n % 2)) for n in range(6)))
    rejected = rig.await_records("rejected", lambda records: len(records) == 3)
    assert {record["reason"] for record in rejected.values()} == {"ambiguous_machine"}
    assert signals(rig, "pump-1", 3) in ([0.5] * 3, [1.5] * 3)


def test_replay_sends_what_a_source_reads_to_the_input_topic(rig, tmp_path):
    add_source(rig, "s", 'machine = "a.id"\nfeatures = { rms = "v" }')
    good = {"a": {"id": "pump-1"}, "time": T0, "v": 0.5}
    (file := tmp_path / "m.jsonl").write_text(f"{json.dumps(good)}\n{json.dumps(good | {'a': 1})}")
    options = ("--source", "s", "--plant", rig.plant_path, *where(rig.connection))
    assert "1 rejected as missing_field" in sparecast("replay", file, *options).stderr
    with TopicReader(rig.connection, "readings") as reader:
        assert [value for batch in reader.batches() for value in batch] == [
            one_reading("pump-1", 0)
        ]


def test_the_console_sees_that_a_source_waits_for_a_worker(rig):
    topic = add_source(rig, "scada", "")
    create(rig, topic, 1)
    assert rig.start().stop() == 0
    produce(rig, topic, (0, None, b"{}"))
    with closing(Follower(rig.connection)) as follower:
        wait_until(lambda: (follower.poll().stalled_s or 0) > 1, "the wait to be noticed")
