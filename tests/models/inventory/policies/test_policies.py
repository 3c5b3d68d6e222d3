from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sparecast.models import economics
from sparecast.models.interfaces import FAILED, ORDER
from sparecast.models.inventory.policies.optimal import dp
from sparecast.models.inventory.policies.optimal.wear_chain import WearChain
from sparecast.models.stockroom.ledger import Ledger
from sparecast.models.use.other_use import learn
from sparecast.schemas.errors import InputError
from sparecast.schemas.records.inputs import StockEvent
from support.stock import DAY, book, part_of, planner_of, pool_of, review, take, worn
from support.wear import follow, linear, model_of

MODEL = linear(drift=(3.0, 0.0), diffusion=2.0, time_unit="d")
COSTS = {"unit": 10, "holding_per_day": 2, "shortage_per_day": 25}
SWAP = {"planned": 25, "failure": 100}
FLEET = pool_of(worn(MODEL, np.linspace(0, 9.5, 40)))


def least_covering(demand, probability):
    return next(y for y in range(99) if sum(demand.pmf[: y + 1]) >= probability)


@pytest.mark.parametrize(
    ("fields", "probability"),
    [
        ({}, 0.95),
        ({"costs": {"holding_per_day": 2}}, 0.95),
        ({"costs": COSTS}, 25 / 27),
        ({"costs": {**COSTS, "emergency": 1}}, 1 / 3),
        ({"costs": {"unit": 1461, "shortage_per_day": 99}}, 0.99),
        ({"costs": COSTS, "service_level": 0.999}, 0.999),
    ],
)
def test_base_stock_covers_demand_as_surely_as_the_file_implies(fields, probability):
    demand, (order,) = review(part_of(MODEL, on_hand=2, **fields), FLEET)
    assert demand.base_stock == least_covering(demand, probability)
    assert order.quantity == demand.base_stock - 2
    assert order.at_risk == [f"m{i}" for i in range(39, 19, -1)]


@pytest.mark.parametrize("review_days", [1, 7, 30])
@pytest.mark.parametrize(("a_year", "level"), [(0.4, 0), (0.6, 1)])
def test_a_spare_is_held_if_the_premiums_that_it_saves_pay_for_it(review_days, a_year, level):
    times = {"lead_time_s": 56 * 86400.0, "review_every_s": review_days * 86400.0}
    part = part_of(MODEL, {"unit": 2000, "emergency": 1000}, **times).part  # 500 a year to hold
    demand = stats.poisson(a_year * (56 + review_days) / 365)
    assert demand.ppf(economics.service_level(part)) == level


def test_one_job_of_four_is_no_sign_of_larger_ones_where_machines_take_the_part_singly():
    part = part_of(linear(drift=(1e-3, 0.0), diffusion=1e-6, time_unit="d"), service_level=0.9999)
    pool = replace(pool_of(worn(part.model, [0.0])), other=learn([200], [4], 0, 1000, True))
    alone = np.searchsorted(pool.other.pmf(86400.0).cumsum(), 0.9999)
    assert 4 <= review(part, pool)[0].base_stock < alone


@pytest.mark.parametrize(
    ("least", "pack", "quantity", "words"),
    [(1, 1, 3, "order 3."), (5, 1, 5, "minimum order"), (1, 2, 4, "packs of 2"), (5, 4, 8, "of 4")],
)
def test_orders_are_rounded_up_and_placed_once(least, pack, quantity, words):
    part = part_of(MODEL, min_order=least, pack_size=pack, review_every_s=60.0)
    ledger, pool = Ledger.of(part.part), pool_of(worn(MODEL, [0.0] * 3), empty=True)
    (order,) = review(part, pool, ledger)[1]
    assert order.quantity == quantity
    assert words in order.reason
    demand, again = review(part, pool, ledger)
    assert (demand.on_order, again) == (quantity, [])


@pytest.mark.parametrize(("assume", "expected"), [(False, (0, 1, 1)), (True, (1, 0, 0))])
def test_an_order_past_its_lead_time_is_overdue_or_assumed_to_have_come(assume, expected):
    part = part_of(MODEL, lead_time_s=60.0, review_every_s=60.0, assume_delivery=assume)
    ledger, estimates = Ledger.of(part.part), worn(MODEL, [9.999])
    assert review(part, pool_of(estimates), ledger)[1][0].needed_by == "1970-01-01T00:01:00Z"
    demand, orders = review(part, pool_of(estimates, time=61 * 10**6), ledger)
    assert (demand.on_hand, demand.on_order, demand.overdue) == expected
    assert orders == []


def spot(price, next_price, on_hand=0):
    part = part_of(MODEL, COSTS, policy="spot", discount=0.95, on_hand=on_hand)
    ledger = Ledger.of(part.part)
    book(ledger, StockEvent("bearing", 0, "price", price=price, next_price=next_price))
    return review(part, FLEET, ledger)


@pytest.mark.parametrize(
    ("price", "next_price"), [(10, None), (10, 12.4), (20, 10), (30, 8), (90, 8)]
)
def test_spot_holds_the_level_that_costs_least_at_those_prices(price, next_price):
    demand = spot(price, next_price)[0]
    left = np.arange(40)[:, None] - np.arange(len(demand.pmf))
    later = np.maximum(2 * left, -25 * left) - 0.95 * (next_price or price) * left
    assert demand.base_stock == np.argmin(price * np.arange(40) + later @ demand.pmf)


def test_spot_advises_selling_before_the_price_falls():
    held = spot(10, 10)[0].base_stock
    demand, orders = spot(30, 8, on_hand=held)
    assert orders == []
    assert demand.sell == held - demand.base_stock > 0


def test_spot_buys_no_more_than_could_be_needed_before_the_price_soars():
    demand, (order,) = spot(10, 1000)
    assert order.quantity == least_covering(demand, 0.9999)


@pytest.mark.parametrize("drift_var", [0.0, 0.06])
def test_optimal_follows_the_programme_solved_on_a_finer_grid(drift_var):
    model = linear(drift=(1.0, drift_var), diffusion=2.0, time_unit="d", carry_drift=True)
    part = part_of(model, {**COSTS, "holding_per_day": 8}, policy="optimal", periods=5)
    drifts = np.linspace(0.4, 1.6, 5) if drift_var else np.array([1.0])
    chain = WearChain(10.0, 2.0, 1.0, np.linspace(0, 13, 40), drifts)
    economy = dp.Economy(10, 8, 25, 1.0, 10, 5)
    first, *rest = ([step] * 2 for step in chain.steps(drift_var, 5))
    costs, myopic = dp.costs_to_go(economy, first, dp.solve(economy, rest, 5), 5)
    planner, below = planner_of(part), 0
    for rows in np.ndindex(10, 10):
        pool = pool_of(worn(model, 10 - chain.distances[np.add(rows, 1)]))
        demand = review(part, pool, planner=planner)[0]
        state = tuple(np.add(rows, 1) * len(drifts) + len(drifts) // 2)
        exact = costs[dp.OPTIMAL, :, *state]
        assert exact[demand.base_stock] <= 1.002 * exact.min()
        assert demand.myopic_level == myopic[state]
        loss = costs[dp.MYOPIC, myopic[state], *state] / exact.min() - 1
        assert demand.myopic_loss == pytest.approx(loss, abs=0.004)
        assert demand.myopic_loss <= demand.myopic_loss_bound
        below += demand.base_stock < demand.myopic_level
    assert below


@pytest.mark.parametrize("periods", [1, 4])
@pytest.mark.parametrize("textbook", [True, False])
def test_optimal_serves_a_machine_that_is_down(textbook, periods):
    model = MODEL if textbook else weibull(3.0)
    part = part_of(model, COSTS, policy="optimal", periods=periods, review_every_s=600.0)
    estimates = follow(model, np.arange(3.0), np.zeros(3))[2]
    demand, (order,) = review(part, pool_of(estimates, empty=[True, False, True]))
    assert (order.policy, order.quantity, demand.myopic_loss) == ("optimal", 2, 0)


def weibull(shape):
    base = {"format": 1, "signal": "rms", "time_unit": "d", "kind": "weibull"}
    return model_of(base, weibull={"shape": shape, "scale": 8.0})


def test_optimal_holds_less_than_myopic_under_any_model_where_the_risk_will_pass():
    model = weibull(0.5)
    pool = pool_of(follow(model, np.zeros(1), np.zeros(1))[2])
    costs = {"unit": 10, "holding_per_day": 8, "shortage_per_day": 25}
    demand, orders = review(part_of(model, costs, policy="optimal"), pool)
    assert (demand.base_stock, demand.myopic_level, orders) == (0, 1, [])
    assert 0 < demand.myopic_loss <= demand.myopic_loss_bound


def test_optimal_falls_back_if_too_many_machines_turn_up():
    (order,) = review(part_of(MODEL, COSTS, policy="optimal"), FLEET)[1]
    assert order.policy == "base-stock"
    assert order.quantity == review(part_of(MODEL, COSTS), FLEET)[1][0].quantity
    assert "40 machines" in order.reason


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"policy": "optimal", "costs": COSTS, "machines": tuple("abcde")}, "names 5.*base-stock"),
        ({"policy": "optimal"}, "holding_per_day"),
        ({"policy": "spot", "costs": {"unit": 3}}, "shortage_per_day"),
        ({"policy": "spot", "costs": COSTS, "service_level": 0.9}, "service_level"),
        ({"policy": "joint", "costs": COSTS}, "`planned` and `failure`"),
        ({"stop_updating": True}, "stop_updating"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_start_up(fields, message):
    with pytest.raises(InputError, match=rf"parts\.bearing.*{message}"):
        planner_of(part_of(MODEL, **fields))


def test_a_critical_spare_is_ordered_at_the_last_review_that_is_in_time():
    part, estimates = part_of(MODEL, SWAP, policy="joint"), worn(MODEL, [0.0, 0.0])
    (order,) = review(part, pool_of(estimates, order_in_s=[1.1 * DAY, 0.9 * DAY]))[1]
    assert (order.quantity, order.at_risk) == (1, ["m1"])


def test_a_critical_part_uses_stock_first_and_keeps_its_claim():
    part = part_of(MODEL, SWAP, policy="sequential", on_hand=1)
    ledger, estimates = Ledger.of(part.part), worn(MODEL, [0.0, 0.0])

    def ordered(**columns):
        return [o.at_risk for o in review(part, pool_of(estimates, **columns), ledger)[1]]

    assert ordered(action=[ORDER, 0]) == []
    assert ordered(action=[0, ORDER]) == [["m1"]]
    assert ordered() == ordered(action=ORDER) == ordered(stage=FAILED, empty=True) == []
    take(ledger, 0)
    assert ordered(life_number=[1, 0]) == []
    book(ledger, StockEvent("bearing", 0, "cancelled", 1))
    assert ordered(life_number=[1, 0]) == [["m1"]]


def test_an_order_that_comes_too_late_says_so_and_names_the_machine_left_without():
    part = part_of(MODEL, SWAP, policy="joint", on_hand=1, lead_time_s=14 * DAY)
    pool = pool_of(worn(MODEL, [0.0, 0.0]), action=ORDER, replace_in_s=[DAY, 8 * DAY])
    (order,) = review(part, pool)[1]
    assert order.reason.startswith(
        "m1 is due for replacement in 8 days, and delivery takes 14 days: expedite"
    )


def test_a_part_that_is_found_sound_gives_its_spare_up_to_the_next():
    part = part_of(MODEL, SWAP, policy="sequential", on_hand=1)
    ledger, estimates = Ledger.of(part.part), worn(MODEL, [0.0, 0.0])
    assert not review(part, pool_of(estimates, action=[1, 0]), ledger)[1]
    assert not review(part, pool_of(estimates, action=[0, 1], stage=[0, 1]), ledger)[1]
