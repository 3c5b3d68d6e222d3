"""What a user can say about a history file where the file does not say it itself."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ...schemas.config.assembly import load_assemblies
from ...schemas.config.plant import Plant
from ...schemas.config.sources.file import FileSource, Holds, load_file_sources
from ...schemas.config.strict import convert, nearest
from ...schemas.errors import InputError
from .lists.columns import Wanted, headers_by_role

Paths = Path | Sequence[Path] | None  # of events
ROLES = (
    *("machine", "component", "time", "date", "tag", "value", "quality"),
    *("event", "failed", "status", "part", "quantity", "order", "price", "store", "ignore"),
)
FOR_EVENTS = "events."  # before a role, it keeps the entry from the readings
_REPEATED = ("column", "component", "event_word", "good_quality", "fill_down")
_FLAGS = {
    "column": ("ROLE=HEADER", f"A column's role in any file: {', '.join(ROLES)}. Repeatable."),
    "component": ("NAME", "Only this measuring point. Repeat for several."),
    "machine": ("NAME", "The machine of a file that has no machine column."),
    "feature": ("NAME", "The feature of a file with one column of values, or one a machine."),
    "time_unit": ("DURATION", "Times are counts, such as cycles, each this long: 1h, 10s."),
    "timezone": ("ZONE", "The zone of times that state none, such as Europe/Berlin. Default: UTC."),
    "repeated_hour": ("first|second|in-order", "Which is meant when a local time occurs twice."),
    "date_order": ("dmy|mdy|ymd|excel|month", "How to read 03/04/2026; excel: day numbers."),
    "decimal": ("point|comma", "The decimal mark, where 1,234 could be either."),
    "encoding": ("NAME", "The code page of a text file, such as cp1251."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "event_word": ("WORD=EVENT", "What a log's own word means: CM=failed+installed, *=ignore."),
    "last_reading": ("failed|removed", "What befell each machine at its last reading."),
    "good_quality": ("VALUE", "The quality of a good row, where the file leaves that open."),
    "names": ("A,B,...", "The first columns of readings that have no header."),
    "event_names": ("A,B,...", "The same for the events file."),
    "fill_down": ("HEADER", "An empty cell in this column repeats the one above."),
    "folders": ("apart|together", "Is one name in two folders two machines? Default: apart."),
}
_FLAG_OF_KEY = {"events": "event-word", "statuses": "status"}
_MAPPING_FLAGS = {
    "plant": ("FILE", "A plant file, whose `sources` say how to read the files that they name."),
    "source": ("NAME", "Read READINGS by this source of the plant file, whatever it is called."),
}


@dataclass(frozen=True, eq=False)
class ReadOptions:
    """One field for each flag in `_FLAGS`, and what the caller knows."""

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
    component: tuple[str, ...] = ()
    event_word: tuple[str, ...] = ()
    last_reading: str | None = None
    good_quality: tuple[str, ...] = ()
    names: str | None = None
    event_names: str | None = None
    fill_down: tuple[str, ...] = ()
    folders: str | None = None
    expected: tuple[str, ...] = ()  # the features that the caller needs
    components: tuple[str, ...] = ()  # of the plant file
    model_features: tuple[str, ...] = ()  # as a row that names its point may call them
    shows_mapping: bool = False  # so it may guess more
    needs_readings: bool = True
    other_headers: tuple[str, ...] | None = None  # of the history's events files, if it has any
    holds: Holds = "readings"
    wanted: Wanted = field(default_factory=dict)  # of a list, in place of a history's roles
    keys: dict[str, Any] = field(default_factory=dict)  # further ones of the mapping
    usual_zone: str = "UTC"  # of times for which nothing states one
    takes_flags: bool = True  # so a message may name one
    sources: dict[str, FileSource] = field(default_factory=dict)  # the plant file's mappings
    source: str | None = None  # the one that is followed
    assemblies: dict[str, tuple[str, ...]] = field(default_factory=dict)  # with their components

    def __post_init__(self) -> None:
        roles = (*self.wanted, "ignore") if self.wanted else ROLES
        for role, _ in (_pair("--column", entry.removeprefix(FOR_EVENTS)) for entry in self.column):
            if role not in roles:
                raise InputError(f"--column: unknown role {role!r}; {nearest(role, roles)}")
        if self.folders not in (None, "apart", "together"):
            raise InputError("--folders: write apart or together")
        self.stated  # noqa: B018

    @functools.cached_property
    def stated(self) -> FileSource:
        """The mapping that is followed, if any, with the flags over it, but for columns' roles."""
        saved = self.sources.get(self.source or "", FileSource())
        alike = set(_FLAGS).intersection(saved.__struct_fields__) - {"machine", "component"}
        words = dict(_pair("--event-word", entry, str.rpartition) for entry in self.event_word)
        given = {key: getattr(self, key) for key in (*alike, "holds")} | {
            "machine_name": self.machine,
            "names": self.names and [name.strip() for name in self.names.split(",")],
            "events": saved.events | words,
            "ignore": [*saved.ignore, *(h for role, h in self.flagged if role == "ignore")],
        }
        keys = msgspec.to_builtins(saved) | {key: value for key, value in given.items() if value}
        for key, value in self.keys.items():
            keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
        try:
            return convert(keys, FileSource, "")
        except InputError as error:
            key, _, fault = str(error).lstrip(": ").partition(":")
            flag = _FLAG_OF_KEY.get(key.partition(".")[0], key.replace("_", "-"))
            raise InputError(f"--{flag}:{fault}") from None

    @functools.cached_property
    def flagged(self) -> list[tuple[str, str]]:
        """The roles and headers of `--column`."""
        return [_pair("--column", e) for e in self.column if not e.startswith(FOR_EVENTS)]

    @functools.cached_property
    def named(self) -> list[tuple[str, str]]:
        """Those of the mapping and of `--column`, but for the columns to ignore."""
        return [entry for entry in (*self.stated.columns(), *self.flagged) if entry[0] != "ignore"]

    @functools.cached_property
    def headers(self) -> dict[str, list[str]]:
        """Those that each role of a list is known by."""
        return headers_by_role(self.wanted)

    def column_for(self, role: str) -> str | None:
        """The last header that is named for a role."""
        return dict(self.named).get(role)

    def machine_tag(self) -> str:
        """The tag that names the machine in a Telegraf metric."""
        return self.column_for("machine") or "machine"

    def lone_feature(self) -> str:
        """The name for values whose feature the file does not name."""
        return self.stated.feature or (self.expected[0] if len(self.expected) == 1 else "value")

    def expecting(self, features: Iterable[str]) -> "ReadOptions":
        """These options for a caller that knows which features it needs.

        A header that differs from one of them only in case or spacing takes its name. If there
        is just one, so do the values of an export that does not name its feature.
        """
        return replace(self, expected=tuple(dict.fromkeys(features)))

    def for_plant(self, plant: Plant) -> "ReadOptions":
        """These options for a history that is to be read by a plant's components."""
        components = plant.components.values()
        named = tuple(name for name, own in plant.positions.items() if not own[0].inline)
        own = {name for c in components for name in c.model.signal_features if named}
        wanted = [name for component in components for name in component.reading_features]
        return replace(self.expecting(wanted), components=named, model_features=tuple(sorted(own)))

    def for_events(self) -> "ReadOptions":
        """These options as they apply to an events file."""
        column = tuple(entry.removeprefix(FOR_EVENTS) for entry in self.column)
        own = replace(self, column=column, names=self.event_names, holds="events", source=None)
        return own.expecting(())

    def for_file(self, *paths: Path) -> "ReadOptions":
        """These options with the mapping that is chosen, or that names a file or its folder."""
        kin = {name: one.file for name, one in self.sources.items() if one.holds == self.holds}
        names = [n for n in kin if any(fnmatchcase(p.absolute().name, kin[n]) for p in paths)]
        if len(names) > 1 and not self.source:
            raise InputError(f"{paths[0]}: both sources.{names[0]} and sources.{names[1]} name it")
        return replace(self, source=self.source or names[0]) if names else self

    def flags(self) -> list[str]:
        """The command line that gives these options."""
        given = {n: getattr(self, n) if n in _REPEATED else [getattr(self, n)] for n in _FLAGS}
        return [f"--{n.replace('_', '-')}={v}" for n in given for v in given[n] if v is not None]


def listed(paths: Paths) -> list[Path]:
    """None, one or several paths as a list."""
    return [paths] if isinstance(paths, Path) else list(paths or ())


def _pair(flag: str, entry: str, split: Any = str.partition) -> tuple[str, str]:
    left, equals, right = split(entry, "=")
    if not equals:
        raise InputError(f"{flag} {entry}: write {_FLAGS[flag[2:].replace('-', '_')][0]}")
    return left, right


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags; it gets them as its parameter `read`."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [p for p in signature.parameters.values() if p.name != "read"]
    # Every command that reads a history can follow the mappings of a plant file.
    every = _FLAGS | (_MAPPING_FLAGS if "readings" in signature.parameters else {})
    flags = [name for name in every if name not in signature.parameters]
    for name in flags:
        flag = typer.Option(
            f"--{name.replace('_', '-')}", metavar=every[name][0], help=every[name][1]
        )
        kind: Any = list[str] | None if name in _REPEATED else str | None
        one = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        parameters.append(one.replace(annotation=Annotated[kind, flag]))

    @functools.wraps(command)
    def with_flags(*arguments: Any, **options: Any) -> None:
        given = {name: options.pop(name, None) for name in flags}
        given |= {name: tuple(given.get(name) or ()) for name in _REPEATED}
        plant, name = (given.pop(flag, None) or options.get(flag) for flag in _MAPPING_FLAGS)
        sources = load_file_sources(Path(plant)) if plant else {}
        if name in sources:
            given["source"] = name
            options |= {"source": None} if "source" in options else {}  # it is no topic's
        elif name and "source" not in options:
            cure = nearest(name, sources) if sources else "give --plant with a file that has it"
            raise InputError(f"--source: there is no source {name!r} for files; {cure}")
        given["assemblies"] = load_assemblies(Path(plant)) if plant else {}
        command(*arguments, **options, read=ReadOptions(**given, sources=sources))

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
