import numpy as np
import pytest

from support.pumps import MODEL, Pumps
from support.stock import part_of, pool_of, review, worn

COSTS = {"unit": 120, "holding_per_day": 2, "shortage_per_day": 38}
POOL = pool_of(worn(MODEL, [9.99, 5.0, 5.0]))


def test_dear_orders_are_fewer_and_cost_less_in_all():
    free, dear = (Pumps(40, costs={**COSTS, "ordering": cost}).run(330) for cost in (0, 2000))
    assert len(free.out.orders) > 80 and len(dear.out.orders) <= 6
    paid = [2000 * len(pumps.out.orders) + 2 * sum(pumps.held) for pumps in (free, dear)]
    assert paid[1] < paid[0] / 5
    assert len(dear.empty_shelf) <= len(free.empty_shelf)
    wilson = np.sqrt(2 * 2000 * (40 / 100) / 2)
    assert [order.quantity for order in dear.out.orders] == pytest.approx(
        [wilson] * len(dear.out.orders), abs=3
    )
    orders = {order.id: order for order in dear.out.orders}
    for demand in dear.out.demand:
        position = demand.on_hand + demand.on_order
        assert (demand.id in orders) == (position <= demand.reorder_point)
        assert (
            demand.id not in orders or position + orders[demand.id].quantity == demand.order_up_to
        )


@pytest.mark.parametrize("policy", ["base-stock", "spot", "optimal"])
def test_every_pool_orders_the_lot_that_costs_least(policy):
    part = part_of(MODEL, {**COSTS, "ordering": 2000}, policy=policy, periods=2)
    demand, (order,) = review(part, POOL)
    best = min(range(1, 50), key=lambda lot: 2000 * (3 / 100) / lot + 2 * (lot + 1) / 2)
    assert (demand.base_stock, order.quantity) == (1, best)
    assert f"Each order costs 2,000, so it pays to stock up to {best}" in order.reason


def test_spot_does_not_sell_the_lot_that_it_has_just_bought():
    part = part_of(MODEL, {**COSTS, "ordering": 2000}, policy="spot", on_hand=10)
    demand, _ = review(part, POOL)
    assert demand.sell == 10 - demand.order_up_to == 2


def test_with_nothing_to_weigh_it_against_the_cost_of_ordering_is_ignored():
    assert review(part_of(MODEL, {"ordering": 2000}), POOL)[1][0].quantity == 1
