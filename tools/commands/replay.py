"""`sparecast replay`"""

from itertools import chain, islice
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...schemas.limits import MAX_RECORDS
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..files.options import ReadOptions, with_read_options
from ..options import Broker, Prefix
from ..terminal import err, progress, say, warn


@with_read_options
def command(
    readings: Annotated[Path, typer.Argument(metavar="READINGS", help="A history file.")],
    events: Annotated[
        list[Path] | None,
        typer.Option(help="Its events, sent among the readings. Repeat for several."),
    ] = None,
    plant: Annotated[
        Path | None,
        typer.Option(
            envvar="SPARECAST_PLANT", help="Spell features and components as this plant file does."
        ),
    ] = None,
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    arrow: Annotated[
        int | None,
        typer.Option(
            metavar="ROWS",
            min=1,
            max=MAX_RECORDS,
            help="Send Arrow messages of up to this many rows, not one JSON record a message.",
        ),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="READINGS has a message of this source on each line."),
    ] = None,
    *,
    read: ReadOptions,
) -> None:
    """Send a history to Kafka in time order, at full speed.

    Example: sparecast replay readings.csv --events events.csv --broker 127.0.0.1:9092
    """
    from ...streams.kafka.sender import Sender
    from ..files.history.feed import feed

    if source is not None and (plant is None or arrow):
        raise InputError("--source needs --plant, which has the source, and excludes --arrow")
    items = feed(readings, events, read)
    if plant:
        from ..message_file import source_items, source_warnings, translated, with_source_alone
        from ..offline import Rejections, plant_items
        from ..plants import read_plant

        settings, rejections = read_plant(plant), Rejections()
        items = plant_items(readings, events, read, settings)
        if source is not None:
            settings = with_source_alone(settings, source)
            warn(source_warnings(readings, settings))
            messages = source_items(readings, events, read, settings)
            items = translated(messages, settings, rejections.add)
    connection = Connection(broker, prefix)
    count = 0
    with progress() as show:
        show(f"Reading {readings}", None)
        first = list(islice(items, 1))  # a bad file is refused before any topic is made
        if not first:
            lines = rejections.lines() if plant else []
            raise InputError("\n".join([f"{readings}: has nothing to send", *lines]))
        with Sender(connection, arrow) as sender:
            for item in chain(first, items):
                sender.send(item)
                count += 1 if isinstance(item, bytes) else item.num_rows
                show(f"Sent {count:,} records", None)
    say(f"Sent {count:,} records in {sender.messages:,} messages to {sender.topic}")
    if plant:
        say(*rejections.lines(), to=err)
