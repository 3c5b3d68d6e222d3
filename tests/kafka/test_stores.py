"""Stores, issues and repairs on the real broker, through a crash."""

import random
from collections import deque

from msgspec.structs import replace

from sparecast.schemas.config.part import Part
from sparecast.tools.simulation.plant.plant_file import write_plant
from support.bookkeeping import in_two_stores, with_bookkeeping
from support.cluster import kill, simulated_days, undisturbed


def test_a_crash_changes_no_stores_review_and_an_unheard_part_is_reviewed(rig, tmp_path):
    seal = Part(name="seal", on_hand={"even": 4})
    rig.plant = replace(in_two_stores(rig.plant), other_parts={"seal": seal})
    rig.unsent = deque(with_bookkeeping(simulated_days(30), random.Random(1), rig.plant.stores))
    write_plant(rig.plant, tmp_path)

    def reviews():
        """Of the bearing they are those of an undisturbed run. The seal's go by the wall clock."""
        expected = undisturbed(rig.plant, rig.sent)["demand"]
        found = rig.await_records("demand", lambda found: found.keys() > expected.keys())
        assert {name: found[name] for name in expected} == expected
        return found.values()

    rig.feed(15)
    worker = rig.start()
    reviews()
    kill(worker)
    rig.feed(15)
    rig.start()
    held = {(d["part"], d["store"]): d["on_hand"] for d in reviews()}
    assert held.keys() == {("bearing", "odd"), ("bearing", "even"), ("seal", "even")}
    assert held["seal", "even"] == 4
