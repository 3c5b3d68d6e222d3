"""One date and time, as people and programs spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from ....schemas.times import EPOCH, SECOND

DAY = 86400 * SECOND
_MONTH_NAMES = (
    "january januar janvier janv enero ene",
    "february februar février févr febrero",
    "march märz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic",
)
_MONTHS = {
    word: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for word in (names[:3], *names.split())
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|t|[年月日]"
)
# Only abbreviations with one meaning; CST, IST and BST each have several.
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "est": -5},
    **{"edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_CLOCK = re.compile(
    r"(?<!\d)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?!\d)\s*(?:([ap])\.?\s?m\b\.?)?\s*"
    r"(?:(?:utc|gmt)?\s*([+-])(\d\d?)(?::?(\d\d))?(?![\d/.-])(?:\s*[\[(].*[\])]|\s+[a-z]+$)?"
    r"|([a-z]{1,5})\b(?=\s*(?:\d{4})?$))?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t _-]?(\d\d):?(\d\d):?(\d\d)?)?(?!\d)")
_MONTH = re.compile(r"([^\W\d_]+|\d{1,4})(?:[ '/-]+|\. )([^\W\d_]+|\d{1,4})")
_NO_COLONS = re.compile(r"^(\d+[./-]\d+[./-]\d+)[t ._-](\d\d?)[.h_-](\d\d)(?:[._-](\d\d))?(?!\d)")


class Spelled(NamedTuple):
    """What a text says. Its date may have several readings."""

    days: dict[str, int]  # since 1970, for each order of day, month and year that gives a date
    marked: bool  # its spelling fixes the order
    clock: int  # µs since midnight
    offset: int | None  # µs ahead of UTC
    zone: str | None  # an abbreviation that does not tell the offset


def spell(text: str) -> Spelled | None:
    """The parts of a date with or without a time of day; None for any other text."""
    if len(text) > 100:
        return None
    text = text.lower().replace("\u2212", "-").lstrip("'")
    if found := _COMPACT.match(text):
        year, month, day, hour, minute, second = found.groups("00")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second}{text[found.end() :]}"
    elif found := _NO_COLONS.match(text):
        day, hour, minute, second = found.groups("00")
        text = f"{day} {hour}:{minute}:{second}{text[found.end() :]}"
    clock, offset, zone = 0, None, None
    if found := _CLOCK.search(text):
        hour, minute, second, fraction, half, sign, ahead, minutes, word = found.groups("")
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        seconds = (hours * 60 + int(minute)) * 60 + int(second or 0)
        if (
            int(minute) > 59
            or int(second or 0) > 60
            or seconds > 86400
            or (half and int(hour) > 12)
        ):
            return None
        clock = seconds * SECOND + int(fraction[:6].ljust(6, "0"))
        if sign:
            if int(ahead) > 18:
                return None
            offset = int(f"{sign}1") * (int(ahead) * 60 + int(minutes or 0)) * 60 * SECOND
        elif word in _ZONE_HOURS:
            offset = _ZONE_HOURS[word] * 3600 * SECOND
        elif word not in ("", "uhr", "h"):
            zone = word.upper()
        text = f"{text[: found.start()]} {text[found.end() :]}"
    days, marked = _days(text)
    return Spelled(days, marked, clock, offset, zone) if days else None


def month_start(text: str) -> str | None:
    """The first day of a month that is written as Jan-25, January 2025, 2025-01 or 01/2025."""
    found = _MONTH.fullmatch(text.strip().lower())
    if not found:
        return None
    month, year = (
        found.groups() if len(found[1]) != 4 or found[1].isalpha() else found.groups()[::-1]
    )
    if month in _MONTHS and re.fullmatch(r"\d\d|(19|20)\d\d", year):
        return f"{year if len(year) == 4 else f'20{year}'}-{_MONTHS[month]:02}-01"
    if month.isdecimal() and 1 <= int(month) <= 12 and re.fullmatch(r"(19|20)\d\d", year):
        return f"{year}-{int(month):02}-01"
    return None


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[dict[str, int], bool]:
    words = [w for w in re.findall(r"[0-9]+|[^\W0-9_]+", text) if not _FILLER.fullmatch(w)]
    if len(words) != 3 or not all(w in _MONTHS or re.fullmatch("[0-9]{1,4}", w) for w in words):
        return {}, True
    if words[0] in _MONTHS:
        orders = ["mdy"]
    elif len(words[0]) == 4:
        orders = ["ymd"]
    elif words[1] in _MONTHS:
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy", "ymd"]
    days = {order: _day(dict(zip(order, words, strict=True))) for order in orders}
    return {order: day for order, day in days.items() if day is not None}, len(orders) == 1


def _day(words: dict[str, str]) -> int | None:
    if len(words["y"]) not in (2, 4) or len(words["d"]) > 2:
        return None
    try:
        year = int(words["y"])
        if len(words["y"]) == 2:
            year += 2000 if year < 69 else 1900
        month = _MONTHS.get(words["m"]) or int(words["m"])
        return (date(year, month, int(words["d"])) - EPOCH.date()).days
    except ValueError:
        return None
