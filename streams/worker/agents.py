"""The Faust app: three agents and two tables. An event is one fetch, not one message."""

import time
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from ..kafka.settings import CHANGELOGS
from .assignment import Assignment
from .context import Context
from .faust_driver import App, Fetch
from .fetched import Records

_OLDEST = "oldest"  # a frame's header: the earliest Kafka timestamp among its inputs


def declare(
    app: App, context: Context, inputs: Sequence[str], assignment: Callable[[], Assignment]
) -> None:
    """Add them to the app. `inputs` are the topics of the first.

    `machines[name]` is the health of each of a machine's components as it stands, and
    `stock[part]` the part's ledger and last review, for the partitions now assigned.
    """
    machines = app.state_table("machines", CHANGELOGS["signals"])
    stock = app.state_table("stock", CHANGELOGS["risks"])
    producer, metrics = context.producer, context.metrics

    async def extract(stream: Any) -> None:
        """Readings and events to each component's features, regrouped by machine."""
        async for fetch in stream:
            with fetch as batch:
                outputs = await assignment().extraction.process(batch)
                oldest = min(records[0].timestamp for records in batch.values())
                await producer.deliver(outputs, [(_OLDEST, b"%d" % oldest)])
                metrics.delivered("extract", outputs, fetch.age_s())

    async def process(table: Any, stage: str, fetch: Fetch) -> None:
        outputs = await table.data.process(fetch.records)
        await producer.deliver(outputs)
        table.data.delivered(fetch.records)
        metrics.delivered(stage, outputs, fetch.age_s())

    async def update(stream: Any) -> None:
        """Features to each component's health, and to risks regrouped by part."""
        async for fetch in stream:
            with fetch as batch:
                await process(machines, "update", fetch)
                for seconds in _latencies(batch):
                    metrics.latency(seconds)

    async def plan(stream: Any) -> None:
        """Risks and stock events to each part's demand and orders."""
        async for fetch in stream:
            with fetch:
                await process(stock, "plan", fetch)

    app.agent(app.inputs(inputs), name="extract")(extract)
    app.agent(app.source("signals"), name="update")(update)
    app.agent(app.source("risks"), name="plan")(plan)


def _latencies(batch: Records) -> list[float]:
    stamps = (int(dict(frame.headers).get(_OLDEST, 0)) for frame in chain(*batch.values()))
    return [max(0, time.time() - stamp / 1000) for stamp in stamps if stamp > 0]
