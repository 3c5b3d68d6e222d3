"""Kafka loses messages or offsets. What the input still allows is made again; the rest is said."""

import signal
from functools import partial

import pytest

from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.plant import Plant
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.offsets import commits, end_offsets
from sparecast.streams.kafka.progress.logs import inspect, leaders
from sparecast.streams.kafka.reader import TopicReader
from sparecast.streams.kafka.topics import describe, ensure_topics
from sparecast.tools.simulation.plant.plant_file import write_plant
from support.cluster import (
    TOPICS,
    check,
    delete_topics,
    expire,
    kill,
    sample,
    wait_until,
)
from support.deployment import send


def forget_group(connection):
    with clients.admin(connection) as admin:
        assert admin.delete_groups([connection.prefix]) == {connection.prefix: "OK"}


def order_and_die(rig, days):
    """Leave outputs, orders among them, that plan has not stored, though update has."""
    worker = rig.start(crash_at="withhold-stock")
    placed = len(rig.records("orders"))
    rig.feed(days)
    assert len(rig.settle()["orders"]) > placed
    rig.feed(1)
    rig.settle()

    def stored(admin):
        done = commits(admin, rig.connection.prefix)
        ends = end_offsets(admin, describe(admin, [rig.connection.topic("signals")]))
        return all(p in done and done[p].safe == end for p, end in ends.items())

    wait_until(lambda: clients.ask(rig.connection, stored), "a checkpoint of every partition")
    kill(worker)


@pytest.mark.slow
def test_expired_frames_are_made_again_from_the_input(rig):
    worker = rig.start()
    rig.feed(30)
    rig.settle()
    assert worker.stop() == 0
    order_and_die(rig, 40)
    doomed = rig.start(crash_at="withhold-stock-signals")  # it leaves frames that update never got
    rig.feed(10)
    wait_until(
        lambda: sample(doomed, "sparecast_messages_total", topic="readings") >= 1440, "input"
    )
    wait_until(
        lambda: not sample(doomed, "sparecast_consumer_lag_messages", topic="readings"), "it"
    )
    kill(doomed)
    assert expire(rig.connection, "signals", "risks")
    assert "a worker will remake" in check(rig)

    worker = rig.start()
    rig.feed(30)
    rig.finish()
    log = worker.child.output()
    assert all(f"{name}/" in log for name in ("signals", "risks")) and "is whole again" in log
    assert "Data is lost" not in log


@pytest.mark.slow
def test_where_the_input_is_gone_too_it_says_so_and_keeps_to_what_it_published(rig):
    order_and_die(rig, 60)
    before = {topic: rig.records(topic) for topic in TOPICS}
    expire(rig.connection, "readings", "signals", "risks")

    worker = rig.start()
    assert sample(worker, "sparecast_lost_messages", topic="risks", cause="expired") > 0
    assert sample(worker, "sparecast_loss_timestamp_seconds", topic="risks") > 0
    assert "data was lost" in check(rig)
    rig.send(*(batch for batch in rig.sent[-8:] if "event" not in batch.schema.names))
    rig.feed(1)
    demand = rig.await_records("demand", lambda found: len(found) > len(before["demand"]))
    for topic in ("health", "demand", "orders"):  # `records` also finds any id with two contents
        assert before[topic].items() <= rig.records(topic).items()
    # The receipts are lost, but no order is forgotten, and so none is placed twice.
    after = max(demand.values(), key=lambda record: record["time"])
    ordered = sum(order["quantity"] for order in before["orders"].values())
    assert after["on_order"] + after["on_hand"] >= ordered


@pytest.mark.slow
def test_group_offsets_expire_and_then_unread_input_does(rig):
    worker = rig.start()
    rig.feed(20)
    health = rig.settle()["health"]
    assert worker.stop() == 0
    forget_group(rig.connection)
    (component,) = rig.plant.components.values()
    write_plant(Plant.of(with_fields(component, name="roller")), rig.folder)
    worker = rig.start()
    rig.send(next(batch for batch in rig.unsent.popleft() if "event" not in batch.schema.names))
    rig.await_records("health", lambda found: len(found) > len(health))
    assert worker.stop() == 0
    assert not rig.records("rejected")
    assert "lost" not in check(rig) + worker.child.output()

    expire(rig.connection, "readings")
    forget_group(rig.connection)
    rig.feed(1)
    unread = expire(rig.connection, "readings")
    assert "expired unread" in check(rig, status=2)
    for _ in range(2):  # the second has only the first one's word for it
        worker = rig.start()
        assert (
            sample(worker, "sparecast_lost_messages", topic="readings", cause="expired") == unread
        )
        assert worker.stop() == 0
    assert ["Data is lost" in w.child.output() for w in rig.workers[-2:]] == [True, False]
    assert "data was lost" in check(rig)


def test_topics_deleted_under_a_worker_are_filled_again_from_its_state(rig):
    worker = rig.start()
    rig.feed(30)
    rig.settle()
    worker.child.process.send_signal(signal.SIGSTOP)
    rig.feed(5)
    delete_topics(rig.connection, "machines-changelog", "stock-changelog", "signals")
    worker.child.process.send_signal(signal.SIGCONT)
    rig.feed(10)
    rig.settle()
    kill(worker)
    rig.feed(15)
    rig.start()
    rig.finish()


def test_partitions_are_added_to_the_input_and_the_outputs_under_a_worker(rig):
    worker = rig.start()
    rig.feed(30)
    rig.settle()
    topics = [rig.connection.topic(name) for name in ("readings", "stock", *TOPICS)]
    with clients.admin(rig.connection) as admin:
        admin.create_partitions(dict.fromkeys(topics, 9))
        wait_until(lambda: len(leaders(admin, topics)) == 9 * len(topics), "the partitions")
        metrics = partial(worker.get, "/metrics")
        wait_until(lambda: not worker.running() or 'partition="8"' in metrics()[1], "their reader")
        rig.feed(30)
        rig.finish()
        added = inspect(admin, [(rig.connection.topic("health"), n) for n in range(4, 9)])
    assert any(log.end for log in added.values())


def test_a_follower_reads_a_partition_that_is_added(connection):
    ensure_topics(connection, ["orders"], 1)
    send(connection, "orders", [b"old"])
    seen = []
    with TopicReader(connection, "orders", follow=True) as reader:
        wait_until(lambda: seen.extend(reader.poll()) or seen, "the first record")
        with clients.admin(connection) as admin:
            admin.create_partitions({reader.topic: 2})
            wait_until(lambda: len(leaders(admin, [reader.topic])) == 2, "the partition")
        send(connection, "orders", [b"new"], partition=1)
        wait_until(lambda: seen.extend(reader.poll()) or b"new" in seen, "the second", 60)
    assert seen == [b"old", b"new"]
