"""The worker's speed and memory with twenty features, for which `fit` learns networks."""

from collections.abc import Iterator
from dataclasses import replace as changed
from functools import cache

import numpy as np
import pyarrow as pa

from ...models.arrays import Floats
from ...models.fitting.fit import fit
from ...schemas.config.model import Model
from ..simulation.plant.lives import training_units
from ..virtual_plant.batches import is_events
from .harness.deployment import trial
from .harness.script import Script
from .harness.setting import Figure, Setting, WrongResult
from .harness.traffic import many_a_message
from .harness.workload import STEP_S, WEAR, Workload

_FEATURES = 20
_LIVES = 12
_MORE_MACHINES = 20  # times as many, for the memory


def learned(setting: Setting) -> Iterator[Figure]:
    """The usual workload, with the wear seen through twenty noisy sensors."""
    model = sensors_model(setting)
    opening, timed = setting.workload.tables()
    script = Script(setting.workload.plant(model), list(map(widened, opening)), map(widened, timed))
    for key, label, batched in (
        ("single", "a reading a message", False),
        ("batched", "Arrow", True),
    ):
        setting.show(f"{_FEATURES} features, {label}")
        rate = script.readings / script.play(setting, batched).cpu_s[0]
        yield Figure(
            f"learned_{key}_per_cpu_s", f"20 features, {label}: readings per CPU-second", rate
        )
    counts = (setting.machines, _MORE_MACHINES * setting.machines)
    few, many = (_peak_memory(setting, model, count) for count in counts)
    each = (many - few) / (counts[1] - counts[0])
    yield Figure("learned_bytes_per_machine", "  peak memory for each further machine, B", each)


def sensors(signal: Floats, seed: int) -> dict[str, Floats]:
    """Twenty noisy views of the wear."""
    noise = np.random.default_rng(seed).lognormal(0, 0.05, (_FEATURES, len(signal)))
    powers = np.linspace(0.5, 1.5, _FEATURES)
    return {
        f"band_{k}": (np.abs(signal) ** powers[k] * noise[k]).round(4) for k in range(_FEATURES)
    }


def sensors_model(setting: Setting) -> Model:
    """The chosen model of those sensors, or else the default one."""
    name = setting.chosen_model or "auto"
    setting.show(f"Fitting the model {name!r} to {_FEATURES} features")
    return _fitted(name)


@cache
def _fitted(name: str) -> Model:
    lives = training_units(WEAR, 60 * STEP_S, _LIVES)
    units = [changed(u, features=sensors(u.features[WEAR.signal], k)) for k, u in enumerate(lives)]
    model = fit(units, model=name)
    if name == "auto" and ("learned" not in model.settings or len(model.features) != _FEATURES):
        raise WrongResult(f"the fit gave no learned model of {_FEATURES} features")
    return model


def widened(table: pa.RecordBatch) -> pa.RecordBatch:
    """A table of the usual workload, with those sensors in place of its signal."""
    if is_events(table):
        return table
    columns = sensors(table[WEAR.signal].to_numpy(), table["time"][0].value)
    return pa.record_batch({"machine": table["machine"], "time": table["time"], **columns})


def _peak_memory(setting: Setting, model: Model, machines: int) -> int:
    setting.show(f"{_FEATURES} features on {machines:,} machines")
    workload = Workload(machines, 3, spread=True)
    opening, timed = workload.tables()
    with trial(setting, workload.plant(model)) as run:
        run.open(many_a_message(map(widened, opening)))
        return run.measure(many_a_message(map(widened, timed))).peak_memory
