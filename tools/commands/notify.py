"""`sparecast notify`"""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ..terminal import say


def command(
    file: Annotated[
        Path, typer.Argument(envvar="SPARECAST_NOTIFY", help="As given to `serve --notify`.")
    ],
    route: Annotated[str | None, typer.Option(metavar="NAME", help="Only this route.")] = None,
    url: Annotated[
        str,
        typer.Option(
            "--url", metavar="URL", envvar="SPARECAST_URL", help="The console, for the link."
        ),
    ] = "http://127.0.0.1:8470",
) -> None:
    """Check a file of notification routes, and send a test message on each.

    Example: sparecast notify notify.toml --route engineers
    """
    from ...schemas.config.strict import nearest
    from ..notify.channels import NotDelivered
    from ..notify.message import Message
    from ..notify.settings import read_routes

    routes, failed = read_routes(file), 0
    if route and route not in (names := {one.table for one in routes}):
        raise InputError(f"{file} has no route {route!r}; {nearest(route, names)}")
    for one in (one for one in routes if route in (None, one.table)):
        sites = ", ".join(sorted(one.sites)) or "every site"
        lines = [f"The route {one.table} works. It gets {', '.join(sorted(one.kinds))} of {sites}."]
        name = f"test-{secrets.token_hex(8)}"
        try:
            message = Message(id=name, kind="test", title="A test from Sparecast", lines=lines)
            one.channel.send(message, url.rstrip("/"))
            say(f"{one.name}: sent")
        except NotDelivered as error:
            failed += 1
            say(f"{one.name}: NOT sent. {error}")
    if failed:
        raise InputError(f"{failed} of the test messages could not be sent")
