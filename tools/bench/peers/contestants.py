"""Running the other stream processors, and checking the state that they leave in Kafka."""

import re
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Floats
from ....models.degradation.registry import tracker_for
from ....models.interfaces import READ
from ....schemas.codecs.arrow import instants
from ....schemas.config.model import Model, Prior
from ....schemas.config.model.scale import Scale
from ....schemas.times import SECOND
from ....streams.kafka import clients
from ....streams.kafka.reader import TopicReader
from ...broker.child import Child
from ...virtual_plant.batches import is_events
from ..harness.deployment import own_environment
from ..harness.script import Script
from ..harness.setting import Setting, WrongResult
from ..harness.traffic import load, one_a_message
from ..harness.workload import WEAR, numbers_of
from . import peer

_PATIENCE_S = 1800

# The peers' filter, as a model file would give it.
TWO_STATES = Model(
    format=1,
    signal=WEAR.signal,
    threshold=11.0,
    time_unit="s",
    scale=Scale(power=0),
    prior=Prior(peer.START, peer.START_VAR, peer.DRIFT, peer.DRIFT_VAR),
    diffusion=peer.DIFFUSION,
    noise=peer.NOISE,
)


class Peer(NamedTuple):
    """A slow peer gets a share of the readings, so that each runs for about as long."""

    key: str
    label: str
    package: str
    module: str
    share: float
    state_of: Callable[[bytes], Sequence[float]] | None  # a message of its changelog
    at_least: float


PEERS = (
    Peer(
        "quix", "Quix Streams", "quixstreams", "peer_quix", 0.25, struct.Struct("<6d").unpack, 1.5
    ),
    Peer("plain_faust", "Plain Faust", "faust", "peer_faust", 0.02, msgspec.json.decode, 10),
    Peer("bare_consumer", "Bare aiokafka", "aiokafka", "peer_bare", 1.0, None, 0.25),
)


class Contestant:
    """One peer and its topic, which holds the same messages as the worker's, but no events."""

    def __init__(self, setting: Setting, script: Script, candidate: Peer) -> None:
        self._setting, self._peer = setting, candidate
        steps = [table for table in script.timed if not is_events(table)]
        self._steps = steps[: 1 + max(1, round(candidate.share * len(steps)))]
        self._connection = setting.connection()
        load(self._connection, one_a_message(self._steps))

    def run(self) -> float:
        """Its readings per CPU-second."""
        group, folder = self._setting.connection().prefix, self._setting.folder
        topic, messages = self._connection.topic("readings"), sum(map(len, self._steps))
        job = peer.Job(
            self._connection.broker,
            topic,
            group,
            str(folder / group),
            len(self._steps[0]),
            messages,
        )
        module = f"{__package__}.{self._peer.module}"
        command = [sys.executable, "-P", "-m", module, msgspec.json.encode(job).decode()]
        child = Child(command, folder / f"{group}.log", own_environment())
        try:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(_PATIENCE_S)
        finally:
            child.stop()
        if not (rate := re.search(r"readings_per_cpu_s=(\S+)", child.output())):
            raise WrongResult(f"{self._peer.label} did not finish:\n{child.last_words()}")
        if self._peer.state_of:
            self._check(list(map(self._peer.state_of, self._changelog(group))))
        return float(rate[1])

    def _changelog(self, group: str) -> Iterator[bytes]:
        with clients.admin(self._connection) as admin:
            topics = [topic for topic in admin.list_topics() if group in topic]
        for topic in topics:
            with TopicReader(self._connection, topic, repeats=True) as reader:
                for batch in reader.batches():
                    yield from batch

    def _check(self, states: list[Sequence[float]]) -> None:
        """Each machine's last reading has an instant of its own, which finds its last state."""
        stored = {round(state[0] * SECOND): state[1:3] for state in states}
        found = [stored.get(time, (np.nan, np.nan)) for time in instants(self._steps[-1]["time"])]
        if not np.allclose(found, filtered(self._steps), rtol=1e-6, atol=1e-12):
            raise WrongResult(f"{self._peer.label} did not store the filter's right state")


def filtered(steps: Sequence[pa.RecordBatch]) -> Floats:
    """Each machine's level and drift after these steps, by Sparecast's own two-state filter."""
    tracker, slots = tracker_for(TWO_STATES), numbers_of(steps[0])
    states, reads = tracker.fresh(len(slots)), np.full(len(slots), READ, np.uint8)
    then = instants(steps[0]["time"])
    for step in steps:
        now = instants(step["time"])
        last = tracker.track(
            states, slots, reads, (now - then) / SECOND, step[WEAR.signal].to_numpy()[:, None]
        )
        then = now
    return np.column_stack([last["level"], last["drift"]])
