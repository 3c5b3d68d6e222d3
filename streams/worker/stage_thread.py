"""The one thread in which the stages run, so that the event loop stays free to talk to Kafka."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class StageThread:
    """Calls run one after the other, so a stage is never looked at while it changes."""

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1, "stages")
        self._busy_since: float | None = None

    async def run(self, call: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """The result of the call."""

        def timed() -> T:
            self._busy_since = time.monotonic()
            try:
                return call(*arguments, **options)
            finally:
                self._busy_since = None

        return await asyncio.wrap_future(self._executor.submit(timed))

    def call(self, call: Callable[[], T]) -> T:
        """As `run`, but it blocks. Never from a stage."""
        return self._executor.submit(call).result()

    def busy_for_s(self) -> float:
        """How long the present call has taken so far."""
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since
