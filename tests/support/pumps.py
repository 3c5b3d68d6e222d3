"""A closed loop of pumps, a stockroom and a supplier, a day at a time, with its own wear."""

import json
from collections import defaultdict

import numpy as np
import pyarrow as pa

from sparecast.schemas.times import SECOND, parse_time
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from sparecast.streams.pipeline.outputs import Outputs

from .wear import linear

DAY = 86400
MONDAY = 1772409600  # 2026-03-02T00:00:00Z
# A part starts at 2 and fails at 10, after about 100 days.
DRIFT, DRIFT_SD, DIFFUSION = 0.08, 0.012, 0.02
MODEL = linear(10.0, (2.0, 0.0), (DRIFT, DRIFT_SD**2), diffusion=DIFFUSION, time_unit="d")


def instant(day):
    return round(MONDAY + day * DAY) * SECOND


def day_of(time):
    return (parse_time(time) / SECOND - MONDAY) / DAY


def pump_plant(**fields):
    times = {"lead_time_s": 7.0 * DAY, "review_every_s": 1.0 * DAY, "publish_every_s": 1.0 * DAY}
    return plant_for(MODEL, **{"name": "bearing", **times, **fields})


class Pumps:
    """A pump that fails gets a spare at once: from the shelf, or else as an emergency purchase.

    `delivery` gives the days that each order takes; by default, the stated lead time.
    """

    def __init__(self, count, seed=0, delivery=None, **fields):
        self.rng = np.random.default_rng(seed)
        self.names = np.array([f"pump-{number}" for number in range(count)])
        self.drift = self.rng.normal(DRIFT, DRIFT_SD, count)
        ages = self.rng.uniform(0, 80, count)
        self.level = np.minimum(2 + self.drift * ages, 9.0)
        plant = pump_plant(**{"on_hand": count // 8, **fields})
        part = plant.parts["bearing"]
        self.delivery = delivery or (lambda: part.lead_time_s / DAY)
        self.pipeline, self.out = Pipeline(plant), Outputs()
        self.day, self.shelf, self.coming = 0, part.on_hand, defaultdict(list)
        self.fitted, self.empty_shelf, self.held = [], [], []  # the days of each; stock by day
        installs = zip(self.names, ages.tolist(), strict=True)
        self.send(*(self.event("installed", name, -age) for name, age in installs))

    def event(self, kind, machine, day=None, **more):
        time = instant(self.day if day is None else day)
        return {"machine": machine, "time": time, "event": kind, **more}

    def announce(self, kind):
        self.send(*(self.event(kind, name) for name in self.names))

    def send(self, *records):
        if records:
            self.out.absorb(self.pipeline.feed(json.dumps(records).encode()))

    def run(self, days, running=True, read=lambda day: True):
        """`read` says whether the pumps are read on a day, or which of them."""
        for _ in range(days):
            self.day += 1
            placed = len(self.out.orders)
            self._receive()
            if running:
                self._wear()
            self.read(read(self.day))
            for order in self.out.orders[placed:]:
                arrival = day_of(order.time) + self.delivery()
                self.coming[max(np.ceil(arrival), self.day + 1)].append(order)
            self.held.append(self.shelf)
        assert not self.out.rejected
        return self

    def read(self, which):
        chosen = np.broadcast_to(which, self.level.shape)
        if chosen.any():
            times = pa.array(np.full(chosen.sum(), instant(self.day)), pa.timestamp("us", "UTC"))
            table = {"machine": self.names[chosen], "time": times, "rms": self.level[chosen]}
            self.out.absorb(self.pipeline.feed(pa.record_batch(table)))
        self.out.absorb(self.pipeline.tick())

    def ordered(self, first, last):
        """The spares ordered on these days."""
        return sum(o.quantity for o in self.out.orders if first <= day_of(o.time) <= last)

    def _receive(self):
        for order in self.coming.pop(self.day, []):
            self.shelf += order.quantity
            time = instant(self.day)
            self.send({"part": "bearing", "time": time, "event": "received", "order": order.id})

    def _wear(self):
        self.level += self.rng.normal(self.drift, DIFFUSION**0.5)
        events = []
        for number in np.flatnonzero(self.level >= 10):
            emergency = self.shelf == 0
            self.shelf -= not emergency
            self.fitted.append(self.day)
            self.empty_shelf += [self.day] * emergency
            self.level[number], self.drift[number] = 2.0, self.rng.normal(DRIFT, DRIFT_SD)
            events.append(self.event("installed", self.names[number], emergency=emergency))
        self.send(*events)
