"""The simulated stockroom, and the accounts by which its rules are judged."""

import numpy as np
import pytest
from msgspec.structs import replace

from sparecast.schemas.times import DAY
from sparecast.tools.simulation.fleet.generate import simulate_plant
from sparecast.tools.simulation.fleet.min_max import (
    least_value,
    min_max_receipts,
    scaled_shelf,
    shelf_of,
)
from sparecast.tools.simulation.fleet.stock_trial import stock_trial
from sparecast.tools.simulation.fleet.stockroom import Issue, stockroom_for
from support.plant import MODEL

NEEDS = [(10, 1), (20, 1), (25, 2), (60, 1)]


def test_a_minimum_and_a_maximum_by_hand():
    receipts = min_max_receipts(NEEDS, 1, 3, 15)
    assert receipts == [(0, 3), (35, 2), (75, 2)]
    held = 3 * 10 + 2 * 10 + 1 * 5 + 2 * 25 + 1 * 15 + 3 * 25
    assert shelf_of(NEEDS, receipts, 0, 100) == (held / 100, 4)
    assert shelf_of(NEEDS, receipts, 50, 70) == (1.5, 1)


def test_scaled_levels_lie_between_whole_ones():
    none, half, one = (scaled_shelf(NEEDS, (0, 1), scale, 5, 0, 100) for scale in (0, 0.5, 1))
    assert none == (0, 0) and half == pytest.approx((one.stock / 2, one.served / 2))


def test_the_best_mix_of_scales_serves_with_the_cheap_kind_first():
    cheap, dear = np.array([[0, 0], [1, 5], [2, 6]]), np.array([[0, 0], [50, 4], [100, 5]])
    assert [least_value([cheap, dear], served) for served in (6, 7, 12)] == [2, 51, None]


def test_a_steady_use_of_seals_is_forecast_and_served():
    history = simulate_plant(3, 2, 180)
    room, first = stockroom_for(history, 3), int(history.times[0])
    room.issues[:] = [Issue(first + day * DAY, "seal-01", "north", 1) for day in range(1, 175, 3)]
    model = replace(MODEL, signal="motor_de", format=2, points=("motor_de",))
    seals = stock_trial(history, room, model).kinds["seal"]
    assert seals.forecast_over_use == pytest.approx(1, abs=0.1)
    assert seals.advice.fill_rate == 1 > 0.3 > seals.stock_list.fill_rate
