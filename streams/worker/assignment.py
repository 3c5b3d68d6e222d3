"""A worker's time with one assignment: recover, process round after round, hand over.

A round fetches, gives each agent its share as one event, and waits for all three. So nothing is
ever queued in memory, a stage's backlog stays in Kafka, and between rounds the state is at rest.
"""

import asyncio
import logging
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
from aiokafka import TopicPartition

from ..kafka.errors import Unreachable
from ..kafka.offsets import Progress
from ..kafka.progress import store
from ..kafka.progress.positions import Position
from ..kafka.settings import CHANGELOGS
from ..monitoring.plant_gauges import MOST_URGENT
from ..pipeline.update.stage import Update
from .consumer import Consumer, Fetched, Moved, Revoked
from .context import Context
from .extract.extraction import Extraction
from .extract.inputs import Inputs
from .faust_driver import App
from .review_timer import write_ticks
from .state.task import Task
from .takeover.survey import Survey, take_survey, watch
from .takeover.tasks import TaskLoader, report_loss

_FRAMES = 256  # of one partition in one round
_ROUND_S = 0.05  # at least, so that a trickle of input is still processed in batches
_COMMIT_EVERY_S, _COPY_EVERY_S, _LAG_EVERY_S, _CENSUS_EVERY_S = 0.25, 10.0, 1.0, 2.0
_LAST_COMMIT_S, _DRAIN_S = 5.0, 10.0

log = logging.getLogger(__name__)


class Assignment:
    """`run` returns after `consumer.revoke()` or `drain()`, with the state stored.

    The tasks stay in Faust's tables, so that the next assignment loads only those that it lacks.
    """

    def __init__(self, context: Context, app: App, assigned: Collection[TopicPartition]) -> None:
        self._context, self._app, self._assigned = context, app, sorted(assigned)
        self.consumer = Consumer(app, assigned)
        self.consuming = False
        self._survey: Survey
        self._tasks: dict[TopicPartition, Task[Any]] = {}
        self._inputs = Inputs({})
        self._copied: dict[TopicPartition, Position] = {}  # as last written to `progress`
        self._new_epochs: dict[TopicPartition, int] = {}  # met in messages since the survey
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
                try:
                    await self._take_over()
                    await self._serve()
                except Moved as change:
                    log.info("Checking the positions, since %s", change)
                except Unreachable as error:
                    log.warning("%s", error)
                    await self.consumer.unless_revoked(asyncio.sleep(1))
        self._tasks, self._census_due, self._uncounted = {}, {}, set()
        self._context.metrics.lag({})

    def _owned(self, *names: str) -> list[TopicPartition]:
        topics = set(map(self._context.connection.topic, names))
        return [partition for partition in self._assigned if partition.topic in topics]

    async def _take_over(self) -> None:
        context, began = self._context, time.monotonic()
        self._tasks, self._census_due, self._uncounted = {}, {}, set()
        await self.consumer.read_from({})
        survey = await self._take_survey()
        await context.producer.use({name: t.partitions for name, t in survey.topics.items()})
        for loss in survey.earlier_losses:
            context.metrics.lost(loss)
        self._tasks = await TaskLoader(context, self._app, self.consumer, survey).load()
        self._uncounted = set(self._tasks.values())
        for _, found in survey.inputs.values():
            if found:
                await report_loss(context, survey, found)
        self._inputs = Inputs({TopicPartition(*p): at for p, (at, _) in survey.inputs.items()})
        self._survey, self._new_epochs, self._copied = survey, {}, {}
        await self._copy_positions()
        count = survey.topics[context.connection.topic("signals")].partitions
        self.extraction = Extraction(context, count, list(self._inputs.processed))
        reached = max((task.stage.version for task in self._tasks.values()), default=0)
        await self.consumer.unless_revoked(context.configuration.refresh(reached))
        await self.consumer.read_from({p: now.processed for p, now in self._progress().items()})
        context.metrics.recovered(took_s := time.monotonic() - began)
        numbers = [partition.partition for partition in self._owned("signals")]
        log.info("Consuming partitions %s of %d; recovery took %.1f s", numbers, count, took_s)

    async def _take_survey(self) -> Survey:
        afresh = not any(table.data.tasks for table in self._app.tables.values())
        known = (self._assigned, self._inputs.reached(), self._new_epochs, afresh)
        work = asyncio.to_thread(take_survey, self._context.connection, *known)
        return await self.consumer.unless_revoked(work)

    def _progress(self) -> dict[TopicPartition, Progress]:
        # Extract stores what it learns before its frames, so its input is safe with those.
        inputs = {
            p: Progress(
                at.offset, at.offset, self.extraction.version, msgspec.json.encode(at).decode()
            )
            for p, at in self._inputs.reached().items()
        }
        return inputs | {source: task.progress for source, task in self._tasks.items()}

    async def _serve(self) -> None:
        context = self._context
        background = [
            self._commit_often(),
            self._copy_often(),
            self._measure_lag(),
            write_ticks(context, [self._tasks[source] for source in self._owned("risks")]),
            watch(context.connection, self._survey),
        ]
        running = [asyncio.create_task(job) for job in background]
        self.consuming = True
        try:
            while not self._drained():
                await self._round()
                for job in running:
                    if job.done():
                        job.result()
        except Revoked:
            await self._hand_over()
            raise
        except Moved:
            if self._drain_until is None:
                raise
        finally:
            self.consuming = False
            self.extraction.close()
            for job in running:
                job.cancel()
        await self._hand_over()

    def _check_leaders(self, fetched: Fetched) -> None:
        """A new leader may have had a shorter log, and have written over what was read."""
        for partition, records in fetched.records.items():
            if records.epoch > self._survey.logs[partition].leader.epoch:
                self._new_epochs[partition] = records.epoch
                raise Moved("{}/{} has a new leader".format(*partition))

    async def _round(self) -> None:
        began, inputs = time.monotonic(), self._inputs
        taking = self._drain_until is None and self.extraction.ready()
        limits = dict.fromkeys(self._tasks, _FRAMES) | (inputs.limits() if taking else {})
        fetched = await self.consumer.fetch(limits)
        self._check_leaders(fetched)
        events = [inputs.release(fetched, self.extraction.admits) if taking else {}]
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
            census = await run(task.stage.census, MOST_URGENT)
            metrics.census(task.source.partition, census)
        else:
            latest = await run(task.stage.latest)
            metrics.demand(task.source.partition, latest, task.timestamp / 1000)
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
            last = asyncio.gather(self.consumer.commit(self._progress), self._copy_positions())
            await asyncio.wait_for(last, _LAST_COMMIT_S)

    async def _copy_positions(self) -> None:
        connection, reached = self._context.connection, self._inputs.reached()
        state = store.state_edition(connection, self._survey.topics)
        moved = {p: at for p, at in reached.items() if at != self._copied.get(p)}
        entries = [store.position_entry(state, *item) for item in moved.items()]
        await self._context.producer.send(connection.topic("progress"), 0, entries)
        self._copied = reached

    async def _copy_often(self) -> None:
        while True:
            await asyncio.sleep(_COPY_EVERY_S)
            await self._copy_positions()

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
