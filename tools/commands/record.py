"""`sparecast record`"""

import getpass
import inspect
import time as wall_clock
from contextlib import suppress
from typing import Annotated, Any

import typer

from ...schemas.config.strict import nearest
from ...schemas.errors import InputError, Refusal
from ...schemas.records.events import COMMON_FIELDS, EVENTS, FIELDS
from ...schemas.times import format_time, from_unix
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix, option, seconds_of

_METAVARS = {"count": "N", "money": "AMOUNT", "date": "DAY", "time": "WHEN", "name": "NAME"}


def command(
    event: Annotated[str, typer.Argument(metavar="EVENT", help=f"One of {', '.join(EVENTS)}.")],
    *,
    part: Annotated[str | None, option("NAME", "Not needed with --order or --reverses.")] = None,
    machine: Annotated[
        str | None, option("NAME", "For an event of a machine, or what an issue was for.")
    ] = None,
    time: Annotated[
        str | None, option("WHEN", "Such as 2026-03-01T08:00Z. Default: now.", "--time")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Record it even if it is unlikely.")] = False,
    wait: Annotated[str, option("DURATION", "For the pipeline to take it; 0s does not.")] = "20s",
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    **fields: Any,
) -> None:
    """Write one event to the events topic, and say what the pipeline made of it.

    Sent again with the same --time or --id, it is booked once. The exit status is 2 if it is
    rejected, or is unlikely and lacks --yes.

    \b
    Example: sparecast record placed --order 6205@2026-03-01T00:00:00Z --ref PO-17
             sparecast record received --order PO-17 --quantity 2
             sparecast record installed --machine pump-7 --component motor_de
             sparecast record issued --part seal --quantity 1 --store north --machine pump-7
             sparecast record transferred --part 6205 --quantity 2 --store south --to north
             sparecast record reversed --reverses 3f9c01ab52de
    """
    from ..entries.recording import record

    if event not in EVENTS:
        raise InputError(f"{event!r} is no event; {nearest(event, EVENTS)}")
    kind = EVENTS[event]
    given = {k: v for k, v in {"part": part, "machine": machine, **fields}.items() if v is not None}
    for name in given.keys() - {*kind.of, *kind.fields, *COMMON_FIELDS}:
        takes = ", ".join(map(_flag, (*kind.of, *kind.fields)))
        raise InputError(f"{_flag(name)} does not go with {event}, which takes {takes}")
    if given.keys().isdisjoint((*kind.of, "order", "reverses")):
        raise InputError(f"{event} needs {_flag('reverses' if len(kind.of) > 1 else kind.of[0])}")
    wait_s = seconds_of("--wait", wait)
    given |= {"event": event, "time": time or format_time(from_unix(round(wall_clock.time(), 3)))}
    try:
        record(Connection(broker, prefix), given, user_name(), yes, wait_s)
    except Refusal as refusal:
        raise InputError(refusal.detail) from None


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def user_name() -> str:
    """Whom the journal names for what a command sends."""
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return "command line"


def _option(name: str) -> inspect.Parameter:
    """The option for a field of the catalogue."""
    field, flag = FIELDS[name], _flag(name)
    kind: Any = Annotated[
        str | None, option(_METAVARS.get(field.kind, "TEXT"), field.meaning, flag)
    ]
    if field.kind == "flag":
        flags = f"{flag}/--no-{flag[2:]}" if field.default else flag
        kind = Annotated[bool | None, typer.Option(flags, help=field.meaning)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)


# Typer reads the options from the signature, in which the catalogue's take the place of `fields`.
_own = list(inspect.signature(command).parameters.values())[:-1]
_parameters = [*_own[:4], *(_option(name) for name in FIELDS if name != "machine"), *_own[4:]]
command.__signature__ = inspect.Signature(_parameters)  # type: ignore[attr-defined]
command.__annotations__ = {parameter.name: parameter.annotation for parameter in _parameters}
