"""Making a stage's lost frames again, from the input that Kafka still holds.

The task that misses them does it alone, before it reads on:

1. It notes the ids that were published since its checkpoint, so as to give none other content.
2. It extracts again, up to the group's offsets, and takes its share. For plan, which needs the
   machines' reports too, that means updating every machine from its first reading. If the input
   no longer reaches back so far, plan gets only the stock events.
3. It takes the frames that are left in its topic. The stages drop whatever they have seen.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import aclosing
from typing import Any

import msgspec
from kafka import TopicPartition
from kafka.admin import OffsetSpec

from ....schemas.errors import Unavailable
from ....schemas.limits import MAX_RECORDS
from ....schemas.records.outputs import Demand, Order
from ...kafka import clients
from ...kafka.compacted.decoder_log import read_memory
from ...kafka.errors import Unreachable
from ...kafka.offsets import commits
from ...kafka.progress import store
from ...kafka.progress.logs import Log, Partition, inspect, leaders
from ...kafka.progress.positions import Position, renamed, resume
from ...kafka.reader import id_of, read_partitions
from ...kafka.settings import INTERNAL, OUTPUTS, STOCK, Connection
from ...kafka.topics import describe
from ...pipeline.extract.stage import Extract
from ...pipeline.outputs import Outputs
from ...pipeline.plan.stage import Plan, reports_in
from ...pipeline.update.stage import Update
from ..context import Context
from ..extract.quarantine import extract_safely
from ..state.task import Task

_CLOCK_SKEW_MS = 300_000  # between the worker that wrote a frame and the one that processed it
_REVIEW_RECORDS: dict[str, Any] = {"demand": Demand, "orders": Order}


class Repair:
    """`partitions` is how many the internal topics have. Its methods may raise `Unreachable`."""

    def __init__(self, context: Context, task: Task[Any], partitions: int) -> None:
        self._context, self._task, self._partitions = context, task, partitions
        self._version = context.configuration.version_at(task.stage.version)
        self._connection, self._run = context.connection, context.thread.run

    async def run(self, log: Log) -> bool:
        """Bring the task up to the end of its log. True if every lost frame was made again."""
        task = self._task
        await self._note_published()
        self._inputs, self._ends, versions = await asyncio.to_thread(_inputs, self._connection)
        if isinstance(task.stage, Update):
            whole = await self._remake_signals(task.stage)
        else:
            whole = await self._remake_risks(task.stage, versions <= {0, self._version.number})
        await self._take_rest(log)
        return whole and versions <= {0, self._version.number}

    async def replay(self, log: Log) -> None:
        """Steps 1 and 3 alone, for frames that an earlier release may have answered otherwise."""
        async with aclosing(self._rest(log)) as batches:
            async for messages in batches:
                self._task.timestamp = messages[0].timestamp
                break
        await self._note_published()
        await self._take_rest(log)

    def _rest(self, log: Log) -> AsyncGenerator[list[Any], None]:
        source, start = self._task.source, self._task.position.offset
        return _in_thread(read_partitions(self._connection, {source: start}, {source: log.end}))

    async def _take_rest(self, log: Log) -> None:
        async for messages in self._rest(log):
            await self._take([message.value for message in messages])
            self._task.delivered(messages[-1])

    async def _note_published(self) -> None:
        task, reviews = self._task, []
        for name in (*OUTPUTS, STOCK):
            ids = task.published.setdefault(name, set())
            since_ms = max(0, task.timestamp - _CLOCK_SKEW_MS)
            async for messages in _in_thread(_published(self._connection, name, since_ms)):
                values = [message.value for message in messages if id_of(message.value or b"")]
                ids.update(hash(id_of(value)) for value in values)
                if kind := _REVIEW_RECORDS.get(name):
                    reviews += [msgspec.json.decode(value, type=kind) for value in values]
        if isinstance(task.stage, Plan):
            await self._run(task.stage.note_published, reviews)

    async def _remake_signals(self, stage: Update) -> bool:
        starts, whole = {}, True
        for partition, (position, log) in self._inputs.items():
            marks = await self._run(stage.marks, position.source(partition[0]), partition[1])
            offsets = [position.cut_at if mark is None else mark // MAX_RECORDS for mark in marks]
            starts[partition] = max(min(offsets), log.first)
            read = [o + 1 for o, mark in zip(offsets, marks, strict=True) if mark is not None]
            whole &= log.first <= min(read, default=position.cut_at)
        async for outputs in self._extracted(starts):
            await self._take(self._own(outputs.signals))
        return whole

    async def _remake_risks(self, stage: Plan, one_version: bool) -> bool:
        starts = {p: max(at.cut_at, log.first) for p, (at, log) in self._inputs.items()}
        whole = one_version and not any(starts.values())
        # Under another configuration or release the same input may have given other reports.
        if whole and (unmatched := await self._run(stage.reports)):
            async for frames in self._updated(starts):
                unmatched -= await self._run(reports_in, frames)
            whole = not unmatched
        if whole:
            async for frames in self._updated(starts):
                await self._take(frames)
        else:
            async for outputs in self._extracted(starts):
                await self._take(self._own(outputs.risks))
        return whole

    async def _extracted(self, starts: dict[Partition, int]) -> AsyncIterator[Outputs]:
        version = self._version
        memory = await asyncio.to_thread(read_memory, self._connection)
        stage = await self._run(Extract, version.plant, self._partitions, version.tag, memory)
        names = {p: position.source(p[0]) for p, (position, _) in self._inputs.items()}
        async for messages in _in_thread(read_partitions(self._connection, starts, self._ends)):
            batch = [renamed(m, names[m.topic, m.partition]) for m in messages]
            try:
                yield await self._run(extract_safely, stage, batch)
            except Unavailable as error:  # a registry is waited for as a broker is
                raise Unreachable(str(error)) from None

    async def _updated(self, starts: dict[Partition, int]) -> AsyncIterator[list[bytes]]:
        count, plant = self._partitions, self._version.plant
        stages = [await self._run(Update, plant, number, count) for number in range(count)]
        async for outputs in self._extracted(starts):
            for number, stage in enumerate(stages):
                frames = [frame for to, frame in outputs.signals if to == number]
                outputs.risks += (await self._run(stage.process, frames)).risks
            yield self._own(outputs.risks)

    def _own(self, frames: list[tuple[int, bytes]]) -> list[bytes]:
        return [frame for to, frame in frames if to == self._task.source.partition]

    async def _take(self, frames: list[bytes]) -> None:
        if frames:
            await self._context.producer.deliver(await self._task.process(frames))


def _inputs(
    connection: Connection,
) -> tuple[dict[Partition, tuple[Position, Log]], dict[Partition, int], set[int]]:
    """Each input partition that the group has read, how far, and under which versions."""

    def look(admin: Any) -> Any:
        internal = describe(admin, map(connection.topic, INTERNAL))
        stored = store.read_stored(connection, store.state_edition(connection, internal))
        group = commits(admin, connection.prefix)
        topics = {topic for topic, _ in (*group, *stored.positions)} - internal.keys()
        partitions = leaders(admin, topics)
        known = store.known_positions(
            store.committed(admin, connection, partitions), stored.positions
        )
        logs = inspect(admin, partitions.keys() & known.keys())
        positions = {p: r.position for p, r in resume(connection, known, logs).items()}
        return (
            {p: (position, logs[p]) for p, position in positions.items()},
            {p: position.offset for p, position in positions.items()},
            {group[p].version for p in logs if p in group},
        )

    return clients.ask(connection, look)  # type: ignore[no-any-return]


def _published(connection: Connection, name: str, since_ms: int) -> Iterator[list[Any]]:
    def first_offsets(admin: Any) -> dict[Partition, int]:
        partitions = [TopicPartition(*p) for p in leaders(admin, [connection.topic(name)])]
        found = admin.list_partition_offsets(
            dict.fromkeys(partitions, since_ms or OffsetSpec.EARLIEST)
        )
        return {partition: at.offset for partition, at in found.items() if at.offset >= 0}

    yield from read_partitions(connection, clients.ask(connection, first_offsets))


async def _in_thread(batches: Iterator[list[Any]]) -> AsyncGenerator[list[Any], None]:
    while (batch := await asyncio.to_thread(lambda: next(batches, None))) is not None:
        if batch:
            yield batch
