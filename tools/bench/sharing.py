"""How two workers divide the work."""

from collections.abc import Iterator

from ...streams.kafka.settings import DEFAULT_PARTITIONS
from .harness.deployment import metric, trial
from .harness.script import Script
from .harness.setting import Figure, Setting
from .harness.traffic import one_a_message


def sharing(setting: Setting) -> Iterator[Figure]:
    """CPU time only: on a small computer two workers and a broker get in each other's way."""
    script = Script(setting.workload.plant(setting.model), *setting.workload.tables())
    setting.show("Two workers")
    with trial(setting, script.plant) as run:
        run.open(one_a_message(script.opening))
        run.start()

        def held() -> list[int]:
            return [round(metric(worker, "machines")) for worker in run.workers]

        run.until(lambda: all(held()) and sum(held()) == setting.machines)
        machines, cost = held(), run.measure(script.single)
        script.check(run.connection)
    total_s = sum(cost.cpu_s)
    yield Figure(
        "workers_machines", f"Two workers on {DEFAULT_PARTITIONS} partitions: machines", machines
    )
    yield Figure("workers_readings", "  readings", cost.readings)
    yield Figure("workers_cpu_s", "  CPU time, s", cost.cpu_s)
    yield Figure(
        "workers_busier_share", "  the busier one's share", max(cost.cpu_s) / total_s, None, 0.6
    )
    yield Figure(
        "workers_per_cpu_s", "  readings per CPU-second of both", script.readings / total_s
    )
