import numpy as np
import pytest

from sparecast.schemas.errors import InputError
from support.stock import part_of, planner_of, pool_of, review, worn
from support.wear import linear

MODEL = linear(drift=(3.0, 0.0), diffusion=2.0, time_unit="d")
COSTS = {"unit": 10, "holding_per_day": 2, "shortage_per_day": 25}


def reviews(**fields):
    part = part_of(MODEL, COSTS, policy="optimal", discount=0.9, **fields)
    pools = (pool_of(worn(MODEL, [level, 5.0])) for level in np.linspace(0, 9.9, 23))
    planner = planner_of(part)
    return [review(part, pool, planner=planner)[0] for pool in pools]


@pytest.mark.parametrize(("value", "worth"), [(0.0, 0), (4.0, 4), (None, 10)])
def test_the_last_period_is_a_newsvendor_with_that_salvage(value, worth):
    fractile = (25 - 10 + 0.9 * worth) / (2 + 25)
    for demand in reviews(periods=1, terminal_value=value):
        assert demand.base_stock == np.searchsorted(np.cumsum(demand.pmf), fractile)


def test_worthless_leftovers_lower_the_level_and_the_bound_still_holds():
    zero, full = (reviews(periods=1, terminal_value=value) for value in (0.0, None))
    assert sum(d.base_stock for d in zero) < sum(d.base_stock for d in full)
    for demand in (*zero, *reviews(periods=3, terminal_value=0.0)):
        assert 0 <= demand.myopic_loss <= demand.myopic_loss_bound


def test_a_leftover_cannot_be_worth_more_than_a_new_spare():
    with pytest.raises(InputError, match=r"parts\.bearing\.terminal_value.*at most"):
        reviews(terminal_value=11.0)
