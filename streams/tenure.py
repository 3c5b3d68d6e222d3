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

from ..models.stages.extract import Extract
from ..models.stages.plan import Plan
from ..models.stages.update import Update
from .clients import Unreachable
from .context import Context
from .faust_driver import App, Records
from .inputs import Inputs, Rewound
from .intake import Intake, Progress, Revoked
from .quarantine import extract_safely
from .recovery import read_changelog
from .settings import CHANGELOGS, INPUTS
from .shard import Shard
from .sources import source_name
from .ticks import write_ticks
from .topics import Topic, ensure_topics

_FRAMES = 256  # of one partition in one round
_ROUND_S = 0.05  # at least, so that a trickle of input is still processed in batches
_COMMIT_EVERY_S, _LAG_EVERY_S, _CENSUS_EVERY_S = 0.25, 1.0, 2.0
_LAST_COMMIT_S, _DRAIN_S = 5.0, 10.0
_OLDEST = "oldest"  # a frame's header: the earliest Kafka timestamp among its inputs

log = logging.getLogger(__name__)


class Tenure:
    """`run` returns after `intake.revoke()` or `drain()`, with the state stored."""

    def __init__(self, context: Context, app: App, assigned: Collection[TopicPartition]) -> None:
        self._context, self._app, self._assigned = context, app, sorted(assigned)
        self.intake = Intake(app, assigned)
        self.consuming = False
        self._shards: dict[TopicPartition, Shard[Any]] = {}
        self._inputs = Inputs({}, {})
        self._drain_until: float | None = None
        self._census_due: dict[Shard[Any], float] = {}
        self._uncounted: set[Shard[Any]] = set()

    def drain(self) -> None:
        """Take no more input, finish the frames that this worker sent to itself, and end."""
        self._drain_until = time.monotonic() + _DRAIN_S
        if not self.consuming:
            self.intake.revoke()

    async def run(self) -> None:
        """Any error leaves the state as last stored, for a stage may be half-way through."""
        with suppress(Revoked):
            while self._drain_until is None:
                await self._take_over()
                await self._serve()
        self._shards, self._census_due, self._uncounted = {}, {}, set()
        self._context.metrics.released()

    def _owned(self, *names: str) -> list[TopicPartition]:
        topics = set(map(self._context.connection.topic, names))
        return [partition for partition in self._assigned if partition.topic in topics]

    async def _take_over(self) -> None:
        context, began = self._context, time.monotonic()
        gc.collect()  # the stages of the last assignment hold cycles, and much memory
        await self.intake.read_from({})
        topics = await self.intake.unless_revoked(self._describe_topics())
        context.outbox.partitions = {name: topic.partitions for name, topic in topics.items()}
        count = topics[context.connection.topic("signals")].partitions
        self._extract = await context.thread.run(Extract, context.plant, count)
        for name, changelog in CHANGELOGS.items():
            sources, logs = self._owned(name), self._owned(changelog)
            if [p.partition for p in sources] != [p.partition for p in logs]:
                log.warning("The topics changed during the rebalance; waiting for the next")
                await self.intake.unless_revoked(asyncio.Future())
            for source, partition in zip(sources, logs, strict=True):
                await self._open_shard(name, source, partition, topics[source.topic])
        starts = await self.intake.committed(self._owned(*INPUTS))
        self._inputs = Inputs(starts, {n: source_name(n, t.edition) for n, t in topics.items()})
        await self.intake.read_from({p: now.processed for p, now in self._progress().items()})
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

    async def _open_shard(
        self, name: str, source: TopicPartition, changelog: TopicPartition, topic: Topic
    ) -> None:
        context, run = self._context, self._context.thread.run
        shard: Shard[Any]
        if name == "signals":
            update = await run(Update, context.plant, source.partition, topic.partitions)
            shard, table = Shard(context, "update", update, source, changelog.topic), "machines"
        else:
            plan = await run(Plan, context.plant, source.partition)
            shard, table = Shard(context, "plan", plan, source, changelog.topic), "stock"
        entries = await read_changelog(self._app, self.intake, self._app.tables[table], changelog)
        await shard.open(entries, topic, (await self.intake.beginnings([source]))[source])
        self._shards[source] = shard
        self._uncounted.add(shard)

    def _progress(self) -> dict[TopicPartition, Progress]:
        # Extract has no state, so its input is safe as soon as its frames are delivered.
        inputs = {p: Progress(offset, offset) for p, offset in self._inputs.processed.items()}
        return inputs | {source: shard.progress for source, shard in self._shards.items()}

    async def _serve(self) -> None:
        plans = [self._shards[source] for source in self._owned("risks")]
        chores = [self._commit_often(), self._measure_lag(), write_ticks(self._context, plans)]
        tasks = [asyncio.create_task(chore) for chore in chores]
        self.consuming = True
        try:
            while not self._drained():
                await self._round()
                for task in tasks:
                    if task.done():
                        task.result()
        except Revoked:
            await self._hand_over()
            raise
        except Rewound as error:
            log.warning("%s was deleted and made again; reading it from its beginning", error)
            self._inputs = Inputs({}, {})
        finally:
            self.consuming = False
            for task in tasks:
                task.cancel()
        await self._hand_over()

    async def _round(self) -> None:
        began, inputs = time.monotonic(), self._inputs
        taking = self._drain_until is None
        limits = dict.fromkeys(self._shards, _FRAMES) | (inputs.limits() if taking else {})
        fetched = await self.intake.fetch(limits)
        events = [inputs.release(fetched) if taking else {}]
        for name in CHANGELOGS:
            sources = self._owned(name)
            events.append({p: fetched.records[p] for p in sources if p in fetched.records})
        for partition, records in chain(*(event.items() for event in events)):
            self._context.metrics.consumed(partition.topic, len(records))
        await asyncio.gather(*(self._app.dispatch(records) for records in events if records))
        inputs.delivered()
        await self._between_rounds(idle=not any(events))
        await asyncio.sleep(max(0, began + _ROUND_S - time.monotonic()))

    async def extract(self, records: Records) -> None:
        """The work of the first agent."""
        context, began = self._context, time.monotonic()
        oldest = min(fetched[0].timestamp for fetched in records.values())
        messages = [*chain(*records.values())]
        outputs = await context.thread.run(extract_safely, self._extract, messages)
        await context.outbox.deliver(outputs, [(_OLDEST, b"%d" % oldest)])
        context.metrics.delivered("extract", outputs, time.monotonic() - began)

    async def update(self, records: Records) -> None:
        """The work of the second agent."""
        await self._process(records)
        for frame in chain(*records.values()):
            if (oldest := int(dict(frame.headers).get(_OLDEST, 0))) > 0:
                self._context.metrics.latency(max(0, time.time() - oldest / 1000))

    async def plan(self, records: Records) -> None:
        """The work of the third agent."""
        await self._process(records)

    async def _process(self, records: Records) -> None:
        await asyncio.gather(*(self._shards[p].process(frames) for p, frames in records.items()))
        self._uncounted.update(self._shards[source] for source in records)

    async def _between_rounds(self, idle: bool) -> None:
        size = sum(shard.saved_bytes for shard in self._shards.values())
        if due := [shard for shard in self._shards.values() if shard.is_due(idle, size)]:
            # Only one between two rounds, to keep the latency low.
            await min(due, key=lambda shard: shard.saved_at).checkpoint()
        for shard in list(self._uncounted):
            if time.monotonic() >= self._census_due.get(shard, 0):
                await self._count(shard)

    async def _count(self, shard: Shard[Any]) -> None:
        metrics, run, began = self._context.metrics, self._context.thread.run, time.process_time()
        if isinstance(shard.stage, Update):
            census = await run(shard.stage.census, metrics.most_urgent)
            metrics.census(shard.source.partition, census)
        else:
            metrics.demand(shard.source.partition, await run(shard.stage.latest))
        rest_s = 50 * len(self._shards) * (time.process_time() - began)  # at most 2 % of the CPU
        self._census_due[shard] = time.monotonic() + min(max(_CENSUS_EVERY_S, rest_s), 60)
        self._uncounted.remove(shard)

    def _drained(self) -> bool:
        if self._drain_until is None:
            return False
        sent = self._context.outbox.ends
        return time.monotonic() > self._drain_until or all(
            shard.progress.processed >= sent.get(source, 0)
            for source, shard in self._shards.items()
        )

    async def _hand_over(self) -> None:
        self.consuming = False
        for shard in self._shards.values():
            if shard.unsaved():
                await shard.checkpoint()
        with suppress(TimeoutError):
            await asyncio.wait_for(self.intake.commit(self._progress), _LAST_COMMIT_S)

    async def _commit_often(self) -> None:
        while True:
            await self.intake.commit(self._progress)
            await asyncio.sleep(_COMMIT_EVERY_S)

    async def _measure_lag(self) -> None:
        """Apart from the rounds, so that the lag is seen to grow while a stage is stuck."""
        with suppress(Revoked):
            while True:
                ends = await self.intake.watch_ends(self._progress())
                lags = {p: max(0, ends[p] - now.processed) for p, now in self._progress().items()}
                self._context.metrics.lag(lags)
                await asyncio.sleep(_LAG_EVERY_S)
