"""Swaps that are brought forward to a planned shutdown."""

import numpy as np
import pytest

from sparecast.schemas.config.shutdown import Shutdown
from support.pumps import DAY, Pumps, day_of, instant

START, END, NOTICE = 30.25, 40.25, 2
COSTS = {"planned": 1000, "failure": 6000}
SHUTDOWN = Shutdown(start=instant(START), end=instant(END))


class Crewed(Pumps):
    """Swaps each part when it is advised, and adds up what that costs."""

    def __init__(self, count, costs, shutdowns=(SHUTDOWN,), seed=0):
        fields = {"costs": costs, "shutdowns": shutdowns, "notice_s": NOTICE * DAY, "on_hand": 5}
        super().__init__(count, seed, **fields)
        self.swaps = []  # (the advised day, the part's level, whether a spare was there)

    def work(self, days):
        for _ in range(days):
            running = not START < self.day + 1 <= END
            self.run(1, running, read=lambda day, running=running: running)
            for health in self.pipeline.health():
                if health.action == "replace" and day_of(health.replace_at) < self.day + 1:
                    self._swap(health.machine, max(day_of(health.replace_at), self.day + 0.01))
        return self

    def _swap(self, machine, day):
        number, emergency = self.names.tolist().index(machine), self.shelf == 0
        self.swaps.append((day, self.level[number], not emergency))
        self.level[number], self.shelf = 2.0, self.shelf - (not emergency)
        self.send(self.event("installed", machine, day, emergency=emergency))


def dates(pumps):
    return np.array([day_of(health.replace_at) for health in pumps.pipeline.health()])


def test_a_date_moves_to_the_shutdown_where_that_costs_less_and_else_past_it():
    unbroken = dates(Pumps(60, costs=COSTS, notice_s=NOTICE * DAY).run(5))
    fields = {"notice_s": NOTICE * DAY, "shutdowns": (SHUTDOWN,)}
    dear, cheap = (
        dates(Pumps(60, costs={**COSTS, "shutdown": cost}, **fields).run(5)) for cost in (1000, 800)
    )
    assert dear == pytest.approx(np.where(unbroken > START, unbroken + END - START, unbroken))
    # A day of running costs about 1000/100, so a saving of 200 pays for 20 days.
    lost = unbroken - START
    moved, kept = (lost > 0) & (lost < 19), (lost < 0) | (lost > 21)
    assert moved.sum() > 5 and (cheap[moved] == START).all()
    assert (cheap[kept] == dear[kept]).all()


def test_the_crew_is_called_in_time_the_spares_are_there_and_it_costs_less():
    plain, moved = (Crewed(60, costs).work(75) for costs in (COSTS, {**COSTS, "shutdown": 600}))
    inside = [swap for swap in moved.swaps if swap[0] == START]
    assert len(inside) > 15 and all(spare for *_, spare in inside)
    calls = {}
    for health in moved.out.health:
        if health.action == "replace" and day_of(health.replace_at) == START:
            calls.setdefault(health.machine, day_of(health.time))
    assert len(calls) >= len(inside)
    assert all(NOTICE <= START - day <= NOTICE + 1.5 for day in calls.values())

    def cost(pumps):
        """Wear that is left in the parts at the end is charged at the usual rate."""
        swaps = sum(600 if START <= day < END else 1000 for day, *_ in pumps.swaps)
        return swaps + 6000 * len(pumps.fitted) + 1000 * ((pumps.level - 2) / 8).sum()

    assert cost(moved) < 0.97 * cost(plain)
