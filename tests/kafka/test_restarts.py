"""Starting on state and topics that are not as the last worker had them."""

from contextlib import suppress

import pytest
from kafka import OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import NoError, RetriableError

from sparecast.models.fitting.fit import fit
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import INTERNAL, SHARED, TOPICS
from sparecast.streams.kafka.topics import describe, ensure_topics
from sparecast.tools.simulation.plant.example import BEARING, STEP_S, example_plant
from sparecast.tools.simulation.plant.lives import training_units
from sparecast.tools.simulation.plant.plant_file import write_plant
from support import sparecast
from support.cluster import MACHINES, delete_topics, kill, only_machines, undisturbed, wait_until


def worker_refusal(rig, *options):
    where = ("--broker", rig.connection.broker, "--prefix", rig.connection.prefix)
    return sparecast("worker", "--plant", rig.plant_path, *where, *options, status=2).stderr


@pytest.mark.parametrize("change", ["model", "plant"])
@pytest.mark.slow
def test_a_crash_and_then_an_edit_forgets_no_machine_and_rewrites_no_id(rig, change):
    worker = rig.start()
    rig.feed(40)
    before = rig.settle()
    kill(worker)  # its last outputs are in no checkpoint, so they will be made again

    edits = {"lead_time_s": 21 * 86400.0, "notice_s": 3 * 86400.0}
    if change == "model":
        edits = {"model": fit(training_units(BEARING, STEP_S, 8, seed=5), model="exponential")}
    edited = example_plant(MACHINES, publish_every_s=0.0, **edits)
    write_plant(edited, rig.folder)
    rig.start()
    machines = sorted({record["machine"] for record in before["health"].values()})
    rig.send(only_machines(rig.unsent[0][0], machines[:5]))
    demand = rig.await_records("demand", lambda found: len(found) > len(before["demand"]))

    newest = max(demand.values(), key=lambda record: record["time"])
    assert (newest["machines"], newest["stale"]) == (MACHINES, MACHINES - 5)
    for topic, records in before.items():
        assert records.items() <= rig.records(topic).items()
    # The signal is judged as under the new file, and the machines are as old as under the old.
    health = rig.records("health")
    all_along = undisturbed(edited, rig.sent)["health"]
    unedited = undisturbed(rig.plant, rig.sent)["health"]
    latest = [key for key, record in all_along.items() if record["time"] == newest["time"]]
    assert len(latest) == 5
    for key in latest:
        for field in ("signal", "threshold"):
            assert health[key][field] == all_along[key][field]
        assert health[key]["age_s"] == pytest.approx(unedited[key]["age_s"], abs=STEP_S)


def test_an_input_topic_that_is_made_again_is_not_taken_for_a_replay(rig):
    rig.start()
    rig.feed(30)
    rig.settle()
    delete_topics(rig.connection, "readings")
    rig.feed(10)
    rig.feed(40)
    rig.finish()


def test_the_inputs_may_have_any_partition_count_and_a_stale_group_offset(rig):
    ensure_topics(rig.connection, ["readings"], partitions=7)
    ensure_topics(rig.connection, ["events", "health"], partitions=1)
    rig.feed(60)
    beyond = {TopicPartition(rig.connection.topic("readings"), 0): OffsetAndMetadata(10**6, "", -1)}
    with clients.admin(rig.connection) as admin:

        def committed():  # a new broker has no coordinator until it has been asked for one
            with suppress(RetriableError):
                answers = admin.alter_group_offsets(rig.connection.prefix, beyond)
                return set(answers.values()) == {NoError}

        wait_until(committed, "an offset that is left over from another topic")
    rig.start("--partitions", "3")
    rig.finish()


def test_topics_are_created_with_compacted_changelogs(connection):
    topics = ensure_topics(connection, partitions=5)
    assert {topics.pop(connection.topic(name)).partitions for name in SHARED} == {1}
    assert len(topics) == len(TOPICS) - len(SHARED)
    with clients.admin(connection) as admin:
        assert {topic.partitions for topic in describe(admin, topics).values()} == {5}
        configs = admin.describe_configs([ConfigResource("topic", topic) for topic in topics])
    compacted = [
        t for t, c in configs["topic"].items() if c["cleanup.policy"]["value"] == "compact"
    ]
    assert sorted(compacted) == [
        connection.topic(name) for name in ("latest", "machines-changelog", "stock-changelog")
    ]


def test_mismatched_partition_counts_are_refused_with_the_cure(rig):
    worker = rig.start()
    rig.feed(2)
    rig.settle()
    assert worker.stop() == 0
    assert "Leave the option out" in worker_refusal(rig, "--partitions", "6")

    def grow(*names):
        topics = [rig.connection.topic(name) for name in names]
        with clients.admin(rig.connection) as admin:
            admin.create_partitions(dict.fromkeys(topics, 6))
            wait_until(lambda: {t.partitions for t in describe(admin, topics).values()} == {6}, "6")

    grow("signals")
    refusal = worker_refusal(rig)
    assert "signals has 6" in refusal and "risks has 4" in refusal and "restore a backup" in refusal

    grow(*INTERNAL[1:])  # they agree again, but the machines would be looked for in wrong places
    assert "stored for 4 partitions" in worker_refusal(rig)

    # The cure works.
    delete_topics(rig.connection, *INTERNAL)
    with clients.admin(rig.connection) as admin:
        assert admin.delete_groups([rig.connection.prefix]) == {rig.connection.prefix: "OK"}
    rig.feed(58)
    rig.start("--partitions", "6")
    rig.finish()


def test_a_changelog_that_is_not_compacted_is_refused(rig):
    with clients.admin(rig.connection) as admin:
        topic = rig.connection.topic("stock-changelog")
        admin.create_topics({topic: {"num_partitions": 4}}, wait_for_metadata=True)
    assert f"{topic} has cleanup.policy=delete; set it to compact" in worker_refusal(rig)
