"""From a path to its tables. A file's first bytes tell its format, since names mislead."""

import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ....schemas.codecs.envelopes import unframed_json
from ....schemas.codecs.messages import decode
from ....schemas.errors import InputError, Refusal
from ..notes import Notes
from ..options import ReadOptions
from .delimited import delimited_table
from .json_lines import json_table, record_chunk
from .parquet import parquet_table
from .table import Table
from .text import open_bytes, text_opener
from .workbook import workbook_table

_TEXT_FILE = re.compile(r"\.(csv|tsv|jsonl|ndjson)(\.(gz|bz2|zst))?$", re.IGNORECASE)
_JSON_FILE = re.compile(r"\.(jsonl?|ndjson)(\.(gz|bz2|zst))?$", re.IGNORECASE)
_FOREIGN = {
    b"RIFF": "a sound file; make readings of it with `sparecast features`",
    b"\x1f\x8b": "compressed; end its name in .gz, or unpack it",
    b"%PDF": "a PDF document; export the table as CSV",
}


def open_tables(
    path: Path, read: ReadOptions, notes: Notes, cleanup: ExitStack, events: bool = False
) -> list[Table]:
    """The table in a file, or those in a folder's files."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.is_dir():
        files = visible_files(path)
        chosen = [file for file in files if file.suffix.lower() == ".parquet"]
        chosen = chosen or [file for file in files if _TEXT_FILE.search(file.name)]
        if not chosen:
            raise InputError(f"{path}: the folder holds no Parquet, CSV or JSON Lines file")
        if len(chosen) < len(files):
            other = next(file for file in files if file not in chosen)
            notes.add("folder", f"{other}: not read", len(files) - len(chosen))
        return [open_table(file, str(file), read, notes, events) for file in chosen]
    if not path.is_file():  # a pipe can be read only once
        copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "piped"
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        return [open_table(copy, str(path), read, notes, events)]
    return [open_table(path, str(path), read, notes, events)]


def visible_files(folder: Path) -> list[Path]:
    """The files in and below a folder, without hidden ones and the markers of writers."""
    files = (file for file in sorted(folder.rglob("*")) if file.is_file())
    return [f for f in files if not any(p[0] in "._" for p in f.relative_to(folder).parts)]


def open_table(path: Path, name: str, read: ReadOptions, notes: Notes, events: bool) -> Table:
    """The table in one file, which messages call `name`."""
    with open_bytes(path) as stream:
        head = stream.read(4096)
    if head.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return parquet_table(path, name, read)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_table(path, name, read, notes, events)
    if what := next((what for mark, what in _FOREIGN.items() if head.startswith(mark)), None):
        raise InputError(f"{name}: this is {what}")
    if unframed_json(head) != head:  # one message as the Schema Registry frames it
        with open_bytes(path) as stream:
            chunk = record_chunk([(1, stream.read())], read)
        return Table(name, lambda: iter([chunk]), counts_in="record", records=True)
    start = head.translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()
    if not start and len(head) < 4096:
        if events:
            return Table(name, lambda: iter(()))
        raise InputError(f"{name}: the file is empty; it needs a header such as `machine,time,rms`")
    records = (
        _JSON_FILE.search(path.name) is not None
        or re.match(rb'(\[\s*)?\{\s*"', start) is not None
        or not any(isinstance(found, Refusal) for found in decode(start.partition(b"\n")[0]))
    )
    blocks = text_opener(path, name, read.encoding, notes, records)
    if records:
        return json_table(name, blocks, read)
    return delimited_table(name, blocks, read, notes)
