"""Compiling the stages' loops before the worker says that it is ready."""

import msgspec
import numpy as np
import pyarrow as pa

from ..models.signals.combine import feature_names, typical_size
from ..models.stages.pipeline import Pipeline
from ..schemas.plant import Plant
from ..schemas.times import SECOND, parse_time

_START = parse_time("2020-01-01T00:00:00Z")
_READINGS = 8


def warm_up(plant: Plant) -> None:
    """Run a few made-up readings of each part through stages that are then thrown away."""
    for name, part in plant.parts.items():
        steps = np.arange(_READINGS)
        values = typical_size(part.model) * (1 + steps / 100)
        columns = {
            "machine": ["warm-up"] * _READINGS,
            "time": pa.array(_START + steps * SECOND, pa.timestamp("us", "UTC")),
            **dict.fromkeys(feature_names(part.model), values),
        }
        pipeline = Pipeline(Plant(parts={name: msgspec.structs.replace(part, machines=("*",))}))
        pipeline.feed(pa.record_batch(columns))
        pipeline.tick()
