"""Reviews that went out before their frames were lost."""

import pytest
from msgspec.structs import replace

from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.plan.stage import Plan, reports_in
from sparecast.streams.pipeline.update.stage import Update
from support.stages import plant, reading

PLANT = plant(review_every_s=600.0, lead_time_s=7200.0)


def frames(minutes):
    messages = [LocalMessage("in", 0, minute, 0, reading(minute)) for minute in minutes]
    signals = [frame for _, frame in Extract(PLANT, 1).process(messages).signals]
    return [frame for _, frame in Update(PLANT, 0, 1).process(signals).risks]


def reviewed(plan, minutes):
    out = plan.process(frames(minutes))
    out.absorb(plan.process([plan.tick()]))
    return out


@pytest.mark.parametrize("held_again", [True, False])
def test_the_published_order_counts_and_its_review_is_not_published_again(held_again):
    before = reviewed(Plan(PLANT, 0), range(120))
    sent = replace(before.orders[0], quantity=7)  # not what the review would come to
    noted, plan = Plan(PLANT, 0), Plan(PLANT, 0)
    noted.note_published([*before.demand, sent])
    plan.restore(noted.all_pages())

    after = reviewed(plan, range(0 if held_again else 120, 130))
    (demand,) = after.demand
    assert demand.id not in {earlier.id for earlier in before.demand}
    assert demand.on_hand + demand.on_order == 7 and not after.orders


def test_a_replay_is_known_by_the_reports_that_the_stage_has():
    reviewed(plan := Plan(PLANT, 0), range(60))
    assert plan.reports() and plan.reports() <= reports_in(frames(range(90)))
    assert not plan.reports() <= reports_in(frames(range(20, 90)))
