"""Left-out units through the production stages."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...models.arrays import Floats
from ...models.history import Unit
from ...models.warnings import SENSOR_FAULTS, codes_of
from ...schemas.config.model import Model
from ...schemas.times import SECOND, parse_time
from ...streams.pipeline.in_memory import Pipeline, plant_for
from .scores import PERCENTS, Trace


def predict_lives(model: Model, units: Sequence[Unit]) -> list[Floats]:
    """For each unit, the 5, 50 and 95 % points of remaining life at each reading, shape (n, 3).

    The stages get the installation and the readings, never how or when the life ended. Where they
    reject a reading, the last prediction stands, counted down; with none, life is infinite.
    Unlike a worker, they get no `serviced` or `dismissed` event, and none of the other points.
    """
    return [_predict(model, unit) for unit in units]


def _predict(model: Model, unit: Unit) -> Floats:
    # A history's long gaps are real; only a live stream must doubt its clock.
    plant = plant_for(model, publish_every_s=0.0, max_gap_s=max(float(unit.age_s[-1]), 1.0))
    pipeline = Pipeline(plant, plans=False)
    # The first row is the installation.
    ages = np.round(np.append(0.0, unit.age_s) * SECOND).astype(np.int64)
    columns = {
        "machine": pa.repeat(unit.machine, len(ages)),
        "time": pa.array(unit.installed + ages, pa.timestamp("us", "UTC")),
        "event": pa.array(["installed"] + [None] * len(unit.age_s), pa.string()),
    }
    for name in model.features:
        columns[name] = pa.array(np.append(np.nan, unit.features[name]), from_pandas=True)
    faults = set(codes_of(SENSOR_FAULTS))  # such a record repeats the last life, not counted down
    published = pipeline.feed(pa.record_batch(columns)).health
    health = [record for record in published if faults.isdisjoint(record.warnings)]
    at = np.array([-1, *(parse_time(record.time) - unit.installed for record in health)])
    lives = np.array(
        [(None,) * 3, *((h.life_p05_s, h.life_p50_s, h.life_p95_s) for h in health)], float
    )
    latest = np.searchsorted(at, ages[1:], side="right") - 1
    since_s = (ages[1:] - at[latest]) / SECOND
    lives = np.where(np.isnan(lives), np.inf, lives)
    return np.asarray(np.maximum(lives[latest] - since_s[:, None], 0.0))


def trace_of(unit: Unit, lives: Floats, ceiling_s: float, cap_s: float | None) -> Trace:
    """The predictions at each percent of life. A cap applies to the truth too; a ceiling not."""
    latest = np.searchsorted(unit.age_s, unit.end_s * PERCENTS / 100, side="right") - 1
    percent, latest = PERCENTS[latest >= 0], latest[latest >= 0]
    return Trace(
        machine=unit.machine,
        life_s=unit.end_s,
        percent=percent.tolist(),
        actual_s=np.minimum(unit.end_s - unit.age_s[latest], cap_s or np.inf).tolist(),
        predicted_s=np.minimum(lives[latest], cap_s or ceiling_s).tolist(),
        unbounded=np.isinf(lives[latest, 1]).tolist(),
    )
