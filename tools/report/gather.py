"""What a report keeps of the output records: the latest, and a thinned history."""

import math
from array import array
from collections import Counter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...schemas.records.outputs import Demand, Health, Order, Output, Rejected
from ...schemas.times import parse_time

MOST_POINTS = 256  # in one chart

R = TypeVar("R", bound=Output)


class Course(Generic[R]):
    """The latest record of one machine or part, and an evenly thinned series of earlier values."""

    def __init__(self, record: R) -> None:
        self.latest = record
        self.time = self._furthest = parse_time(record.time)
        self._ids = array("q")  # hashed: a set of strings would take ten times the memory
        self._points, self._seen, self._stride = array("d"), 0, 1

    def rows(self) -> list[tuple[float, ...]]:
        """(instant, values...), ending with the latest record."""
        last = (self.time, *self._values(self.latest))
        return [*zip(*[iter(self._points)] * len(last), strict=True), last]

    def add(self, record: R) -> None:
        time = parse_time(record.time)
        if time <= self._furthest and hash(record.id) in np.frombuffer(self._ids, np.int64):
            return  # repeated by a replay
        self._ids.append(hash(record.id))
        self._furthest = max(self._furthest, time)
        if time < self.time:
            self._restart()  # the earlier records had a wrong clock
        self._follow(record, time)
        self.latest, self.time = record, time
        if self._seen % self._stride == 0:
            row = (time, *self._values(record))
            self._points.extend(row)
            if len(self._points) >= MOST_POINTS * len(row):
                kept = self.rows()[:-1:2]
                self._points = array("d", (value for row in kept for value in row))
                self._stride *= 2
        self._seen += 1

    def _restart(self) -> None:
        self._points, self._seen, self._stride = array("d"), 0, 1

    def _follow(self, record: R, time: int) -> None:
        """Note what changed since `latest`."""

    def _values(self, record: R) -> tuple[float, ...]:
        raise NotImplementedError


class Machine(Course[Health]):
    """The signal of the part that is in the machine now."""

    onset: int | None = None  # when it turned from healthy to degrading, unless that was withdrawn
    _was_healthy = False

    def _follow(self, record: Health, time: int) -> None:
        if record.age_s < self.latest.age_s:
            self._restart()
            self.onset, self._was_healthy = None, False
        if record.stage == "healthy":
            self.onset, self._was_healthy = None, True
        elif record.stage == "degrading" and self._was_healthy and self.onset is None:
            self.onset = time

    def _values(self, record: Health) -> tuple[float, ...]:
        # A stopped machine reads near zero, which says nothing about its wear.
        return (math.nan if record.signal is None or record.stage == "idle" else record.signal,)


class StockHistory(Course[Demand]):
    """A part's expected demand, its stock on hand, and that with what is on order."""

    def _values(self, record: Demand) -> tuple[float, ...]:
        return (record.mean, record.on_hand, record.on_hand + record.on_order)


class Orders(NamedTuple):
    """Each list has the newest first."""

    new: list[Order]  # from a part's latest review
    awaited: list[Order]
    earlier: list[Order]


class Gathered:
    """Output records, each `id` counted once."""

    def __init__(self) -> None:
        self.machines: dict[str, Machine] = {}
        self.stock: dict[str, StockHistory] = {}
        self.orders: dict[str, Order] = {}
        self.rejections: Counter[str] = Counter()
        self.examples: dict[str, str] = {}  # the latest detail of each reason
        self.unreadable = 0  # messages that were no record
        self._rejected: set[int] = set()

    def add(self, record: Output) -> None:
        """Raises ValueError or TypeError for a time that is none."""
        if isinstance(record, Health):
            _check_times(record.replace_at)
            if record.machine not in self.machines:
                self.machines[record.machine] = Machine(record)
            self.machines[record.machine].add(record)
        elif isinstance(record, Demand):
            if record.part not in self.stock:
                self.stock[record.part] = StockHistory(record)
            self.stock[record.part].add(record)
        elif isinstance(record, Order):
            _check_times(record.time, record.needed_by)
            self.orders[record.id] = record
        elif isinstance(record, Rejected) and hash(record.id) not in self._rejected:
            self._rejected.add(hash(record.id))
            self.rejections[record.reason] += 1
            self.examples[record.reason] = record.detail

    def now(self) -> int | None:
        """The latest time that a machine or a review spoke of."""
        times = [machine.time for machine in self.machines.values()]
        return max(times + [stock.time for stock in self.stock.values()], default=None)

    def by_urgency(self) -> list[Machine]:
        """Failed first, then by advice, then by median life; idle machines last."""

        def urgency(machine: Machine) -> tuple[object, ...]:
            health = machine.latest
            lives = (health.life_p50_s, health.life_p05_s)
            return (
                health.stage != "failed",
                ("replace", "order", "run").index(health.action),
                health.stage == "idle",
                *(math.inf if life is None else life for life in lives),
                health.machine,
            )

        return sorted(self.machines.values(), key=urgency)

    def split_orders(self) -> Orders:
        """No output says which order was delivered: the newest are taken to make up `on_order`."""
        awaited = {part: stock.latest.on_order for part, stock in self.stock.items()}
        split = Orders([], [], [])
        for order in sorted(self.orders.values(), key=lambda o: parse_time(o.time), reverse=True):
            stock = self.stock.get(order.part)
            if stock is None or parse_time(order.time) >= stock.time:
                split.new.append(order)  # a review reports its stock as it was before ordering
            elif order.quantity > 0 and awaited[order.part] > 0:
                split.awaited.append(order)
                awaited[order.part] -= order.quantity
            else:
                split.earlier.append(order)
        return split


def _check_times(*times: str | None) -> None:
    """Fail while the reader still knows the line, not when the page is drawn."""
    for time in times:
        if time is not None:
            parse_time(time)
