"""A `[sources.NAME]` table that has `file` in place of `topic`: how to read a table in a file.

These are no part of a `Plant`, since no worker reads a file.
"""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import msgspec

from ...records.events import FIELDS
from ...times import UNIT_SECONDS, parse_duration
from ..strict import convert, read_settings_text, read_toml
from .documents import Sign, Status, meanings, words_fault

Mark = Literal["point", "comma"]
Holds = Literal[
    "readings", "events", "assets", "bom", "stock", "orders", "movements", "work-orders"
]
FILE_NAME = "@file"  # as `machine`: each file is about the machine that it is named after
ROLES = ("machine", "component", "date", "time", "tag", "value", "event", "failed", "status")


class FileSource(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Columns go by their headers, and "A+B" joins two. Keys that are also flags mean the same."""

    file: str = ""  # a pattern for the name of the file, or of its folder
    holds: Holds = "readings"
    sheet: str | None = None
    encoding: str | None = None  # a code page; Unicode needs no naming
    delimiter: str = ","  # by default, whichever parts the header into the columns named
    names: tuple[str, ...] = ()
    fill_down: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    # Either layout is turned into the columns `time` and `value`, and the second also gives `tag`.
    layout: Literal["dates-across", "time-pairs"] | None = None
    machine: str | None = None
    machine_name: str | None = None  # of a table that has no such column
    component: str | None = None
    date: str | tuple[str, ...] | None = None  # of several: year, month, day, hour and so on
    time: str | None = None
    date_order: Literal["dmy", "mdy", "ymd", "excel", "month"] | None = None
    time_unit: str | None = None
    timezone: str | None = None
    repeated_hour: Literal["first", "second", "in-order"] | None = None
    decimal: Mark | dict[str, Mark] | None = None
    tag: str | None = None
    value: str | None = None
    # What tags and the names of `features` stand for, where nothing else names the machine.
    series: Literal["machine", "machine.feature"] | None = None
    feature: str | None = None
    features: dict[str, str] | None = None  # each one's column; None: every other column
    quality: dict[str, tuple[str, ...]] = {}  # each flag's column, and its good values
    event: str | None = None
    failed: str | None = None
    status: str | None = None  # of a work order; one that is open has replaced nothing
    events: dict[str, str] = {}  # the log's words, as "failed+installed" or "ignore"
    fields: dict[str, str] = {}  # the column of any further field, or of each role of a list
    last_reading: Literal["failed", "removed"] | None = None
    # Of a stock system's documents, as on a topic.
    warehouses: dict[str, str] = {}  # each one's store, or "ignore"
    statuses: dict[str, Status] = {}
    issues: Sign | None = None

    def __post_init__(self) -> None:
        if len(self.delimiter) != 1 or self.delimiter in "\r\n\0":
            raise ValueError('delimiter: is one character, such as ";" or "\\t"')
        for role in (role for role, name in self.columns() if name == FILE_NAME):
            raise ValueError(f"{role}: must be a header; only `machine` can be {FILE_NAME}")
        if self.tag and not self.value:
            raise ValueError("tag: needs `value`, the column of the tag's values")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            cure = "write one like cp1252 or shift_jis"
            raise ValueError(f"encoding: {self.encoding!r} is unknown; {cure}") from None
        if fault := words_fault(self):
            raise ValueError(fault)
        zone_of(self.timezone)
        self.count_s()

    def event_words(self) -> dict[str, tuple[str, ...]]:
        """The events that each word or pattern of a log stands for."""
        return {word.strip().casefold(): meanings(meant) for word, meant in self.events.items()}

    def count_s(self) -> float:
        """The seconds that one count of the time column stands for."""
        try:
            seconds = UNIT_SECONDS.get(unit := self.time_unit or "h") or parse_duration(unit)
        except ValueError as error:
            raise ValueError(f"time_unit: {error}") from None
        if seconds <= 0:
            raise ValueError("time_unit: must be longer than zero")
        return seconds

    @property
    def times(self) -> list[str]:
        """The columns that together give a row's time."""
        dates = self.date if isinstance(self.date, tuple) else [self.date]
        return [name for name in (*dates, self.time) if name]

    def columns(self) -> list[tuple[str, str]]:
        """Each role with its header."""
        pairs = [(role, getattr(self, role)) for role in ROLES] + list(self.fields.items())
        pairs += [("date part", name) for name in self.date] if type(self.date) is tuple else []
        pairs += [("flag", name) for name in self.quality]
        pairs += [("feature", name) for name in (self.features or {}).values()]
        return [pair for pair in pairs if type(pair[1]) is str and pair != ("machine", FILE_NAME)]

    def numeric(self) -> list[str]:
        """The columns that hold numbers."""
        roles = {name for name, field in FIELDS.items() if field.kind in ("count", "money")}
        roles |= {"feature", "value", *(["time"] if self.time_unit else [])}
        return [name for role, name in self.columns() if role in roles]

    def others(self, headers: list[str]) -> list[str]:
        """Those of a table's columns that have no role."""
        taken = {name for _, name in self.columns()}
        return [name for name in headers if name not in taken]


def zone_of(name: str | None) -> tzinfo:
    """A zone by its name or its offset. Raises `ValueError`."""
    if name is None or name.upper() in ("UTC", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        city = name.lower().rpartition("/")[2]
        known = (z for z in sorted(available_timezones()) if z.lower().endswith(f"/{city}"))
        cure = f"write one like {next(known, 'Europe/Berlin')} or +01:00"
        raise ValueError(f"timezone: {name!r} is unknown; {cure}") from None


def file_sources(tables: dict[str, Any], file: str) -> dict[str, FileSource]:
    """Those of a plant file's `sources` that are about files."""
    return {
        name: convert(table, FileSource, file, f"sources.{name}")
        for name, table in tables.items()
        if isinstance(table, dict) and "file" in table
    }


def load_file_sources(plant: Path) -> dict[str, FileSource]:
    """The same from the plant file, whose models need not exist yet."""
    if "sources" not in read_settings_text(plant):  # a large plant takes seconds to parse
        return {}
    tables = read_toml(plant).get("sources")
    return file_sources(tables, str(plant)) if isinstance(tables, dict) else {}
