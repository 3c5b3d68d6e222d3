"""The baselines and the no-history predictor drive the policies as any wear model does."""

import numpy as np
import pyarrow as pa
import pytest

from sparecast.models.fitting.fit import fit
from sparecast.models.history import Unit
from sparecast.schemas.times import SECOND, parse_time
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for

HOUR = 3600.0
START = 1_800_000_000 * SECOND
COSTS = {
    "unit": 10,
    "emergency": 50,
    "holding_per_day": 1,
    "shortage_per_day": 500,
    "planned": 25,
    "failure": 100,
}


def life(hours):
    ages = np.arange(1.0, hours + 1)
    rms = 3 ** ((ages / hours) ** 2) + np.random.default_rng(hours).normal(0, 0.002, hours)
    return Unit("pump", START, ages * HOUR, {"rms": rms}, hours * HOUR, True)


@pytest.mark.parametrize("policy", ["base-stock", "sequential", "joint", "spot", "optimal"])
@pytest.mark.parametrize("name", ["neural", "weibull", "no-updating"])
def test_a_spare_is_ordered_and_a_swap_advised_before_failure(name, policy):
    model, unit = fit([life(n) for n in (170, 190, 210, 230)], model=name), life(220)
    lead_time_s = 0.0 if policy in ("spot", "optimal") else 12 * HOUR
    plant = plant_for(
        model, policy=policy, costs=COSTS, lead_time_s=lead_time_s, review_every_s=12 * HOUR
    )
    pipeline, ends = Pipeline(plant), START + unit.end_s * SECOND
    times = pa.array(START + (unit.age_s * SECOND).astype(int), pa.timestamp("us", "UTC"))
    table = pa.record_batch({"machine": ["pump"] * len(times), "time": times, **unit.features})
    outputs = pipeline.feed(table[:1])
    for more in (pipeline.tick(), pipeline.feed(table[1:]), pipeline.tick()):
        outputs.absorb(more)
    swap = next(record for record in outputs.health if record.action == "replace")
    assert START + 50 * HOUR * SECOND < parse_time(swap.time) < ends
    assert outputs.orders[0].quantity > 0
    assert parse_time(outputs.orders[0].time) + lead_time_s * SECOND < ends
