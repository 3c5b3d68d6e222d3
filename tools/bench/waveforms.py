"""Raw vibration snapshots through the three stages, with no broker."""

import time
from collections.abc import Iterator
from statistics import median

import msgspec
import numpy as np

from ...schemas.config.component import Geometry
from ...schemas.config.model import Model
from ...streams.pipeline.in_memory import Pipeline, plant_for
from ..simulation.plant.example import example_model
from .harness.setting import Figure, Setting, WrongResult

_SAMPLES, _SAMPLE_RATE, _RPM = 2560, 25600, 1800  # as on the PRONOSTIA rig
_GEOMETRY = Geometry(elements=13, element_diameter=3.5, pitch_diameter=25.6)
_FEATURES = ("rms", "envelope_outer_race")
_SNAPSHOTS = 500


def waveforms(setting: Setting) -> Iterator[Figure]:
    """JSON messages with two channels, for a cheap feature and for one that needs a spectrum."""
    setting.show("Waveforms")
    messages = list(map(_snapshot, range(_SNAPSHOTS + 1)))
    for feature in _FEATURES:
        model = example_model(setting.model_name, f"h_{feature}")
        rate = median(_rate(model, messages) for _ in range(setting.rounds))
        label = f"Snapshots of 2 × {_SAMPLES:,} samples per CPU-second, for h_{feature}"
        yield Figure(f"waveforms_{feature}_per_cpu_s", label, rate)


def _snapshot(number: int) -> bytes:
    h, v = np.random.default_rng(number).normal(0, 2, (2, _SAMPLES)).round(3).tolist()
    reading = {"machine": f"pump-{number % 50}", "time": 1_767_225_600 + number, "rpm": _RPM}
    return msgspec.json.encode(
        reading | {"sample_rate": _SAMPLE_RATE, "waveforms": {"h": h, "v": v}}
    )


def _rate(model: Model, messages: list[bytes]) -> float:
    pipeline = Pipeline(plant_for(model, geometry=_GEOMETRY))
    pipeline.feed(messages[0])  # imports and compiles
    began = time.process_time()
    outputs = [pipeline.feed(*messages[at : at + 100]) for at in range(1, len(messages), 100)]
    took_s = time.process_time() - began
    if sum(batch.counts["reading"] for batch in outputs) != _SNAPSHOTS:
        raise WrongResult(f"not every snapshot gave its {model.signal}")
    return _SNAPSHOTS / took_s
