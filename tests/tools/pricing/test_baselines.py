import numpy as np
import pytest
from scipy import stats

from sparecast.models.economics import service_level
from sparecast.models.history import Unit
from sparecast.tools.pricing import candidates, tuning
from sparecast.tools.pricing.baselines import FixedBaseStock
from sparecast.tools.simulation.plant.lives import run_to_failure, training_units
from sparecast.tools.simulation.plant.wear import Wear
from sparecast.tools.simulation.studies import bearing as study_bearing
from sparecast.tools.simulation.studies import equal_fill
from sparecast.tools.virtual_plant.closed_loop import FollowPipeline
from sparecast.tools.virtual_plant.loop import run
from sparecast.tools.virtual_plant.plant_state import START
from support import REFERENCE
from support.plant import DAY, small_site
from support.wear import BEARING, model_of

PAPER = REFERENCE["replacement"]


def weibull_units(shape, scale, count=4000):
    lives = stats.weibull_min(shape, scale=scale).ppf((np.arange(count) + 0.5) / count)
    return [Unit("m", 0, np.zeros(0), {}, life, True) for life in lives]


def test_the_best_age_is_the_papers():
    age, _ = tuning.best_age(weibull_units(PAPER["weibull_shape"], PAPER["weibull_scale"]), 25, 100)
    assert age == pytest.approx(PAPER["sequential"]["replace_at"], rel=0.003)


def test_a_part_that_does_not_age_is_never_swapped():
    age, cycle = tuning.best_age(weibull_units(0.9, 100), 25, 100)
    assert age == np.inf and cycle == pytest.approx(stats.weibull_min(0.9, scale=100).mean(), 0.01)


def test_the_traditional_dates_are_the_reference():
    order, swap = study_bearing.traditional_dates(PAPER["weibull_shape"], PAPER["weibull_scale"])
    assert order[0] == pytest.approx(PAPER["sequential"]["order_at"], abs=0.2)
    assert swap[0] == pytest.approx(PAPER["sequential"]["replace_at"], abs=0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_alarm_found_by_brute_force_beats_the_tuned_one(sign):
    units = training_units(Wear(spikes=0.03), DAY, 30)

    def rate(limit, readings):
        cost = time = 0
        for unit in units:
            swap, streak = np.inf, 0
            for age, value in zip(unit.age_s, unit.features["rms"], strict=True):
                streak = streak + 1 if value >= limit else 0
                if streak == readings:
                    swap = age + DAY
                    break
            cost, time = cost + (25 if swap < unit.end_s else 100), time + min(swap, unit.end_s)
        return cost / time

    signals = {
        "flat": lambda features: np.ones_like(features["rms"]),
        "rms": lambda features: sign * features["rms"],
    }
    alarm, _ = tuning.best_alarm(units, signals, 25, 100, DAY)
    best = min(rate(limit, alarm.readings) for limit in np.linspace(2, 12, 100))
    assert alarm.signal == "rms" and alarm.readings > 1  # spikes would set off a single reading
    assert alarm.sign == sign and rate(sign * alarm.limit, alarm.readings) <= best


@pytest.mark.parametrize(("machines", "level"), [(1, 0.5), (1, 0.99), (200, 0.95), (9999, 0.3)])
def test_the_poisson_level_is_its_quantile(machines, level):
    part = small_site(service_level=level).component.part
    assert tuning.poisson_level(part, machines, 8 * DAY) == stats.poisson.ppf(level, machines / 2)
    assert tuning.poisson_level(part, machines, 32 * DAY) == min(
        stats.poisson.ppf(level, machines / 8), stats.binom.ppf(level, machines, 1 / 8)
    )


def test_a_spare_that_costs_more_than_its_shortage_is_not_stocked():
    part = small_site(discount=0.5, costs={"unit": 1000, "emergency": 10}).component.part
    assert service_level(part) < 0 and tuning.poisson_level(part, 200, 8 * DAY) == 0


def test_the_pool_studys_fixed_levels_match_a_stockroom():
    site = small_site(30, on_hand=4)
    state = site.state(START, aged=True)
    needed, short, shelf = np.array(
        [
            (len(work.refitted), len(work.short), state.stock.on_hand)
            for _, work in run(state, FixedBaseStock(state, site.component.part, 4), 400)
        ]
    ).T
    misses, stock = equal_fill.order_up_to(needed, 0 * needed, lead=6, review=2)
    # The plant holds an extra review at its first step; the two soon forget that.
    assert short[50:].sum() > 10
    assert (misses[50:, 4] == short[50:]).all() and (stock[50:, 4] == shelf[50:]).all()


def test_an_alarm_that_knows_the_future_needs_no_stock():
    needed = np.random.default_rng(0).poisson(0.5, 300)
    coming = np.convolve([*needed, 0], np.ones(3, int))[3:]  # in the three steps after each
    short, shelf = equal_fill.order_up_to(needed, coming, lead=3, review=1)
    assert not short[3:, 0].any() and not shelf[10:, 0].any()


def test_cycle_costs_by_hand():
    cost, minutes, failed = study_bearing.cycle_costs(
        life=np.array([100.0, 100, 100, 100]),
        order=np.array([50.0, 50, 98, np.inf]),
        swap=np.array([90.0, 120, 99, np.inf]),
    )
    assert cost == pytest.approx([25 + 3.6, 100 + 4.6, 100 + 2 * 350, 100 + 4 * 350])
    assert (minutes.tolist(), failed.tolist()) == ([90, 100, 102, 104], [0, 1, 1, 1])


@pytest.mark.parametrize("policy", ["sequential", "joint"])
def test_the_bearing_studys_dates_are_those_of_the_closed_loop(policy):
    model = study_bearing.bearing_model(0.003)
    site = small_site(1, step_s=120, **study_bearing.settings(policy), model=model, on_hand=0)
    state, orders = site.state(START, aged=False), []
    units = run_to_failure(site.wear, 120, state.lives.keys_of(np.arange(1)))
    follow = FollowPipeline(state, site.component, listener=lambda out: orders.extend(out.orders))
    next(work for _, work in run(state, follow, 2000) if len(work.removed))
    order, swap = study_bearing.advised_dates(model, policy, units)
    assert [study_bearing.age_at(placed.time) for placed in orders] == order.tolist()
    assert (state.time - START) / 60e6 == max(swap[0], order[0] + study_bearing.LEAD_TIME)


def test_an_alarm_may_watch_the_signal_of_a_model_that_reads_further_features():
    model = model_of(BEARING, format=2, signal={"weights": {"x": 2.0}}, inputs=["load"])
    signals = candidates._signals(model, ["x", "load"])
    assert signals["the model's signal"]({"x": np.array([3.0]), "load": np.ones(1)}) == [6]
