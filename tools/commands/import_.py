"""`sparecast import`"""

from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..files.options import ReadOptions, with_read_options
from ..options import Broker, Prefix, option, seconds_of
from .record import user_name


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export, or a route sheet.")],
    kind: Annotated[
        str | None, option("KIND", "stock, orders, movements, work-orders or readings.", "--as")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show it all, and send nothing.")
    ] = False,
    plant: Annotated[
        Path | None,
        typer.Option(envvar="SPARECAST_PLANT", help="The plant file, for its saved mappings."),
    ] = None,
    source: Annotated[str | None, option("NAME", "Read FILE by this mapping.")] = None,
    save: Annotated[str | None, option("NAME", "Add FILE's mapping to the plant file.")] = None,
    time: Annotated[
        str | None, option("WHEN", "When stock or orders were exported: a time, or now.", "--time")
    ] = None,
    store: Annotated[str | None, option("NAME", "The store of rows that name none.")] = None,
    warehouse: Annotated[
        list[str] | None, option("WORD=STORE", "A warehouse's store, or ignore. Repeatable.")
    ] = None,
    status: Annotated[
        list[str] | None, option("WORD=STATUS", "draft, open, complete or cancelled. Repeatable.")
    ] = None,
    issues: Annotated[str | None, option("negative|positive", "The sign of an issue.")] = None,
    column: Annotated[
        list[str] | None,
        option("ROLE=HEADER", "A column's role; --dry-run shows them. Repeatable."),
    ] = None,
    event_word: Annotated[
        list[str] | None,
        option("WORD=EVENT", "What a type of movement or work means: 261=issued."),
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Send the sound rows, though others have faults.")
    ] = False,
    wait: Annotated[str, option("DURATION", "For the pipeline to take it; 0s does not.")] = "30s",
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    *,
    read: ReadOptions,
) -> None:
    """Send what is new in a stock system's export, or in a route sheet, and list what differs.

    Each document is booked once, however often it is imported. The exit status is 2 if a row has a
    fault or an event is rejected.

    \b
    Example: sparecast import stock.xlsx --as stock --dry-run
             sparecast import mb51.xlsx --as movements --plant plant.toml
    """
    from ..imports.options import options_for, stated_keys
    from ..imports.terminal import Request, run_import

    if source:
        raise InputError(f"--source: give --plant with a file that has sources.{source}, for files")
    if save and not plant:
        raise InputError("--save needs --plant, the file to add the mapping to")
    wait_s = seconds_of("--wait", wait)
    if not file.exists():
        raise InputError(f"{file}: no such file")
    keys = stated_keys(warehouse or (), store, status or (), issues)
    words = {"column": tuple(column or ()), "event_word": tuple(event_word or ())}
    read = options_for(file, kind, read, **words, keys=keys)
    request = Request(plant, time, dry_run, partial, save, wait_s, user_name())
    run_import(file, read, Connection(broker, prefix), request)
