"""`run`, `fit` and `replay` on a usual history, and on one ten times as long."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from ...schemas.config.model import save_model
from ..broker.child import Child
from ..broker.worker_process import SPARECAST
from ..simulation.plant.example import example_model
from .harness.deployment import own_environment
from .harness.meter import MB, Meter
from .harness.setting import Figure, Setting, WrongResult

_YEARS = (1, 10)
_PLANT_SHARE = 0.004  # of the machines: 40 as a rule, which is what `simulate` writes


def histories(setting: Setting) -> Iterator[Figure]:
    """The real commands on CSV files in time order, start-up included."""
    machines = max(10, math.ceil(_PLANT_SHARE * setting.machines))
    model = example_model(setting.model_name)
    folders = [setting.folder / f"history-{years}" for years in _YEARS]
    for years, folder in zip(_YEARS, folders, strict=True):
        setting.show(f"Simulating {years} years of {machines} machines")
        _cost(
            setting, "simulate", f"--machines={machines}", f"--duration={years}y", f"--out={folder}"
        )
        save_model(model, folder / "model.json")
    sizes_mb = [(folder / "readings.csv").stat().st_size / MB for folder in folders]
    yield Figure(
        "history_mb", f"Histories of {machines} machines over 1 and 10 years, MB", sizes_mb
    )
    for command in ("run", "fit", "replay"):
        setting.show(f"Histories: {command}")
        # The first run may have loops to compile, so the short history is measured after it.
        costs = [_cost(setting, *_arguments(setting, command, f)) for f in (folders[0], *folders)]
        cpu_s, peaks = map(list, zip(*costs[1:], strict=True))
        yield Figure(f"{command}_cpu_s", f"  {command}: CPU time, s", cpu_s)
        yield Figure(f"{command}_growth", "    long to short, ×", cpu_s[1] / cpu_s[0], at_most=10)
        yield Figure(f"{command}_memory_mb", "    peak memory, MB", [peak / MB for peak in peaks])


def _arguments(setting: Setting, command: str, folder: Path) -> list[str]:
    history = [command, str(folder / "readings.csv"), f"--events={folder / 'events.csv'}"]
    if command == "run":
        return [*history, f"--plant={folder / 'plant.toml'}", f"--out={folder / 'out'}"]
    if command == "fit":
        model = setting.chosen_model or "auto"
        return [*history, f"--model={model}", f"--output={folder / 'fitted.json'}"]
    connection = setting.connection()
    return [*history, f"--broker={connection.broker}", f"--prefix={connection.prefix}"]


def _cost(setting: Setting, *arguments: str) -> tuple[float, int]:
    """A command's CPU time and peak memory."""
    child = Child([*SPARECAST, *arguments], setting.folder / "commands.log", own_environment())
    meter, peak = Meter(child.process.pid), 0
    try:
        # The peak that `wait4` gives would include this process's own memory, from the fork.
        while not meter.has_ended():
            peak = max(peak, meter.memory(peak=True))
            time.sleep(0.02)
        cpu_s = meter.cpu_s()
    finally:
        status = child.stop()
    if status:
        raise WrongResult(f"`sparecast {arguments[0]}` failed:\n{child.last_words()}")
    return cpu_s, peak
