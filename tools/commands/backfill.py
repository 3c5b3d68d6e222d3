"""`sparecast backfill`"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..files.options import ReadOptions, with_read_options
from ..options import Broker, Prefix
from ..terminal import err, progress, say


@with_read_options
def command(
    history: Annotated[
        Path, typer.Argument(metavar="ARCHIVE", help="What `archive` wrote, or any history.")
    ],
    events: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Machine events, unless it has them. May be repeated."),
    ] = None,
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", envvar="SPARECAST_DB", help="The console's file, as `serve` has it."
        ),
    ] = None,
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    *,
    read: ReadOptions,
) -> None:
    """Give the console's charts the signal and the lives from before it began.

    The console may be running. Nothing is sent to Kafka, and no advice or stock changes.

    Example: sparecast backfill history --db console.sqlite
    """
    from ...streams.pipeline.in_memory import Pipeline
    from ..offline import Rejections, outputs_of, plant_items
    from ..projection.location import default_path
    from ..projection.projection import Projection
    from ..projection.sources.backfill import backfill
    from ..report.words import count

    path = db or default_path(Connection(broker, prefix))
    if not path.is_file():
        raise InputError(f"{path}: is not there; run `sparecast serve` first, or give its --db")
    with closing(Projection(path, prefix)) as projection, progress() as show:
        if not (plant := projection.plant):
            raise InputError(f"{path}: has no plant yet; start a worker and the console first")
        rejections, run = Rejections(), Pipeline(plant, plans=False)
        show(f"Reading {history.name}", None)
        batches = outputs_of(run, plant_items(history, events, read, plant))
        components, points, lives = backfill(projection, map(rejections.noted, batches))
    say(*rejections.lines(), to=err)
    if not components:
        raise InputError(f"{history}: has no reading of a component that the console shows")
    added = f"{count(points, 'point')} and {count(lives, 'replacement')}"
    say(f"Added {added} to the history of {count(components, 'component')}.")
