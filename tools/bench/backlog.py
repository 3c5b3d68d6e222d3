"""The worker's memory while it drains a long backlog."""

from collections.abc import Iterator

from .harness.deployment import accepted, meter_of, metric, trial
from .harness.meter import MB
from .harness.setting import Figure, Setting, WrongResult
from .harness.traffic import load, one_a_message
from .harness.workload import Workload

_STEPS = 1000  # ten million readings of the usual plant
_PARTS = 10


def backlog(setting: Setting) -> Iterator[Figure]:
    """All the readings are in Kafka, one in each message, before the worker sees the first."""
    workload = Workload(setting.machines, _STEPS)
    plant, readings = workload.plant(setting.model), _STEPS * setting.machines
    opening, timed = workload.tables()
    peaks = [0] * _PARTS
    with trial(setting, plant) as run:
        setting.show(f"Memory: sending {readings:,} readings")
        run.open(one_a_message(opening))
        (worker,) = run.workers
        meter, before = meter_of(worker), accepted(worker)
        with meter.frozen():
            load(run.connection, one_a_message(timed))
        setting.show(f"Memory: draining {readings:,} readings")
        reached = 0

        def drained() -> bool:
            nonlocal reached
            done, memory = accepted(worker) - before, meter.memory()
            part = min(done * _PARTS // readings, _PARTS - 1)
            for passed in range(reached, part + 1):
                peaks[passed] = max(peaks[passed], memory)
            reached = part
            return done == readings or metric(worker, "rejected_total") > 0

        run.until(drained)
        if rejected := metric(worker, "rejected_total"):
            raise WrongResult(f"the worker rejected {rejected:,.0f} good readings")
    yield Figure("backlog_readings", "Backlog, readings", readings)
    yield Figure("backlog_memory_mb", "  most memory in each tenth, MB", [p / MB for p in peaks])
    growth = max(peaks[_PARTS // 2 :]) / max(peaks[: _PARTS // 2])
    yield Figure("backlog_memory_growth", "  second half to first, ×", growth, at_most=1.1)
