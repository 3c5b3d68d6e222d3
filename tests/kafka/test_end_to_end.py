"""The commands as a user runs them, and kcat as an independent client."""

import base64
import json
import subprocess
import time

import pytest

from sparecast.schemas.limits import MAX_MESSAGE_BYTES
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import INTERNAL
from sparecast.streams.kafka.topics import ensure_topics
from support import program, shared_data, sparecast
from support.cluster import TOPICS, by_id, one_reading, undisturbed

PLANT = """
[parts.bearing]
model = "bearing.json"
machines = ["Bearing*"]
lead_time = "1h"
review_every = "10m"
publish_every = "1m"
notice = "5m"
on_hand = 0

[parts.bearing.costs]
unit = 120
emergency = 900
holding_per_day = 20
shortage_per_day = 5000
planned = 400
failure = 6000
"""


def where(connection):
    return "--broker", connection.broker, "--prefix", connection.prefix


def kcat(connection, topic, *options, lines=()):
    command = [program("kcat"), "-b", connection.broker, "-t", connection.topic(topic), *options]
    text = b"".join(line + b"\n" for line in lines)
    done = subprocess.run(command, input=text, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def pronostia(tmp_path_factory):
    """The history's arguments, a plant file with a model fitted to it, and what `run` gives."""
    folder, data = tmp_path_factory.mktemp("pronostia"), shared_data("pronostia")
    history = (data / "train.csv", "--events", data / "train_events.csv")
    sparecast("fit", *history, "-o", folder / "bearing.json")
    (folder / "plant.toml").write_text(PLANT)
    sparecast("run", *history, "--plant", folder / "plant.toml", "--out", folder)
    ran = {t: by_id((folder / f"{t}.jsonl").read_bytes().splitlines()) for t in TOPICS}
    assert ran["health"] and ran["demand"] and ran["orders"]
    return history, folder / "plant.toml", ran


@pytest.mark.parametrize("way", ["json, worker first", "arrow, replay first"])
@pytest.mark.slow
def test_pronostia_through_kafka_equals_run(rig, pronostia, way):
    history, rig.plant_path, ran = pronostia
    if way.endswith("worker first"):
        worker = rig.start("--grace", "5s")
        sparecast("replay", *history, *where(rig.connection))
    else:
        sparecast("replay", *history, *where(rig.connection), "--arrow", 100)
        worker = rig.start()
    rig.await_records("demand", lambda found: len(found) >= len(ran["demand"]))
    assert worker.stop() == 0

    assert {
        t.partitions for t in ensure_topics(rig.connection, ["readings", *INTERNAL]).values()
    } == {4}
    for topic in TOPICS:
        printed = sparecast("tail", topic, *where(rig.connection)).stdout.splitlines()
        assert len(printed) == len(ran[topic])
        assert by_id(printed) == ran[topic]


def test_kcat_produces_compressed_and_consumes_the_outputs(rig):
    rig.start()
    readings = []
    for codec in ("none", "gzip", "snappy", "lz4", "zstd"):
        lines = [one_reading(f"pump-{codec}", hour, 0.5 + hour / 100) for hour in range(20)]
        kcat(rig.connection, "readings", "-P", "-z", codec, "-k", codec, lines=lines)
        readings += lines
    expected = undisturbed(rig.plant, readings)["health"]
    rig.await_records("health", lambda found: len(found) >= len(readings))
    rig.await_records("demand", bool)

    keyed = [line.split(b"|") for line in kcat(rig.connection, "health", "-C", "-e", "-K|")]
    assert by_id(value for _, value in keyed) == expected
    assert all(key.decode() == json.loads(value)["machine"] for key, value in keyed)
    assert kcat(rig.connection, "demand", "-C", "-e", "-f", "%k\n") == [b"bearing"]
    printed = sparecast("tail", "readings", *where(rig.connection)).stdout.encode().splitlines()
    assert sorted(printed) == sorted(readings)


def test_only_committed_transactions_count_and_their_markers_hold_up_no_review(rig):
    rig.start()
    producer = clients.producer(rig.connection, transactional_id=rig.connection.prefix)
    producer.init_transactions()
    for hour, commits in enumerate([True, False, True, False]):
        producer.begin_transaction()
        for partition in range(4):
            reading = one_reading(f"pump-{partition}", hour, 0.5 + hour / 100)
            producer.send(rig.connection.topic("readings"), reading, partition=partition)
            rig.sent += [reading] * commits
        producer.flush()
        producer.commit_transaction() if commits else producer.abort_transaction()
    producer.close()
    rig.await_records("demand", bool)  # its tick needs the backlog, markers included, to be gone
    rig.send(one_reading("pump-0", 5, 0.7))
    expected = rig.settle()
    assert rig.records("health") == expected["health"]


def test_a_backlog_from_a_producer_without_keys_is_not_rejected_as_late(rig):
    ensure_topics(rig.connection, ["readings"])
    producer = clients.producer(rig.connection)
    count, start = 6000, 1_767_225_600
    topic, sent_ms = rig.connection.topic("readings"), int(time.time() * 1000) - count
    for n in range(count):
        reading = {"machine": "pump-1", "time": start + n, "features": {"rms": 0.5 + n % 7 / 100}}
        partition = n // 3 % 4  # the first is padded, so that it takes more fetches than the others
        value = json.dumps(reading).encode() + b" " * (0 if partition else 1500)
        producer.send(topic, value, partition=partition, timestamp_ms=sent_ms + n)
    producer.close()
    rig.start()
    rig.await_records("demand", bool)
    assert not rig.records("rejected")
    assert len(rig.records("health")) == count


def test_a_malformed_message_is_rejected_and_the_next_is_processed(rig):
    worker = rig.start()
    bad = {
        b'{"machine": "pump-1", "time": ': "malformed",
        b"\xff\xfe\x00": "not_utf8",
        b"": "empty",
        None: "empty",
        b"{" + b"x" * (MAX_MESSAGE_BYTES - 1): "malformed",
        b"y" * (MAX_MESSAGE_BYTES + 1): "too_large",
    }
    producer = clients.producer(rig.connection)
    for value in [*bad, one_reading("pump-1", 0)]:
        producer.send(rig.connection.topic("readings"), value, key=b"k", partition=2).get(120)
    producer.close()

    assert [r["machine"] for r in rig.await_records("health", bool).values()] == ["pump-1"]
    rejected = sorted(rig.records("rejected").values(), key=lambda record: record["offset"])
    assert [record["reason"] for record in rejected] == list(bad.values())
    for offset, (record, value) in enumerate(zip(rejected, bad, strict=True)):
        source = (rig.connection.topic("readings"), 2, offset)
        assert (record["topic"], record["partition"], record["offset"]) == source
        assert base64.b64decode(record["original"]) == (value or b"")[:MAX_MESSAGE_BYTES]
    assert 'reason="malformed"} 2.0' in worker.get("/metrics")[1]
    assert worker.get("/healthz")[0] == 200
    assert worker.get("/table/")[0] == 404


def test_a_rejected_topic_with_a_low_limit_stops_nothing(rig):
    with clients.admin(rig.connection) as admin:
        small = {"num_partitions": 1, "configs": {"max.message.bytes": "100000"}}
        admin.create_topics({rig.connection.topic("rejected"): small}, wait_for_metadata=True)
    rig.send(b"{" * 3 + b"x" * 200_000, *[b"{" + b"x" * 20_000] * 10, one_reading("pump-1", 0))
    rig.start()
    rejected = rig.await_records("rejected", lambda found: len(found) == 11).values()
    assert sum("cut short" in record["detail"] for record in rejected) == 1
    rig.await_records("health", bool)


def test_tail_prints_each_id_once_and_nothing_that_steers_a_terminal(connection):
    ensure_topics(connection, ["orders"])
    producer = clients.producer(connection)
    name = "pump\u009b2J\u202e"
    first = json.dumps({"id": "a", "part": name}, ensure_ascii=False).encode()
    for value in (first, b'{"id":"b"}', first, b"\x1b[2J\xff"):
        producer.send(connection.topic("orders"), value, partition=1)
    producer.close()
    lines = sparecast("tail", connection.topic("orders"), *where(connection)).stdout.splitlines()
    assert len(lines) == 3 and all(line.isprintable() for line in lines)
    assert json.loads(lines[0])["part"] == name
    assert "orders" in sparecast("tail", "ordres", *where(connection), status=2).stderr
