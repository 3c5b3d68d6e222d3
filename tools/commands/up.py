"""`sparecast up`"""

import os
import shlex
import signal
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.login.security import read_secret
from ...streams.kafka.settings import DEFAULT_BROKER, Connection, split_address
from ..broker.child import await_end, on_stop_signals
from ..options import PlantFile
from ..terminal import progress, say, warn
from .serve import Clock

if TYPE_CHECKING:
    from ...schemas.config.plant import Plant

_CONSOLE_PORT = 8470
_FOR_OTHER_BROKERS = ("SPARECAST_SECURITY_PROTOCOL", "SPARECAST_SASL_", "SPARECAST_TLS_")


def command(
    plant: PlantFile,
    folder: Annotated[
        Path, typer.Option("--dir", metavar="DIR", help="Where the data and the logs are kept.")
    ] = Path("sparecast-data"),
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="Kafka's. Default: 9092, if free."),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            envvar="SPARECAST_LISTEN",
            help="The console's address. Default: 127.0.0.1:8470, if free.",
        ),
    ] = None,
    clock: Annotated[
        Clock, typer.Option(help="What dates a form. `plant`, the latest record, suits a trial.")
    ] = Clock.WALL,
) -> None:
    """Run a small plant on this computer: Kafka, a worker and the console, until Ctrl-C.

    Needs Java 17, and Maven for the first start. Prints a line starting `ready` when all serve.
    Started again with the same --dir, it goes on where it was.

    Example: sparecast up --plant plant.toml --dir plant-data
    """
    from ..broker import up_folder
    from ..broker.local import missing_tools
    from ..broker.stack import Stack
    from ..folders import locked
    from ..plants import open_plant

    for name in [name for name in os.environ if name.startswith(_FOR_OTHER_BROKERS)]:
        del os.environ[name]
    loaded, edited = open_plant(plant), plant.stat().st_mtime
    if listen and not split_address(listen, "--listen")[1]:
        raise InputError("--listen: give a port other than 0")
    if problem := missing_tools():
        raise InputError(problem)
    on_stop_signals(signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as running:
        running.enter_context(
            locked(folder, "choose a folder for --dir", "another `sparecast up` is running here")
        )
        (folder / "env").unlink(missing_ok=True)  # so that a script can wait for it
        running.callback((folder / "env").unlink, missing_ok=True)
        stack = running.enter_context(Stack(folder))
        own_token = read_secret("TOKEN").strip()
        with progress() as show:
            show("Starting Apache Kafka (the first start downloads 45 MB)", None)
            await_end(folder / "kafka" / "kafka.log")  # of a run that was killed
            if port is None:
                port = up_folder.port_or_other(split_address(DEFAULT_BROKER, "")[1])
            connection = stack.start_kafka(port, up_folder.KAFKA_SETTINGS)
            show("Starting the worker and the console", None)
            await_end(folder / "worker.log", folder / "console.log")
            stack.start(
                plant,
                own_token or up_folder.kept_token(folder / "token"),
                listen or f"127.0.0.1:{up_folder.port_or_other(_CONSOLE_PORT)}",
                console_options=["--clock", clock, "--mappings", str(plant)],
            )
        _warn_of_other_version(connection, loaded, plant)
        up_folder.write_environment(folder / "env", connection, plant)
        apply = f"sparecast apply --plant {shlex.quote(str(plant))} --broker {connection.broker}"
        token = "SPARECAST_TOKEN" if own_token else f"the token in {folder / 'token'}"
        say(
            f"The console is at {stack.console.address}; sign in with {token}.",
            f"Other commands need --broker {connection.broker}, "
            f"or first: . {shlex.quote(str(folder.absolute() / 'env'))}",
            f"After an edit of the plant, its tables or its models: {apply}",
            f"ready {connection.broker}",
        )
        stack.watch(_edit_watch(plant, edited, apply))


def _edit_watch(plant: Path, edited: float, apply: str) -> Callable[[], None]:
    """A half-finished edit could order spares, so none is taken up unasked."""

    def look() -> None:
        nonlocal edited
        with suppress(FileNotFoundError):  # an editor is saving it
            if edited != (edited := plant.stat().st_mtime):
                say(f"{plant} has been edited. To take it up: {apply}")

    return look


def _warn_of_other_version(connection: Connection, loaded: "Plant", path: Path) -> None:
    from ...streams.kafka.compacted.config_log import ConfigLog

    with closing(ConfigLog(connection)) as log:
        latest = log.refresh()[-1]
    if latest.plant != loaded:
        warn(
            [f"version {latest.number}, by {latest.entry.by}, is running, and differs from {path}"]
        )
