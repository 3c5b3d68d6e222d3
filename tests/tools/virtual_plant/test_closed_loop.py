import numpy as np
import pytest

from sparecast.schemas.config.plant import Plant
from sparecast.schemas.times import SECOND, parse_time
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.tools.pricing.baselines import ReplaceAtAge
from sparecast.tools.simulation.demo import live
from sparecast.tools.simulation.demo.links import MemoryLink
from sparecast.tools.simulation.plant.lives import whole_lives_s
from sparecast.tools.virtual_plant.closed_loop import FollowPipeline
from sparecast.tools.virtual_plant.loop import OperatingRule, UseOneBuyOne, run
from sparecast.tools.virtual_plant.plant_state import START
from support.plant import COSTS, DAY, small_site

WAITING = {**COSTS, "emergency": None}


def first_life_s(site):
    return whole_lives_s(site.wear, site.step_s, site.lives(False).keys_of(np.arange(1)))[0]


def diary(state, policy, steps):
    return [
        (work.failed.tolist(), work.removed.tolist(), work.short.tolist(), state.stock.on_hand)
        for _, work in run(state, policy, steps)
    ]


@pytest.mark.parametrize(("margin_s", "failed"), [(-1, False), (1, True)])
def test_a_second_decides_between_swap_and_failure(margin_s, failed):
    site = small_site(1)
    state = site.state(START, aged=False)
    state.swap_at[0] = START + (first_life_s(site) + margin_s) * SECOND
    work = next(work for _, work in run(state, OperatingRule(), 200) if len(work.ended))
    assert (len(work.failed), len(work.removed)) == (failed, not failed)


def test_a_failed_machine_is_silent_until_its_spare_comes():
    site = small_site(1, on_hand=0, costs=WAITING)
    state, silent, short = site.state(START, aged=False), 0, 0
    for step, work in run(state, OperatingRule(), round(first_life_s(site) / site.step_s) + 15):
        silent, short = silent + (not len(step.slots)), short + len(work.short)
        if len(work.failed):
            state.stock.order(state.time, 1)
    assert (silent * site.step_s, short, state.stock.on_hand) == (3 * DAY, 1, 0)


def test_a_swap_without_a_spare_is_put_off_while_the_machine_runs():
    state = small_site(1, on_hand=0, costs=WAITING).state(START, aged=False)
    state.swap_at[0] = START + DAY * SECOND
    state.stock.order(START, 1)
    works = [work for _, work in run(state, OperatingRule(), 6)]
    assert [len(work.removed) for work in works] == [0, 0, 0, 0, 0, 1]
    assert sum(work.served_s[0] for work in works) == 3 * DAY


def test_a_machines_later_parts_wear_the_same_under_any_policy():
    def second_life(policy_of):
        state = small_site().state(START, aged=False)
        return [
            step.features["rms"][0]
            for step, _ in run(state, policy_of(state), 150)
            if state.lives.life_number[0] == 1
        ]

    whole, cut = second_life(UseOneBuyOne), second_life(lambda f: ReplaceAtAge(f, 10 * DAY))
    assert len(cut) == 20 < len(whole) and cut == whole[:20]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"policy": "joint"},
        {"policy": "sequential", "costs": WAITING, "on_hand": 0},
        {"policy": "spot"},
        {"service_level": 0.3, "pack_size": 2},
    ],
)
def test_the_ledger_agrees_with_the_shelf_at_every_review(changes):
    site = small_site(**changes)
    state, seen, shelf = site.state(START, aged=True), Outputs(), {}

    class Audited(FollowPipeline):
        def on_readings(self, step):
            shelf[state.time] = (state.stock.on_hand, state.stock.on_order)
            super().on_readings(step)

    policy = Audited(state, site.component, listener=seen.absorb)
    policy.steps_at_once = 1
    days = diary(state, policy, 160)
    assert sum(len(removed) for _, removed, _, _ in days) > 15
    assert len(seen.demand) >= 80 and not seen.rejected
    # A failure is reported with the next readings, so its order has yet to reach the supplier.
    quantities, unsent = {order.id: order.quantity for order in seen.orders}, 0
    for demand in seen.demand:
        on_hand, on_order = shelf[parse_time(demand.time)]
        assert demand.on_hand == on_hand, demand.time
        if "#" in demand.id:
            unsent += quantities.get(demand.id, 0)
        else:
            assert demand.on_order - unsent <= on_order <= demand.on_order, demand.time
            unsent = 0
    assert len({order.id for order in seen.orders}) == len(seen.orders)


def test_sending_steps_together_or_live_changes_nothing():
    site, diaries = small_site(), []
    for steps_at_once in (1, None):
        state = site.state(START, aged=True)
        policy = FollowPipeline(state, site.component)
        policy.steps_at_once = steps_at_once or policy.steps_at_once
        diaries.append(diary(state, policy, 120))
    assert policy.steps_at_once > 1 and diaries[0] == diaries[1]

    plant = live.LivePlant([site], MemoryLink(Plant.of(site.component)), closed=True)
    list(plant.run(120, pace=None))
    assert plant.counts["removed"] == sum(len(removed) for _, removed, _, _ in diaries[0])
    assert plant.states[0].installed.tolist() == state.installed.tolist()


def test_a_live_plant_runs_on_when_nobody_answers(monkeypatch):
    class Deaf(MemoryLink):
        def send(self, batches):
            pass

    monkeypatch.setattr(live, "PATIENCE_S", 0.01)
    site = small_site()
    plant = live.LivePlant([site], Deaf(Plant.of(site.component)), closed=True)
    list(plant.run(100, pace=None))
    assert plant.unanswered and plant.counts["failed"] > 10 and not plant.counts["removed"]
