"""A new model under a running stage keeps what was learnt about each machine."""

import numpy as np
import pytest

from support import stages
from support.stages import HOUR, T0, Cluster, message
from support.wear import BEARING, model_of

FIRST = {"weights": {"x": 0.9, "y": 0.1}, "geometric": True}
SECOND = {"weights": {"x": 0.3, "y": 0.7}, "geometric": True}
WIDER = {"weights": {"x": 0.5, "z": 0.5}, "geometric": True}  # z was never passed to update
FEATURE = {"new": 0.5, "worn": 3.0, "deviation": 1.0, "low": 0.0, "high": 9.0}


def plant(signal, wrapped=False):
    model = model_of(BEARING, signal=signal)
    if wrapped:
        settings = {"typical_life": 50, "features": dict.fromkeys(model.features, FEATURE)}
        model = model_of(BEARING, format=2, kind="blend", signal=signal, settings=settings)
    return stages.plant(model, publish_every_s=0.0, review_every_s=24.0 * HOUR)


def history(steps):
    """pump-1 wears from step 40 at half the usual pace, and pump-2 stays sound."""
    for step in steps:
        noise = np.random.default_rng(step).normal(0, 0.04, (2, 3))
        for number, wear in enumerate([0.09 * max(step - 40, 0) / 6, 0.0]):
            values = np.array([0.5, 0.55, 0.45]) * np.exp(wear + noise[number])
            name, features = f"pump-{number + 1}", dict(zip("xyz", values.tolist(), strict=True))
            yield name, message(machine=name, time=T0 + step * 4 * HOUR, features=features)


@pytest.mark.parametrize("signal", [SECOND, WIDER, "y"], ids=["weights", "features", "single"])
@pytest.mark.parametrize("wrapped", [(False, False), (False, True), (True, True)], ids=str)
def test_another_blend_goes_on_as_if_it_had_always_been_there(signal, wrapped):
    always, refitted = Cluster(plant(signal, wrapped[1]), 1), Cluster(plant(FIRST, wrapped[0]), 1)
    always.send(history(range(101)))
    refitted.send(history(range(100)))
    refitted.drain()
    refitted.restart(always.plant)
    refitted.send(history([100]))
    always.drain()
    refitted.drain()
    for machine, stage in {"pump-1": "degrading", "pump-2": "healthy"}.items():
        found, expected = refitted.health()[machine], always.health()[machine]
        assert (found.stage, found.age_s) == (stage, expected.age_s)
        assert found.life_p50_s == pytest.approx(expected.life_p50_s, rel=0.15)
