"""A worker's time with one assignment: recover, process round after round, hand over.

A round fetches, gives each agent its share as one event, and waits for all three. So nothing is
ever queued in memory, no stage can outrun the next, and between rounds the state is at rest.
"""

import asyncio
import gc
import logging
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import chain
from typing import Any

from aiokafka import TopicPartition

from ..kafka.clients import Unreachable
from ..kafka.editions import source_name
from ..kafka.offsets import Progress
from ..kafka.settings import CHANGELOGS, INPUTS
from ..kafka.topics import Topic, ensure_topics
from ..pipeline.plan.stage import Plan
from ..pipeline.update.stage import Update
from .consumer import Consumer, Revoked
from .context import Context
from .extraction import Extraction
from .faust_driver import App
from .inputs import Inputs, Rewound
from .recovery import read_changelog
from .review_timer import write_ticks
from .task import Task

_FRAMES = 256  # of one partition in one round
_ROUND_S = 0.05  # at least, so that a trickle of input is still processed in batches
_COMMIT_EVERY_S, _LAG_EVERY_S, _CENSUS_EVERY_S = 0.25, 1.0, 2.0
_LAST_COMMIT_S, _DRAIN_S = 5.0, 10.0
_TABLES = {"signals": "machines", "risks": "stock"}  # by the stage's input

log = logging.getLogger(__name__)


class Assignment:
    """`run` returns after `consumer.revoke()` or `drain()`, with the state stored."""

    def __init__(self, context: Context, app: App, assigned: Collection[TopicPartition]) -> None:
        self._context, self._app, self._assigned = context, app, sorted(assigned)
        self.consumer = Consumer(app, assigned)
        self.consuming = False
        self._tasks: dict[TopicPartition, Task[Any]] = {}
        self._inputs = Inputs({}, {})
        self._drain_until: float | None = None
        self._census_due: dict[Task[Any], float] = {}
        self._uncounted: set[Task[Any]] = set()

    def drain(self) -> None:
        """Take no more input, finish the frames that this worker sent to itself, and end."""
        self._drain_until = time.monotonic() + _DRAIN_S
        if not self.consuming:
            self.consumer.revoke()

    async def run(self) -> None:
        """Any error leaves the state as last stored, for a stage may be half-way through."""
        with suppress(Revoked):
            while self._drain_until is None:
                await self._take_over()
                await self._serve()
        self._tasks, self._census_due, self._uncounted = {}, {}, set()
        for table in self._app.tables.values():
            table.data.reset_state()
        self._context.metrics.released()

    def _owned(self, *names: str) -> list[TopicPartition]:
        topics = set(map(self._context.connection.topic, names))
        return [partition for partition in self._assigned if partition.topic in topics]

    async def _take_over(self) -> None:
        context, began = self._context, time.monotonic()
        gc.collect()  # the stages of the last assignment hold cycles, and much memory
        await self.consumer.read_from({})
        topics = await self.consumer.unless_revoked(self._describe_topics())
        context.producer.partitions = {name: topic.partitions for name, topic in topics.items()}
        count = topics[context.connection.topic("signals")].partitions
        self.extraction = Extraction(context, count, INPUTS)
        for name, changelog in CHANGELOGS.items():
            sources, logs = self._owned(name), self._owned(changelog)
            if [p.partition for p in sources] != [p.partition for p in logs]:
                log.warning("The topics changed during the rebalance; waiting for the next")
                await self.consumer.unless_revoked(asyncio.Future())
            for source, partition in zip(sources, logs, strict=True):
                await self._open_task(name, source, partition, topics[source.topic])
        reached = max((task.stage.version for task in self._tasks.values()), default=0)
        await self.consumer.unless_revoked(context.configuration.refresh(reached))
        starts = await self.consumer.committed(self._owned(*INPUTS))
        self._inputs = Inputs(starts, {n: source_name(n, t.edition) for n, t in topics.items()})
        await self.consumer.read_from({p: now.processed for p, now in self._progress().items()})
        context.metrics.recovered(took_s := time.monotonic() - began)
        numbers = [partition.partition for partition in self._owned("signals")]
        log.info("Consuming partitions %s of %d; recovery took %.1f s", numbers, count, took_s)

    async def _describe_topics(self) -> dict[str, Topic]:
        while True:
            try:
                return await asyncio.to_thread(ensure_topics, self._context.connection)
            except Unreachable as error:
                log.warning("%s", error)
                await asyncio.sleep(1)

    async def _open_task(
        self, name: str, source: TopicPartition, changelog: TopicPartition, topic: Topic
    ) -> None:
        context, run = self._context, self._context.thread.run
        plant, plant_at = context.configuration.latest.plant, context.configuration.plant_at
        task: Task[Any]
        if name == "signals":
            update = await run(Update, plant, source.partition, topic.partitions, plant_at)
            task = Task(context, "update", update, source, changelog.topic)
        else:
            plan = await run(Plan, plant, source.partition, plant_at)
            task = Task(context, "plan", plan, source, changelog.topic)
        table = self._app.tables[_TABLES[name]]
        entries = await read_changelog(self._app, self.consumer, table, changelog)
        await task.open(entries, topic, (await self.consumer.beginnings([source]))[source])
        self._tasks[source] = table.data.tasks[source.partition] = task
        self._uncounted.add(task)

    def _progress(self) -> dict[TopicPartition, Progress]:
        # Extract has no state, so its input is safe as soon as its frames are delivered.
        version = self.extraction.version
        inputs = {p: Progress(at, at, version) for p, at in self._inputs.processed.items()}
        return inputs | {source: task.progress for source, task in self._tasks.items()}

    async def _serve(self) -> None:
        plans = [self._tasks[source] for source in self._owned("risks")]
        chores = [self._commit_often(), self._measure_lag(), write_ticks(self._context, plans)]
        running = [asyncio.create_task(chore) for chore in chores]
        self.consuming = True
        try:
            while not self._drained():
                await self._round()
                for chore in running:
                    if chore.done():
                        chore.result()
        except Revoked:
            await self._hand_over()
            raise
        except Rewound as error:
            log.warning("%s was deleted and made again; reading it from its beginning", error)
            self._inputs = Inputs({}, {})
        finally:
            self.consuming = False
            self.extraction.close()
            for chore in running:
                chore.cancel()
        await self._hand_over()

    async def _round(self) -> None:
        began, inputs = time.monotonic(), self._inputs
        taking = self._drain_until is None and self.extraction.ready()
        limits = dict.fromkeys(self._tasks, _FRAMES) | (inputs.limits() if taking else {})
        fetched = await self.consumer.fetch(limits)
        events = [inputs.release(fetched) if taking else {}]
        for name in CHANGELOGS:
            sources = self._owned(name)
            events.append({p: fetched.records[p] for p in sources if p in fetched.records})
        for partition, records in chain(*(event.items() for event in events)):
            self._context.metrics.consumed(partition.topic, len(records))
        await asyncio.gather(*(self._app.dispatch(records) for records in events if records))
        inputs.delivered()
        self._uncounted.update(self._tasks[p] for p in fetched.records if p in self._tasks)
        await self._between_rounds(idle=not any(events))
        await asyncio.sleep(max(0, began + _ROUND_S - time.monotonic()))

    async def _between_rounds(self, idle: bool) -> None:
        size = sum(task.saved_bytes for task in self._tasks.values())
        if due := [task for task in self._tasks.values() if task.is_due(idle, size)]:
            # Only one between two rounds, to keep the latency low.
            await min(due, key=lambda task: task.saved_at).checkpoint()
        for task in list(self._uncounted):
            if time.monotonic() >= self._census_due.get(task, 0):
                await self._count(task)

    async def _count(self, task: Task[Any]) -> None:
        metrics, run, began = self._context.metrics, self._context.thread.run, time.process_time()
        if isinstance(task.stage, Update):
            census = await run(task.stage.census, metrics.most_urgent)
            metrics.census(task.source.partition, census)
        else:
            metrics.demand(task.source.partition, await run(task.stage.latest))
        rest_s = 50 * len(self._tasks) * (time.process_time() - began)  # at most 2 % of the CPU
        self._census_due[task] = time.monotonic() + min(max(_CENSUS_EVERY_S, rest_s), 60)
        self._uncounted.remove(task)

    def _drained(self) -> bool:
        if self._drain_until is None:
            return False
        sent = self._context.producer.ends
        return time.monotonic() > self._drain_until or all(
            task.progress.processed >= sent.get(source, 0) for source, task in self._tasks.items()
        )

    async def _hand_over(self) -> None:
        self.consuming = False
        for task in self._tasks.values():
            if task.unsaved():
                await task.checkpoint()
        with suppress(TimeoutError):
            await asyncio.wait_for(self.consumer.commit(self._progress), _LAST_COMMIT_S)

    async def _commit_often(self) -> None:
        while True:
            await self.consumer.commit(self._progress)
            await asyncio.sleep(_COMMIT_EVERY_S)

    async def _measure_lag(self) -> None:
        """Apart from the rounds, so that the lag is seen to grow while a stage is stuck."""
        with suppress(Revoked):
            while True:
                ends = await self.consumer.watch_ends(self._progress())
                lags = {p: max(0, ends[p] - now.processed) for p, now in self._progress().items()}
                self._context.metrics.lag(lags)
                await asyncio.sleep(_LAG_EVERY_S)
