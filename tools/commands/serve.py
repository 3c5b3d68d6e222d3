"""`sparecast serve`"""

import asyncio
import os
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.login.security import read_secret
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection, split_address
from ..options import Broker, Prefix, seconds_of
from ..terminal import err, say

if TYPE_CHECKING:
    from ..console.access import Access
    from ..notify.notifier import Notifier
    from ..projection.projection import Projection

_SHORT_TOKEN = 16


class Clock(StrEnum):
    WALL = "wall"
    PLANT = "plant"


def command(
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    listen: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", envvar="SPARECAST_LISTEN", help="Beyond loopback it needs a token."
        ),
    ] = "127.0.0.1:8470",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            envvar="SPARECAST_ALLOW_HOST",
            help="A further name under which browsers reach it. May be repeated.",
        ),
    ] = None,
    old_after: Annotated[
        str,
        typer.Option(
            metavar="DURATION",
            envvar="SPARECAST_OLD_AFTER",
            help="Say that the data is old when the latest record is older.",
        ),
    ] = "2h",
    clock: Annotated[
        Clock,
        typer.Option(help="What dates a form. `plant`, the latest record, suits a simulation."),
    ] = Clock.WALL,
    label: Annotated[
        str | None,
        typer.Option(metavar="TEXT", envvar="SPARECAST_LABEL", help="Shown on every page."),
    ] = None,
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="SPARECAST_DB",
            help="Where it keeps what it has read. By default in $XDG_STATE_HOME/sparecast.",
        ),
    ] = None,
    url: Annotated[
        str,
        typer.Option(
            "--url",
            metavar="URL",
            envvar="SPARECAST_URL",
            help="Where people open it, such as https://spares.example.com; for links and OIDC.",
        ),
    ] = "",
    tokens: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", envvar="SPARECAST_TOKENS", help="Named tokens, from `sparecast token`."
        ),
    ] = None,
    notify: Annotated[
        Path | None,
        typer.Option(metavar="FILE", envvar="SPARECAST_NOTIFY", help="Who is notified of what."),
    ] = None,
    mappings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="SPARECAST_MAPPINGS",
            exists=True,
            help="A plant file, whose saved mappings read uploads.",
        ),
    ] = None,
) -> None:
    """Serve the console: live pages, forms and a JSON API, until SIGTERM or Ctrl-C.

    It needs no plant file. Writing needs the secret in SPARECAST_TOKEN, a named token or an OIDC
    sign-in, and so does reading on any address but loopback. With none of them it is read-only.

    Example: sparecast serve --broker 127.0.0.1:9092
    """
    from ...streams.monitoring.logs import start_logging
    from ..console.context import Console
    from ..console.people.sessions import Sessions
    from ..console.server import serve
    from ..entries.writer import EventWriter
    from ..projection.location import open_projection

    old_after_s = seconds_of("--old-after", old_after)
    host, port = split_address(listen, "--listen")
    connection, access = Connection(broker, prefix), _access(host, allow_host or [], url, tokens)
    if notify and not url and host in ("0.0.0.0", "::"):
        raise InputError("--notify needs --url, the address at which people open the console")
    start_logging(os.environ.get("SPARECAST_LOG_FORMAT") == "json", connection.security)

    def announce(address: str) -> None:
        limits = "" if access.writable else " (read-only: set SPARECAST_TOKEN to use its forms)"
        say(f"The console is at {address}{limits}")

    by_plant = clock is Clock.PLANT
    with open_projection(connection, db, plant_clock=by_plant, old_after_s=old_after_s) as state:
        access.sessions = Sessions(state.path and Path(f"{state.path}.sessions"))
        console = Console(state, access, EventWriter(connection), label, mappings=mappings)
        console.notifier = _notifier(notify, state) if notify else None
        asyncio.run(serve(console, connection, host, port, announce))


def _access(host: str, allowed: list[str], url: str, tokens: Path | None) -> "Access":
    from ..console.access import Access
    from ..console.people.tokens import TokenFile

    url, token, provider = url.rstrip("/"), read_secret("TOKEN").strip(), None
    if url and not re.fullmatch(r"https?://[\w.:\[\]-]+", url):
        raise InputError("--url: give an address with no path, such as https://spares.example.com")
    if any(value for name, value in os.environ.items() if name.startswith("SPARECAST_OIDC_")):
        from ..console.people.provider import Provider

        provider = Provider(url)
    if 0 < len(token) < _SHORT_TOKEN:
        err.print("SPARECAST_TOKEN is short enough to guess; `openssl rand -hex 16` makes one.")
    named = TokenFile(tokens) if tokens else None
    return Access(token, host, allowed, url=url, tokens=named, provider=provider)


def _notifier(file: Path, projection: "Projection") -> "Notifier":
    from ..notify.notifier import Notifier
    from ..notify.outbox import Outbox
    from ..notify.settings import read_routes

    if projection.path is None:
        raise InputError("--notify needs a place to note what it has sent; give --db a file")
    return Notifier(projection, read_routes(file), Outbox(Path(f"{projection.path}.notified")))
