"""Pools that stand still: by events, by plan, and with no word at all."""

import json

import numpy as np
import pytest

from sparecast.models.inventory.demand import silence
from sparecast.schemas.config.shutdown import Shutdown
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from support.pumps import DAY, Pumps, day_of, instant
from support.wear import model_of

COUNT = 200


def restart(pumps):
    """After 28 days with the sensors off they come back, a fifth at a time within one day."""
    pumps.run(28, running=False, read=lambda day: False)
    pumps.day += 1
    for fifth in range(5):
        pumps.read(np.arange(COUNT) % 5 == fifth)
    return pumps


def surplus(pumps):
    """What the orders since the stop put in stock, beyond the level of the last full review."""
    before = [d for d in pumps.out.demand if day_of(d.time) <= 12][-1]
    return max(d.base_stock for d in pumps.out.demand if day_of(d.time) > 12) - before.base_stock


def test_a_pool_that_went_silent_together_is_not_taken_to_have_worn(monkeypatch):
    pumps = restart(Pumps(COUNT, on_hand=0).run(12))
    assert surplus(pumps) <= 4 and pumps.ordered(13, 41) <= 4
    assert pumps.out.demand[-1].stale == 0.4 * COUNT  # the review waits until most are back
    monkeypatch.setattr(silence.Silences, "observe", lambda *_: None)
    assert restart(Pumps(COUNT, on_hand=0).run(12)).ordered(13, 41) > 30


def test_those_that_come_back_last_have_not_worn_either():
    pumps = Pumps(COUNT, on_hand=0).run(12).run(28, running=False, read=lambda day: False)
    pumps.run(5, running=False, read=lambda day: np.arange(COUNT) % 5 < day - 40)
    assert surplus(pumps) < 12  # they do age from the day on which most are back


def test_a_few_silent_machines_still_age():
    def demand(read):
        return (
            Pumps(30, stuck_after=0)
            .run(5)
            .run(40, running=False, read=lambda day: read)
            .out.demand[-1]
            .mean
        )

    assert demand(np.arange(30) >= 10) > demand(True) + 1.5


def test_stopped_machines_keep_their_age_and_their_forecast():
    pumps = Pumps(COUNT, on_hand=0).run(12)
    ages = {health.machine: health.age_s for health in pumps.pipeline.health()}
    before = pumps.out.demand[-1]
    pumps.announce("stopped")
    pumps.send({"part": "bearing", "time": instant(30), "event": "price", "price": 1})
    pumps.run(28, running=False, read=lambda day: False)
    assert {health.stage for health in pumps.pipeline.health()} == {"idle"}
    pumps.announce("started")
    pumps.run(1)
    during = [d for d in pumps.out.demand if 12 < day_of(d.time) < 40]
    assert during and all((d.stopped, d.stale) == (COUNT, 0) for d in during)
    assert [d.mean for d in during] == pytest.approx([before.mean] * len(during), rel=0.01)
    assert pumps.ordered(13, 41) <= 4 and pumps.out.demand[-1].stopped == 0
    gained = [health.age_s - ages[health.machine] for health in pumps.pipeline.health()]
    assert np.median(gained) == DAY


def test_one_stopped_machine_does_not_age_while_the_others_run():
    def demand(kinds):
        pumps = Pumps(10, stuck_after=0).run(5)
        pumps.send(*(pumps.event(kind, name) for kind in kinds for name in pumps.names[:4]))
        return pumps.run(90, running=False, read=lambda day: np.arange(10) >= 4).out.demand[-1]

    stopped, silent = demand(["stopped"]), demand([])
    assert (stopped.stopped, stopped.stale, silent.stale) == (4, 0, 4)
    assert stopped.mean < silent.mean - 1


def test_a_planned_shutdown_needs_no_events_and_no_spares_for_its_length():
    shutdown = Shutdown(start=instant(12.5), end=instant(40.5))
    planned, plain = (
        Pumps(COUNT, on_hand=0, shutdowns=(shutdown,)).run(12),
        Pumps(COUNT, on_hand=0).run(12),
    )
    # On day 8 the horizon ends in the shutdown. From day 12 it reaches to a lead time after it.
    assert planned.out.demand[7].mean < 0.7 * plain.out.demand[7].mean
    last = planned.out.demand[-1]
    assert last.horizon_s == 35.5 * DAY
    assert last.mean == pytest.approx(plain.out.demand[-1].mean, rel=0.1)
    assert "28 days of planned shutdown" in planned.out.orders[-1].reason
    ages = {health.machine: health.age_s for health in planned.pipeline.health()}
    restart(planned).run(20)
    assert planned.ordered(13, 41) <= 4 and not {*planned.empty_shelf} & {*range(13, 49)}
    gained = [health.age_s - ages[health.machine] for health in planned.pipeline.health()]
    assert np.median(gained) == 21 * DAY


def test_machines_that_rest_every_other_week_need_half_the_spares_and_are_due_twice_as_late():
    model = model_of(
        {"format": 1, "signal": "rms", "time_unit": "d"},
        kind="weibull",
        weibull={"shape": 1.0, "scale": 500.0},
    )

    def outlook(rests):
        pipeline, rng = Pipeline(plant_for(model, lead_time_s=9.0 * DAY)), np.random.default_rng(0)
        records = []
        for day in range(364):
            for number in range(4):
                given = {"machine": f"m{number}", "time": instant(day)}
                running = not rests or (day // 7 + number) % 2
                if rests and day % 7 == 0:
                    records.append(given | {"event": "started" if running else "stopped"})
                if running:
                    records.append(given | {"features": {"rms": 1 + rng.random()}})
        out = pipeline.feed(json.dumps(records).encode())
        out.absorb(pipeline.tick())
        waits = [day_of(health.order_at) - 363 for health in pipeline.health()]
        return out.demand[-1].mean, np.mean(waits)

    (always, soon), (half, late) = outlook(False), outlook(True)
    assert always == pytest.approx(4 * 10 / 500, rel=0.01)
    assert half == pytest.approx(always / 2, rel=0.1)
    assert late + 9 == pytest.approx(2 * (soon + 9), rel=0.1)
