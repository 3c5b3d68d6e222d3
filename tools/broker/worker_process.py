"""`sparecast worker` as a child process, for `up`, the demo, the benchmark and the tests."""

import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_PREFIX
from .child import Child, free_port

# -P: a folder named `sparecast` in the working directory must not stand in for the package.
SPARECAST = (sys.executable, "-P", "-m", "sparecast")
_START_S = 300


class Service:
    """A child that serves its pages, /readyz among them, at the HOST:PORT `listen`."""

    name: str
    listen: str
    child: Child

    def running(self) -> bool:
        """Whether its process is alive."""
        return self.child.process.poll() is None

    def await_ready(self) -> None:
        """Return once /readyz answers 200."""
        deadline = time.monotonic() + _START_S
        while self.get("/readyz")[0] != 200:
            if not self.running() or time.monotonic() > deadline:
                raise InputError(f"{self.name} did not start:\n{self.child.last_words()}")
            time.sleep(0.1)

    def get(self, path: str) -> tuple[int, str]:
        """The status and text of one of its pages; status 0 if it does not answer."""
        try:
            with closing(HTTPConnection(self.listen, timeout=10)) as http:
                http.request("GET", path)
                response = http.getresponse()
                return response.status, response.read().decode()
        except (OSError, HTTPException):
            return 0, ""


class WorkerProcess(Service):
    """Consumes from the start of the `with` block, and is drained and stopped at its end.

    `options` are further command-line arguments, such as ["--grace", "1s"].
    """

    def __init__(
        self,
        plant_path: Path,
        broker: str,
        *,
        prefix: str = DEFAULT_PREFIX,
        options: Sequence[str] = (),
        log: Path | None = None,
        environment: Mapping[str, str] | None = None,
        launcher: Sequence[str] = SPARECAST,
    ) -> None:
        self.name = "the worker"
        self.listen = self.metrics = f"127.0.0.1:{free_port()}"
        self._command = [
            *(*launcher, "worker", "--plant", str(plant_path), "--broker", broker),
            *("--prefix", prefix, "--metrics", self.metrics, *options),
        ]
        self._scratch = TemporaryDirectory(prefix="sparecast-worker-")
        self._log = log or Path(self._scratch.name, "worker.log")
        self._environment = environment

    def __enter__(self) -> Self:
        self.start()
        try:
            self.await_ready()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Start it without waiting."""
        self.child = Child(self._command, self._log, self._environment)

    def stop(self) -> int:
        """Send SIGTERM, and give the exit status."""
        try:
            return self.child.stop(patience_s=60)
        finally:
            self._scratch.cleanup()
