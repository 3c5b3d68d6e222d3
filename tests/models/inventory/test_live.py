"""The policies in the whole pipeline."""

import json

import numpy as np
import pytest

from sparecast.schemas.times import SECOND, parse_time
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from support.stock import DAY
from support.wear import BEARING, TEXTBOOK, linear, model_of

START, LEAD, NOTICE, STEP = 1_800_000_000, 20, 6, 2
MODEL = linear(threshold=150.0, drift=(1.0, 0.04), diffusion=1.0)
COSTS = {
    "planned": 25,
    "failure": 100,
    "holding_per_day": 0.02 * DAY,
    "shortage_per_day": 350 * DAY,
}


def seconds(time):
    return parse_time(time) // SECOND - START


def live(policy, lives, seed=0, **fields):
    """One machine whose crew and supplier do as they are told: each life's health and orders."""
    times = {"lead_time_s": LEAD, "notice_s": NOTICE, "review_every_s": STEP, "publish_every_s": 0}
    pipeline = Pipeline(plant_for(MODEL, policy=policy, costs=COSTS, **times, **fields))
    rng, now, coming, story = np.random.default_rng(seed), 0, {}, []

    def send(**record):
        out = pipeline.feed(json.dumps({"time": START + now, **record}).encode())
        out.absorb(pipeline.tick() if "features" in record else type(out)())
        assert not out.rejected
        return out

    for _ in range(lives):
        send(machine="m", event="installed")
        level, drift, health, orders = 0.0, rng.normal(1, 0.2), [], []
        while not health or health[-1].action != "replace" or now < seconds(health[-1].replace_at):
            now, level = now + STEP, level + rng.normal(drift * STEP, STEP**0.5)
            if now in coming:
                send(part="part", event="received", order=coming.pop(now))
            out = send(machine="m", features={"rms": level})
            health, orders = health + out.health[-1:], orders + out.orders
            coming.update({seconds(order.needed_by): order.id for order in out.orders})
        story.append((health, orders))
        now += 1
        send(machine="m", event="removed")
        now += STEP - 1
    return story


@pytest.mark.parametrize("policy", ["sequential", "joint"])
def test_one_life_gives_one_order_and_the_spare_is_in_time(policy):
    for health, orders in live(policy, 6):
        (order,) = orders
        assert (order.quantity, order.at_risk, order.policy) == (1, ["m"], policy)
        actions = [record.action for record in health]
        assert actions == sorted(actions, key=["run", "order", "replace"].index)
        called = health[actions.index("replace")]
        assert seconds(called.replace_at) == seconds(called.time) + NOTICE
        assert seconds(health[0].time) + 40 < seconds(order.time)
        assert seconds(order.needed_by) <= seconds(called.replace_at)
        assert health[-1].stage == "degrading"


def test_spares_on_the_shelf_are_used_first():
    assert [len(orders) for _, orders in live("joint", 3, on_hand=2)] == [0, 0, 1]


def test_the_stopping_rule_fixes_the_dates_and_keeps_to_them():
    for health, orders in live("sequential", 3, stop_updating=True):
        gaps = [seconds(h.time) + h.life_p50_s - seconds(h.replace_at) for h in health]
        first = 1 + max(i for i, h in enumerate(health) if h.replace_at != health[-1].replace_at)
        assert min(gaps[:first]) > LEAD >= gaps[first] - 1
        assert len({(h.order_at, h.replace_at) for h in health[first:]}) == 1
        called = next(h for h in health if h.action == "replace")
        assert 0 <= seconds(called.replace_at) - NOTICE - seconds(called.time) < STEP
        assert seconds(called.time) - seconds(health[first].time) > 5 * STEP
        assert len(orders) == 1


BEARING_WEAR = {key: BEARING[key] for key in TEXTBOOK}
MODELS = {
    "onset": model_of(BEARING),
    "level-crossing": model_of(BEARING_WEAR, life="level-crossing"),
    "no diffusion": model_of(BEARING_WEAR, diffusion=0.0),
    "no-updating": model_of(BEARING_WEAR, kind="no-updating"),
    "weibull": model_of(BEARING_WEAR, kind="weibull", weibull={"shape": 4.0, "scale": 11.0}),
    "neural": model_of(BEARING_WEAR, kind="neural", neural={"window": 8}),
}


@pytest.mark.parametrize("policy", ["base-stock", "optimal", "spot", "sequential", "joint"])
@pytest.mark.parametrize("name", MODELS)
def test_every_policy_buys_a_spare_before_the_failure_under_every_model(name, policy):
    costs = {
        "unit": 10,
        "planned": 25,
        "failure": 100,
        "holding_per_day": 1,
        "shortage_per_day": 50,
    }
    times = {"lead_time_s": DAY, "review_every_s": DAY, "notice_s": DAY / 4}
    pipeline = Pipeline(plant_for(MODELS[name], policy=policy, costs=costs, periods=3, **times))
    days = np.arange(60) / 6
    rms = 0.5 * np.exp(0.18 * days + np.random.default_rng(0).normal(0, 0.02, 60))
    readings = [
        {"machine": "m", "time": START + round(day * DAY), "features": {"rms": value}}
        for day, value in zip(days.tolist(), rms.tolist(), strict=True)
    ]
    out = pipeline.feed(json.dumps(readings).encode())
    out.absorb(pipeline.tick())
    assert [(order.policy, order.quantity) for order in out.orders] == [(policy, 1)]
    assert seconds(out.orders[0].needed_by) <= 10 * DAY
    assert any(record.action == "replace" for record in out.health)
    assert all(sum(demand.pmf) == pytest.approx(1) for demand in out.demand)
