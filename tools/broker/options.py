"""The options of every command that talks to Kafka."""

from typing import Annotated

import typer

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
