"""An admin client for questions that come again and again."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from . import clients
from .errors import Unreachable
from .settings import Connection

T = TypeVar("T")


class KeptAdmin:
    """Connects when first asked, and anew after a failure."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._client: Any = None
        self._lock = threading.RLock()  # a question goes on in its thread after a cancellation

    async def ask(self, question: Callable[[Any], T]) -> T:
        """`question(admin client)`, in a thread. Raises `Unreachable` if the broker is away."""
        return await asyncio.to_thread(self.ask_now, question)

    def ask_now(self, question: Callable[[Any], T]) -> T:
        """The same, in this thread."""
        with self._lock:
            self._client = self._client or clients.admin(self._connection)
            try:
                with clients.explained(self._connection):
                    return question(self._client)
            except Unreachable:
                self._close_now()  # it would keep asking a leader or coordinator that has moved
                raise

    def close(self) -> None:
        """Disconnect once any question is answered, without waiting for that."""
        threading.Thread(target=self._close_now, daemon=True).start()

    def _close_now(self) -> None:
        with self._lock:
            client, self._client = self._client, None
        if client:
            client.close()
