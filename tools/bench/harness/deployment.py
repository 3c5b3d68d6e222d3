"""One fresh deployment of `sparecast worker`, fed and measured from outside."""

import asyncio
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from ....schemas.config.plant import Plant
from ....streams.kafka import clients
from ....streams.kafka.offsets import commits, end_offsets
from ....streams.kafka.settings import CHANGELOGS, DEFAULT_PARTITIONS, INPUTS, Connection
from ....streams.kafka.topics import describe
from ....streams.worker.lag import GroupLag
from ...broker.worker_process import WorkerProcess
from ...simulation.plant.plant_file import write_plant
from .meter import Meter
from .setting import Setting, WrongResult
from .traffic import Burst, load

_PATIENCE_S = 3600
# The session must outlast the time for which a worker is frozen.
_OPTIONS = ("--grace", "2s", "--session-timeout", "5min")


class Cost(NamedTuple):
    """Of the timed readings."""

    cpu_s: list[float]  # of each worker
    wall_s: float  # until the outputs were delivered
    memory: int  # of the first worker, at that moment
    peak_memory: int
    readings: list[int]  # that each worker accepted


def own_environment() -> dict[str, str]:
    """This process's, without settings that were meant for a real deployment."""
    return {k: v for k, v in os.environ.items() if not k.startswith("SPARECAST_")}


def metric(worker: WorkerProcess, name: str, **labels: str) -> float:
    """The sum of the worker's series that have this name and these labels."""
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"sparecast_{name}" and labels.items() <= sample.labels.items()
    )


def accepted(worker: WorkerProcess) -> int:
    """How many readings have updated a machine."""
    return int(metric(worker, "records_total", stage="update", outcome="reading"))


def meter_of(worker: WorkerProcess) -> Meter:
    """The meter of its process."""
    return Meter(worker.child.process.pid)


class Deployment:
    """Its workers are the real command, with metrics on."""

    def __init__(self, setting: Setting, plant: Plant, stack: ExitStack) -> None:
        self.connection = setting.connection()
        self.workers: list[WorkerProcess] = []
        self._plant_file = write_plant(plant, setting.folder / self.connection.prefix)
        self._stack = stack
        self.environment = own_environment()  # of the workers

    def add_source(self, name: str, keys: str) -> str:
        """Make a topic, add a source for it to the plant file, and give the topic's name."""
        topic = f"{self.connection.prefix}-{name}"
        with clients.admin(self.connection) as admin, clients.explained(self.connection):
            admin.create_topics({topic: {"num_partitions": DEFAULT_PARTITIONS}})
        with self._plant_file.open("a", encoding="utf-8") as file:
            file.write(f'\n[sources.{name}]\ntopic = "{topic}"\n{keys}\n')
        return topic

    def start(self) -> WorkerProcess:
        """Start one more worker, and return once it consumes."""
        worker = WorkerProcess(
            self._plant_file,
            self.connection.broker,
            prefix=self.connection.prefix,
            options=_OPTIONS,
            environment=self.environment,
        )
        self.workers.append(self._stack.enter_context(worker))
        return worker

    def open(self, opening: Iterable[Burst]) -> None:
        """Start a worker on the opening, and wait for the first review."""
        load(self.connection, opening)
        worker = self.start()
        self.until(lambda: metric(worker, "outputs_total", topic="demand") > 0)

    def measure(self, bursts: Iterable[Burst]) -> Cost:
        """Give the workers a backlog, and stop them once its outputs and state are in Kafka.

        Their CPU time counts until they have exited, and so includes the last checkpoint.
        """
        meters, before = list(map(meter_of, self.workers)), list(map(accepted, self.workers))
        with ExitStack() as stack:
            for meter in meters:
                stack.enter_context(meter.frozen())
            load(self.connection, bursts)
            began_cpu_s, began = [meter.cpu_s() for meter in meters], time.monotonic()
        self.catch_up()
        wall_s, memory = time.monotonic() - began, (meters[0].memory(), meters[0].memory(peak=True))
        readings = [accepted(w) - count for w, count in zip(self.workers, before, strict=True)]
        cpu_s = [end - start for end, start in zip(self.stop(), began_cpu_s, strict=True)]
        return Cost(cpu_s, wall_s, *memory, readings)

    def measure_running(self, bursts: Iterable[Burst], topic: str) -> float:
        """The CPU time until a backlog's outputs are in Kafka. The worker runs on.

        It does not wait for a checkpoint, which for a large state can be five minutes away.
        """
        meter = meter_of(self.workers[0])
        with meter.frozen():
            load(self.connection, bursts, topic)
            began_cpu_s = meter.cpu_s()
        self.catch_up(topic)
        return meter.cpu_s() - began_cpu_s

    def until(self, done: Callable[[], bool]) -> None:
        """Wait for something that the workers are to do."""
        deadline = time.monotonic() + _PATIENCE_S
        while not done():
            self._check_on_workers(deadline)
            time.sleep(0.1)

    def catch_up(self, *sources: str) -> None:
        """Wait until all input has been through all three agents."""

        async def watch(backlog: GroupLag) -> None:
            deadline = time.monotonic() + _PATIENCE_S
            clear = asyncio.create_task(backlog.wait_until_clear(sources))
            while not (await asyncio.wait([clear], timeout=1))[0]:
                self._check_on_workers(deadline)
            clear.result()

        with closing(GroupLag(self.connection)) as backlog:
            asyncio.run(watch(backlog))

    def stop(self) -> list[float]:
        """Stop the workers, check that their state is stored, and give each one's CPU time."""
        workers, self.workers = self.workers, []
        meters = list(map(meter_of, workers))
        for worker in workers:
            worker.child.process.terminate()
        self.until(lambda: all(meter.has_ended() for meter in meters))
        cpu_s = [meter.cpu_s() for meter in meters]
        for worker in workers:
            if worker.child.process.wait():
                raise WrongResult(f"the worker did not stop cleanly:\n{worker.child.last_words()}")
        if left := uncommitted(self.connection, [*INPUTS, *CHANGELOGS]):
            raise WrongResult(f"the worker's stored state is {left:,} messages behind its input")
        return cpu_s

    def _check_on_workers(self, deadline: float) -> None:
        for worker in self.workers:
            if not worker.running() or time.monotonic() > deadline:
                raise WrongResult(f"the worker did not finish:\n{worker.child.last_words()}")


@contextmanager
def trial(setting: Setting, plant: Plant) -> Iterator[Deployment]:
    """A trial, whose workers and topics are gone afterwards."""
    with ExitStack() as stack:
        made = Deployment(setting, plant, stack)
        yield made
    discard(made.connection)


def discard(connection: Connection) -> None:
    """Delete a deployment's topics."""
    with clients.admin(connection) as admin, clients.explained(connection):
        admin.delete_topics([t for t in admin.list_topics() if connection.prefix in t])


def uncommitted(connection: Connection, names: Sequence[str]) -> int:
    """How many messages the group would read again. A worker commits only what it has stored."""
    with clients.admin(connection) as admin:
        safe = {p: max(commit.safe, 0) for p, commit in commits(admin, connection.prefix).items()}
        ends = end_offsets(admin, describe(admin, map(connection.topic, names)))
    return sum(end - safe.get(partition, 0) for partition, end in ends.items())
