"""Writes one event with no console running: the same checks, on the end of the topics."""

import time
from contextlib import closing
from functools import partial
from typing import Any

from ...schemas.errors import InputError
from ...schemas.records.inputs import Event, MachineEvent, StockEvent, subject_of
from ...schemas.times import format_time
from ...streams.kafka.settings import Connection
from ..projection.journal.index import Entry
from ..projection.projection import Projection
from ..projection.sources.follower import Follower
from ..projection.sources.following import catch_up, follow_until
from ..terminal import err, say
from .checks import completed, doubts
from .reader import event_of
from .writer import EventWriter, message_of

# Messages read of each partition. A stock record is large, and a part's latest is all that counts.
_LAST = {"events": 5000, "rejected": 5000, "latest": 5000, "stock": 500, "demand": 20}


def record(
    connection: Connection, fields: dict[str, Any], sender: str, confirmed: bool, wait_s: float
) -> None:
    """Write the event and print its outcome. Raises `Refusal` or `InputError`."""
    event_of(fields if "machine" in fields else {"part": "?"} | fields)  # a slip needs no Kafka
    state = Projection(None, connection.prefix)
    with closing(Follower(connection, None, tuple(_LAST), _LAST)) as follower:
        catch_up(state, follower)
        event = completed(event_of(_subject(fields, state) | fields), state, sender)
        retry = f"Sending it again with --time {format_time(event.time)} cannot book it twice."
        if entry := state.journal.earlier(event):
            say(f"It was written before, as entry {entry.id}.")
        else:
            _check(event, state, confirmed)
            entry = _write(connection, event, state, retry)
        outcome_now = partial(state.journal.outcome, entry)
        follow_until(lambda: outcome_now().status != "pending", state, follower, wait_s)
    outcome = outcome_now()
    if outcome.status == "rejected":
        raise InputError(f"the event was rejected: {outcome.detail}")
    if state.journal.is_undone(entry):
        raise InputError(f"entry {entry.id} has been undone; give another --id to enter it anew")
    if outcome.status == "taken":
        say(_taken(entry, state))
    elif wait_s:
        say(f"Pending: no worker has taken it yet. {retry}", to=err)


def _subject(fields: dict[str, Any], state: Projection) -> dict[str, str]:
    """The machine or the part that an order or an entry is of, unless one is given."""
    if "machine" in fields or "part" in fields:
        return {}
    if name := fields.get("reverses"):
        events = [entry.event for entry in state.journal.find(name)]
        found = {
            ("machine" if isinstance(e, MachineEvent) else "part", subject_of(e)) for e in events
        }
        cure = "--machine or --part"
    else:
        name, cure = fields["order"], "--part"
        parts = {line.part for line in state.stock.named(name)}
        found = {("part", part) for part in parts or {name.rpartition("@")[0]} if part}
    if len(found) != 1:
        problem = "is used more than once" if found else "is not among the latest records"
        raise InputError(f"{name!r} {problem}, so {fields['event']} needs {cure}")
    return dict(found)


def _check(event: Event, state: Projection, confirmed: bool) -> None:
    found = doubts(event, state)
    if not confirmed and any(doubt.firm for doubt in found):
        said = " ".join(doubt.text for doubt in found)
        raise InputError(f"nothing was recorded. {said} If that is right, add --yes.")
    for doubt in found:
        say(f"Warning: {doubt.text}", to=err)


def _write(connection: Connection, event: Event, state: Projection, retry: str) -> Entry:
    message = message_of(event)
    with closing(EventWriter(connection)) as writer:
        try:
            partition, offset = writer.write(event, message)
        except InputError as error:
            raise InputError(f"{error}\nThe event may not have been written. {retry}") from None
    say(f"Wrote {message.decode()}")
    return state.journal.add(partition, offset, time.time(), message)


def _taken(entry: Entry, state: Projection) -> str:
    said = ["Taken."]
    if isinstance(entry.event, StockEvent) and (level := state.stock.level(entry.event.part)):
        said.append(f"{level.part} has {level.on_hand:,} on hand and {level.on_order:,} on order.")
    if (booked := state.journal.booked(entry)) and booked.detail:
        said.append(f"Note: {booked.detail}.")
    return " ".join([*said, f"The entry's id is {entry.id}."])
