"""The versions of the configuration, as one worker knows them.

Workers change version together, so that no stage ever gets an older message after a newer one:

1. A worker that sees a new version finishes its round, and stops extracting.
2. It commits its input offsets, marked with the new version.
3. It waits until every input partition's commit has that mark, and `signals` is worked off.
4. It writes a `Switch` into every partition of `signals` and `risks`, and extracts again.

Update and plan change at the first message of the new version, so a replay changes there too.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import TypeVar

from ...schemas.config.plant import Plant
from ..kafka.compacted.config_log import ConfigLog, Version
from ..kafka.errors import Unreachable
from ..kafka.settings import Connection

T = TypeVar("T")

_POLL_S = 1.0

log = logging.getLogger(__name__)


class Configuration:
    """Its coroutines wait out an absent broker. `plant` is the file that the worker was given."""

    def __init__(self, connection: Connection, plant: Plant) -> None:
        self.file = plant
        self._log = ConfigLog(connection)
        self._known: dict[int, Version] = {}  # outlives the topic
        self.latest: Version

    def plant_at(self, number: int) -> Plant:
        """The plant of a version."""
        return self.version_at(number).plant

    def version_at(self, number: int) -> Version:
        """That version, or the next one if it was lost with the topic."""
        known = self._known
        return known[min((n for n in known if n >= number), default=max(known))]

    async def start(self) -> None:
        """Publish the worker's file, unless it is the one that a worker was last started with."""
        await retrying(self._log.refresh)
        if self._log.history.started_with != self.file:
            await retrying(lambda: self._log.publish(self.file, "worker"))
        await self.refresh()
        if self.latest.plant != self.file:
            log.info("Version %d was applied since, and stands; the file is unchanged", self.number)

    @property
    def number(self) -> int:
        """That of the latest version."""
        return self.latest.number

    async def follow(self) -> None:
        """Look for new versions until cancelled."""
        while True:
            await asyncio.sleep(_POLL_S)
            await self.refresh()

    async def refresh(self, seen: int = 0) -> None:
        """Read the topic. `seen` is a version that a stage or another worker has reached."""
        versions = await retrying(self._log.refresh)
        seen = max(seen, *self._known, 0)
        if not versions or versions[-1].number < seen:
            plant = self.latest.plant if self._known else self.file
            log.warning(
                "The config topic has lost version %d. Publishing this worker's configuration in "
                "its place; run `sparecast apply` if that is not the one you want",
                seen,
            )
            await retrying(lambda: self._log.publish(plant, "recovery", at_least=seen + 1))
            versions = self._log.history.versions
        self._known = {version.number: version for version in versions} | self._known
        self._known[versions[-1].number] = self.latest = versions[-1]


async def retrying(call: Callable[[], T]) -> T:
    """The result of a blocking call, made in a thread until Kafka answers."""
    while True:
        try:
            return await asyncio.to_thread(call)
        except Unreachable as error:
            log.warning("%s", error)
            await asyncio.sleep(1)
