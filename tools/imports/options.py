"""What a user states of an export, on the command line or in the console's form."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from msgspec import structs

from ...schemas.config.sources import file as file_source
from ...schemas.config.sources.documents import WORK
from ...schemas.config.sources.file import FileSource, zone_of
from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from ...schemas.times import DAY, from_datetime
from ..files.options import ReadOptions
from .columns import KINDS, wanted_for

_OF_READINGS = ("machine", "feature", "time_unit", "component", "last_reading", "good_quality")


def options_for(path: Path, kind: str | None, read: ReadOptions, **stated: Any) -> ReadOptions:
    """With the saved mapping that is chosen or names the file, which can also tell the kind."""
    if kind == "work-orders":
        read = replace(read, sources=_with_logs(path, read))
    named = [name for name, one in read.sources.items() if fnmatchcase(path.name, one.file)]
    kinds = {read.sources[name].holds for name in ([read.source] if read.source else named)}
    if not kind and len(kinds) != 1:
        raise InputError(f"--as: say what the file holds; choose from {', '.join(KINDS)}")
    if (kind := kind or str(*kinds)) not in KINDS:
        raise InputError(f"--as: there is no kind {kind!r}; {nearest(kind, KINDS)}")
    if read.source and kinds != {kind}:
        raise InputError(f"--source: sources.{read.source} holds {kinds.pop()}, not {kind}")
    if kind == "readings" and stated.get("keys"):
        raise InputError("--store, --warehouse, --status and --issues are not for readings")
    for name in (name for name in _OF_READINGS if kind != "readings" and getattr(read, name)):
        raise InputError(f"--{name.replace('_', '-')} is only for --as readings")
    wanted = {} if kind == "readings" else wanted_for(kind)
    return replace(read, holds=kind, wanted=wanted, **stated).for_file(path)  # type: ignore[arg-type]


def _with_logs(path: Path, read: ReadOptions) -> dict[str, FileSource]:
    """The mapping that `init` saved for a log of events also reads it as work orders."""
    if any(
        s.holds == "work-orders" and fnmatchcase(path.name, s.file) for s in read.sources.values()
    ):
        return read.sources
    sources = dict(read.sources)
    for name, log in read.sources.items():
        words = log.event_words().values()
        if log.holds == "events" and log.event and all(set(meant) <= set(WORK) for meant in words):
            roles = {
                role: getattr(log, role) for role in ("machine", "component", "event", "status")
            }
            roles |= {
                "time": "+".join(log.times),
                "document": log.fields.get("ref") or log.fields.get("order"),
            }
            fields = {role: header for role, header in roles.items() if header}
            blank = dict.fromkeys(file_source.ROLES)
            sources[name] = structs.replace(log, holds="work-orders", fields=fields, **blank)
    return sources


def stated_keys(
    warehouses: Iterable[str], store: str | None, statuses: Iterable[str], issues: str | None
) -> dict[str, Any]:
    """The keys of a mapping that were stated. `store` is that of rows which name none."""
    keys = {
        "warehouses": _pairs("--warehouse", warehouses) | ({"": store} if store else {}),
        "statuses": _pairs("--status", statuses),
        "issues": issues,
    }
    return {key: value for key, value in keys.items() if value}


def _pairs(flag: str, entries: Iterable[str]) -> dict[str, str]:
    """Of entries such as "0001=north"."""
    found = {}
    for entry in entries:
        word, equals, meant = entry.rpartition("=")
        if not equals:
            raise InputError(f"{flag} {entry}: write the file's word, =, and what it means")
        found[word.strip()] = meant.strip()
    return found


def export_time(text: str, zone: str, now: int) -> int:
    """A time without a zone is the plant's, and a day alone is its end."""
    if text == "now":
        return now
    try:
        moment = datetime.fromisoformat(f"{text}T23:59:59" if len(text) == 10 else text)
    except ValueError:
        raise InputError(f"--time: write {text!r} like 2026-03-01T08:00, or now") from None
    time = from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone_of(zone)))
    return now if len(text) == 10 and 0 < time - now < DAY else time
