"""`sparecast backup`"""

from pathlib import Path
from typing import Annotated

import typer

from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix
from ..terminal import progress, say, warn


def command(
    folder: Annotated[
        Path,
        typer.Option("--out", metavar="DIR", envvar="SPARECAST_BACKUPS", help="Of the backups."),
    ],
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    keep: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Then delete all but the latest N. Default: none."),
    ] = None,
) -> None:
    """Add a backup of the configuration, models, state, journal and orders to a folder.

    The workers may run meanwhile. It is one file, which appears only once it is whole.

    Example: sparecast backup --out backups --keep 14 --broker 127.0.0.1:9092
    """
    from ..backup.folder import by_deployment, draft_in, publish
    from ..backup.taking import take_backup

    connection = Connection(broker, prefix)
    with draft_in(folder) as draft, progress() as show:
        show("Taking a backup", None)
        manifest = take_backup(connection, draft)
        path = publish(draft, manifest)
        others = by_deployment(folder)
        earlier = [old for old in others.pop(manifest.deployment) if old != path]
        for old in earlier[::-1][keep - 1 :] if keep else ():
            old.unlink()
    say(f"Wrote {path} ({path.stat().st_size / 1000:,.0f} kB)")
    warn(
        f"{paths[-1]} is of another deployment, and is kept. If that one's cluster was lost, "
        "these workers have started without its state; see docs/production.md"
        for paths in others.values()
    )
