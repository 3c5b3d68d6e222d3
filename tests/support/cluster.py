"""A simulated plant on the real broker, and what an undisturbed run of it gives."""

import functools
import json
import os
import sys
import time
from collections import deque
from contextlib import closing
from pathlib import Path

import msgspec
import pyarrow as pa
from kafka import TopicPartition

from sparecast.schemas.config.plant import Plant
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.compacted.config_log import ConfigLog
from sparecast.streams.kafka.progress.logs import inspect, leaders
from sparecast.streams.kafka.reader import TopicReader
from sparecast.streams.kafka.sender import Sender
from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.in_memory import SOURCE
from sparecast.streams.pipeline.messages import Switch, encode
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.streams.pipeline.plan.stage import Plan
from sparecast.streams.pipeline.update.stage import Update
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.simulation.plant.example import example_plant, open_loop
from sparecast.tools.simulation.plant.plant_file import write_plant
from support import sparecast
from support.prometheus import samples

TOPICS = ("health", "demand", "orders", "rejected")
MACHINES = 24
PATIENCE_S = 240
QUICK = ("--grace", "1s", "--session-timeout", "3s")


def wait_until(condition, what, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def by_id(messages):
    """Records by their id. A repeated id must have the very same bytes."""
    first = {}
    for message in messages:
        assert first.setdefault(json.loads(message)["id"], message) == message
    return {key: json.loads(message) for key, message in first.items()}


def all_messages(connection, topic):
    with TopicReader(connection, topic, repeats=True) as reader:
        return [message for batch in reader.batches() for message in batch]


def read_topic(connection, name):
    """The records of an output topic, decoded, each `id` once."""
    with TopicReader(connection, name) as reader:
        for batch in reader.batches():
            yield from map(json.loads, batch)


def undisturbed(plant, batches):
    """The outputs of the same stages in memory, by topic and id.

    A plant among the batches takes effect there, once the reviews so far have closed.
    """
    outputs = Outputs()
    plants = [plant, *(batch for batch in batches if isinstance(batch, Plant))]
    update = Update(plant, 0, 1, lambda number: plants[number - 1])
    plan = Plan(plant, 0, lambda number: plants[number - 1])
    runs = [[]]
    for offset, batch in enumerate(batches):
        if isinstance(batch, Plant):
            runs.append([])
        else:
            runs[-1].append(LocalMessage(SOURCE, 0, offset, 0, batch))
    for number, (plant, messages) in enumerate(zip(plants, runs, strict=True), 1):
        version = f"{number}:edit"
        out = Extract(plant, 1, version).process(messages)
        switch = encode(Switch(version))
        out.absorb(update.process([switch, *(frame for _, frame in out.signals)]))
        out.absorb(plan.process([switch, *(frame for _, frame in out.risks)]))
        out.absorb(plan.process([plan.tick()]))
        outputs.absorb(out)
    return {topic: by_id(map(msgspec.json.encode, getattr(outputs, topic))) for topic in TOPICS}


@functools.cache
def simulated_days(count, seed=0):
    """For each day, its batches of readings, failures, replacements and deliveries."""
    days = {}
    for batch in open_loop(MACHINES, 6 * count, seed=seed, aged=True):
        days.setdefault(batch["time"][0].as_py().date(), []).append(batch)
    return list(days.values())


def one_reading(machine, hour, rms=0.5):
    time = f"2026-01-01T{hour:02}:00:00Z"
    return json.dumps({"machine": machine, "time": time, "features": {"rms": rms}}).encode()


class Rig:
    """Feeds the plant's history piece by piece, so that faults can strike in mid-flow."""

    def __init__(self, connection, folder):
        self.connection, self.folder = connection, folder
        self.plant = self.applied = example_plant(MACHINES, publish_every_s=0.0)
        self.plant_path = write_plant(self.plant, folder)
        self.unsent = deque(simulated_days(180))
        self.sent = []
        self.workers = []

    def start(self, *options, crash_at=None, ready=True, environment=None):
        """A worker in a new, empty folder. `crash_at` is a step of crashing_worker.py."""
        home = self.folder / f"worker-{len(self.workers)}"
        home.mkdir()
        launcher = ["env", "-C", str(home), sys.executable, "-m", "sparecast"]
        if crash_at:
            launcher[-2:] = [str(Path(__file__).with_name("crashing_worker.py")), crash_at]
        worker = WorkerProcess(
            self.plant_path,
            self.connection.broker,
            prefix=self.connection.prefix,
            options=[*QUICK, *options],
            log=home.with_suffix(".log"),
            launcher=launcher,
            environment=environment,
        )
        worker.start()
        self.workers.append(worker)
        if ready:
            worker.await_ready()
        return worker

    def send(self, *items, arrow_rows=None):
        with Sender(self.connection, arrow_rows) as sender:
            for item in items:
                sender.send(item)
        self.sent += items

    def feed(self, days, arrow_rows=None):
        batches = [batch for _ in range(days) for batch in self.unsent.popleft()]
        self.send(*batches, arrow_rows=arrow_rows)

    def apply(self, plant, changes_outputs=False):
        """Publish a version, and give its number. If it changes outputs, `settle` first."""
        if changes_outputs:
            self.sent.append(plant)
        self.applied = plant
        with closing(ConfigLog(self.connection)) as log:
            return log.publish(plant, "apply").number

    def records(self, topic):
        return by_id(all_messages(self.connection, topic))

    def await_records(self, topic, enough):
        """The topic's records, once `enough(records by id)` holds."""
        records = {}
        with TopicReader(self.connection, topic, follow=True) as reader:

            def arrived():
                assert any(worker.running() for worker in self.workers), "no worker is left"
                records.update(by_id(reader.poll()))
                return enough(records)

            wait_until(arrived, f"records on {topic}")
        return records

    def settle(self):
        """Wait for the outputs of all that was sent, and give what they should be."""
        expected = undisturbed(self.plant, self.sent)
        for topic in ("health", "demand"):
            self.await_records(topic, lambda found, t=topic: len(found) >= len(expected[t]))
        return expected

    def finish(self):
        """Stop the workers, and compare all that they wrote with an undisturbed run."""
        expected = self.settle()
        assert expected["orders"], "the history is too short to show anything about orders"
        for worker in self.workers:
            if worker.running():
                assert worker.stop() == 0
        for topic in TOPICS:
            assert self.records(topic) == expected[topic], topic

    def close(self):
        for worker in self.workers:
            worker.child.process.kill()
            worker.stop()
            print(worker.child.output())  # pytest shows it if the test failed


def kill(worker):
    assert worker.running(), worker.child.last_words()
    worker.child.process.kill()
    worker.child.process.wait()


def owned_partitions(worker):
    """The partitions of the state that a ready worker last said it had."""
    lines = [line for line in worker.child.output().splitlines() if "Consuming partitions" in line]
    if worker.get("/readyz")[0] != 200 or not lines:
        return None
    return set(json.loads(lines[-1].partition("partitions ")[2].partition(" of")[0]))


def sample(worker, name, **labels):
    """The sum of a worker's series with this name and these labels."""
    found = samples(worker.get("/metrics")[1]).items()
    return sum(value for (n, given), value in found if n == name and given >= labels.items())


def check(rig, status=0):
    """What `sparecast check` says of the rig's deployment."""
    where = ("--broker", rig.connection.broker, "--prefix", rig.connection.prefix)
    done = sparecast("check", "--plant", rig.plant_path, *where, status=status)
    return done.stdout + done.stderr


def expire(connection, *names):
    """Delete every message, as retention would. Gives their number."""
    with clients.admin(connection) as admin:
        logs = inspect(admin, leaders(admin, map(connection.topic, names)))
        admin.delete_records({TopicPartition(*p): log.end for p, log in logs.items()})
    return sum(log.end - log.first for log in logs.values())


def delete_topics(connection, *names):
    with clients.admin(connection) as admin:
        admin.delete_topics([connection.topic(name) for name in names])


def only_machines(batch, machines):
    return batch.filter(pa.compute.is_in(batch["machine"], pa.array(machines)))


def environment(**variables):
    return os.environ | {f"SPARECAST_{name}": str(value) for name, value in variables.items()}
