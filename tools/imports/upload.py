"""A file that came through a form, with what the form says of it."""

import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...schemas.config.plant import Plant
from ...schemas.config.sources.documents import ROLES
from ...schemas.config.sources.file import FileSource
from ...schemas.errors import InputError
from ..files.notes import kept
from ..files.options import ReadOptions
from ..files.proposal.tables import open_tables
from .export import Export
from .importer import read_file
from .kinds.readings import RouteSheet
from .options import export_time, options_for, stated_keys

COLUMN = "column:"  # before a role, in a field's name
NO_COLUMN = "="  # as its value; no header is only that
_OF_READINGS = ("machine", "component", "date", "time", "tag", "value")
_PLAIN = ("sheet", "encoding", "decimal", "date_order", "timezone")


@dataclass
class Upload:
    """What could be made of it. The headers are known even where the rows cannot be read."""

    roles: tuple[str, ...] = ()
    headers: list[str] = field(default_factory=list)
    found: Export | RouteSheet | None = None
    error: str | None = None


def read_upload(
    name: str,
    content: bytes,
    typed: Mapping[str, str],
    sources: dict[str, FileSource],
    plant: Plant,
    now: int,
) -> Upload:
    """`typed` has the form's fields, which are named after the command's flags."""
    upload = Upload()
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        path = folder / _file_name(name)
        path.write_bytes(content)
        try:
            read = _options(path, typed, sources)
            upload.roles = ROLES.get(read.holds, _OF_READINGS)
            with suppress(InputError), kept([]):
                upload.headers = open_tables(path, read, cleanup)[0].headers()
            as_of = export_time(typed["time"], plant.timezone, now) if typed.get("time") else None
            upload.found = read_file(path, read, plant, now, as_of)
            notes = upload.found.preview.notes
            notes[:] = [text.replace(str(path), path.name) for text in notes]
        except InputError as error:
            upload.error = str(error).replace(str(path), path.name)
    return upload


def _file_name(name: str) -> str:
    """Its name chooses a saved mapping and a compression, and must not lead out of the folder."""
    last = name.replace("\\", "/").rpartition("/")[2]
    return "".join(c for c in last if c.isalnum() or c in " ._-()")[-60:].strip(". ") or "upload"


def _options(path: Path, typed: Mapping[str, str], sources: dict[str, FileSource]) -> ReadOptions:
    def listed(name: str) -> list[str]:
        return [entry.strip() for entry in typed.get(name, "").split(";") if entry.strip()]

    if (source := typed.get("source") or None) and source not in sources:
        raise InputError(f"there is no saved mapping {source!r}")
    columns = {
        name.removeprefix(COLUMN): "" if header == NO_COLUMN else header
        for name, header in typed.items()
        if name.startswith(COLUMN) and header
    }
    keys = stated_keys(
        listed("warehouse"), typed.get("store"), listed("status"), typed.get("issues")
    )
    plain = {name: typed.get(name) or None for name in _PLAIN}
    return options_for(
        path,
        typed.get("kind"),
        replace(ReadOptions(sources=sources, source=source), **plain),  # type: ignore[arg-type]
        column=tuple(f"{role}={header}" for role, header in columns.items()),
        event_word=tuple(listed("event_word")),
        keys=keys,
    )
