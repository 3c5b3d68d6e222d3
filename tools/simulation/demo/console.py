"""The demo's console."""

import secrets
import time
from contextlib import suppress
from pathlib import Path

from rich.text import Text

from ....streams.kafka.settings import Connection
from ...broker.console_process import ConsoleProcess
from ...terminal import out


class DemoConsole(ConsoleProcess):
    """It has a token of its own, and dates events by the simulated plant's clock."""

    def __init__(self, connection: Connection, scratch: Path) -> None:
        self._token = secrets.token_hex(8)
        options = ("--clock", "plant", "--label", "Simulated plant")
        super().__init__(connection, scratch / "console.log", self._token, options)

    def announce(self) -> None:
        """Print its address."""
        parts = ("Console: ", (self.address, "bold"), f"  (its forms need the token {self._token})")
        out.print(Text.assemble(*parts), soft_wrap=True)

    def stay(self) -> None:
        """Until Ctrl-C. The plant stands still, so that its open orders wait to be received."""
        with suppress(KeyboardInterrupt):
            out.print("\nThe plant is paused. Kafka, the worker and the console run until Ctrl-C.")
            self.announce()
            while self.child.process.poll() is None:
                time.sleep(0.5)
