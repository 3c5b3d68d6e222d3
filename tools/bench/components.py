"""A worker's start and restart in a plant of many components with twenty features each."""

from collections.abc import Iterator
from contextlib import closing

import msgspec
import numpy as np
from kafka import TopicPartition
from msgspec.structs import replace

from ...schemas.config.component import with_fields
from ...schemas.config.model import Model
from ...schemas.config.plant import Plant
from ...streams.kafka import clients
from ...streams.kafka.settings import CHANGELOGS, DEFAULT_PARTITIONS, Connection
from ..virtual_plant.plant_state import numbered
from .harness.deployment import Deployment, meter_of, metric, trial
from .harness.meter import MB
from .harness.setting import Figure, Setting
from .harness.traffic import load, many_a_message
from .harness.workload import Workload
from .learned import sensors_model, widened

_MOST_MACHINES = 1000  # the targets are for 500 components


def components(setting: Setting) -> Iterator[Figure]:
    """Each component has its own part and two machines, and its own model or a common one."""
    count = min(setting.machines, _MOST_MACHINES)
    model, workload = sensors_model(setting), Workload(count, 0)
    (base,) = workload.plant(model).components.values()
    machines = np.array_split(numbered("pump-", count), max(count // 2, 1))
    for key, label in (("own", "a model each"), ("common", "one model")):
        setting.show(f"{len(machines):,} components with {label}")
        plant = Plant.of(
            *(
                with_fields(
                    base,
                    name=f"bearing-{number}",
                    on_hand=1,
                    machines=tuple(own.tolist()),
                    model=_another(model, number) if key == "own" else model,
                )
                for number, own in enumerate(machines)
            )
        )
        with trial(setting, plant) as run:
            worker = run.start()
            ready_s = meter_of(worker).cpu_s()
            load(run.connection, many_a_message(map(widened, workload.tables()[0])))
            first = _until_all_known(run, count)
            stored = _changelog_bytes(run.connection)
            restart_s = meter_of(run.start()).cpu_s()
            again = _until_all_known(run, count)
        label = f"{len(machines):,} components with {label}: to start, CPU-s"
        figures = (
            ("start_cpu_s", label, ready_s, 10),
            ("read_cpu_s", "  until each machine has had three readings, CPU-s", first[0], None),
            ("peak_memory_mb", "  peak memory by then, MB", first[1] / MB, 700),
            ("changelog_mb", "  changelogs by then, MB", stored / MB, None),
            ("restart_cpu_s", "  to restart, CPU-s", restart_s, 10),
            ("recounted_cpu_s", "  until its metrics count every machine, CPU-s", again[0], None),
            ("restart_memory_mb", "  its peak memory, MB", again[1] / MB, 700),
        )
        for name, label, value, most in figures:
            yield Figure(f"components_{key}_{name}", label, value, None, most)


def _another(model: Model, seed: int) -> Model:
    """Stands for a further fit, which would take too long: every fitted part differs a little."""
    rng = np.random.default_rng(seed)
    settings = msgspec.json.decode(msgspec.json.encode(model.settings))
    networks = settings["learned"]["networks"] if "learned" in settings else []
    for layer in (layer for network in networks for layer in network):
        weights = np.array(layer["weights"])
        layer["weights"] = (weights + rng.normal(0, 1e-3, weights.shape)).round(5).tolist()
    onset = model.onset and replace(model.onset, shape=model.onset.shape * rng.uniform(0.9, 1))
    return replace(model, settings=settings, onset=onset, noise=model.noise * rng.uniform(1, 1.1))


def _until_all_known(run: Deployment, machines: int) -> tuple[float, int]:
    """The worker's CPU time and peak memory once it has every machine. It is stopped."""
    (worker,) = run.workers
    run.catch_up()
    run.until(lambda: metric(worker, "machines") == machines)
    meter = meter_of(worker)
    found = meter.cpu_s(), meter.memory(peak=True)
    run.stop()
    return found


def _changelog_bytes(connection: Connection) -> int:
    """All that has been written, before any compaction."""
    topics = map(connection.topic, CHANGELOGS.values())
    partitions = [TopicPartition(t, number) for t in topics for number in range(DEFAULT_PARTITIONS)]
    with closing(clients.consumer(connection)) as consumer:
        consumer.assign(partitions)
        consumer.seek_to_beginning()
        ends, total = consumer.end_offsets(partitions), 0
        while any(consumer.position(partition) < end for partition, end in ends.items()):
            batches = consumer.poll(timeout_ms=200).values()
            total += sum(len(r.key) + len(r.value or b"") for batch in batches for r in batch)
    return total
