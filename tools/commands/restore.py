"""`sparecast restore`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix
from ..terminal import progress, say


def command(
    backups: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder, for its latest backup; or one file.")
    ],
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    archive: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Add the input that this archive has got since."),
    ] = None,
) -> None:
    """Put a backup on a cluster that has no state. Start the workers afterwards.

    If it is cut off, run it again.

    Example: sparecast restore backups --archive history --broker 127.0.0.1:9092
    """
    from ..backup.file import open_backup
    from ..backup.folder import chosen
    from ..backup.gap import input_after
    from ..backup.restoring import restore

    connection = Connection(broker, prefix)
    with ExitStack() as stack:
        stack.enter_context(progress())("Restoring", None)
        backup = stack.enter_context(open_backup(chosen(backups)))
        later = stack.enter_context(input_after(backup.manifest, archive)) if archive else None
        surviving = restore(backup, connection, later or ())
    lines = [f"Restored {backup.path}, taken at {backup.manifest.time}, as {prefix}.*"]
    if later:
        lines.append(f"What {archive} has got since then waits for the workers.")
    elif archive:
        lines.append(f"{archive} has got nothing since then.")
    if surviving:
        lines.append(f"The workers will go on from there in {', '.join(surviving)}.")
    lines.append(
        "Enter any other orders, receipts and replacements since then; then start the workers."
    )
    say(*lines)
