"""The cluster is lost. A new prefix stands for the empty one: its topics have other ids."""

import json
import threading
from contextlib import closing

import pytest

from sparecast.schemas.errors import InputError
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import INPUTS, TOPICS, Connection
from sparecast.tools.backup import restoring
from sparecast.tools.broker.console_process import ConsoleProcess
from support import sparecast
from support.cluster import (
    MACHINES,
    Rig,
    all_messages,
    delete_topics,
    kill,
    undisturbed,
    wait_until,
)
from support.commands import call
from support.console import NO_GRACE
from support.deployment import where


def successor(rig, name):
    """A rig on an empty cluster, which goes on with the plant's history."""
    (rig.folder / name).mkdir()
    connection = Connection(rig.connection.broker, f"{rig.connection.prefix}-{name}")
    new = Rig(connection, rig.folder / name)
    new.sent, new.unsent = list(rig.sent), rig.unsent.copy()
    return closing(new)


def assert_continues(old, new):
    """Both clusters' records together are those of a run without the loss."""
    expected = undisturbed(new.plant, new.sent)
    for topic in ("demand", "health", "orders"):
        before = old[topic]
        missing = expected[topic].keys() - before.keys()
        assert missing, f"nothing on {topic} is left to the new cluster"
        after = new.await_records(topic, lambda found, ids=missing: found.keys() >= ids)
        for cluster, records in (("old", before), ("new", after)):
            for name, record in records.items():
                assert record == expected[topic].get(name), (cluster, name)


def outputs(rig):
    return {topic: rig.records(topic) for topic in ("demand", "health", "orders")}


def test_a_backup_taken_in_mid_flow_and_the_archive_give_the_undisturbed_outputs(rig, monkeypatch):
    backups, history = rig.folder / "backups", rig.folder / "history"
    worker = rig.start(crash_at="withhold-stock")  # so plan's checkpoint is far behind update's
    rig.feed(50)
    assert rig.settle()["orders"]
    call("archive", "--out", history, *where(rig.connection))
    feeder = threading.Thread(target=lambda: [rig.feed(1) for _ in range(20)])
    feeder.start()
    call("backup", "--out", backups, *where(rig.connection))
    feeder.join()
    rig.settle()
    kill(worker)
    old = outputs(rig)
    rig.feed(10)
    call("archive", "--out", history, *where(rig.connection))
    with pytest.raises(InputError, match="already has data in"):
        call("restore", backups, *where(rig.connection))

    with successor(rig, "new") as new:
        new.feed(40)  # the producers have found the new cluster first
        with monkeypatch.context() as patch, pytest.raises(ConnectionError):
            patch.setattr(restoring, "_surviving", interrupt)
            call("restore", backups, *where(new.connection))
        refused = sparecast("worker", "--plant", new.plant_path, *where(new.connection), status=2)
        assert "run `sparecast restore` again" in refused.stderr
        call("restore", backups, "--archive", history, *where(new.connection))
        new.start()
        assert_continues(old, new)
        assert old["orders"].items() <= new.records("orders").items()
        assert {r["reason"] for r in new.records("rejected").values()} <= {"late"}
        assert "Data is lost" not in new.workers[0].child.output()


def interrupt(*_):
    raise ConnectionError


def test_unread_input_is_in_the_backup_and_input_that_survives_is_read_on(rig):
    backups = rig.folder / "backups"
    doomed = rig.start(crash_at="withhold-stock-signals")  # it leaves frames that update never got
    rig.feed(30)
    wait_until(lambda: all_messages(rig.connection, "signals")[8:], "frames")
    kill(doomed)
    rig.feed(30)
    for _ in range(2):
        call("backup", "--out", backups, "--keep", 1, *where(rig.connection))
    assert len(list(backups.glob("*.zip"))) == 1
    nothing = {"demand": {}, "health": {}, "orders": {}}
    with successor(rig, "new") as new:
        call("restore", backups, *where(new.connection))
        new.start()
        assert_continues(nothing, new)
        assert not new.records("rejected")

    rig.feed(10)
    delete_topics(rig.connection, *(name for name in TOPICS if name not in INPUTS))

    def forgotten():
        with clients.admin(rig.connection) as admin:
            return admin.delete_groups([rig.connection.prefix]) == {rig.connection.prefix: "OK"}

    wait_until(forgotten, "the dead worker's session to end")
    assert "will go on from there" in call("restore", backups, *where(rig.connection))
    rig.start()
    rig.finish()


def test_buyers_and_engineers_go_on_where_they_were(rig):
    def record(connection, *words):
        return call("record", *words, "--yes", "--wait", "200s", *where(connection))

    def shown(connection):
        db = ("--db", str(rig.folder / f"{connection.prefix}.sqlite"))
        with ConsoleProcess(connection, rig.folder / "console.log", options=db) as console:
            console.await_ready()
            names = ("machines", "parts", "orders")
            return {name: json.loads(console.get(f"/api/{name}")[1])["items"] for name in names}

    rig.feed(50)
    worker = rig.start(*NO_GRACE)
    last = max(rig.settle()["demand"].values(), key=lambda review: review["time"])
    part, now = ("--part", last["part"]), ("--time", last["time"])
    record(rig.connection, "counted", *part, *now, "--quantity", 50)
    record(rig.connection, "counted", *part, *now, "--quantity", 90, "--id", "slip")
    record(rig.connection, "stopped", "--machine", "pump-03", "--id", "halt")
    assert worker.stop() == 0
    before, orders = shown(rig.connection), rig.records("orders")
    order = list(rig.records("stock").values())[-1]["open_orders"][0]
    call("backup", "--out", rig.folder / "backups", *where(rig.connection))

    with successor(rig, "new") as new:
        call("restore", rig.folder / "backups", *where(new.connection))
        assert shown(new.connection) == before and len(before["machines"]) == MACHINES
        new.start(*NO_GRACE)
        said = record(new.connection, "received", "--order", order["id"], *now)
        assert f"has {90 + order['quantity']} on hand" in said
        said = record(new.connection, "reversed", "--reverses", "slip", *now)
        assert f"has {50 + order['quantity']} on hand" in said
        assert "Taken" in record(new.connection, "reversed", "--reverses", "halt")
        assert new.records("orders") == orders and not new.records("rejected")
