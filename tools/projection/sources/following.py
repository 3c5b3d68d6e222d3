"""Keeps a projection up with Kafka: for as long as a console runs, or just once."""

import asyncio
import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress

from ....models.progress import Progress
from ....schemas.errors import InputError
from ....streams.kafka.settings import Connection
from ..batch import Batch
from ..projection import Projection
from .follower import Follower

_RETRY_S = 1.0

log = logging.getLogger(__name__)


def keep_up(projection: Projection, connection: Connection) -> None:
    """Start a thread that reads Kafka, and has the running event loop file its batches."""
    given = (projection, connection, asyncio.get_running_loop())
    # A daemon, since a client that is waiting for a lost broker must not hold up the exit.
    threading.Thread(target=_follow, args=given, daemon=True).start()


def catch_up(projection: Projection, follower: Follower, progress: Progress | None = None) -> None:
    """Read to the topics' present ends. Raises `InputError`."""
    while True:
        projection.take(batch := follower.poll())
        if not batch.unread:
            return
        if progress:
            progress(f"Reading the topics: {batch.unread:,} records to go", None)


def follow_until(
    is_done: Callable[[], bool], projection: Projection, follower: Follower, wait_s: float
) -> None:
    """Read on after sending events. They are written, whatever becomes of this connection."""
    deadline = time.monotonic() + wait_s
    with suppress(InputError):
        while not is_done() and time.monotonic() < deadline:
            projection.take(follower.poll())


def _follow(
    projection: Projection, connection: Connection, loop: asyncio.AbstractEventLoop
) -> None:
    """It waits for each batch to be filed, so that a backlog stays in Kafka."""
    follower, last_trouble = Follower(connection, projection.bookmark), None

    async def file(batch: Batch) -> None:
        projection.take(batch)

    with suppress(RuntimeError, CancelledError):  # the loop has closed
        while True:
            batch = None
            try:
                batch = follower.poll()
                if loop.is_closed():
                    return follower.close()
                asyncio.run_coroutine_threadsafe(file(batch), loop).result()
                last_trouble = None
            except Exception as error:
                trouble = str(error)
                if isinstance(error, sqlite3.Error):
                    trouble = f"{projection.path} cannot be written: {error}."
                if trouble != last_trouble and threading.main_thread().is_alive():
                    is_known = isinstance(error, InputError | sqlite3.Error | CancelledError)
                    log.warning("%s", trouble, exc_info=not is_known)
                last_trouble = trouble
                loop.call_soon_threadsafe(projection.fail, trouble, batch is None)
                if batch:  # it was not stored, so it must be read again
                    follower.close()
                    follower = Follower(connection, projection.bookmark)
                time.sleep(_RETRY_S)
