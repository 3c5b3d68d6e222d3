"""From a path to its tables: format, encoding, delimiter, sheet and header.

A file's first bytes tell its format, since names mislead.
"""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from ....schemas.codecs.envelopes import unframed_json
from ....schemas.codecs.messages import decode
from ....schemas.config.strict import nearest
from ....schemas.errors import InputError, Refusal
from ..checks.identities import names_apart
from ..formats.delimited import grid_of, grids
from ..formats.grid import Grid, chunks_below
from ..formats.json_lines import json_table, record_table
from ..formats.table import Table
from ..formats.text import encoding_of, open_bytes, text_blocks
from ..notes import note, quote, some
from ..options import ReadOptions
from ..parsing.headers import header_names, role_of
from .header_row import ROWS_SEARCHED, Header, NoHeader, find_header, is_another_header

_TEXT_FILE = re.compile(r"\.(csv|tsv|jsonl|ndjson)(\.(gz|bz2|zst))?$", re.IGNORECASE)
_JSON_FILE = re.compile(r"\.(jsonl?|ndjson)(\.(gz|bz2|zst))?$", re.IGNORECASE)
_FOREIGN = {
    b"RIFF": "a sound file; make readings of it with `sparecast features`",
    b"\x1f\x8b": "compressed; end its name in .gz, or unpack it",
    b"%PDF": "a PDF document; export the table as CSV",
}


def open_tables(path: Path, read: ReadOptions, cleanup: ExitStack) -> list[Table]:
    """The table in a file, or those in a folder's files."""
    if not path.is_dir():
        file = path
        if path.exists() and not path.is_file():  # a pipe can be read only once
            file = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / path.name
            with path.open("rb") as source, file.open("wb") as target:
                shutil.copyfileobj(source, target)
        return [open_table(file, Table.of(path, read))]
    files = visible_files(path)
    chosen = [file for file in files if file.suffix.lower() == ".parquet"]
    if not (chosen := chosen or [file for file in files if _TEXT_FILE.search(file.name)]):
        raise InputError(f"{path}: the folder holds no Parquet, CSV or JSON Lines file")
    if others := sorted(set(files) - set(chosen)):
        note(f"{others[0]}: not read", "folder", len(others))
    tables = {file: open_table(file, Table.of(file, read, path)) for file in chosen}
    names = names_apart([(file.parent, one.machine) for file, one in tables.items()], read.folders)
    return [replace(one, machine=names[file.parent, one.machine]) for file, one in tables.items()]


def visible_files(folder: Path) -> list[Path]:
    """The files in and below a folder, without hidden ones and the markers of writers."""
    files = (file for file in sorted(folder.rglob("*")) if file.is_file())
    return [f for f in files if not any(p[0] in "._" for p in f.relative_to(folder).parts)]


def open_table(path: Path, table: Table) -> Table:
    """A table that is still empty, with the rows of a file."""
    with open_bytes(path) as stream:
        head = stream.read(4096)
        if unframed_json(head) != head:  # one message as the Schema Registry frames it
            return record_table([head + stream.read()], table)
    if head.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        from ..formats.parquet import parquet_table  # each format's library is slow to import

        return parquet_table(path, table)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _of_workbook(path, replace(table, counts_in="row"))
    if what := next((what for mark, what in _FOREIGN.items() if head.startswith(mark)), None):
        raise table.error(f"this is {what}")
    start = head.translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()
    if not start and len(head) < 4096:
        if table.stated.holds == "events":
            return table
        header = ",".join(table.read.wanted or ("machine", "time", "rms"))
        raise table.error(f"the file is empty; it needs a header such as `{header}`")
    records = _JSON_FILE.search(path.name) or re.match(rb'(\[\s*)?\{\s*"', start)
    if records or not any(isinstance(r, Refusal) for r in decode(start.partition(b"\n")[0])):
        return json_table(path, text_encoding(path, table, "utf_8"), table)
    return _of_text(path, table)


def text_encoding(path: Path, table: Table, default: str | None = None) -> str:
    """A code page that is not stated is pointed out, and with a saved mapping it is refused."""
    found = encoding_of(path, table.stated.encoding)
    is_guess = found == "cp1252" and not table.stated.encoding
    if found is None or (is_guess and table.read.source):
        if default:
            return default
        raise table.error(
            "not UTF-8, and the file does not say which code page it is in; "
            "give --encoding (such as cp1252, cp1251 or shift_jis) or save it as UTF-8"
        )
    if is_guess:
        words = (re.search(r"\w*[^\0-\x7f]\w*", block) for block in text_blocks(path, found))
        cure = f"if {quote(next(filter(None, words), '?')[0])} is wrong, give --encoding"
        table.note(f"not UTF-8, so read as Windows-1252; {cure}", "encoding")
    return found


def _of_text(path: Path, table: Table) -> Table:
    encoding, options = text_encoding(path, table), list[tuple[Header, int, str]]()
    head = next(text_blocks(path, encoding), "\n")
    head = "\n".join(head.split("\n", ROWS_SEARCHED)[:-1]) + "\n"
    declared = re.match(r' *"?sep=(.)"? *\n', head, re.IGNORECASE)
    stated = declared[1] if declared else table.stated.delimiter.strip(",")
    for mark in stated or ",;\t| ":
        if mark in head and not (mark == " " and options):
            grid = grid_of(head, mark)
            if found := find_header(grid.rows(), table.read):
                options.append((found, [0, *grid.lines][found.last_row + 1], mark))
    if not options:
        raise NoHeader(table)
    header, line, mark = max(options, key=lambda option: option[0].score)
    table = table.stating(delimiter=mark, encoding=None if encoding.startswith("utf") else encoding)
    return _below(line, header.names, partial(grids, path, encoding, mark), table)


def _of_workbook(path: Path, table: Table) -> Table:
    """The one sheet that holds the readings, or the events."""
    from ..formats.workbook import sheets_of

    read, chosen, events = table.read, table.stated.sheet, table.stated.holds == "events"
    sheets = sheets_of(path, table.name)
    tops = {title: grid.part(0, ROWS_SEARCHED).rows() for title, grid in sheets.items()}
    headers = {title: found for title, rows in tops.items() if (found := find_header(rows, read))}

    def is_log(names: list[str]) -> bool:
        return (
            "event" in (role_of(n, read) for n in names[:50]) or read.column_for("failed") in names
        )

    titles = [title for title in headers if is_log(headers[title].names) == events] or list(headers)
    if read.wanted:  # the sheets that have the most of its columns
        roles = {t: len({role_of(n, read) for n in h.names} - {None}) for t, h in headers.items()}
        titles = [title for title in headers if roles[title] == max(roles.values())]
    if chosen is not None and (read.source or not events or chosen in titles):
        if chosen not in sheets:
            raise table.error(f"has no sheet {quote(chosen)}; {nearest(chosen, sheets)}")
        titles = [chosen] if chosen in headers else []
    if not titles:
        raise NoHeader(table)
    if len(titles) > 1:
        raise table.error(f"the sheets {some(titles)} each hold a table; give --sheet NAME")
    title, header, grid = titles[0], headers[titles[0]], sheets[titles[0]]
    if len(headers) > 1:
        table.note(f"{'the rows' if read.wanted else read.holds} are from sheet {quote(title)}")
    table = table.stating(sheet=title if len(headers) > 1 else None)
    table = replace(table, name=f"{table.name}, sheet {quote(title)}")
    names = [*header.names, *[""] * (len(grid.columns) - len(header.names))]
    return _below(header.last_row + 1, names, lambda: iter([grid]), table)


def _below(
    line: int, header: list[str], cells: Callable[[], Iterator[Grid]], table: Table
) -> Table:
    names = header_names(header, table.name, bool(table.read.wanted))
    later = None if table.stated.names else partial(is_another_header, names=names, read=table.read)
    return replace(table, chunks=lambda: chunks_below(line, names, cells(), table, later))
