"""`sparecast kafka`"""

import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ..broker.child import on_stop_signals
from ..terminal import err, progress


def command(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 9092,
    folder: Annotated[
        Path | None,
        typer.Option("--dir", help="Keep the topics here. Without it they go when Kafka stops."),
    ] = None,
) -> None:
    """Run a one-node Apache Kafka on 127.0.0.1, until Ctrl-C.

    Needs Java 17, and Maven for the first start. Prints a line starting `ready` when it serves.

    Example: sparecast kafka --port 9092 --dir kafka-data
    """
    from ..broker.local import LocalKafka

    on_stop_signals(signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = folder or Path(stack.enter_context(TemporaryDirectory(prefix="sparecast-kafka-")))
        with progress() as show:
            show("Starting Apache Kafka (the first start downloads 45 MB)", None)
            kafka = stack.enter_context(LocalKafka(port, folder))
        print(f"ready {kafka.address}", flush=True)
        while kafka.running():
            time.sleep(0.5)
        assert kafka.child
        err.print(f"Kafka stopped by itself. Its log ends:\n{kafka.child.last_words()}")
        raise typer.Exit(1)
