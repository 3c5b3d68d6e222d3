"""The timer that closes stock reviews which would otherwise wait for ever.

It decides nothing itself. It writes a tick into the plan stage's input, so that a replay after a
crash closes the same reviews at the same place.
"""

import asyncio
import logging
import time
from collections.abc import Hashable, Sequence
from typing import Any

from ..kafka.errors import Unreachable
from .context import Context
from .lag import GroupLag
from .state.task import Task

# While new reviews keep opening, a history is being replayed, and the tick is held so as not to
# cut it. An endless fast source would hold it for ever, hence the lesser of these bounds.
_EXTRA_GRACES, _EXTRA_S = 11, 55.0

log = logging.getLogger(__name__)


class Grace:
    """When one partition's waiting reviews have had their grace."""

    def __init__(self, grace_s: float) -> None:
        self._grace_s = grace_s
        self._longest_s = grace_s + min(_EXTRA_GRACES * grace_s, _EXTRA_S)
        self._since: dict[Hashable, float] = {}
        self._ticks: list[tuple[float, bytes]] = []  # one for each time that a review opened

    def observe(self, waiting: frozenset[Hashable], tick: bytes, now: float) -> None:
        """Note what waits now, and the tick that would close it."""
        if waiting - self._since.keys():
            self._ticks.append((now, tick))
        self._since = {review: self._since.get(review, now) for review in waiting}
        oldest = min(self._since.values(), default=float("inf"))
        self._ticks = [(taken, frame) for taken, frame in self._ticks if taken >= oldest]

    def due(self, now: float) -> bytes | None:
        """The tick to write if nothing is left upstream. It names no review still in its grace."""
        ripe = [frame for taken, frame in self._ticks if now - taken >= self._grace_s]
        if not ripe:
            return None
        racing = len(ripe) < len(self._ticks)
        held_s = now - min(self._since.values())
        return None if racing and held_s < self._longest_s else ripe[-1]


async def write_ticks(context: Context, plans: Sequence[Task[Any]]) -> None:
    """Watch this worker's partitions of the plan stage until cancelled."""
    lag = GroupLag(context.connection)
    try:
        while True:
            try:
                await _watch(context, plans, lag)
            except Unreachable as error:
                # The producers were cut off too, so every grace starts again.
                log.warning("Reviews stay open: %s", error)
                await asyncio.sleep(1)
    finally:
        lag.close()


async def _watch(context: Context, plans: Sequence[Task[Any]], lag: GroupLag) -> None:
    grace_s = context.settings.grace_s
    graces = {task: Grace(grace_s) for task in plans}

    def due_ticks() -> dict[Task[Any], bytes]:
        now, wall = time.monotonic(), time.time_ns() // 1000
        for task, grace in graces.items():
            waiting = task.stage.waiting(wall)
            grace.observe(waiting, task.stage.tick(wall) if waiting else b"", now)
        return {task: tick for task, grace in graces.items() if (tick := grace.due(now))}

    while True:
        await asyncio.sleep(min(grace_s / 4, 0.5))
        if not (due := await context.thread.run(due_ticks)):
            continue
        await lag.wait_until_clear(context.configuration.latest.plant.source_topics)
        # If the backlog has closed those reviews or opened more, the tick is no longer due.
        for task in due.keys() & await context.thread.run(due_ticks):
            topic, partition = task.source
            await context.producer.send(topic, partition, [(None, due[task])])
