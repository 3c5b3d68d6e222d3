"""Time, memory and recovery as the plant grows tenfold and a hundredfold."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from .harness.deployment import metric, trial
from .harness.meter import MB
from .harness.setting import Figure, Setting, WrongResult
from .harness.traffic import one_a_message
from .harness.workload import Workload

_FACTORS = (1, 10, 100)
_STEPS = 3  # of the largest plant; the others get as many readings


class _Size(NamedTuple):
    reading_us: float
    memory: int
    peak_memory: int
    recovery_s: float
    restart_s: float


def scale(setting: Setting) -> Iterator[Figure]:
    """One run at each size, with one reading a message."""
    counts = [factor * setting.machines for factor in _FACTORS]
    sizes = [_measure(setting, count, _STEPS * counts[-1] // count) for count in counts]
    times_us, memories, peaks, recoveries_s, restarts_s = map(list, zip(*sizes, strict=True))
    more = counts[-1] - counts[0]
    yield Figure("scale_machines", "Machines", counts)
    yield Figure("scale_reading_us", "  CPU time for a reading, µs", times_us)
    yield Figure(
        "scale_time_ratio", "  slowest to fastest, ×", max(times_us) / min(times_us), None, 2
    )
    yield Figure("scale_memory_mb", "  memory, MB", [memory / MB for memory in memories])
    yield Figure("scale_peak_memory_mb", "  at its peak, MB", [peak / MB for peak in peaks])
    each = (peaks[-1] - peaks[0]) / more
    yield Figure("bytes_per_machine", "  peak memory for each further machine, B", each, None, 2000)
    yield Figure("scale_recovery_s", "  restoring the state, s", recoveries_s)
    yield Figure("scale_restart_s", "  from starting the command to ready, s", restarts_s)


def _measure(setting: Setting, machines: int, steps: int) -> _Size:
    workload = Workload(machines, steps, spread=True)
    plant = workload.plant(setting.model)
    setting.show(f"{machines:,} machines")
    opening, timed = workload.tables()
    with trial(setting, plant) as run:
        run.open(one_a_message(opening))
        cost = run.measure(one_a_message(timed))
        if cost.readings != [machines * steps]:
            raise WrongResult(
                f"the worker took {cost.readings[0]:,} of {machines * steps:,} readings"
            )
        began = time.monotonic()
        worker = run.start()
        restart_s = time.monotonic() - began
        run.until(lambda: metric(worker, "machines") == machines)
        recovery_s = metric(worker, "recovery_duration_seconds")
    reading_us = 1e6 * cost.cpu_s[0] / cost.readings[0]
    return _Size(reading_us, cost.memory, cost.peak_memory, recovery_s, restart_s)
