"""What a command costs before it does any work: `predict` on a tiny file."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from ...schemas.config.model import save_model
from ...schemas.times import SECOND, format_time
from ..simulation.plant.lives import training_units
from .harness.setting import Figure, Setting, WrongResult
from .harness.workload import STEP_S, WEAR
from .learned import sensors, sensors_model

_MACHINES, _READINGS = 4, 25


def start(setting: Setting) -> Iterator[Figure]:
    """With the filter, a learned model or both, after installing and from then on."""
    models = {}
    if setting.chosen_model != "auto":
        models["filter"] = setting.model
    if setting.chosen_model != "filter":
        models["learned"] = sensors_model(setting)
    readings, events = _write_history(setting.folder)
    for name, model in models.items():
        setting.show(f"predict with the {name} model")
        save_model(model, path := setting.folder / f"{name}.json")
        arguments = [str(readings), "--events", str(events), "--model", str(path)]
        with TemporaryDirectory(dir=setting.folder) as cache:
            first_s, *later_s = (_predict(arguments, cache) for _ in range(1 + setting.rounds))
        label = f"predict on {_MACHINES * _READINGS} readings, {name} model, CPU-s"
        yield Figure(f"predict_{name}_cpu_s", label, median(later_s))
        yield Figure(f"predict_{name}_first_cpu_s", "  with an empty cache", first_s, None, 6)


def _write_history(folder: Path) -> tuple[Path, Path]:
    """Dated parts, since the networks pass over others."""
    life = training_units(WEAR, 60 * STEP_S, 1)[0]
    signal = life.features[WEAR.signal][:_READINGS]
    columns = {WEAR.signal: signal} | sensors(signal, 0)
    times = [format_time((1_800_000_000 + 60 * STEP_S * k) * SECOND) for k in range(_READINGS)]
    rows, installed = [["machine", "time", *columns]], [["machine", "time", "event"]]
    for machine in (f"pump-{number}" for number in range(_MACHINES)):
        rows += ([machine, *map(str, row)] for row in zip(times, *columns.values(), strict=True))
        installed.append([machine, times[0], "installed"])
    paths = folder / "readings.csv", folder / "events.csv"
    for path, table in zip(paths, (rows, installed), strict=True):
        path.write_text("".join(",".join(row) + "\n" for row in table))
    return paths


def _predict(arguments: list[str], cache: str) -> float:
    """The command's CPU time."""
    command = [sys.executable, "-m", "sparecast", "predict", *arguments, "--json"]
    before = os.times()
    done = subprocess.run(command, capture_output=True, env=os.environ | {"XDG_CACHE_HOME": cache})
    after = os.times()
    if done.returncode or len(done.stdout.splitlines()) != _MACHINES:
        raise WrongResult(f"predict did not give each machine's health:\n{done.stderr.decode()}")
    return sum(after[2:4]) - sum(before[2:4])  # the children's
