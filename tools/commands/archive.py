"""`sparecast archive`"""

from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix
from ..terminal import plain, progress, say, warn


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
            help="For its sources and [input], and for --part and --component.",
        ),
    ] = None,
    part: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Keep only this part's machines, to fit its model."),
    ] = None,
    component: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Keep only this component, to fit its model."),
    ] = None,
) -> None:
    """Add the new readings and events in Kafka to a folder of Parquet files that `fit` reads.

    Run it more often than Kafka deletes messages. It can be interrupted at any time.

    Example: sparecast archive --out history --broker 127.0.0.1:9092
    """
    from ...schemas.config.plant import Plant
    from ...schemas.config.strict import nearest
    from ..archive.copying import copy_topics, input_topics
    from ..archive.sorter import UNREAD_FOLDER
    from ..archive.store import open_archive
    from ..plants import read_plant
    from ..report.words import count

    loaded = read_plant(plant) if plant else Plant.of()
    if part is not None and component is not None:
        raise InputError("--part and --component exclude each other; give one of them")
    for kind, name, known in (
        ("part", part, loaded.parts),
        ("component", component, loaded.positions),
    ):
        if name is not None and plant is None:
            raise InputError(f"--{kind} needs --plant, which lists the {kind}'s machines")
        if name is not None and name not in known:
            raise InputError(f"--{kind}: {plant} has no {kind} {name!r}; {nearest(name, known)}")
    connection = Connection(broker, prefix)
    topics = input_topics(connection, loaded)
    with open_archive(folder, part, component) as archive, progress() as show:
        sorter = copy_topics(connection, topics, archive, loaded, show)
    if unread := sorter.rows[UNREAD_FOLDER]:
        reasons = "".join(f"\n  {why}: {plain(detail)}" for why, detail in sorter.refusals.items())
        warn(
            [f"{count(unread, 'record')} could not be read; see {folder / UNREAD_FOLDER}{reasons}"]
        )
    kinds = [(sorter.rows[f"{kind}s"], kind) for kind in ("reading", "waveform", "event")]
    added = ", ".join(count(rows, kind) for rows, kind in kinds if rows) or "nothing"
    say(f"Added {added} to {folder}")
