"""Seeded faults of every kind on three replicated nodes. The outputs are an undisturbed run's.

`make soak FAULTS=300 SEED=0` draws them in runs of 25, each on topics of its own. Buyers
and engineers enter and reverse events all the while, and every other run has `approval`.
"""

import os
import random
import signal
import time
from collections import Counter, deque
from contextlib import closing

import pytest
from msgspec.structs import replace

from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.plant import Plant
from sparecast.streams.kafka.settings import TOPICS, Connection
from sparecast.tools.simulation.plant.plant_file import write_plant
from support.bookkeeping import in_two_stores, with_bookkeeping
from support.cluster import Rig, delete_topics, kill, sample, simulated_days, wait_until
from support.crashing_worker import STEPS
from support.replicas import three_nodes

FAULTS, SEED = (int(os.environ.get(f"SOAK_{n}", v)) for n, v in (("FAULTS", 300), ("SEED", 0)))
RUN, DAYS, MOST_WORKERS = 25, 3, 3

pytestmark = pytest.mark.soak


class Faults:
    """Each public method is a kind of fault. It strikes while input is being processed."""

    def __init__(self, rig, replicas, chance):
        self._rig, self._replicas, self._chance = rig, replicas, chance
        self._workers = [rig.start()]  # those that are meant to be alive

    def _stream(self):
        """Leave a backlog with every worker, and return a moment after they have begun on it."""
        for worker in self._workers:
            worker.child.process.send_signal(signal.SIGSTOP)
        self._rig.feed(DAYS, arrow_rows=self._chance.choice([None, 7]))
        for worker in self._workers:
            worker.child.process.send_signal(signal.SIGCONT)
        time.sleep(self._chance.choice([0.1, 0.5, 3]) * self._chance.random())

    def _remove(self):
        worker = self._workers.pop(self._chance.randrange(len(self._workers)))
        worker.await_ready()
        self._stream()
        return worker

    def _refill(self):
        if not self._workers:
            self._workers.append(self._rig.start(ready=False))

    def _node(self):
        self._stream()
        return self._chance.choice([*self._replicas.nodes])

    def _go_on_without(self, node):
        self._replicas.await_failover(node)
        self._rig.feed(DAYS)
        self._replicas.heal()

    def kill_worker(self):
        kill(self._remove())
        self._refill()

    def kill_worker_at_a_step(self):
        """It has all partitions to itself. If the step does not come, it is killed anyway."""
        while self._workers:
            kill(self._workers.pop())
        worker = self._rig.start(crash_at=self._chance.choice(STEPS), ready=False)
        self._rig.feed(2 * DAYS)
        wait_until(lambda: not worker.running() or worker.get("/readyz")[0] == 200, "its start")
        deadline = time.monotonic() + 5
        wait_until(lambda: not worker.running() or time.monotonic() > deadline, "its crash")
        worker.child.process.kill()
        assert worker.child.process.wait() == -signal.SIGKILL, worker.child.last_words()
        self._refill()

    def stop_worker(self):
        assert self._remove().stop() == 0
        self._refill()

    def pause_worker(self):
        worker = self._remove()
        worker.child.process.send_signal(signal.SIGSTOP)
        self._rig.feed(DAYS)
        time.sleep(self._chance.uniform(1, 6))  # its session lasts 3 s
        worker.child.process.send_signal(signal.SIGCONT)
        self._workers.append(worker)

    def join_worker(self):
        if len(self._workers) == MOST_WORKERS:
            self.stop_worker()
        self._workers.append(worker := self._rig.start(ready=False))
        wait_until(lambda: "Connecting" in worker.child.output(), "its start")
        self._stream()
        worker.await_ready()

    def restart_broker(self):
        self._replicas.nodes[node := self._node()].stop()
        self._go_on_without(node)

    def kill_broker(self):
        self._replicas.kill(node := self._node())
        self._go_on_without(node)

    def pause_broker(self):
        self._replicas.nodes[node := self._node()].send_signal(signal.SIGSTOP)
        self._go_on_without(node)

    def move_leaders(self):
        topics = self._chance.sample(TOPICS, 3)
        self._stream()
        for topic in (*map(self._rig.connection.topic, topics), "__consumer_offsets"):
            self._replicas.move_leaders(topic)

    def apply_in_mid_stream(self):
        """Where it takes effect is not known beforehand, so this edit changes no output."""
        ignored = (f"unused-{self._chance.random()}",)
        self._stream()
        plant = self._rig.applied
        self._rig.apply(replace(plant, input=replace(plant.input, ignore_features=ignored)))

    def apply_and_kill(self):
        """An edit that does change the outputs, between two known readings."""
        rig = self._rig
        self._stream()
        rig.settle()
        edits = {"lead_time_s": self._chance.randrange(5, 30) * 86400.0}
        (component,) = rig.applied.components.values()
        edited = replace(rig.applied, components={"bearing": with_fields(component, **edits)})
        version = rig.apply(edited, changes_outputs=True)
        time.sleep(1.5 * self._chance.random())
        kill(self._workers.pop(0))
        self._refill()
        for worker in self._workers:
            wait_until(lambda w=worker: sample(w, "sparecast_config_version") == version, "it")

    def _check(self):
        for worker in self._workers:
            assert worker.running(), worker.child.last_words()


KINDS = [name for name in vars(Faults) if not name.startswith("_")]


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    with three_nodes(tmp_path_factory.mktemp("nodes")) as replicas:
        yield replicas


@pytest.fixture(scope="module")
def survived():
    yield (tally := Counter())
    print(f"\n{tally.total()} faults left every output unchanged: {dict(sorted(tally.items()))}")


@pytest.mark.parametrize("first", range(0, FAULTS, RUN))
def test_faults_change_no_output(replicas, survived, tmp_path, first):
    chance, count = random.Random(f"{SEED}/{first}"), min(RUN, FAULTS - first)
    kinds = chance.sample(KINDS, len(KINDS)) + chance.choices(KINDS, k=RUN)  # each at least once
    replicas.heal()
    with closing(Rig(Connection(replicas.address, f"soak-{first}"), tmp_path)) as rig:
        days = simulated_days(60 + 3 * DAYS * count, SEED + first)
        (component,) = rig.plant.components.values()
        plant = Plant.of(with_fields(component, approval=first % (2 * RUN) == 0))
        rig.plant = rig.applied = in_two_stores(plant) if first % (3 * RUN) == 0 else plant
        rig.unsent = deque(with_bookkeeping(days, chance, rig.plant.stores))
        write_plant(rig.plant, tmp_path)
        faults = Faults(rig, replicas, chance)
        rig.feed(60)
        for number, kind in enumerate(kinds[:count], first + 1):
            print(f"{time.strftime('%X')} fault {number}: {kind}")
            getattr(faults, kind)()
            faults._check()
        rig.finish()
        assert not any("Data is lost" in worker.child.output() for worker in rig.workers)
    survived.update(kinds[:count])
    delete_topics(rig.connection, *TOPICS)
