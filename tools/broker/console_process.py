"""`sparecast serve` as a child process, for `up`, the demo, the benchmark and the tests."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from ...streams.kafka.settings import Connection
from .child import Child, free_port
from .worker_process import SPARECAST, Service


class ConsoleProcess(Service):
    """It starts at once, by default on a free loopback port, and stops with the `with` block."""

    def __init__(
        self,
        connection: Connection,
        log: Path,
        token: str = "",
        options: Sequence[str] = (),
        listen: str | None = None,
    ) -> None:
        self.name, self.listen = "the console", listen or f"127.0.0.1:{free_port()}"
        self.address = f"http://{self.listen}"
        where = ("--broker", connection.broker, "--prefix", connection.prefix)
        command = [*SPARECAST, "serve", *where, "--listen", self.listen, *options]
        self.child = Child(
            command, log, os.environ | {"SPARECAST_TOKEN": token, "SPARECAST_TOKEN_FILE": ""}
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.child.stop()
