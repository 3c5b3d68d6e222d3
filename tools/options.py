"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import InputError
from ..schemas.times import parse_duration

Broker = Annotated[
    str,
    typer.Option(
        metavar="HOST:PORT",
        envvar="SPARECAST_BROKER",
        help="Kafka; several with commas. TLS and SASL are set in the environment.",
    ),
]
Prefix = Annotated[
    str,
    typer.Option(
        metavar="NAME", envvar="SPARECAST_PREFIX", help="What the topics' names start with."
    ),
]
PlantFile = Annotated[
    Path, typer.Option(metavar="FILE", envvar="SPARECAST_PLANT", help="The plant file.")
]
StockNow = Annotated[
    bool,
    typer.Option(
        "--stock-now",
        help="The plant's on_hand is today's stock: count it in at the end of the history.",
    ),
]


def option(metavar: str, help: str, *names: str) -> typer.models.OptionInfo:
    """`typer.Option`, short enough for a line of a long signature."""
    found: typer.models.OptionInfo = typer.Option(*names, metavar=metavar, help=help)
    return found


def seconds_of(flag: str, text: str) -> float:
    """The duration that was given to a flag. Raises `InputError`."""
    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
