"""`sparecast report`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix
from ..terminal import err, progress, say

if TYPE_CHECKING:
    from ...models.progress import Progress
    from ..projection.projection import Projection


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="What `run` wrote. Without it, the topics are read."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "--out", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
    machine: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Chart this machine too, or a pattern such as 'pump-1*'."
        ),
    ] = None,
    plant: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With DIR: its plant file, for costs, sites and zone."),
    ] = None,
    failures_before: Annotated[
        float | None,
        typer.Option(
            metavar="PER_YEAR",
            min=0,
            max=1e6,
            help="Failures of the monitored parts before they were monitored, for the money saved.",
        ),
    ] = None,
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="SPARECAST_DB",
            help="The console's file, for its history. By default that of `serve`, if any.",
        ),
    ] = None,
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
) -> None:
    """Write one HTML page: what to order, what to replace, and why.

    \b
    Example: sparecast report out/ -o report.html
             sparecast report --broker 127.0.0.1:9092
    """
    from ..plants import open_plant
    from ..projection.sources.folder import FILES, from_folder
    from ..report.page import matches, write_report

    if folder and output.resolve() in [(folder / f"{name}.jsonl").resolve() for name in FILES]:
        raise InputError(f"{output}: is one of the inputs; write the page to another file")
    if plant and not folder:
        raise InputError("--plant goes with DIR; the topics have the plant that the workers run")
    if failures_before != failures_before:
        raise InputError("--failures-before: give a number")
    settings = open_plant(plant) if plant else None
    with progress() as show:
        if folder:
            outputs = from_folder(folder, settings, show)
        else:
            outputs = _read(Connection(broker, prefix), db, show)
        show("Drawing", None)
        headline = write_report(
            outputs, output, machines=machine or (), failures_before=failures_before
        )
    for pattern in machine or ():
        if not any(matches(name, [pattern]) for name in outputs.fleet.values("machine")):
            say(f"--machine: no machine matches {pattern!r}", to=err)
    say(f"{headline}. Wrote {output}")


def _read(connection: Connection, db: Path | None, show: "Progress") -> "Projection":
    """A copy of the console's file, or an empty projection, brought up to date."""
    from ...streams.kafka.reader import TopicReader
    from ..projection.location import default_path
    from ..projection.projection import Projection
    from ..projection.sources.follower import Follower
    from ..projection.sources.following import catch_up

    if db is None and default_path(connection).is_file():
        db = default_path(connection)
    with TopicReader(connection, "health"):  # it says why, if the topics are not there
        projection = Projection(db, connection.prefix, plant_clock=True, copy=True)
    with closing(Follower(connection, projection.bookmark)) as follower:
        catch_up(projection, follower, show)
    return projection
