"""Three nodes with three copies of everything."""

import signal
from contextlib import closing

import pytest
from kafka.admin import ConfigResource

from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import Connection
from support import sparecast
from support.cluster import Rig, check, one_reading, read_topic, sample, wait_until
from support.commands import call
from support.deployment import where
from support.replicas import three_nodes


@pytest.fixture(scope="module")
def running_nodes(tmp_path_factory):
    with three_nodes(tmp_path_factory.mktemp("nodes")) as replicas:
        yield replicas


@pytest.fixture
def replicas(running_nodes):
    running_nodes.heal()
    return running_nodes


@pytest.fixture
def rig(replicas, tmp_path, request):
    with closing(Rig(Connection(replicas.address, request.node.name[5:25]), tmp_path)) as rig:
        yield rig


def test_the_leader_and_then_the_coordinator_are_killed_in_mid_stream(replicas, rig):
    worker = rig.start("--partitions", "2")
    signals = rig.connection.topic("signals")
    for victim in (
        lambda: replicas.partitions(signals)[0]["leader_id"],
        lambda: replicas.coordinator(rig.connection.prefix),
    ):
        replicas.heal()
        number = victim()
        worker.await_ready()
        worker.child.process.send_signal(signal.SIGSTOP)
        rig.feed(20)
        worker.child.process.send_signal(signal.SIGCONT)  # it has only begun on that backlog
        replicas.kill(number)
        replicas.await_failover(number)
        rig.feed(20)
        rig.settle()
        assert victim() != number
    rig.finish()
    assert sample(worker, "sparecast_lost_messages") == 0 and "lost" not in check(rig)


@pytest.mark.slow
def test_frozen_broker_then_too_few_replicas_then_an_unclean_election(replicas, rig):
    """One story, since each step sets up the next."""
    readings, health = map(rig.connection.topic, ("readings", "health"))
    leader, laggard = 2, 1
    one_copy_will_do = {
        "assignments": {0: [leader, laggard]},
        "configs": {"min.insync.replicas": "1"},
    }
    replicas.ask(lambda a: a.create_topics({readings: one_copy_will_do}, wait_for_metadata=True))

    def send(machine_hours):
        rig.send(
            *(one_reading(f"pump-{n % 10 + 1:02}", n // 10, 1 + n / 1e3) for n in machine_hours)
        )

    def set_least_in_sync(count):
        resource = ConfigResource("topic", health, {"min.insync.replicas": str(count)})
        replicas.ask(lambda admin: admin.alter_configs([resource]))

    send(range(10))
    replicas.nodes[laggard].send_signal(signal.SIGSTOP)  # the first in `--broker`
    worker = rig.start("--partitions", "1")
    for _ in range(6):
        clients._last_to_answer.clear()
        assert not list(read_topic(rig.connection, "orders"))
    rig.await_records("health", lambda found: len(found) == 10)
    wait_until(lambda: replicas.partitions(readings)[0]["isr_nodes"] == [leader], "a shorter ISR")

    set_least_in_sync(3)
    assert "min.insync.replicas is 3" in check(rig, status=2)
    send(range(10, 110))
    wait_until(
        lambda: f"Kafka does not take messages for {health}" in worker.get("/readyz")[1], "503"
    )
    assert worker.get("/healthz")[0] == 200
    set_least_in_sync(1)
    rig.await_records("health", lambda found: len(found) == 110)
    worker.await_ready()

    archive = ("archive", "--out", rig.folder / "history", *where(rig.connection))
    assert "Added 110 readings" in call(*archive)

    # The worker sleeps through it, so that it wakes to a log that is longer than before.
    worker.child.process.send_signal(signal.SIGSTOP)
    replicas.kill(leader)
    replicas.nodes[laggard].send_signal(signal.SIGCONT)

    def elected(admin):
        admin.elect_leaders(1, {readings: [0]}, raise_errors=False)
        return replicas.partitions(readings)[0]["leader_id"] == laggard

    wait_until(lambda: replicas.ask(elected), "an unclean election")
    send(range(110, 220))
    worker.child.process.send_signal(signal.SIGCONT)
    rig.await_records("health", lambda found: len(found) == 220)
    assert not rig.records("rejected")
    assert sample(worker, "sparecast_lost_messages", topic="readings", cause="truncated") == 100
    for said in (worker.child.output(), check(rig)):
        assert f"{readings}/0 was truncated to offset 10" in said
    done = sparecast(*archive)
    assert "was cut to offset 10" in done.stderr and "Added 110 readings" in done.stdout
