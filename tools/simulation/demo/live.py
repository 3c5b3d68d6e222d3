"""A simulated plant that runs against the clock, and may act on what the pipeline answers."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from ....models.economics import DAY_S
from ....schemas.records.outputs import Demand, Health, Order, Output
from ....schemas.times import SECOND, parse_time
from ...virtual_plant.batches import Reporter, is_events
from ...virtual_plant.closed_loop import Buyer, place_orders, slack_s, take_advice
from ...virtual_plant.loop import OperatingRule, UseOneBuyOne, telemetry
from ...virtual_plant.plant_state import START
from ..plant.site import Positions, by_part, pooled_state
from .links import Link

PATIENCE_S = 30.0
_NAP_S = 0.1
_OVERTAKEN_S = 2.0


class LivePlant:
    """Its parts are of every age from the start. All sites share one step.

    In a closed loop the plant's clock waits for a pipeline that lags, as far as the crew's notice
    requires. Otherwise a fast pace would turn milliseconds of delay into missed swaps.
    `earlier` are the forecasts of a run that this one follows in the same topics.
    """

    def __init__(
        self, sites: Sequence[Positions], link: Link, closed: bool, earlier: Iterable[Demand] = ()
    ) -> None:
        self._sites, self._link, self._closed = sites, link, closed
        self._earlier = {
            d.part: d for d in earlier if any(d.part == s.component.part.name for s in sites)
        }
        self.start = _start_after(self._earlier.values(), sites)
        self._pools = by_part(sites)
        self.states = [pooled_state(pool, self.start, aged=True) for pool in self._pools]
        self._buyers = [
            Buyer(state, pool[0].component.part)
            for pool, state in zip(self._pools, self.states, strict=True)
        ]
        self.counts: Counter[str] = Counter()  # of readings, of each event, and of "emergency"
        self.unanswered = False  # the pipeline has been silent for too long to wait for
        # The time of each slot's latest health record.
        self._heard = {state.part: np.zeros(state.lives.count, np.int64) for state in self.states}
        self._listened_at = self._reviewed_at = 0.0
        self._reviewed = {site.component.part.name: self.start for site in sites}

    @property
    def time(self) -> int:
        """The plant's own clock."""
        return self.states[0].time

    def run(self, steps: int | None, pace: float | None) -> Iterator[list[Output]]:
        """Yield what comes back, often. `pace` is simulated seconds a second; None is flat out."""
        if self._earlier:
            self._link.send([Reporter(state).fresh_start() for state in self.states])
        feeds = [
            telemetry(state, OperatingRule() if self._closed else UseOneBuyOne(state), steps)
            for state in self.states
        ]
        pause_s = self._sites[0].step_s / pace if pace else 0.0
        next_at = time.monotonic()
        for turn in zip(*feeds, strict=True):
            batches = [batch for of_state in turn for batch in of_state if len(batch)]
            batches += [batch for buyer in self._buyers for batch in buyer.approvals()]
            if batches:
                self._link.send(batches)
            self._count(batches)
            # Small delays are made up for, but a long wait is not followed by a rush.
            next_at = max(next_at + pause_s, time.monotonic() - 0.25)
            yield self._listen(0) if time.monotonic() - self._listened_at > _NAP_S else []
            while (left_s := next_at - time.monotonic()) > 0:
                yield self._listen(min(left_s, _NAP_S))
            yield from self._await(self._behind)
            while self._closed and self._health_on_its_way():
                yield self._listen(_NAP_S / 10)
        yield from self.catch_up()

    def catch_up(self) -> Iterator[list[Output]]:
        """In a closed loop, wait for the review of the latest readings."""
        return self._await(self._unreviewed)

    def _await(self, waiting: Callable[[], bool]) -> Iterator[list[Output]]:
        heard_at = time.monotonic()
        while self._closed and not self.unanswered and waiting():
            if records := self._listen(_NAP_S):
                heard_at = time.monotonic()
            self.unanswered = time.monotonic() - heard_at > PATIENCE_S
            yield records

    def _behind(self) -> bool:
        """Whether the next step could need an answer that has not come."""
        return (
            any(
                self.time - self._reviewed[site.component.part.name]
                >= max(slack_s(site.component), site.component.part.review_every_s) * SECOND
                for site in self._sites
            )
            and self._unreviewed()
        )

    def _unreviewed(self) -> bool:
        """Whether a review of the latest readings is still to come."""
        return any(
            state.fitted.any() and self.time // every > self._reviewed[state.part] // every
            for pool, state in zip(self._pools, self.states, strict=True)
            for every in [round(pool[0].component.part.review_every_s * SECOND)]
        )

    def _health_on_its_way(self) -> bool:
        """Whether a forecast has overtaken the health records that were published before it.

        A rejected reading has none, so they are awaited only for a moment.
        """
        if time.monotonic() - self._reviewed_at > _OVERTAKEN_S:
            return False
        for pool, state in zip(self._pools, self.states, strict=True):
            every_s = state.each([site.component.publish_every_s for site in pool])
            every = np.maximum(np.rint(every_s * SECOND).astype(np.int64), 1)
            since = self._reviewed[state.part] // every * every
            if (state.fitted & (state.installed < since) & (self._heard[state.part] < since)).any():
                return True
        return False

    def _listen(self, wait_s: float) -> list[Output]:
        records = [r for r in self._link.receive(wait_s) if parse_time(r.time) > self.start]
        self._listened_at = time.monotonic()
        for record in records:
            if isinstance(record, Demand) and record.part in self._reviewed:
                self._reviewed[record.part], self.unanswered = parse_time(record.time), False
                self._reviewed_at = self._listened_at
        for buyer in self._buyers if self._closed else ():
            buyer.read(record for record in records if isinstance(record, Demand))
        health = [record for record in records if isinstance(record, Health)]
        for pool, state in zip(self._pools, self.states, strict=True):
            for record in (record for record in health if record.part == state.part):
                if (slot := state.slot_of(record.machine, record.component)) is not None:
                    self._heard[state.part][slot] = parse_time(record.time)
            if self._closed and records:
                take_advice(state, state.each([site.component.notice_s for site in pool]), health)
                place_orders(state, (r for r in records if isinstance(r, Order)))
        return records

    def _count(self, batches: list[pa.RecordBatch]) -> None:
        for batch in batches:
            if is_events(batch):
                self.counts.update(batch["event"].to_pylist())
                self.counts["emergency"] += batch["emergency"].true_count
            else:
                self.counts["reading"] += len(batch)


def _start_after(earlier: Iterable[Demand], sites: Sequence[Positions]) -> int:
    day = round(DAY_S * SECOND)
    margin = round(
        2 * max(max(s.component.part.review_every_s, s.component.notice_s) for s in sites) * SECOND
    )
    return max([START, *((parse_time(d.time) + margin) // day * day + day for d in earlier)])
