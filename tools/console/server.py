"""Runs the console: a thread reads Kafka, and the event loop files its batches and serves."""

import asyncio
import signal
import socket
from collections.abc import Callable
from contextlib import closing

import uvicorn

from ...schemas.errors import InputError
from ...streams.kafka.settings import Connection
from ..projection.sources.following import keep_up
from .app import make_app
from .context import Console

_HEAD_START_S = 2.0  # a small plant is loaded before the first request is answered


async def serve(
    console: Console, connection: Connection, host: str, port: int, announce: Callable[[str], None]
) -> None:
    """Until SIGTERM or SIGINT. `announce` is given the address once it listens."""
    loop, server = asyncio.get_running_loop(), server_of(console)
    for number in (signal.SIGINT, signal.SIGTERM):  # Uvicorn raises it again once it has stopped
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    keep_up(console.state, connection)
    deadline = loop.time() + _HEAD_START_S
    while not console.state.loaded and loop.time() < deadline:
        await asyncio.sleep(0.05)
    with closing(console.writer), listening(host, port) as listener:
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        announce(address)
        stop = asyncio.Event()
        async with asyncio.TaskGroup() as tasks:
            if console.notifier:
                tasks.create_task(console.notifier.run(console.access.url or address, stop))
            await server.serve([listener])
            stop.set()


def server_of(console: Console) -> uvicorn.Server:
    """It believes no proxy's headers, and leaves the log as it is set."""
    config = uvicorn.Config(
        make_app(console),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than a proxy keeps an idle connection
        timeout_graceful_shutdown=10,
    )
    return uvicorn.Server(config)


def listening(host: str, port: int) -> socket.socket:
    """Uvicorn would exit with only a line in the log if the address is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise InputError(
            f"--listen: cannot use {host}:{port}: {reason}; choose another address"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit it
    return listener
