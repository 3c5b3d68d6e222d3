"""Kafka, a worker and the console on this computer, for `up` and the demo."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn, Self

from ...schemas.errors import InputError
from ...streams.kafka.settings import Connection
from .child import Child
from .console_process import ConsoleProcess
from .local import LocalKafka
from .worker_process import WorkerProcess


class Stack:
    """Their data and logs are in `folder`. What has started stops with the `with` block."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._running = ExitStack()
        self._children: dict[str, Child] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()  # Kafka last, since the worker stores its state there

    def start_kafka(
        self, port: int | None, settings: Mapping[str, str] | None = None
    ) -> Connection:
        """The first step."""
        kafka = self._running.enter_context(LocalKafka(port, self.folder / "kafka", settings))
        assert kafka.child
        self._children["Kafka"], self.connection = kafka.child, Connection(kafka.address)
        return self.connection

    def start(
        self,
        plant: Path,
        token: str,
        listen: str | None = None,
        worker_options: Sequence[str] = (),
        console_options: Sequence[str] = (),
    ) -> None:
        """Start the worker and the console side by side, and return once both are ready."""
        log, broker = self.folder / "worker.log", self.connection.broker
        worker = WorkerProcess(plant, broker, options=worker_options, log=log)
        worker.start()
        self._running.callback(worker.stop)
        log = self.folder / "console.log"
        options = ["--db", str(self.folder / "console.sqlite"), *console_options]
        self.console = ConsoleProcess(self.connection, log, token, options, listen)
        self._running.enter_context(self.console)
        self._children |= {own.name: own.child for own in (worker, self.console)}
        worker.await_ready()
        self.console.await_ready()

    def watch(self, meanwhile: Callable[[], None] = lambda: None) -> NoReturn:
        """Raise `InputError` once one of them has ended. `meanwhile` is called twice a second."""
        while True:
            for name, child in self._children.items():
                if (status := child.process.poll()) is not None:
                    how = f"signal {-status}" if status < 0 else f"status {status}"
                    raise InputError(
                        f"{name} has ended with {how}, so the others are stopped. "
                        f"{child.log} ends:\n{child.last_words()}"
                    )
            meanwhile()
            time.sleep(0.5)
