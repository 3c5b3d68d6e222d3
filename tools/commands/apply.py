"""`sparecast apply`"""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix
from ..terminal import out, progress, say

if TYPE_CHECKING:
    from ...schemas.config.plant import Plant
    from ...streams.kafka.compacted.config_log import Version

_MOST_LINES = 40


def command(
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", envvar="SPARECAST_PLANT", help="The plant file.")
    ] = None,
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Publish nothing; show which machines, stock and orders would change."
        ),
    ] = False,
    version: Annotated[
        int | None, typer.Option(metavar="N", help="Put this earlier version back, not a file.")
    ] = None,
    history: Annotated[bool, typer.Option("--history", help="List the versions.")] = False,
) -> None:
    """Check a plant file, say what changes, and publish it with its models to the workers.

    Running workers take it up within seconds, and keep what they know of machines and stock.

    Example: sparecast apply --plant plant.toml --broker 127.0.0.1:9092 --dry-run
    """
    from ...streams.kafka.compacted.config_log import ConfigLog
    from ..changes.differences import differences
    from ..changes.publishing import publish
    from ..plants import open_plant

    if not (plant or history or version is not None):
        raise InputError("say what to do: --plant FILE, --version N or --history")
    new = open_plant(plant) if plant and version is None and not history else None
    connection = Connection(broker, prefix)
    with closing(ConfigLog(connection)) as log:
        versions = log.refresh()
        if history:
            return _list(versions)
        new, running = new or _earlier(versions, version), versions[-1] if versions else None
        if running is None:
            out.print("No version has been published yet.")
        elif running.plant == new:
            return out.print(f"Nothing changes: version {running.number} is the same.")
        else:
            _show(f"Against version {running.number}:", differences(running.plant, new))
        if dry_run:
            if running:
                _preview(connection, running.plant, new)
            return out.print("Nothing was published.")
        published = publish(log, new, "apply", running)
    out.print(f"Published version {published.number}. Running workers take it up within seconds.")


def _earlier(versions: list["Version"], number: int | None) -> "Plant":
    for version in versions:
        if version.number == number:
            return version.plant
    raise InputError(f"--version: there is no version {number}; --history lists them")


def _list(versions: list["Version"]) -> None:
    from ..changes.differences import differences

    if not versions:
        out.print("No version has been published yet.")
    for before, version in zip([None, *versions], versions, strict=False):
        heading = f"Version {version.number}, {version.entry.time}, by {version.entry.by}"
        _show(heading, differences(before.plant, version.plant) if before else [])


def _preview(connection: Connection, running: "Plant", new: "Plant") -> None:
    from ..changes import preview

    with progress() as show:
        show("Reading the workers' last checkpoints", None)
        machines, stock = (preview.stored_pages(connection, name) for name in ("signals", "risks"))
        if not any(machines):
            return out.print("No worker has stored any state yet.")
        reach = preview.reach_of(running, new)
        before, after = (
            preview.outcome(running, own, machines, stock, reach) for own in (running, new)
        )
    components = list(preview.component_changes(before, after))
    _show(f"Of {before.components:,} components, {len(components):,} would change:", components)
    parts = list(preview.stock_changes(before, after))
    _show(f"Of {before.parts:,} parts, {len(parts):,} would change:", parts)


def _show(heading: str, lines: Iterable[str]) -> None:
    listed = list(lines)
    say(heading if listed else heading.rstrip(":"))
    say(*(f"  {line}" for line in listed[:_MOST_LINES]))
    if len(listed) > _MOST_LINES:
        out.print(f"  and {len(listed) - _MOST_LINES:,} more")
