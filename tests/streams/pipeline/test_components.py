"""Machines with several monitored points, and unlike components that share a part."""

import json
import math

import numpy as np
import pyarrow as pa
import pytest

from sparecast.schemas.config.plant import load_plant
from sparecast.streams.pipeline.in_memory import Pipeline
from support.stages import MINUTE, MODEL, T0, Cluster, by_id, event, message, reasons, run

PLANT = """
[parts.6205]
lead_time = "20m"
review_every = "10m"
on_hand = 5
costs = { unit = 10, holding_per_day = 50, shortage_per_day = 900 }

[components.motor_de]
machines = ["pump-*"]
part = "6205"
model = "wear.json"
features = { rms = "motor_de" }
publish_every = "5m"
costs = { planned = 25, failure = 100 }

[components.pump_de]
machines = ["pump-*", "fan-*"]
part = "6205"
quantity = 2
model = "other.json"
features = { rms = "pump_de" }
publish_every = "5m"
costs = { planned = 25, failure = 100 }
"""
AGE = {"format": 1, "kind": "weibull", "signal": "rms", "time_unit": "min"}
AGE["weibull"] = {"shape": 3, "scale": 200}


@pytest.fixture
def load(tmp_path):
    def load(text=PLANT, other=MODEL):
        (tmp_path / "wear.json").write_text(json.dumps(MODEL))
        (tmp_path / "other.json").write_text(json.dumps(other))
        (tmp_path / "plant.toml").write_text(text)
        return load_plant(tmp_path / "plant.toml")

    return load


def levels(minute):
    return {"motor_de": 0.5 * math.exp(0.002 * minute), "pump_de": 0.5 * math.exp(0.01 * minute)}


def wide(minute, machine="pump-1", **changes):
    return message(machine=machine, time=T0 + minute * MINUTE, features=levels(minute) | changes)


def by_point(minute):
    return [
        {"machine": "pump-1", "component": name, "time": T0 + minute * MINUTE, "rms": value}
        for name, value in levels(minute).items()
    ]


def test_each_point_is_followed_by_itself(load):
    out = run([wide(minute) for minute in range(150)], load())
    last = {record.component: record for record in out.health}
    assert last["pump_de"].id == "pump-1/pump_de@2026-03-01T02:25:00Z"
    assert last["pump_de"].life_p50_s == pytest.approx((math.log(6) / 0.01 - 145) * 60, rel=0.03)
    assert last["motor_de"].life_p50_s > 10 * last["pump_de"].life_p50_s
    assert (out.demand[-1].machines, out.demand[-1].components, out.rejected) == (1, 2, [])


def test_every_shape_of_reading_gives_the_same_records(load):
    minutes = range(60)
    rows = [row for minute in minutes for row in by_point(minute)]
    columns = [{"machine": "pump-1", "time": T0 + m * MINUTE, **levels(m)} for m in minutes]
    alone = [{"machine": "pump-1", "time": r["time"], r["component"]: r["rms"]} for r in rows]
    expected = by_id(run([wide(minute) for minute in minutes], load()))
    for records in (rows, columns, alone):
        table = pa.RecordBatch.from_struct_array(pa.array(records))
        assert by_id(run([table], load())) == expected
        assert by_id(run([message(**record) for record in records], load())) == expected


def test_one_broken_sensor_spoils_no_other(load):
    out = run([wide(0), wide(1, motor_de="n/a"), wide(2, motor_de=1e9, pump_de=-1)], load())
    assert [(record.id, record.reason) for record in out.rejected] == [
        ("input/0/1/0/motor_de", "bad_value"),
        ("input/0/2/0/motor_de", "implausible"),
        ("input/0/2/0/pump_de", "out_of_scale"),
    ]
    assert out.counts["reading"] == 3


def test_an_event_must_say_which_component_if_there_are_several(load):
    events = [
        event(1, "failed"),
        event(1, "failed", component="pump-de"),
        event(1, "failed", "fan-1"),
        event(2, "failed", component="pump_de"),
    ]
    out = run([wide(0), wide(0, "fan-1"), *events], load())
    assert reasons(out) == ["ambiguous_component", "unknown_component"]
    assert "did you mean 'pump_de'" in out.rejected[1].detail
    failed = {(h.machine, h.component) for h in out.health if h.stage == "failed"}
    assert failed == {("fan-1", "pump_de"), ("pump-1", "pump_de")}


def test_a_lone_part_with_a_model_takes_readings_whatever_their_component():
    out = run([message(machine="pump-1", component="x", time=T0, features={"rms": 0.5})])
    assert [(h.id, h.component) for h in out.health] == [("pump-1@2026-03-01T00:00:00Z", "bearing")]


def test_a_replacement_takes_its_quantity_from_the_shelf(load):
    refits = [event(15, "installed", component=name) for name in ("motor_de", "pump_de")]
    out = run([wide(0), wide(10), *refits, wide(20)], load())
    assert [demand.on_hand for demand in out.demand] == [5, 5, 2]


def test_demand_is_that_of_each_component_times_its_quantity(load):
    def pmf(text, skipped=""):
        text = text.replace("costs = { planned = 25, failure = 100 }", "")
        text = text.replace(
            f'[components.{skipped}]\nmachines = ["pump-*"', '[components.x]\nmachines = ["no"'
        )
        readings = [wide(m, motor_de=0.5 * math.exp(0.01 * m)) for m in range(151)]
        return np.array(run(readings, load(text, AGE)).demand[-1].pmf)

    motor, single = pmf(PLANT, "pump_de"), pmf(PLANT.replace("quantity = 2", ""), "motor_de")
    doubled = np.zeros(2 * len(single) - 1)
    doubled[::2] = single
    assert 0.05 < motor[1] < 0.95 and 0.05 < single[1] < 0.95
    assert pmf(PLANT)[:4] == pytest.approx(np.convolve(motor, doubled)[:4], abs=1e-9)


@pytest.mark.parametrize("policy", ["base-stock", "sequential", "joint", "optimal", "spot"])
def test_every_policy_stocks_for_unlike_components(load, policy):
    plant = load(PLANT.replace("on_hand = 5", f'policy = "{policy}"'), AGE)
    out = run([wide(0), wide(10), event(11, "failed", component="pump_de"), wide(20)], plant)
    assert out.demand[-1].base_stock >= 2 and sum(order.quantity for order in out.orders) >= 2
    order = out.orders[-1]
    assert (order.policy, order.at_risk, order.positions[0]) == (
        policy,
        ["pump-1"],
        "pump-1/pump_de",
    )


def test_partitions_and_restarts_change_nothing(load):
    history = [(name, wide(m, name)) for m in range(170) for name in ("pump-1", "pump-2", "fan-1")]
    cluster = Cluster(load())
    for piece in (history[:300], history[300:]):
        cluster.send(piece)
        cluster.drain()
        cluster.restart()
    pipeline = Pipeline(load())
    out = pipeline.feed(*(value for _, value in history))
    out.absorb(pipeline.tick())
    assert by_id(cluster.out) == by_id(out)


def test_a_part_with_a_model_can_be_rewritten_as_components(load):
    before = (
        '[parts.6205]\nmodel = "wear.json"\nreview_every = "10m"\nfeatures = { rms = "pump_de" }'
    )
    cluster = Cluster(load(before + "\non_hand = 9"))
    cluster.send(("pump-1", wide(minute)) for minute in range(100))
    cluster.drain()
    cluster.restart(load())
    cluster.send([("pump-1", wide(100))])
    out = cluster.drain()
    ages = {record.component: record.age_s for record in out.health[-2:]}
    assert ages == {"pump_de": 100 * MINUTE, "motor_de": 0}
    assert (out.demand[-1].components, out.demand[-1].on_hand) == (2, 9)


def test_a_stop_applies_to_every_component_of_its_machine(load):
    history = [wide(m, machine) for m in range(11) for machine in ("pump-1", "pump-2")]
    history += [event(10, "stopped"), *(wide(m, "pump-2") for m in range(11, 41))]
    pipeline = Pipeline(load())
    out = pipeline.feed(*history)
    last = pipeline.tick().demand[-1]
    assert not out.rejected and (last.components, last.stopped, last.stale) == (4, 2, 0)
    pipeline.feed(event(40, "started"), wide(45, **levels(15)))
    ages = [(h.stage, h.age_s) for h in pipeline.health() if h.machine == "pump-1"]
    assert ages == [("degrading", 15 * MINUTE)] * 2
