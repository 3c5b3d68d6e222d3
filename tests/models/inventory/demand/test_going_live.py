"""The first review of a pool in which no part has an `installed` event."""

import numpy as np
import pyarrow as pa
import pytest

from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from support.stock import DAY
from support.wear import linear

MACHINES, LIFE, HORIZON = 200, 100, 50


def first_review(levels, **changes):
    """Parts start at 0 ± 25 and rise by 1 a day to 100, so a level hardly shows an age."""
    model = linear(100.0, start=(0.0, 25.0**2), diffusion=0.1, time_unit="d", **changes)
    pipeline = Pipeline(plant_for(model, lead_time_s=(HORIZON - 1) * DAY))
    names = [f"m{i}" for i in range(len(levels))]
    pipeline.feed(
        pa.record_batch({"machine": names, "time": [1_800_000_000] * len(names), "rms": levels})
    )
    return pipeline.tick()


def test_a_plant_in_service_needs_spares_at_the_renewal_rate_however_new_it_looks():
    levels = np.r_[np.zeros(MACHINES - 10), np.full(10, 90.0)]
    out = first_review(levels, format=2, undated=True)
    assert out.demand[0].mean == pytest.approx(MACHINES * HORIZON / LIFE, rel=0.05)
    assert "age is unknown in 200 of 200 machines" in out.orders[0].reason


def test_a_plant_that_shows_no_wear_at_all_is_taken_for_new():
    assert first_review(np.zeros(MACHINES), format=2, undated=True).demand[0].mean < 0.01


def test_a_model_of_dated_lives_places_each_part_by_its_level():
    out = first_review(np.r_[np.zeros(MACHINES - 10), np.full(10, 90.0)])
    assert out.demand[0].mean == pytest.approx(10, abs=0.5)
    assert "age is unknown in 10 of 200 machines" in out.orders[0].reason


def test_a_small_pool_may_well_have_no_part_near_its_end():
    """By the renewal rate three parts need 1.5 spares, and one of them is in sight."""
    out = first_review(np.array([0.0, 0.0, 90.0]), format=2, undated=True)
    assert out.demand[0].mean == pytest.approx(1, abs=0.05)
