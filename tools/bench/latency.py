"""How long a reading that changes a machine's stage takes to show in its health record."""

import asyncio
import gc
import time
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
import pyarrow as pa
from aiokafka import AIOKafkaConsumer

from ...schemas.codecs.arrow import instants
from ...schemas.records.outputs import Health
from ...schemas.times import parse_time
from ...streams.kafka.settings import Connection
from ..virtual_plant.batches import is_events
from .harness.deployment import trial
from .harness.script import Script
from .harness.setting import Figure, Setting, WrongResult
from .harness.traffic import Burst, feeding, one_a_message
from .harness.workload import WEAR

_BURST_ROWS = 500
_STOPS = 10  # machines that stand still for one reading, at each step
_PATIENCE_S = 120


def latency(setting: Setting) -> Iterator[Figure]:
    """From when the reading is due to be sent, until a consumer has the record."""
    opening, timed = setting.workload.tables()
    script = Script(setting.workload.plant(setting.model), opening, _with_stops(timed))
    setting.show("Latency: finding the full load")
    rate = script.readings / script.play(setting).wall_s / 2
    setting.show("Latency: at half of it")
    pieces = [
        t.slice(at, _BURST_ROWS) for t in script.timed for at in range(0, len(t), _BURST_ROWS)
    ]
    due_s = np.cumsum([0, *map(len, pieces)])[:-1] / rate
    with trial(setting, script.plant) as run:
        run.open(one_a_message(opening))
        paced = list(zip(due_s.tolist(), one_a_message(pieces), strict=True))
        arrived_s = asyncio.run(_exchange(run.connection, paced, script.expected["health"]))
        run.catch_up()
        script.check(run.connection)

    of_readings = [number for number, piece in enumerate(pieces) if not is_events(piece)]
    firsts = [instants(pieces[number]["time"])[0] for number in of_readings]
    delays_s = [
        arrived_s[record] - due_s[of_readings[np.searchsorted(firsts, instant, "right") - 1]]
        for record, instant in _stage_changes(arrived_s)
        if instant >= firsts[0]
    ]
    if not delays_s:
        raise WrongResult("no machine changed its stage")
    p50_s, p99_s = np.quantile(delays_s, [0.5, 0.99]).tolist()
    yield Figure("latency_p99_s", "Stage change to health record, p99, s", p99_s, at_most=1)
    yield Figure("latency_p50_s", "  median, s", p50_s)
    yield Figure("latency_samples", "  stage changes", len(delays_s))
    yield Figure("latency_load_per_s", "  at this many readings a second", rate)


def _with_stops(tables: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Wear alone changes too few stages in a few minutes to give a percentile."""
    random = np.random.default_rng(0)
    for table in tables:
        if not is_events(table):
            signal = table[WEAR.signal].to_numpy().copy()
            signal[random.integers(len(signal), size=_STOPS)] = 0.02
            table = table.drop_columns(WEAR.signal).append_column(WEAR.signal, pa.array(signal))
        yield table


async def _exchange(
    connection: Connection, paced: list[tuple[float, Burst]], expected: set[bytes]
) -> dict[bytes, float]:
    """When each health record arrived, on the clock by which the bursts were due."""
    arrived_s: dict[bytes, float] = {}
    options = {**connection.client_options(), "auto_offset_reset": "earliest"}
    async with (
        AIOKafkaConsumer(connection.topic("health"), **options) as consumer,
        feeding(connection) as feeder,
    ):
        gc.freeze()  # or a collection among the millions of messages would pass for latency
        began = time.monotonic() + 1

        async def send() -> None:
            for due_s, burst in paced:
                await asyncio.sleep(began + due_s - time.monotonic())
                await feeder.send(burst)

        async def receive() -> None:
            deadline = began + paced[-1][0] + _PATIENCE_S
            while len(arrived_s) < len(expected) and time.monotonic() < deadline:
                for records in (await consumer.getmany(timeout_ms=200)).values():
                    now_s = time.monotonic() - began
                    for record in records:
                        arrived_s.setdefault(record.value, now_s)

        try:
            await asyncio.gather(send(), receive())
        finally:
            gc.unfreeze()
    return arrived_s


def _stage_changes(records: Iterable[bytes]) -> Iterator[tuple[bytes, int]]:
    """Those whose stage is not that of the machine's record before, with their instants."""
    stages: dict[str, str] = {}
    for record in records:
        health = msgspec.json.decode(record, type=Health)
        if stages.get(health.machine, health.stage) != health.stage:
            yield record, parse_time(health.time)
        stages[health.machine] = health.stage
