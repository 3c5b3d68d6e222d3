"""An import from the command line, which reads the topics itself."""

import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ...schemas.errors import InputError
from ...streams.kafka.settings import Connection
from ..files.notes import note
from ..files.options import ReadOptions
from ..plants import open_plant
from ..projection.projection import Projection
from ..projection.sources.follower import FOLLOWED, Follower
from ..projection.sources.following import catch_up, follow_until
from ..report.words import count
from ..terminal import err, say
from .columns import OF_MACHINES
from .importer import Outcomes, compare, read_file, send
from .options import export_time
from .preview import Preview, Remark

_MOST_LISTED = 20  # of each list, unless it is a dry run


class Request(NamedTuple):
    """The command's own options."""

    plant: Path | None
    time: str | None
    dry_run: bool
    partial: bool
    save: str | None
    wait_s: float
    by: str


def run_import(path: Path, read: ReadOptions, connection: Connection, request: Request) -> None:
    """Raises `InputError` if a row is at fault, or the pipeline rejects an event."""
    projection = Projection(None, connection.prefix)
    topics = tuple(name for name in FOLLOWED if name != "health" or read.holds in OF_MACHINES)
    with closing(Follower(connection, None, topics)) as follower:
        catch_up(projection, follower)
        if not (plant := projection.plant or (request.plant and open_plant(request.plant))):
            cure = "start `sparecast worker` first, or give --plant"
            raise InputError(
                f"no plant is published under the prefix {connection.prefix!r}; {cure}"
            )
        now = time.time_ns() // 10**9 * 10**6
        as_of = export_time(request.time, plant.timezone, now) if request.time else None
        preview = compare(read_file(path, read, plant, now, as_of), projection)
        _show(preview, request.dry_run)
        _offer_mapping(preview, read, request)
        if preview.faults and not request.partial:
            faulty = count(len(preview.faults), "row")
            cure = "correct them or the mapping, or give --partial to send the others"
            raise InputError(f"nothing was sent, since {faulty} cannot be used; {cure}")
        if preview.rows and not (preview.new or preview.known or _has_own_rows(preview)):
            raise InputError(f"{path}: no row is of this plant; check the columns that were read")
        if request.dry_run or not preview.new:
            say("Nothing was sent: this is a dry run." if preview.new else "Nothing is new.")
            return
        events = [replace(event, by=event.by or request.by) for _, event in preview.events]
        try:
            send(connection, preview, events)
        except InputError as error:
            raise InputError(f"{error}\nImport the file again; nothing is booked twice.") from None
        say(f"Sent what is new in {count(preview.new, 'row')}.")
        if request.wait_s and events:
            _await(preview, projection, follower, request.wait_s)


def _has_own_rows(preview: Preview) -> bool:
    return any(
        not reason.startswith(("the plant ", "it names no ")) for reason in preview.passed_over
    )


def _show(preview: Preview, whole: bool) -> None:
    for text in preview.notes:
        note(text)
    say(f"{preview.name}, as {preview.kind}: {preview.summary()}")
    lists = {
        "New": [str(Remark(line, preview.described(event))) for line, event in preview.events],
        "Passed over": preview.passed(),
        "Differences": preview.differences,
        "Faults": preview.faults_in_words(),
    }
    for title, lines in lists.items():
        shown = lines if whole or title == "Differences" else lines[:_MOST_LISTED]
        more = [f"and {len(lines) - len(shown):,} more; --dry-run lists all"] * (lines != shown)
        say(*[f"{title}:"] * bool(lines), *(f"  {line}" for line in (*shown, *more)))


def _offer_mapping(preview: Preview, read: ReadOptions, request: Request) -> None:
    if request.save and not preview.mapping:
        raise InputError("--save: no one mapping reads this file")
    if preview.mapping and request.save and request.plant:
        if read.source:
            raise InputError(f"--save: sources.{read.source} reads this file; take it out first")
        preview.mapping._replace(name=request.save).save(request.plant)
        say(f"Added sources.{request.save} to {request.plant}.")
    elif preview.mapping and request.dry_run:
        title = "Read by:" if read.source else "Read by this mapping, which --save NAME keeps:"
        say(title, *(f"  {line}" for line in preview.mapping.toml().split("\n")))


def _await(preview: Preview, projection: Projection, follower: Follower, wait_s: float) -> None:
    outcomes, sent = Outcomes(preview, projection.journal), len(preview.events)

    def is_done() -> bool:
        return outcomes.are_known() or "no_worker" in dict(projection.notices())

    follow_until(is_done, projection, follower, wait_s)
    pending, old, rejected = outcomes.result()
    if pending:
        say(f"Pending: no worker has yet taken {pending:,} of the {sent:,} events.", to=err)
    if old:
        say(f"{old:,} of the events are too old to change a machine's state; `fit` can use them.")
    if rejected:
        lines = (Remark(line, f"{preview.described(e)}: {why}") for line, e, why in rejected)
        said = f"{len(rejected):,} of the {sent:,} events were rejected:"
        raise InputError("\n  ".join([said, *map(str, lines)]))
    if not pending:
        say("The others are booked." if old else "All of it is booked.")
