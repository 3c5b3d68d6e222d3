"""One date and time, as people and programs spell them. dateutil reads the words."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import ClassVar, NamedTuple

from dateutil import parser, tz

from ....schemas.times import DAY, EPOCH, MICROSECOND, SECOND

_MONTH_NAMES = """january januar janvier janv enero ene, february februar février févr febrero,
march märz mär mrz mars marzo, april avril avr abril abr, may mai mayo, june juni juin junio,
july juli juillet juil julio, august août agosto ago, september sept septembre septiembre,
october oktober okt octobre octubre, november novembre noviembre,
december dezember dez décembre déc diciembre dic"""
# Only abbreviations with one meaning; CST, IST and BST each have several.
_ZONE_HOURS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_RUN_TOGETHER = re.compile(
    r"^(?:(\d{4})(\d\d)(\d\d)[T _-]?|(\d+)[./-](\d+)[./-](\d+)[T ._-](?=\d\d?[.H_-]\d\d))"
    r"(?:(\d\d?)[:.H_-]?(\d\d)(?:[:._-]?(\d\d))?)?(?!\d)"
)
# dateutil reads GMT+1 as an hour behind, and takes no name after an offset.
_BESIDE_OFFSET = re.compile(r"(?:(?:UTC|GMT) ?)?([+-]\d\d?:?(?:\d\d)?)(?: ?[\[(].*| [A-Z]+)?$")
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?(?!\d)"
    r"\s*(?:([AP])\.? ?M\b\.?|UHR|H$)?"
)
_UNMARKED = re.compile(r"(?<![\d:./+-])(\d\d?)[ ./_-]+(\d\d?)[ ./_-]+(\d{4}|\d\d)(?![\d:])")
_MONTH = re.compile(r"([^\W\d_]+|\d{1,4})(?:[ '/-]+|\. )([^\W\d_]+|\d{1,4})")


class _Words(parser.parserinfo):  # type: ignore[misc]
    MONTHS: ClassVar = [(m.split()[0][:3], *m.split()) for m in _MONTH_NAMES.split(",")]
    JUMP: ClassVar = [*parser.parserinfo.JUMP, "de", "tues", "thur", "thurs", *"年月日_"]


_WORDS = _Words()


class Spelled(NamedTuple):
    """What a text says. Its date may have several readings."""

    days: dict[str, int]  # since 1970, for each order that gives a date; "" if it has just one
    clock: int  # µs since midnight
    offset: int | None  # µs ahead of UTC
    zone: str | None  # an abbreviation that does not tell the offset


@lru_cache(maxsize=4096)
def spell(text: str) -> Spelled | None:
    """The parts of a date with or without a time of day; None for any other text."""
    text = text.upper().replace("\u2212", "-").lstrip("'")
    if found := _RUN_TOGETHER.match(text):
        day, clock = "-".join(filter(None, found.groups()[:6])), ":".join(found.groups("00")[6:])
        text = f"{day} {clock}{text[found.end() :]}"
    if len(text) > 100 or not re.search(r"\d\D+\d", text) or re.search("[;|\t]", text):
        return None
    if not (found := _CLOCK.search(text)):
        return date if (date := _parsed(text)) and date.offset is None else None
    # The library is slow, so it gets each day once, with midnight in place of the time.
    hour, minute, second, fraction, half = found.groups("0")
    if half != "0" and int(hour) > 12:
        return None
    before, after = text[: found.start()].rstrip(" :@"), text[found.end() :]
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "P")
    seconds = (hours * 60 + int(minute)) * 60 + int(second)
    since = seconds * SECOND + int(fraction[:6].ljust(6, "0"))
    date = _parsed(f"{before} 0:00 " + _BESIDE_OFFSET.sub(r"\1", after))
    return date._replace(clock=since) if date and since <= DAY else None


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Spelled | None:
    texts = {"": text}
    if found := _UNMARKED.search(text):
        texts = {}
        for order in ("dmy", "mdy", "ymd"):
            day, month, year = (found[order.index(part) + 1] for part in "dmy")
            year = year if len(year) != 2 else f"{19 + (year < '69')}{year}"
            if len(year) == 4:
                texts[order] = text.replace(found[0], f"{year}-{month:0>2}-{day:0>2}", 1)
    days, moment = {}, None
    for order, candidate in texts.items():
        with suppress(ValueError, OverflowError, ArithmeticError):
            one, other = (
                parser.parse(candidate, _WORDS, default=default, tzinfos=_zone)
                for default in (datetime(4, 1, 1), datetime(8, 3, 2))
            )
            if one == other and not (one.hour or one.minute):  # no part is made up
                days[order], moment = (one.date() - EPOCH.date()).days, one
    if moment is None:
        return None
    ahead, unknown = moment.utcoffset(), (moment.tzname() or "").partition("?")[2] or None
    return Spelled(days, 0, None if unknown or ahead is None else ahead // MICROSECOND, unknown)


def _zone(name: str | None, ahead: int | None) -> object:
    if ahead is None and name not in _ZONE_HOURS:
        return name and tz.tzoffset(f"?{name}", 0)
    return tz.tzoffset(None, _ZONE_HOURS[name or ""] * 3600 if ahead is None else ahead)


def month_start(text: str) -> str | None:
    """The first day of a month that is written as Jan-25, January 2025, 2025-01 or 01/2025."""
    if not (found := _MONTH.fullmatch(text.strip())):
        return None
    month, year = found.groups()[:: -1 if len(found[1]) == 4 and found[1].isdigit() else 1]
    number = int(month) if month.isdecimal() and len(year) == 4 else _WORDS.month(month) or 0
    if 1 <= number <= 12 and re.fullmatch(r"(19|20)?\d\d", year):
        return f"{year if len(year) == 4 else f'20{year}'}-{number:02}-01"
    return None
