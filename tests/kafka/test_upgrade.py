"""Taking over the topics of an earlier release's worker.

killed-worker.msgpack.z holds every topic and group offset as 039f058 or da2644c left them after
`kill -9`: an order sent but not stored, and messages unread in `signals` and `risks`. Its
`outcome` is what that release went on to publish once restarted and sent `later`.
"""

import json
import zlib

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.structs import OffsetAndMetadata

from sparecast.schemas.times import SECOND, parse_time
from sparecast.streams.kafka.compacted.latest import decode_copy
from sparecast.streams.kafka.reader import read_partitions
from sparecast.streams.kafka.settings import Connection
from sparecast.streams.kafka.topics import ensure_topics
from sparecast.tools.broker.child import Child, free_port
from sparecast.tools.broker.worker_process import SPARECAST, WorkerProcess
from sparecast.tools.projection.projection import Projection
from support import ROOT, assert_fields
from support.cluster import QUICK, all_messages, by_id, wait_until
from support.commands import call
from support.deployment import send, until, where

SAMPLE = ROOT / "tests/streams/format-1"
RELEASE = ROOT / "tests/streams/release-da2644c"
LAST = [f"{part}@2026-03-01T02:40:00Z" for part in ("bearing", "impeller")]  # its reviews
# For a part that is swapped on advice, the release's dates were not those of the swaps.
CORRECTED = ("order_at", "replace_at", "mean", "pmf", "stockout_probability", "reason")


def renamed(value, editions):
    """Kafka gives each topic an id of its own choosing, which stored state names."""
    for old, new in editions.items():
        value = value and value.replace(old.encode(), new.encode())
    return value


def with_editions(log, editions):
    latest = {}
    for key, value in log:
        latest[key] = value = renamed(value, editions)
        if value and key and key.endswith(b"/manifest"):
            manifest, home = json.loads(value), key.removesuffix(b"manifest")
            for name, page in manifest["pages"].items():
                page[2] = zlib.crc32(latest[b"%b%d/0/%b" % (home, page[0], name.encode())])
            value = json.dumps(manifest).encode()
        yield key, value


def restore(connection, sample, producer):
    topics = ensure_topics(connection, partitions=2)
    editions = {old: topics[name].edition for name, old in sample["editions"].items()}
    for place, log in sample["logs"].items():
        topic, partition = place.split("/")
        for key, value in with_editions(log, editions):
            producer.send(topic, value, key, partition=int(partition))
    producer.flush()
    consumer = KafkaConsumer(bootstrap_servers=connection.broker, group_id=connection.prefix)
    # The first release's sample has bare offsets; the second's have their metadata.
    commits = {p: at if isinstance(at, list) else [at, ""] for p, at in sample["commits"].items()}
    places = {place: place.split("/") for place in sample["commits"]}
    consumer.commit(
        {
            TopicPartition(topic, int(partition)): OffsetAndMetadata(
                commits[place][0], renamed(commits[place][1].encode(), editions).decode()
            )
            for place, (topic, partition) in places.items()
        }
    )
    consumer.close()
    return editions


def from_copies(connection):
    projection = Projection(None, connection.prefix)
    batches = read_partitions(connection, {(connection.topic("latest"), n): 0 for n in (0, 1)})
    for message in (message for batch in batches for message in batch):
        projection.add(decode_copy(message.key, message.value), message.timestamp, is_copy=True)
    projection.commit()
    return projection


def test_a_worker_takes_over_from_one_of_the_first_release(broker):
    packed = zlib.decompress((SAMPLE / "killed-worker.msgpack.z").read_bytes())
    sample, connection = msgspec.msgpack.decode(packed), Connection(broker.address, "stored")
    producer = KafkaProducer(bootstrap_servers=broker.address, linger_ms=200, batch_size=2**19)
    editions = restore(connection, sample, producer)

    def published(topic):
        return [json.loads(message) for message in all_messages(connection, topic)]

    def await_reviews(count):
        wait_until(lambda: len({r["id"] for r in published("demand")}) >= count, "reviews")

    with WorkerProcess(SAMPLE / "plant.toml", broker.address, prefix="stored", options=QUICK):
        await_reviews(28)
        for message in sample["later"]:
            producer.send("stored.readings", message, partition=0)
        producer.close()
        await_reviews(32)
    outcome = json.loads(renamed(json.dumps(sample["outcome"]).encode(), editions))
    for topic, expected in outcome.items():
        records = by_id(all_messages(connection, topic))  # which finds any id with two contents
        further = [record for key, record in records.items() if key not in expected]
        if topic == "health":  # a call for the crew may move by a reading or two, a minute apart
            for then in [expected.pop(key) for key in expected.keys() - records.keys()]:
                (now,) = (
                    record
                    for record in further
                    if record["machine"] == then["machine"] and record["action"] == "replace"
                )
                moved_s = (parse_time(now["time"]) - parse_time(then["time"])) / SECOND
                assert then["action"] == "replace" and abs(moved_s) <= 120
                further.remove(now)
        assert all(topic == "health" and record["warnings"] for record in further), topic
        for record in map(records.__getitem__, expected):
            fields = expected[record["id"]]
            if fields.get("part") == "impeller":
                fields = {name: value for name, value in fields.items() if name not in CORRECTED}
            if fields.get("stage") == "failed" and fields["signal"] < fields["threshold"]:
                # That release could call a part failed while it read short of its threshold.
                kept = {name: fields[name] for name in ("age_s", "signal")}
                fields = kept | {"stage": "degrading"}
            if record["id"] == "bearing@2026-03-01T02:30:00Z":  # the review that holds that part
                assert_fields(record, {"mean": fields["mean"]}, rel=1e-4)
                fields = {name: value for name, value in fields.items() if name not in CORRECTED}
            assert_fields(record, fields, rel=1e-6)


def test_a_worker_takes_over_from_one_of_the_second_release(broker):
    packed = zlib.decompress((RELEASE / "killed-worker.msgpack.z").read_bytes())
    sample, connection = msgspec.msgpack.decode(packed), Connection(broker.address, "released")
    producer = KafkaProducer(bootstrap_servers=broker.address, linger_ms=200, batch_size=2**19)
    restore(connection, sample, producer)
    with WorkerProcess(RELEASE / "plant.toml", broker.address, prefix="released", options=QUICK):
        wait_until(lambda: len(from_copies(connection).stock.reviews()) == 3, "copies")
        known = from_copies(connection)  # all that is left once the outputs have expired
        for message in sample["later"]:
            producer.send("released.readings", message, partition=0)
        producer.close()
        wait_until(lambda: set(LAST) <= by_id(all_messages(connection, "demand")).keys(), "reviews")
    assert len(by_id(all_messages(connection, "rejected"))) == len(sample["outcome"]["rejected"])
    assert_goes_on_as_released(connection, sample)
    health, orders = (by_id(all_messages(connection, topic)) for topic in ("health", "orders"))
    assert set(known.fleet.values("machine")) == {record["machine"] for record in health.values()}
    awaited = [line for line in known.stock.order_lines() if line.is_open]
    assert awaited and all(line.ordered == orders[line.id]["quantity"] for line in awaited)


def test_a_stored_backup_is_restored_and_needs_no_plant_file(connection, tmp_path):
    """It was taken of the second release's sample, with the first half of `later` unread."""
    packed = zlib.decompress((RELEASE / "killed-worker.msgpack.z").read_bytes())
    sample = msgspec.msgpack.decode(packed)
    call("restore", ROOT / "tests/tools/backup/format-1", *where(connection))
    send(connection, "readings", sample["later"][len(sample["later"]) // 2 :], partition=0)
    options = (*where(connection), *QUICK, "--metrics", f"127.0.0.1:{free_port()}")
    worker = Child([*SPARECAST, "worker", *options], tmp_path / "worker.log")
    try:
        until(lambda: set(LAST) <= by_id(all_messages(connection, "demand")).keys(), worker)
    finally:
        assert worker.stop() == 0
    assert "Running version 2 " in worker.output()
    assert_goes_on_as_released(connection, sample)


def assert_goes_on_as_released(connection, sample):
    found = {t: by_id(all_messages(connection, t)) for t in ("health", "stock", *sample["outcome"])}
    orders = [
        {name: order["quantity"] for name, order in records["orders"].items()}
        for records in (found, sample["outcome"])
    ]
    assert orders[0] == orders[1]
    for name in LAST:
        new, old = found["demand"][name], sample["outcome"]["demand"][name]
        assert_fields(new, {key: old[key] for key in ("on_hand", "on_order", "machines")}, rel=0)
        assert [o["id"] for o in new["open_orders"]] == [o["id"] for o in old["open_orders"]]
