"""Compiling the stages' loops before the worker says that it is ready."""

import msgspec
import numpy as np
import pyarrow as pa

from ...models.signals.combine import typical_size
from ...schemas.config.component import Component
from ...schemas.config.plant import Plant
from ...schemas.times import SECOND, parse_time
from ..pipeline.extract.feature_batch import packed
from ..pipeline.extract.scanner import LONG, Payloads, Scanner
from ..pipeline.in_memory import Pipeline
from .record_batches import PackedMessages

_START = parse_time("2020-01-01T00:00:00Z")
_READINGS, _REVIEWS = 120, 4
_EVENTS = [
    msgspec.json.encode({"machine": "warm-up", "time": "2019-12-01T00:00:00Z", **event})
    for event in ({"event": "installed", "id": "1"}, {"event": "reversed", "reverses": "1"})
]


def warm_up(plant: Plant) -> None:
    """Run a made-up life through stages that are then thrown away, for each kind of model."""
    kinds = {(c.model.kind, c.model.life, c.part.policy): c for c in plant.components.values()}
    for component in kinds.values():
        anywhere = msgspec.structs.replace(
            component, machines=("*",), variant="", publish_every_s=0.0
        )
        pipeline = Pipeline(Plant.of(anywhere))
        pipeline.feed(_life(component), *_EVENTS)
        pipeline.tick()
    PackedMessages.of(("warm-up", 0), [])
    payloads, rows = Payloads.of([b"1"]), np.arange(1)
    Scanner([b"", b""], [LONG], [0]).scan(payloads, rows)
    packed(payloads.take(rows), rows)


def _life(component: Component) -> pa.RecordBatch:
    """Level at first and then rising to failure, since each stage of life has loops of its own."""
    end, steps = component.model.threshold or typical_size(component.model), np.arange(_READINGS)
    wear = np.clip(2 * steps / _READINGS - 1, 0, 1)
    values = end * 0.1 ** (1 - wear) * (1 + 0.02 * np.sin(steps))
    step_s = min(component.part.review_every_s * _REVIEWS / _READINGS, 86400)
    times = _START + steps * round(step_s * SECOND)
    columns = {
        "machine": ["warm-up"] * _READINGS,
        "time": pa.array(times, pa.timestamp("us", "UTC")),
    }
    return pa.record_batch(columns | dict.fromkeys(component.reading_features, values))
