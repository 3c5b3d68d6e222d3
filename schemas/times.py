"""Instants are whole microseconds since 1970 in UTC. Durations are seconds, named `*_s`."""

import math
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

SECOND = 1_000_000
DAY = 86400 * SECOND
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
LATEST = (datetime(9999, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND
EARLIEST = (datetime(1900, 1, 1, tzinfo=UTC) - EPOCH) // MICROSECOND
NEVER = -(2**62)  # an instant before all others, with room to subtract

_SPELLINGS = {
    0.001: "ms",
    1.0: "s sec second seconds",
    60.0: "m min minute minutes",
    3600.0: "h hr hour hours",
    86400.0: "d day days",
    604800.0: "w week weeks",
    31557600.0: "y year years",
}
UNIT_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_TERM = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*")


def parse_duration(text: str) -> float:
    """Seconds in a duration such as "14d", "90 min" or "1h30m"."""
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text) or any(unit not in UNIT_SECONDS for _, unit in terms):
        raise ValueError(f'{text!r} is not a duration; write one like "40s", "10m", "8h" or "14d"')
    seconds = sum(float(number) * UNIT_SECONDS[unit] for number, unit in terms)
    if seconds > 1000 * UNIT_SECONDS["year"]:
        raise ValueError(f"{text!r} is more than 1,000 years")
    return seconds


def say_duration(seconds: float | None) -> str:
    """A duration as people say it: "40 seconds", "3.5 hours", "12 days"."""
    if seconds is None or not math.isfinite(seconds):
        return "never"
    steps = (("year", 2.0), ("day", 2.0), ("hour", 1.0), ("minute", 1.0))
    unit = next((u for u, least in steps if abs(seconds) >= least * UNIT_SECONDS[u]), "second")
    count = seconds / UNIT_SECONDS[unit]
    number = f"{round(count, 1):g}" if abs(count) < 10 else f"{count:,.0f}"
    return f"{number} {unit}" if number == "1" else f"{number} {unit}s"


def from_unix(number: float) -> int:
    """The instant of a Unix time in s, ms, µs or ns.

    The size tells the unit, which is right for every date from 1974 to 5138.
    """
    if (size := abs(number)) < 10**17:
        return round(number * (SECOND if size < 10**11 else 1000 if size < 10**14 else 1))
    if size < 10**20:
        return int(number) // 1000
    raise ValueError(f"{number} is not a Unix time")


def from_datetime(moment: datetime) -> int:
    """The instant of a datetime that has a time zone."""
    return (moment - EPOCH) // MICROSECOND


def to_datetime(instant: int) -> datetime:
    """An instant as a datetime in UTC."""
    return EPOCH + timedelta(microseconds=int(instant))


@lru_cache(maxsize=1024)
def format_time(instant: int) -> str:
    """An instant in RFC 3339, in UTC."""
    return to_datetime(instant).isoformat()[:-6] + "Z"


def parse_time(text: str) -> int:
    """The instant of a time that `format_time` wrote."""
    return from_datetime(datetime.fromisoformat(text))
