"""Whether any worker of the group still has something to process."""

import asyncio
import threading
import time
from collections.abc import Sequence
from typing import Any

from kafka import TopicPartition

from ..kafka import clients
from ..kafka.errors import Unreachable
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
        self._admin: Any = None
        self._lock = threading.RLock()  # a question goes on in its thread after a cancellation

    async def wait_until_clear(self) -> None:
        """Return once all the input of a few seconds ago has been through all three stages.

        Under live traffic the topics are never empty, so each is compared with an end offset
        taken beforehand. Raises `Unreachable` if the broker is away.
        """
        while await self._catch_up(*INPUTS) > _SMALL_LAG_S:
            pass
        await self._catch_up("signals")
        await self._catch_up("risks")

    async def catch_up(self, name: str) -> None:
        """Return once all that is in one topic now has been processed."""
        await self._catch_up(name)

    async def versions(self, names: Sequence[str]) -> set[int]:
        """The versions that the commits of these topics are marked with; 0 for none."""
        partitions = await asyncio.to_thread(self._ask, self._ends, tuple(names))
        marked = await asyncio.to_thread(self._ask, self._commits)
        return {marked.get(partition, _START).version for partition in partitions}

    async def _catch_up(self, *names: str) -> float:
        began = time.monotonic()
        ends = await asyncio.to_thread(self._ask, self._ends, names)
        while ends:
            done = await asyncio.to_thread(self._ask, self._commits)
            if ends := {p: end for p, end in ends.items() if done.get(p, _START).processed < end}:
                await asyncio.sleep(_POLL_S)
        return time.monotonic() - began

    def _ask(self, question: Any, *arguments: Any) -> dict[TopicPartition, Any]:
        with self._lock:
            self._admin = self._admin or clients.admin(self._connection)
            try:
                with clients.explained(self._connection):
                    return dict(question(*arguments))
            except Unreachable:
                self.close()  # it would keep asking a coordinator that has moved
                raise

    def close(self) -> None:
        """Disconnect."""
        with self._lock:
            admin, self._admin = self._admin, None
        if admin:
            admin.close()

    def _ends(self, names: tuple[str, ...]) -> dict[TopicPartition, int]:
        return end_offsets(self._admin, describe(self._admin, map(self._connection.topic, names)))

    def _commits(self) -> dict[TopicPartition, Progress]:
        return commits(self._admin, self._connection.prefix)
