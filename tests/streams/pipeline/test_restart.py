"""Stored state under a refitted model or an edited plant file."""

import msgspec
import pytest

from sparecast.schemas.config.plant import Plant
from sparecast.schemas.errors import InputError
from sparecast.streams.pipeline.update.stage import Update
from support.stages import MINUTE, T0, Cluster, by_id, message, model, plant, reading, stock

NAMES = [f"pump-{number}" for number in range(6)]
LINEAR = model(
    scale={"power": 1},
    prior={"start_mean": 0.5, "start_var": 1.0, "drift_mean": 0.01, "drift_var": 1e-6},
)


def history(minutes, names=NAMES):
    return [(name, reading(m, machine=name)) for m in minutes for name in names]


@pytest.fixture
def cluster():
    cluster = Cluster(plant(on_hand=1))
    cluster.send([("bearing", stock(5, "counted", quantity=7)), *history(range(100))])
    cluster.drain()
    return cluster


def test_a_new_prior_keeps_what_was_learnt(cluster):
    before = cluster.health()["pump-1"]
    prior = {"start_mean": 0.0, "start_var": 1.0, "drift_mean": 0.5, "drift_var": 1.0}
    cluster.restart(plant(model(prior=prior), on_hand=3))
    cluster.send(history([100]))
    demand = cluster.drain().demand[-1]
    assert cluster.health()["pump-1"].life_p50_s == pytest.approx(before.life_p50_s - 60, abs=10)
    assert (demand.machines, demand.on_hand) == (6, 7)


def test_state_is_never_read_on_another_scale(cluster):
    cluster.restart(plant(LINEAR))
    cluster.send(history([100], NAMES[:1]))
    demand, health = cluster.drain().demand[-1], cluster.health()["pump-0"]
    assert health.age_s == 100 * MINUTE
    slope = 0.01 * health.signal  # a minute: that of the exponential that it has been following
    assert health.life_p50_s == pytest.approx((3 - health.signal) / slope * MINUTE, rel=0.02)
    assert (demand.machines, demand.stale) == (6, 5) and demand.mean < 0.01
    assert sorted(cluster.health()) == NAMES


def test_another_signal_keeps_machines_and_ages(cluster):
    cluster.restart(plant(model(signal="peak")))
    cluster.send([("pump-0", message(machine="pump-0", time=T0 + 6000, features={"peak": 1.4}))])
    out = cluster.drain()
    assert (cluster.health()["pump-0"].age_s, out.demand[-1].machines) == (6000, 6)
    assert not out.rejected


def test_machines_move_between_parts_and_come_back(cluster):
    seal = plant(name="seal", machines=("pump-0",)).components
    cluster.restart(Plant(components={**seal, **plant(machines=("pump-[1-3]",)).components}))
    cluster.send(history(range(100, 120), NAMES[:4]))
    last = {record.part: record.machines for record in cluster.drain().demand}
    assert last == {"seal": 1, "bearing": 3} and cluster.health()["pump-0"].age_s == 119 * MINUTE
    cluster.restart(plant())
    cluster.send(history([120]))
    demand = cluster.drain().demand[-1]
    assert (demand.part, demand.machines, demand.on_hand) == ("bearing", 6, 7)
    assert {record.age_s for record in cluster.health().values()} == {120 * MINUTE}


def test_a_crash_and_an_edit_together_repeat_no_id_with_other_content(cluster):
    cluster.send(history(range(100, 170)))
    published = len(cluster.drain(checkpoint=False).health)
    cluster.restart(plant(LINEAR, review_every_s=300.0))
    cluster.send(history(range(170, 190)))
    out = cluster.drain()
    assert len(out.health) > published + 6 * 14 and not out.rejected
    assert list(by_id(out)["demand"])[-1] == "bearing@2026-03-01T03:05:00Z"


def test_an_idle_stage_writes_nothing_and_a_busy_one_only_what_changed():
    cluster = Cluster(plant(), partitions=1)
    cluster.send(history([0], [f"pump-{number}" for number in range(5000)]))
    cluster.drain()
    assert all(not cluster.stages[name, 0].changed_pages() for name in ("signals", "risks"))
    cluster.send(history([1], ["pump-7"]))
    cluster.drain(checkpoint=False)
    assert len(cluster.pages["signals", 0]) > 4
    assert sorted(cluster.stages["signals", 0].changed_pages()) == ["0/0", "head"]


def test_state_of_a_later_format_is_refused():
    with pytest.raises(InputError, match="format 99"):
        Update(plant(), 0, 1).restore({"head": msgspec.msgpack.encode({"format": 99})})


def test_all_pages_restore_the_state_with_no_earlier_checkpoint(cluster):
    stored = {place: pages for place, pages in cluster.pages.items() if pages}
    assert {name for name, _ in stored} == {"signals", "risks"}
    for place, pages in stored.items():
        assert cluster.stages[place].all_pages() == pages


def test_a_renamed_component_knows_input_that_is_read_again(cluster):
    for place in cluster.committed:
        if place[0] == "in":
            cluster.committed[place] = 0
    cluster.restart(plant(name="roller"))
    out = cluster.drain()
    assert out.counts["replayed"] == 600
    assert "late" not in {record.reason for record in out.rejected}
