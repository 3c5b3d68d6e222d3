"""How long readings wait when a second worker joins, and when it leaves again.

To measure another release, name the folder that holds its checkout, called `sparecast`, in
SPARECAST_BENCH_RELEASE.
"""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count

import msgspec

from ...schemas.config.component import with_fields
from ...schemas.config.model import Model, Prior
from ...schemas.config.model.scale import Scale
from ...schemas.config.plant import Plant
from ...schemas.times import SECOND, parse_time
from ...streams.kafka import clients
from ...streams.kafka.reader import read_partitions
from ...streams.kafka.settings import DEFAULT_PARTITIONS, Connection
from ...streams.pipeline.messages import partition_of
from .harness.deployment import Deployment, metric, trial
from .harness.setting import Figure, Setting, WrongResult
from .harness.traffic import many_a_message
from .harness.workload import WEAR, Workload

_FACTOR = 10
_PROBE_EVERY_S, _SETTLE_S = 0.05, 3.0
_FIRST_PROBE_S = parse_time("2026-01-01T00:00:00Z") // SECOND
# For another release, which may not read this one's fitted models.
_TYPED_MODEL = Model(
    format=1,
    signal=WEAR.signal,
    threshold=WEAR.threshold,
    time_unit="d",
    scale=Scale(power=0),
    prior=Prior(0.0, 1.0, 0.1, 0.01),
    diffusion=0.01,
)
_PARTITIONS = range(DEFAULT_PARTITIONS)
_PROBES = [
    next(f"probe-{n}" for n in count() if partition_of(f"probe-{n}", DEFAULT_PARTITIONS) == number)
    for number in _PARTITIONS
]


def rebalance(setting: Setting) -> Iterator[Figure]:
    """One further machine in each partition is read 20 times a second, and shows the pause."""
    workload = Workload(_FACTOR * setting.machines, 0, spread=True)
    release = os.environ.get("SPARECAST_BENCH_RELEASE")
    (pumps,) = workload.plant(_TYPED_MODEL if release else setting.model).components.values()
    probes = with_fields(pumps, name="probe", machines=("probe-*",), publish_every_s=0.0)
    everything = workload.machines + len(_PROBES)
    setting.show(f"A rebalance among {workload.machines:,} machines")
    with trial(setting, Plant.of(probes, pumps)) as run:
        if release:
            run.environment["PYTHONPATH"] = release
        run.open(many_a_message(workload.tables()[0]))
        with _probing(run.connection) as sent_at:
            _settle(run, everything)
            joined_at = time.time()
            run.start()
            _settle(run, everything)
            left_at = time.time()
            run.workers.pop().stop()
            _settle(run, everything)
        run.catch_up()
        waits = _waits(run.connection, sent_at)

    def longest(start: float, end: float) -> list[float]:
        return sorted(max(s for at, s in waits[probe] if start <= at < end) for probe in _PROBES)

    yield Figure("rebalance_machines", "Machines in a rebalance", workload.machines)
    label = "  each partition's pause as a worker"
    yield Figure("rebalance_join_s", f"{label} joins, s", longest(joined_at, left_at))
    yield Figure("rebalance_leave_s", f"{label} leaves, s", longest(left_at, time.time()))


def _settle(run: Deployment, machines: int) -> None:
    def shared() -> bool:
        held = [metric(worker, "machines") for worker in run.workers]
        return all(held) and sum(held) == machines

    run.until(shared)
    time.sleep(_SETTLE_S)


@contextmanager
def _probing(connection: Connection) -> Iterator[list[float]]:
    """Gives the list of times at which each round of probes was sent."""
    sent_at: list[float] = []
    done = threading.Event()

    def probe() -> None:
        with closing(clients.producer(connection, linger_ms=0)) as producer:
            while not done.wait(_PROBE_EVERY_S):
                features = {WEAR.signal: math.exp(WEAR.start) + len(sent_at) % 7 / 1000}
                reading = {"time": _FIRST_PROBE_S + len(sent_at), "features": features}
                sent_at.append(time.time())
                for number, machine in enumerate(_PROBES):
                    value = msgspec.json.encode({"machine": machine, **reading})
                    producer.send(connection.topic("readings"), value, partition=number)

    thread = threading.Thread(target=probe)
    thread.start()
    try:
        yield sent_at
    finally:
        done.set()
        thread.join()


def _waits(connection: Connection, sent_at: list[float]) -> dict[str, list[tuple[float, float]]]:
    """For each probe, when each reading was sent, and how much later its health was."""
    answered: dict[str, dict[int, float]] = {probe: {} for probe in _PROBES}
    starts = {(connection.topic("health"), number): 0 for number in _PARTITIONS}
    for batch in read_partitions(connection, starts):
        for message in (m for m in batch if m.key.decode() in answered):
            turn = parse_time(msgspec.json.decode(message.value)["time"]) // SECOND - _FIRST_PROBE_S
            answered[message.key.decode()].setdefault(turn, message.timestamp / 1000)
    if any(len(times) != len(sent_at) for times in answered.values()):
        raise WrongResult("a reading that was sent during the rebalance got no health record")
    return {
        probe: [(at, times[turn] - at) for turn, at in enumerate(sent_at)]
        for probe, times in answered.items()
    }
