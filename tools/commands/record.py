"""`sparecast record`"""

import time as wall_clock
from contextlib import closing, suppress
from typing import Annotated

import typer

from ...schemas.config.strict import nearest
from ...schemas.errors import InputError, Refusal
from ...schemas.records.inputs import MACHINE_EVENTS, STOCK_EVENTS, WHOLE_MACHINE_EVENTS
from ...schemas.times import format_time, from_unix, parse_duration
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..broker.options import Broker, Prefix
from ..terminal import err, out, plain

_FIELDS = {  # that each event may have
    **dict.fromkeys(MACHINE_EVENTS, ("machine", "component")),
    **dict.fromkeys(WHOLE_MACHINE_EVENTS, ("machine",)),
    **dict.fromkeys(("received", "cancelled"), ("part", "order", "quantity", "id")),
    "installed": ("machine", "component", "emergency"),
    "counted": ("part", "quantity", "id"),
    "price": ("part", "price", "id"),
}


def _text(metavar: str, help: str, *names: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, metavar=metavar, help=help)
    return option


def command(
    event: Annotated[str, typer.Argument(metavar="EVENT", help=f"One of {', '.join(_FIELDS)}.")],
    part: Annotated[str | None, _text("NAME", "Not needed with --order.")] = None,
    order: Annotated[str | None, _text("ID", "The order that came or is cancelled.")] = None,
    quantity: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Default: all that is open of --order.")
    ] = None,
    price: Annotated[float | None, typer.Option(min=0, help="Of one spare.")] = None,
    machine: Annotated[str | None, _text("NAME", "For an event of a machine.")] = None,
    component: Annotated[str | None, _text("NAME", "Needed if the machine has several.")] = None,
    emergency: Annotated[
        bool, typer.Option("--emergency", help="The spare was bought at once, not from stock.")
    ] = False,
    time: Annotated[
        str | None, _text("WHEN", "Such as 2026-03-01T08:00Z. Default: now.", "--time")
    ] = None,
    reference: Annotated[
        str | None, _text("TEXT", "Such as a delivery note's number.", "--id")
    ] = None,
    wait: Annotated[str, _text("DURATION", "For the pipeline to take it; 0s does not.")] = "20s",
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
) -> None:
    """Write one event to the events topic, and say what the pipeline made of it.

    Sent again with the same --time, or a receipt with the same --id, it is booked once. The exit
    status is 2 if it is rejected.

    \b
    Example: sparecast record received --order 6205@2026-03-01T00:00:00Z
             sparecast record counted --part 6205 --quantity 4
             sparecast record installed --machine pump-7 --component motor_de
    """
    from ..console.live.event_writer import typed_event

    if event not in _FIELDS:
        raise InputError(f"{event!r} is no event; {nearest(event, _FIELDS)}")
    given = {"part": part, "order": order, "quantity": quantity, "price": price, "id": reference}
    given |= {"machine": machine, "component": component, "emergency": emergency or None}
    for name, value in given.items():
        if value is not None and name not in _FIELDS[event]:
            takes = ", ".join(f"--{name}" for name in _FIELDS[event])
            raise InputError(f"--{name} does not go with {event}, which takes {takes}")
    given["part"] = part or (order or "").rpartition("@")[0]
    if not given[needed := _FIELDS[event][0]]:
        raise InputError(f"{event} needs --{needed}")
    try:
        wait_s = parse_duration(wait)
    except ValueError as error:
        raise InputError(f"--wait: {error}") from None
    now = from_unix(round(wall_clock.time(), 3))
    try:
        message = typed_event({"event": event, "time": time or format_time(now), **given}, now)
    except Refusal as refusal:
        raise InputError(refusal.detail) from None
    _send(Connection(broker, prefix), message, wait_s)


def _send(connection: Connection, message: bytes, wait_s: float) -> None:
    from ..console.live.event_writer import EventWriter, event_in, subject_of
    from ..console.live.follower import Follower
    from ..console.live.state import LiveState

    event, state = event_in(message), LiveState(connection)
    retry = f"Sending it again with --time {format_time(event.time)} cannot book it twice."
    follower = Follower(connection, ("stock", "rejected"), from_end=True)
    with closing(follower), closing(EventWriter(connection)) as writer:
        state.take(follower.poll())  # before the event, so that no answer to it is missed
        try:
            partition, offset = writer.write(event, message)
        except InputError as error:
            raise InputError(f"{error}\nThe event may not have been written. {retry}") from None
        out.print(plain(f"Wrote {message.decode()}"), soft_wrap=True)
        state.journal.add(partition, offset, wall_clock.time(), message)
        entry, deadline = state.journal.latest()[0], wall_clock.monotonic() + wait_s
        with suppress(InputError):  # it is written, whatever becomes of the connection
            while state.journal.outcome(entry).status == "pending":
                if wall_clock.monotonic() >= deadline:
                    break
                state.take(follower.poll())
    outcome = state.journal.outcome(entry)
    if outcome.status == "rejected":
        raise InputError(f"the event was rejected: {outcome.detail}")
    if outcome.status == "pending":
        if wait_s:
            err.print(f"Pending: no worker has taken it yet. {retry}", soft_wrap=True)
    elif event.event in STOCK_EVENTS:
        part = subject_of(event)
        level = state.outputs.level(part)
        stock = f"{level.on_hand:,} on hand and {level.on_order:,} on order"
        out.print(plain(f"Taken. {part} has {stock}."), soft_wrap=True)
    else:
        out.print("Taken.")
