"""A simulated plant on the real broker, and what an undisturbed run of it gives."""

import functools
import json
import os
import sys
import time
from collections import deque
from pathlib import Path

import msgspec
import pyarrow as pa

from sparecast.streams.kafka.reader import TopicReader
from sparecast.streams.kafka.sender import Sender
from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.simulation.plant.example import example_plant, open_loop, write_plant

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


def undisturbed(plant, batches):
    """The outputs of the same stages in memory, by topic and id."""
    pipeline = Pipeline(plant)
    outputs = pipeline.feed(*batches)
    outputs.absorb(pipeline.tick())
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
        self.plant = example_plant(MACHINES, publish_every_s=0.0)
        self.plant_path = write_plant(self.plant, folder)
        self.unsent = deque(simulated_days(180))
        self.sent = []
        self.workers = []

    def start(self, *options, crash_at=None, ready=True):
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


def only_machines(batch, machines):
    return batch.filter(pa.compute.is_in(batch["machine"], pa.array(machines)))


def environment(**variables):
    return os.environ | {f"SPARECAST_{name}": str(value) for name, value in variables.items()}
