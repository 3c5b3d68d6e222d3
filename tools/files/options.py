"""What a user can say about a history file where the file does not say it itself."""

import codecs
import functools
import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import typer

from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from ...schemas.times import UNIT_SECONDS, parse_duration

ROLES = ("machine", "time", "event", "tag", "value")
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd", "excel"),
    "repeated_hour": ("first", "second", "in-order"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag in `_FLAGS`, and the feature names that the caller needs."""

    column: tuple[str, ...] = ()
    machine: str | None = None
    feature: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    repeated_hour: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    expected: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag}: unknown value {value!r}; {nearest(value, choices)}")
        try:
            "a".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(
                f"--encoding: {self.encoding!r} is unknown; write one like cp1252 or shift_jis"
            ) from None
        self.named_columns()
        self.zone()
        self.count_s()

    def expecting(self, features: Iterable[str]) -> "ReadOptions":
        """These options for a caller that knows which features it needs.

        A header that differs from one of them only in case or spacing takes its name. If there
        is just one, so do the values of an export that does not name its feature.
        """
        return replace(self, expected=tuple(dict.fromkeys(features)))

    def flags(self) -> list[str]:
        """The command line that gives these options."""
        given = [(name, getattr(self, name)) for name in _FLAGS if name != "column"]
        given += [("column", entry) for entry in self.column]
        return [f"--{name.replace('_', '-')}={value}" for name, value in given if value is not None]

    def lone_feature(self) -> str:
        """The name for values whose feature the file does not name."""
        return self.feature or (self.expected[0] if len(self.expected) == 1 else "value")

    def named_columns(self) -> dict[str, str]:
        """The header that `--column` gives for each role."""
        named = {}
        for entry in self.column:
            role, equals, header = entry.partition("=")
            if not equals:
                raise InputError(f"--column {entry}: write ROLE=HEADER, as in machine=Asset")
            if role not in ROLES:
                raise InputError(f"--column: unknown role {role!r}; {nearest(role, ROLES)}")
            named[role] = header
        return named

    def machine_tag(self) -> str:
        """The tag that names the machine in a Telegraf metric."""
        return self.named_columns().get("machine") or "machine"

    def zone(self) -> tzinfo:
        """The zone of times that state none."""
        if self.timezone is None or self.timezone.upper() in ("UTC", "Z"):
            return UTC
        if offset := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", self.timezone):
            size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(size if offset[1] == "+" else -size)
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            city = self.timezone.lower().rpartition("/")[2]
            known = (z for z in sorted(available_timezones()) if z.lower().endswith(f"/{city}"))
            raise InputError(
                f"--timezone: {self.timezone!r} is unknown; "
                f"write one like {next(known, 'Europe/Berlin')} or +01:00"
            ) from None

    def count_s(self) -> float | None:
        """The seconds that one count of the time column stands for, if given."""
        if self.time_unit is None:
            return None
        try:
            seconds = UNIT_SECONDS.get(self.time_unit) or parse_duration(self.time_unit)
        except ValueError as error:
            raise InputError(f"--time-unit: {error}") from None
        if seconds <= 0:
            raise InputError("--time-unit: must be longer than zero")
        return seconds


_FLAGS = {
    "column": ("ROLE=HEADER", f"Which column holds the {', '.join(ROLES)}. Repeat for several."),
    "machine": ("NAME", "The machine of a file that has no machine column."),
    "feature": ("NAME", "The feature of a file that has one column for each machine."),
    "time_unit": ("DURATION", "Times are counts, such as cycles, each this long: 1h, 10s."),
    "timezone": ("ZONE", "The zone of times that state none, such as Europe/Berlin. Default: UTC."),
    "repeated_hour": ("first|second|in-order", "Which is meant when a local time occurs twice."),
    "date_order": ("dmy|mdy|ymd|excel", "How to read 03/04/2026; excel is for day numbers."),
    "decimal": ("point|comma", "The decimal mark, where 1,234 could be either."),
    "encoding": ("NAME", "The code page of a text file, such as cp1251."),
    "sheet": ("NAME", "The sheet of a workbook."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags; it gets them as its parameter `read`."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [p for p in signature.parameters.values() if p.name != "read"]
    flags = [name for name in _FLAGS if name not in signature.parameters]
    for name in flags:
        metavar, text = _FLAGS[name]
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        kind: Any = list[str] | None if name == "column" else str | None
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind, option],
            )
        )

    @functools.wraps(command)
    def with_flags(*arguments: Any, **options: Any) -> None:
        given = {name: options.pop(name, None) for name in flags}
        given["column"] = tuple(given.get("column") or ())
        command(*arguments, **options, read=ReadOptions(**given))

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
