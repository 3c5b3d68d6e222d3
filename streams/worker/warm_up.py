"""Compiling the stages' loops before the worker says that it is ready."""

import msgspec
import numpy as np
import pyarrow as pa

from ...models.signals.combine import feature_names, typical_size
from ...schemas.config.part import Part
from ...schemas.config.plant import Plant
from ...schemas.times import SECOND, parse_time
from ..pipeline.in_memory import Pipeline

_START = parse_time("2020-01-01T00:00:00Z")
_READINGS, _REVIEWS = 120, 4


def warm_up(plant: Plant) -> None:
    """Run a made-up life through stages that are then thrown away, for each kind of part."""
    kinds = {(p.model.kind, p.model.life, p.policy): p for p in plant.parts.values()}
    for part in kinds.values():
        anywhere = msgspec.structs.replace(part, machines=("*",), publish_every_s=0.0)
        pipeline = Pipeline(Plant(parts={part.name: anywhere}))
        pipeline.feed(_life(part))
        pipeline.tick()


def _life(part: Part) -> pa.RecordBatch:
    """Level at first and then rising to failure, since each stage of life has loops of its own."""
    end, steps = part.model.threshold or typical_size(part.model), np.arange(_READINGS)
    wear = np.clip(2 * steps / _READINGS - 1, 0, 1)
    values = end * 0.1 ** (1 - wear) * (1 + 0.02 * np.sin(steps))
    step_s = min(part.review_every_s * _REVIEWS / _READINGS, 86400)
    times = _START + steps * round(step_s * SECOND)
    columns = {
        "machine": ["warm-up"] * _READINGS,
        "time": pa.array(times, pa.timestamp("us", "UTC")),
    }
    return pa.record_batch(columns | dict.fromkeys(feature_names(part.model), values))
