"""Getting a task ready for each assigned partition of update and plan."""

import asyncio
import gc
import logging
import time
from functools import partial
from typing import Any

from aiokafka import TopicPartition

from ...kafka import clients
from ...kafka.progress import store
from ...kafka.progress.logs import inspect
from ...kafka.progress.positions import Loss, Position, resume
from ...kafka.settings import CHANGELOGS, INTERNAL, LATEST_TOPIC
from ...pipeline.outputs import Outputs
from ...pipeline.plan.stage import Plan
from ...pipeline.update.stage import Update
from ..consumer import Consumer
from ..context import Context
from ..faust_driver import App
from ..state.task import Task
from .recovery import read_changelog
from .repair import Repair
from .survey import Survey

_TABLES = {"signals": "machines", "risks": "stock"}  # by the stage's input

log = logging.getLogger(__name__)


async def report_loss(context: Context, survey: Survey, loss: Loss) -> None:
    """In the log, the metrics and the `progress` topic, before anything is committed past it."""
    log.error("Data is lost: %s. See 'After a loss' in docs/production.md", loss)
    context.metrics.lost(loss)
    entry = store.loss_entry(store.state_edition(context.connection, survey.topics), loss)
    await context.producer.send(context.connection.topic("progress"), 0, [entry])


def _present(stage: Update | Plan) -> Outputs:
    if isinstance(stage, Update):
        return Outputs(health=[record for record in stage.health() if record.time])
    return Outputs(demand=stage.latest(), stock=stage.stock(time.time_ns() // 1000))


class TaskLoader:
    """Keeps the tasks that this worker has had all along, and loads the others."""

    def __init__(self, context: Context, app: App, consumer: Consumer, survey: Survey) -> None:
        self._context, self._app, self._consumer, self._survey = context, app, consumer, survey
        self._partitions = survey.topics[context.connection.topic("signals")].partitions

    async def load(self) -> dict[TopicPartition, Task[Any]]:
        """The tasks by their input partitions. Faust's tables hold the same ones."""
        owned = await self._owned()
        stores = {name: self._app.tables[table].data for name, table in _TABLES.items()}
        before = sum(len(table.tasks) for table in stores.values())
        for table in stores.values():
            table.tasks = {
                number: task
                for number, task in table.tasks.items()
                if number in owned and self._can_keep(task)
            }
        self._context.metrics.keep(stores["signals"].tasks, stores["risks"].tasks)
        if sum(len(table.tasks) for table in stores.values()) < before:
            gc.collect()  # a stage holds cycles, and much memory
        for name, table in stores.items():
            for number in owned:
                # Out of the table meanwhile, since a repair that is cut short leaves it half done.
                task = table.tasks.pop(number, None) or await self._restore(name, number)
                await self._resume(task)
                table.tasks[number] = task
        return {task.source: task for table in stores.values() for task in table.tasks.values()}

    async def _owned(self) -> list[int]:
        shares = [
            [number for topic, number in self._survey.logs if topic == wanted]
            for wanted in map(self._context.connection.topic, INTERNAL)
        ]
        if any(share != shares[0] for share in shares):
            log.warning("The topics changed during the rebalance; waiting for the next")
            await self._consumer.unless_revoked(asyncio.Future())
        return shares[0]

    def _can_keep(self, task: Task[Any]) -> bool:
        """Any other owner would have begun with a checkpoint, which the changelog would show."""
        end = self._survey.logs[task.changelog].end
        return task.fits(self._partitions) and end <= (task.changelog_end or 0)

    async def _restore(self, name: str, number: int) -> Task[Any]:
        context, run = self._context, self._context.thread.run
        plant, plant_at = context.configuration.latest.plant, context.configuration.plant_at
        source, changelog = (
            TopicPartition(context.connection.topic(topic), number)
            for topic in (name, CHANGELOGS[name])
        )
        task: Task[Any]
        if name == "signals":
            update = await run(Update, plant, number, self._partitions, plant_at)
            task = Task(context, "update", update, source, changelog)
        else:
            plan = await run(Plan, plant, number, plant_at, self._partitions)
            task = Task(context, "plan", plan, source, changelog)
        table = self._app.tables[_TABLES[name]]
        entries = await read_changelog(self._app, self._consumer, table, changelog)
        restored = await task.restore(entries, self._survey.logs[source], self._partitions)
        if not restored and self._survey.state_deleted:
            task.position = Position("deleted", 0)  # not a first start: input has been read before
        context.metrics.loaded(task.name)
        return task

    async def _resume(self, task: Task[Any]) -> None:
        connection, source, logs = self._context.connection, task.source, self._survey.logs
        if task.position.offset > logs[source].end:  # a dismissed owner may have gone on since
            look = partial(inspect, partitions=[source])
            logs |= await asyncio.to_thread(clients.ask, connection, look)
        known, own = {source: task.position}, {source: logs[source]}
        task.position, loss = (await asyncio.to_thread(resume, connection, known, own))[source]
        if loss:
            await self._repair(task, loss)
        elif task.stage.migrated and task.position.offset < logs[source].end:
            # The earlier release may have answered these frames, and with other content.
            replay = Repair(self._context, task, self._partitions).replay(logs[source])
            await self._consumer.unless_revoked(replay)
        copied = await self._copy(task)
        if loss or copied or task.changelog_end != self._survey.logs[task.changelog].end:
            await task.store_afresh()

    async def _copy(self, task: Task[Any]) -> bool:
        """Give `latest` the whole present state, unless it has had it. True if the task changed.

        It has not after an upgrade, where the outputs may have expired long before.
        """
        context = self._context
        topic = self._survey.topics.get(context.connection.topic(LATEST_TOPIC))
        if (edition := topic.edition if topic else None) == task.copied_to:
            return False
        if topic:
            present = await context.thread.run(_present, task.stage)
            await context.producer.copy(present, whole=True)
        task.copied_to = edition
        return True

    async def _repair(self, task: Task[Any], loss: Loss) -> None:
        log.warning("%s. Making them again from the input", loss)
        repair = Repair(self._context, task, self._partitions).run(self._survey.logs[task.source])
        if await self._consumer.unless_revoked(repair):
            log.info("%s/%d is whole again", *task.source)
        else:
            await report_loss(self._context, self._survey, loss)
