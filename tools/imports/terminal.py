"""An import from the command line, which reads the topics itself."""

import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.records.inputs import Event
from ...streams.kafka.settings import Connection
from ..files.notes import note
from ..files.options import ReadOptions
from ..plants import open_plant
from ..projection.projection import Projection
from ..projection.sources.follower import FOLLOWED, Follower
from ..projection.sources.following import WITHOUT_HEALTH
from ..terminal import err, out, plain
from .booked import is_history
from .importer import compare, outcome_of, read_file, send
from .options import export_time
from .preview import Preview, Remark, rows_of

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
    topics = FOLLOWED if read.holds in ("readings", "work-orders") else WITHOUT_HEALTH
    with closing(Follower(connection, None, topics, None)) as follower:
        while not projection.caught_up:
            projection.take(follower.poll())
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
            cure = "correct them or the mapping, or give --partial to send the others"
            raise InputError(
                f"nothing was sent, since {rows_of(len(preview.faults))} cannot be used; {cure}"
            )
        if preview.rows and not (preview.new or preview.known or _has_own_rows(preview)):
            raise InputError(f"{path}: no row is of this plant; check the columns that were read")
        if request.dry_run or not preview.new:
            _say("Nothing was sent: this is a dry run." if preview.new else "Nothing is new.")
            return
        events = [replace(event, by=event.by or request.by) for _, event in preview.events]
        try:
            send(connection, preview, events)
        except InputError as error:
            raise InputError(f"{error}\nImport the file again; nothing is booked twice.") from None
        _say(f"Sent what is new in {rows_of(preview.new)}.")
        if request.wait_s and events:
            _await(events, preview, projection, follower, request.wait_s)


def _has_own_rows(preview: Preview) -> bool:
    return any(
        not reason.startswith(("the plant ", "it names no ")) for reason in preview.passed_over
    )


def _show(preview: Preview, whole: bool) -> None:
    for text in preview.notes:
        note(text)
    _say(f"{preview.name}, as {preview.kind}: {preview.summary()}")
    lists = {
        "New": [str(Remark(line, preview.described(event))) for line, event in preview.events],
        "Passed over": preview.passed(),
        "Differences": preview.differences,
        "Faults": preview.faults_in_words(),
    }
    for title, lines in lists.items():
        shown = lines if whole or title == "Differences" else lines[:_MOST_LISTED]
        more = [f"and {len(lines) - len(shown):,} more; --dry-run lists all"] * (lines != shown)
        _say(*[f"{title}:"] * bool(lines), *(f"  {line}" for line in (*shown, *more)))


def _offer_mapping(preview: Preview, read: ReadOptions, request: Request) -> None:
    if request.save and not preview.mapping:
        raise InputError("--save: no one mapping reads this file")
    if preview.mapping and request.save and request.plant:
        if read.source:
            raise InputError(f"--save: sources.{read.source} reads this file; take it out first")
        preview.mapping._replace(name=request.save).save(request.plant)
        _say(f"Added sources.{request.save} to {request.plant}.")
    elif preview.mapping and request.dry_run:
        title = "Read by:" if read.source else "Read by this mapping, which --save NAME keeps:"
        _say(title, *(f"  {line}" for line in preview.mapping.toml().split("\n")))


def _await(
    events: list[Event], preview: Preview, projection: Projection, follower: Follower, wait_s: float
) -> None:
    deadline, left = time.monotonic() + wait_s, events[::-1]
    with suppress(InputError):  # they are written, whatever becomes of the connection
        while left and time.monotonic() < deadline:
            projection.take(follower.poll())
            while left and outcome_of(left[-1], projection).status != "pending":
                left.pop()
            if any(notice.code == "no_worker" for notice in projection.notices()):
                break
    outcomes = [outcome_of(event, projection) for event in events]
    if pending := sum(outcome.status == "pending" for outcome in outcomes):
        err.print(f"Pending: no worker has yet taken {pending:,} of the {len(events):,} events.")
    rejected = [
        str(Remark(line, f"{preview.described(event)}: {outcome.detail}"))
        for (line, event), outcome in zip(preview.events, outcomes, strict=True)
        if outcome.status == "rejected" and not is_history(event, outcome)
    ]
    if old := sum(map(is_history, events, outcomes)):
        _say(f"{old:,} of the events are too old to change a machine's state; `fit` can use them.")
    if rejected:
        said = f"{len(rejected):,} of the {len(events):,} events were rejected:"
        raise InputError("\n  ".join([said, *rejected]))
    if not pending:
        _say("The others are booked." if old else "All of it is booked.")


def _say(*lines: str) -> None:
    for line in lines:
        out.print(plain(line), soft_wrap=True)
