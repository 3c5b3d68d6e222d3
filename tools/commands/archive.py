"""`sparecast archive`"""

from pathlib import Path
from typing import Annotated

import typer

from ...streams.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..broker.options import Broker, Prefix
from ..terminal import err, out, plain, progress


def command(
    folder: Annotated[
        Path,
        typer.Option("--out", metavar="DIR", envvar="SPARECAST_ARCHIVE", help="The archive."),
    ],
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    plant: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="SPARECAST_PLANT",
            help="Needed only if it sets machine_tag, for Telegraf's messages.",
        ),
    ] = None,
) -> None:
    """Add the new readings and events in Kafka to a folder of Parquet files that `fit` reads.

    Run it more often than Kafka deletes messages. It can be interrupted at any time.

    Example: sparecast archive --out history --broker 127.0.0.1:9092
    """
    from ...schemas.plant import Input, load_plant
    from ..archive.copying import copy_topics, input_topics
    from ..archive.sorter import UNREAD_FOLDER
    from ..archive.store import open_archive
    from ..report.words import count

    def warn(text: str) -> None:
        err.print(plain(f"warning: {text}"), soft_wrap=True)

    tag = (load_plant(plant).input if plant else Input()).machine_tag
    connection = Connection(broker, prefix)
    topics = input_topics(connection)
    with open_archive(folder) as archive, progress() as show:
        sorter = copy_topics(connection, topics, archive, tag, warn, show)
    if unread := sorter.rows[UNREAD_FOLDER]:
        warn(f"{count(unread, 'record')} could not be read; see {folder / UNREAD_FOLDER}")
        for reason, detail in sorter.refusals.items():
            err.print(plain(f"  {reason}: {detail}"), soft_wrap=True)
    kinds = [(sorter.rows[f"{kind}s"], kind) for kind in ("reading", "waveform", "event")]
    added = ", ".join(count(rows, kind) for rows, kind in kinds if rows) or "nothing"
    out.print(plain(f"Added {added} to {folder}"), soft_wrap=True)
