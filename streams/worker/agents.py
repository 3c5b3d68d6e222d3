"""The Faust app: three agents and two tables."""

from collections.abc import Awaitable, Callable
from typing import Any

from ..kafka.settings import CHANGELOGS, INPUTS
from .assignment import Assignment
from .faust_driver import App, Fetch, Records


def declare(app: App, assignment: Callable[[], Assignment]) -> None:
    """Add them to the app. `assignment()` holds the stages of the partitions now assigned."""
    app.state_table("machines", CHANGELOGS["signals"])
    app.state_table("stock", CHANGELOGS["risks"])

    async def extract(stream: Any) -> None:
        """Readings and events to signals, regrouped by machine."""
        async for fetch in stream:
            await _work(assignment().extract, fetch)

    async def update(stream: Any) -> None:
        """Signals to each machine's health, and to risks regrouped by part."""
        async for fetch in stream:
            await _work(assignment().update, fetch)

    async def plan(stream: Any) -> None:
        """Risks and stock events to each part's demand and orders."""
        async for fetch in stream:
            await _work(assignment().plan, fetch)

    app.agent(app.source(*INPUTS), name="extract")(extract)
    app.agent(app.source("signals"), name="update")(update)
    app.agent(app.source("risks"), name="plan")(plan)


async def _work(step: Callable[[Records], Awaitable[None]], fetch: Fetch) -> None:
    """An error must end the worker. Faust would restart the agent, and go on without the event."""
    try:
        await step(fetch.records)
    except Exception as error:
        fetch.done.set_exception(error)
    else:
        fetch.done.set_result(None)
