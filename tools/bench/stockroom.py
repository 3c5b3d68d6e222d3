"""`run` over a whole stockroom: many parts, a tenth of them monitored, in five stores."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from ...schemas.config.model import Model
from ...schemas.times import DAY, SECOND, format_time
from ..simulation.plant.example import BEARING, example_model
from ..virtual_plant.plant_state import START
from .harness.deployment import own_environment
from .harness.setting import Figure, Setting, WrongResult

STORES = ("north", "east", "south", "west", "central")
_DAYS = 8  # the first, and a week: the rate of other use is learnt anew once in each
_WORN = 0.02  # the share of machines whose signal is rising
_ISSUES = 6  # of each part with no component, in the three years before


def stockroom(setting: Setting) -> Iterator[Figure]:
    """Two runs differ by a week of readings, issues and reviews."""
    parts, model = 2 * setting.machines, example_model(setting.model_name)

    def cost(parts: int, days: int) -> tuple[float, int]:
        setting.show(f"Reviewing {parts:,} parts for {days} days")
        with TemporaryDirectory(dir=setting.folder) as folder:
            write_stockroom(Path(folder), model, parts, days)
            return _run(Path(folder), parts, days)

    cost(40, _DAYS)  # compiles
    (first_s, _), (all_s, memory) = cost(parts, 1), cost(parts, _DAYS)
    label = f"Stockroom of {parts:,} parts in {len(STORES)} stores: a day, CPU s"
    yield Figure("stockroom_day_s", label, (all_s - first_s) / (_DAYS - 1), at_most=10)
    yield Figure("stockroom_first_day_s", "  starting, history and the first day, CPU s", first_s)
    yield Figure("stockroom_memory_mb", "  most memory, MB", memory / 1e6, at_most=1000)


def write_stockroom(folder: Path, model: Model, parts: int, days: int) -> None:
    """Every store holds every part, and a monitored part is in a machine at every store.

    That is the dearest way to place five machines, since each store then needs its own forecast.
    """
    (folder / "model.json").write_bytes(msgspec.json.encode(model))
    random, monitored = np.random.default_rng(0), parts // 10
    fitted = [[f"{store}-{part}" for store in STORES] for part in range(monitored)]
    way = 'transfer = { lead_time = "1d", cost = 40 }'
    plant = [f'[stores.{store}]\nmachines = ["{store}-*"]\n{way}' for store in STORES]
    for part in range(parts):
        held = ", ".join(f"{store} = {random.integers(1, 5)}" for store in STORES)
        plant.append(f'[parts.p{part}]\nlead_time = "{random.integers(1, 9) * 7}d"')
        plant.append(f"on_hand = {{ {held} }}\ncosts = {{ unit = {random.integers(5, 900)} }}")
        if part < monitored:
            machines = ", ".join(f'"{machine}"' for machine in fitted[part])
            plant.append(f'model = "model.json"\npublish_every = "1d"\nmachines = [{machines}]')
    (folder / "plant.toml").write_text("\n".join(plant))

    machines_read = [machine for some in fitted for machine in some]
    rises = np.where(random.random(len(machines_read)) < _WORN, 0.1, 0.0)
    count = (parts - monitored) * _ISSUES
    ago = np.sort(random.uniform(-3 * 365, _DAYS, count))
    users = random.integers(monitored, parts, count).tolist()
    events = ["part,time,event,quantity,store"] + [
        f"p{part},{format_time(START + round(day * 86400) * SECOND)},issued,1,{STORES[part % 5]}"
        for day, part in zip(ago.tolist(), users, strict=True)
        if day < days - 0.5
    ]
    (folder / "events.csv").write_text("\n".join(events))
    readings = [f"machine,time,{BEARING.signal}"]
    for day in range(days):
        values = np.exp(BEARING.start + rises * day + random.normal(0, 0.03, len(rises)))
        time = format_time(START + day * DAY + DAY // 2)
        readings += [f"{m},{time},{v:.4f}" for m, v in zip(machines_read, values, strict=True)]
    (folder / "readings.csv").write_text("\n".join(readings))


def _run(folder: Path, parts: int, days: int) -> tuple[float, int]:
    """CPU seconds, and the most memory in bytes."""
    command = [sys.executable, "-m", "sparecast", "run", "readings.csv", "--events", "events.csv"]
    with (folder / "log").open("w") as log:
        command += ["--plant", "plant.toml", "--out", "out"]
        child = subprocess.Popen(command, cwd=folder, env=own_environment(), stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise WrongResult(f"run failed: {(folder / 'log').read_text()}")
    with (folder / "out" / "demand.jsonl").open("rb") as records:
        if (found := sum(1 for _ in records)) != (expected := parts * len(STORES) * days):
            raise WrongResult(f"run gave {found:,} forecasts, and not {expected:,}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024
