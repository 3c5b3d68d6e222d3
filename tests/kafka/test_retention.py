"""The projection after retention, compaction and a new cluster, with a real broker and worker."""

import json

import pytest
from kafka.admin import ConfigResource

from sparecast.streams.kafka import clients
from sparecast.streams.kafka.progress.logs import inspect, leaders
from sparecast.streams.kafka.settings import INPUTS, OUTPUTS, STOCK, Connection
from sparecast.streams.kafka.topics import ensure_topics
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.projection.projection import Projection
from support.cluster import QUICK, all_messages, delete_topics, expire, wait_until
from support.console import caught_up
from support.deployment import send, write_plant

POINTS = ("de", "nde", "fan")
PLANT = '[parts.6205]\nlead_time = "7d"\napproval = true\n' + "".join(
    f'[components.{point}]\npart = "6205"\nmodel = "model.json"\nmachines = ["pump-*"]\n'
    f'features = {{rms = "{point}"}}\ncosts = {{planned = 400, failure = 6000}}\n'
    for point in POINTS
)


def day(number):
    return f"2026-01-{number:02}T00:00:00Z"


def readings(number):
    features = dict.fromkeys(POINTS, 1.0 + number)
    return [{"machine": f"pump-{n}", "time": day(number), "features": features} for n in (1, 2)]


def event(name, number, **fields):
    return {"event": name, "time": day(number), "id": f"{name}-{number}", "by": "Ann", **fields}


EVENTS = [
    event("installed", 3, machine="pump-2", component="de"),
    event("serviced", 3, machine="pump-2", component="fan"),
    event("failed", 4, machine="pump-1", component="de"),
    event("failed", 3, machine="stranger"),
    event("reversed", 4, machine="pump-1", reverses="nothing"),
    event("placed", 2, part="6205", ref="PO-1", quantity=2),
    event("received", 3, part="6205", order="PO-1"),
    event("placed", 4, part="6205", ref="PO-2", quantity=10),
]


def shown(projection):
    journal = projection.journal
    return {
        "components": [(c.latest, c.replacements) for c in projection.fleet.select()],
        "stock": projection.stock.level("6205"),
        "review": projection.stock.review("6205").latest,
        "orders": projection.stock.order_lines(),
        "journal": {
            entry.id: (entry.event.by, *journal.outcome(entry)[:2], journal.lines(entry, "6205"))
            for entry in journal.select()
        },
    }


@pytest.fixture(scope="module")
def plant(broker, tmp_path_factory):
    """Its worker has stopped. Gives the connection, and the file of a console that saw it all."""
    folder, connection = tmp_path_factory.mktemp("kept"), Connection(broker.address, "kept")
    write_plant(folder)
    (folder / "plant.toml").write_text(PLANT)
    send(connection, "readings", [r for number in (1, 2) for r in readings(number)], partition=0)
    seen = Projection(folder / "console.sqlite", "kept")

    def has(condition):
        caught_up(connection, seen)
        return condition()

    with WorkerProcess(folder / "plant.toml", broker.address, prefix="kept", options=QUICK):
        wait_until(lambda: has(seen.stock.reviews), "a review")
        assert "no_worker" not in dict(seen.notices())
        send(connection, "events", EVENTS, partition=0)
        send(connection, "readings", readings(5), partition=0)
        wait_until(lambda: has(lambda: not seen.journal.pending()), "the events")
        wait_until(lambda: has(lambda: seen.stock.review("6205").latest.time >= day(5)), "day 5")
    caught_up(connection, seen)
    assert "no_worker" in dict(seen.notices())
    return connection, seen


def compact(connection, name):
    """Have Kafka compact all that a topic holds, which it does once a new segment has begun."""
    topic, before = connection.topic(name), len(all_messages(connection, name))
    eager = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    with clients.admin(connection) as admin:
        admin.alter_configs([ConfigResource("topic", topic, eager)])
        partitions = inspect(admin, leaders(admin, [topic]))
    producer = clients.producer(connection)

    def is_shorter():
        for _, number in partitions:
            producer.send(topic, b"", b"next-segment", partition=number).get(60)
        return len([message for message in all_messages(connection, name) if message]) < before

    wait_until(is_shorter, f"compaction of {name}")
    producer.close()


def test_a_new_console_is_complete_after_compaction_and_after_retention(plant):
    connection, seen = plant
    expected = shown(seen)
    stages = [health.stage for health, _ in expected["components"]]
    assert len(stages) == 6 and stages.count("failed") == 1
    assert sum(len(replacements) for _, replacements in expected["components"]) == 1
    assert {o.purchase.ref: o.state for o in expected["orders"] if o.is_order} == {
        "PO-1": "received",
        "PO-2": "placed",
    }
    assert {name: entry[:3] for name, entry in expected["journal"].items()} == {
        **{sent["id"]: ("Ann", "taken", None) for sent in EVENTS},
        "failed-3": ("Ann", "rejected", "unknown_machine"),
        "reversed-4": ("Ann", "rejected", "unknown_id"),
    }

    compact(connection, "health")  # its key is the machine, so one component of three is left
    kept = [json.loads(message) for message in all_messages(connection, "health") if message]
    assert len(kept) < 3 * 2 * 3
    assert [c.latest for c in caught_up(connection).fleet.select()] == [
        health for health, _ in expected["components"]
    ]

    compact(connection, "latest")
    with clients.admin(connection) as admin:
        policy = {"cleanup.policy": "delete"}
        admin.alter_configs([ConfigResource("topic", connection.topic("health"), policy)])
    assert expire(connection, *INPUTS, *OUTPUTS, STOCK)
    assert shown(caught_up(connection)) == expected


def test_a_replaced_cluster_is_noticed_and_only_history_is_kept(plant):
    connection, seen = plant
    signal = seen.fleet.select()[0].signal()
    delete_topics(connection, *INPUTS, *OUTPUTS, STOCK, "latest")
    gone = "no longer has the topics"
    wait_until(lambda: gone in str(caught_up(connection, seen).notices()), "the topics to go")
    assert len(seen.fleet) == 6 and "no longer has" in dict(seen.notices())["cluster_replaced"]

    last = seen.fleet.select()[0].latest
    ensure_topics(connection)
    caught_up(connection, seen)
    assert (len(seen.fleet), seen.stock.order_lines(), seen.journal.count()) == (0, [], 0)
    assert "cluster_replaced" in dict(seen.notices())
    seen.add(last)
    seen.commit()
    assert len(signal) >= 3 and seen.fleet.select()[0].signal() == signal
    (aside,) = seen.path.parent.glob("console.sqlite.until-*")
    assert Projection(aside, "kept").journal.count() == len(EVENTS)
