"""One `[[shutdowns]]` table of the plant file: a time in which machines are planned to stand."""

from datetime import UTC, date, datetime, time
from typing import Annotated, Any

import msgspec

from ..errors import InputError
from ..times import EARLIEST, LATEST, from_datetime
from .strict import convert


class Shutdown(msgspec.Struct, frozen=True, kw_only=True):
    """The machines stop at `start`, and run again from `end`."""

    start: int
    end: int
    machines: Annotated[tuple[str, ...], msgspec.Meta(min_length=1)] = ("*",)


def shutdown_from(table: dict[str, Any], source: str, place: str) -> Shutdown:
    """Check a table whose times are TOML's own, or text."""
    given: list[str] = [key for key in ("start", "end") if key in table]
    times = {key: _instant(table[key], f"{source}: {place}.{key}") for key in given}
    shutdown = convert({**table, **times}, Shutdown, source, place)
    if shutdown.end <= shutdown.start:
        raise InputError(
            f"{source}: {place}.end: must be after `start`; it is when the machines run again"
        )
    return shutdown


def _instant(value: object, place: str) -> int:
    """A date alone stands for its first moment in UTC."""
    cure = "write a date such as 2026-08-01, or a time such as 2026-08-01T06:00:00+02:00"
    if isinstance(value, str):
        try:
            value = (datetime if ":" in value else date).fromisoformat(value)
        except ValueError:
            raise InputError(f"{place}: {value!r} is not a time; {cure}") from None
    if not isinstance(value, date):
        raise InputError(f"{place}: {value} is not a time; {cure}")
    moment = value if isinstance(value, datetime) else datetime.combine(value, time(), UTC)
    if moment.tzinfo is None:
        raise InputError(f"{place}: has no time zone; {cure}")
    if not EARLIEST <= (instant := from_datetime(moment)) < LATEST:
        raise InputError(f"{place}: the year {moment.year} is out of range; {cure}")
    return instant
