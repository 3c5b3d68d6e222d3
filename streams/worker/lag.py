"""Whether any worker of the group still has something to process."""

import asyncio
import time
from collections.abc import Sequence

from kafka import TopicPartition

from ..kafka.admin import KeptAdmin
from ..kafka.offsets import Progress, commits, end_offsets
from ..kafka.settings import INPUTS, Connection
from ..kafka.topics import describe

_START = Progress(0, 0)
_POLL_S = 0.2
_SMALL_LAG_S = 5.0


class GroupLag:
    """Asks Kafka for end offsets, and for the progress that each worker notes in its commits."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._admin = KeptAdmin(connection)

    async def wait_until_clear(self, sources: Sequence[str] = ()) -> None:
        """Return once all the input of a few seconds ago has been through all three stages.

        Under live traffic the topics are never empty, so each is compared with an end offset
        taken beforehand. `sources` are the plant's own topics.
        Raises `Unreachable` if the broker is away.
        """
        while await self._catch_up(*map(self._connection.topic, INPUTS), *sources) > _SMALL_LAG_S:
            pass
        await self.catch_up("signals")
        await self.catch_up("risks")

    async def catch_up(self, name: str) -> None:
        """Return once all that is in one topic now has been processed."""
        await self._catch_up(self._connection.topic(name))

    async def versions(self, topics: Sequence[str]) -> set[int]:
        """The versions that the commits of these topics are marked with; 0 for none."""
        partitions, marked = await self._ends(topics), await self._commits()
        return {marked.get(partition, _START).version for partition in partitions}

    def close(self) -> None:
        """Disconnect."""
        self._admin.close()

    async def _catch_up(self, *topics: str) -> float:
        began = time.monotonic()
        ends = await self._ends(topics)
        while ends:
            done = await self._commits()
            if ends := {p: end for p, end in ends.items() if done.get(p, _START).processed < end}:
                await asyncio.sleep(_POLL_S)
            if ends and time.monotonic() - began > _SMALL_LAG_S:  # a log may have been cut
                now = await self._ends(topics)
                ends = {p: min(end, now.get(p, 0)) for p, end in ends.items()}
        return time.monotonic() - began

    async def _ends(self, topics: Sequence[str]) -> dict[TopicPartition, int]:
        return await self._admin.ask(lambda admin: end_offsets(admin, describe(admin, topics)))

    async def _commits(self) -> dict[TopicPartition, Progress]:
        return await self._admin.ask(lambda admin: commits(admin, self._connection.prefix))
