"""`sparecast worker`"""

import platform
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection, WorkerSettings
from ..options import Broker, Prefix, seconds_of

if TYPE_CHECKING:
    from ...schemas.config.plant import Plant


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def command(
    plant: Annotated[
        Path | None,
        typer.Option(
            envvar="SPARECAST_PLANT",
            help="The plant file. Default: the plant that Kafka holds, as after a restore.",
        ),
    ] = None,
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            envvar="SPARECAST_METRICS",
            help="Serves /metrics, /healthz and /readyz. Default: 127.0.0.1:9464, if free.",
        ),
    ] = None,
    metrics_parts: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="COUNT",
            envvar="SPARECAST_METRICS_PARTS",
            help="At most so many parts have series of their own: those that most need attention.",
        ),
    ] = 1000,
    partitions: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=1024,
            envvar="SPARECAST_PARTITIONS",
            help="For the topics it creates. Default: as many as the readings have, or 4.",
        ),
    ] = None,
    grace: Annotated[
        str,
        typer.Option(
            metavar="DURATION",
            envvar="SPARECAST_GRACE",
            help="How long a stock review waits for machines that have not reported. Set it to "
            "somewhat more than the time between a machine's readings.",
        ),
    ] = "5s",
    session_timeout: Annotated[
        str,
        typer.Option(
            metavar="DURATION",
            envvar="SPARECAST_SESSION_TIMEOUT",
            help="How long a dead worker keeps its partitions.",
        ),
    ] = "10s",
    log_format: Annotated[
        LogFormat, typer.Option(envvar="SPARECAST_LOG_FORMAT", help="Of the log on stderr.")
    ] = LogFormat.TEXT,
) -> None:
    """Turn the readings in Kafka into health, demand and orders, until SIGTERM or Ctrl-C.

    Creates the topics that are missing. Workers with the same prefix share the work.

    Example: sparecast worker --plant plant.toml --broker 127.0.0.1:9092
    """
    from ..plants import open_plant

    if platform.system() == "Windows":
        raise InputError("the worker does not run on Windows; use WSL, or the image in deploy/")
    settings = WorkerSettings(
        metrics=metrics,
        metrics_parts=metrics_parts,
        partitions=partitions,
        grace_s=_seconds(grace, "--grace", 0.1, 86400),
        session_timeout_s=_seconds(session_timeout, "--session-timeout", 1, 1800),
    )
    connection = Connection(broker, prefix)
    loaded = open_plant(plant) if plant else _stored_plant(connection)

    from ...streams.monitoring.logs import start_logging
    from ...streams.worker.service import run_worker

    start_logging(log_format is LogFormat.JSON, connection.security)
    run_worker(loaded, connection, settings)


def _stored_plant(connection: Connection) -> "Plant":
    """The one that a worker was last started with, so that any later version stands."""
    from ...streams.kafka.compacted.config_log import ConfigLog

    try:
        with closing(ConfigLog(connection)) as log:
            versions = log.refresh()
    except InputError as error:
        raise InputError(f"without --plant, the plant is read from Kafka: {error}") from None
    if not versions:
        raise InputError(f"{connection.topic('config')} holds no plant yet; give --plant")
    return log.history.started_with or versions[-1].plant


def _seconds(text: str, option: str, least: float, most: float) -> float:
    seconds = seconds_of(option, text)
    if not least <= seconds <= most:
        raise InputError(f"{option}: must be from {least:g}s to {most:g}s")
    return seconds
