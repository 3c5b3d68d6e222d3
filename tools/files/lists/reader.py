"""A list's rows by role, however it was saved."""

import glob
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import structs

from ....schemas.config.sources.file import FileSource
from ....schemas.config.sources.proposal import Proposal
from ....schemas.errors import InputError
from ....schemas.times import format_time
from ..formats.table import Chunk, Table, as_names, as_text
from ..notes import gathering, quote
from ..options import ReadOptions
from ..parsing.clock import UNREADABLE, Clock
from ..parsing.columns import SUMMARIES, TRUTH, is_row_number
from ..parsing.headers import key
from ..parsing.numbers import Numbers
from ..parsing.reshape import corrected
from ..proposal.notation import with_clock
from ..proposal.tables import open_tables
from .columns import Wanted
from .mapping import mapping_of, parts_of

_NO_DATE = re.compile(r"[0\W]*")  # SAP writes 00.00.0000
_EXPONENT = re.compile(r"(\d)(?:[.,](\d+))?E\+(\d\d)", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_NOTHING = pa.array(
    ["null", "(null)", "<null>", "\\n", "n/a", "#n/a", "#nv", "nan", "-", "--", "–"]
)


@dataclass
class Row:
    """An empty cell is in none of these. Times are instants, and numbers floats."""

    line: int
    cells: dict[str, Any] = field(default_factory=dict)  # by role
    texts: dict[str, str] = field(default_factory=dict)  # the same as they were written
    others: dict[str, str] = field(default_factory=dict)  # by header
    faults: dict[str, str] = field(default_factory=dict)  # by role, or "" for the whole row


@dataclass(frozen=True)
class Listed:
    """A list as it was read."""

    table: Table
    wanted: Wanted
    source: FileSource  # the mapping that reads it so
    rows: list[Row]
    unused: list[str]  # the headers of the filled columns that have no role

    def proposal(self, name: str) -> Proposal:
        """The mapping as a table of the plant file, with what it read in the first rows."""
        keys = msgspec.to_builtins(self.source) | {"file": glob.escape(self.table.given.name)}
        samples = {
            f"fields.{role}": [
                format_time(cell)
                if self.wanted[role].kind == "time"
                else f"{cell}".removesuffix(".0")
                for row in self.rows[:200]
                if (cell := row.cells.get(role)) is not None
            ]
            for role in self.source.fields
        }
        return Proposal(name, {"file": keys.pop("file"), **keys}, samples)


def read_list(path: Path, wanted: Wanted, read: ReadOptions, keeps_faults: bool = False) -> Listed:
    """Raises `InputError` for a row with a fault, unless the caller judges those itself."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name one file")
    with ExitStack() as cleanup, gathering():
        (table,) = open_tables(path, replace(read, wanted=wanted), cleanup)
        # Columns are joined here, since one may be part of several.
        table = replace(corrected(replace(table, read=ReadOptions())), read=table.read)
        chunks = list(table.chunks())
        table = replace(table, chunks=chunks.__iter__)
        first = table.first()
        source = mapping_of(table, first) if first else table.stated
        rows = [row for chunk in chunks for row in _rows(table, chunk, source, wanted)]
    rows.sort(key=lambda row: row.line)
    for row in () if keeps_faults else rows:
        for fault in row.faults.values():
            raise table.error(fault, row.line)
    unused = list(dict.fromkeys(header for row in rows for header in row.others))
    return Listed(table, wanted, source, rows, unused)


def _rows(table: Table, chunk: Chunk, source: FileSource, wanted: Wanted) -> Iterator[Row]:
    for raw in chunk.raw_lines:
        yield Row(raw.line, faults={"": raw.fault or "this is no row of the list"})
    if not len(chunk.lines):
        return
    rows, names = [Row(line) for line in chunk.lines.tolist()], chunk.cells.schema.names
    used = set[str]()
    for role, header in source.fields.items():
        used.update(parts := parts_of(header, names))
        if not set(parts) <= set(names):
            raise table.error(f"the column {quote(header)} ends here", rows[0].line)
        texts = pc.binary_join_element_wise(*(_texts(chunk, part) for part in parts), "/")
        values = _values(table, chunk, source, wanted[role].kind, parts, texts.to_pylist())
        for row, text, value in zip(rows, texts.to_pylist(), values, strict=True):
            if isinstance(value, ValueError) and (text or len(parts) > 1):
                row.faults[role] = f"{quote(text)} in column {quote(header)} {value}"
            elif text and value is not None:
                row.cells[role], row.texts[role] = value, text
            elif wanted[role].needed:
                row.faults[role] = f"the column {quote(header)} is empty"
    whole = {name: as_text(chunk.cells[name]).to_pylist() for name in names}
    spare = [name for name in names if name not in used and not is_row_number(name, chunk.cells)]
    for at, row in enumerate(rows):
        cells = [text for column in whole.values() if (text := column[at])]
        if not any(map(key, cells)):  # empty, or a rule of dashes
            continue
        if _is_remark(row, cells, wanted):
            table.note(f"skipped {quote(', '.join(cells))}: not data", "skip", 1, row.line)
            continue
        row.others = {name: text for name in spare if (text := whole[name][at])}
        yield row


def _texts(chunk: Chunk, header: str) -> pa.Array:
    """What a database or a person writes for no value is an empty cell."""
    cells = as_names(chunk.cells[header])
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), _NOTHING), None, cells)


def _values(
    table: Table, chunk: Chunk, source: FileSource, kind: str, parts: list[str], texts: list[Any]
) -> list[Any]:
    """Each cell's value, None if it has none, or an error that says what is wrong with it."""
    if kind == "number":
        numbers = Numbers(table).parse(parts[0], chunk, source.decimal)[0].to_pylist()
        return [n if n is None or math.isfinite(n) else ValueError("is no number") for n in numbers]
    if kind == "time":
        alone = structs.replace(source, date=tuple(parts[:-1]) or None, time=parts[-1])
        zone = with_clock(alone, chunk.cells, []).timezone  # which the header may state
        alone = structs.replace(alone, timezone=zone, repeated_hour=alone.repeated_hour or "first")
        times = Clock(table).instants(chunk, alone)[0].tolist()
        days = _texts(chunk, parts[0]).to_pylist()
        unread = [None if _NO_DATE.fullmatch(d or "") else ValueError("is no date") for d in days]
        return [other if t == UNREADABLE else t for t, other in zip(times, unread, strict=True)]
    if kind == "flag":
        return [
            text and TRUTH.get(text.lower(), ValueError("is neither yes nor no")) for text in texts
        ]
    return [text and _name(text) for text in texts] if kind == "name" else texts


def _name(text: str) -> str | ValueError:
    """A spreadsheet writes a long number as 4.5E+09."""
    if _SHEET_ERROR.fullmatch(text):
        return ValueError("is a spreadsheet's error")
    if not (found := _EXPONENT.fullmatch(text)):
        return text
    digits = found[1] + (found[2] or "")
    lost = ValueError("has lost digits in a spreadsheet; export it again, as text")
    return digits if len(digits) == int(found[3]) + 1 else lost


def _is_remark(row: Row, cells: list[str], wanted: Wanted) -> bool:
    """A comment, a footer, or a row of totals or of units."""
    names = [text for role, text in row.texts.items() if wanted[role].kind == "name"]
    if cells[0].startswith("# ") or (
        len(cells) == 1 and (cells[0].count(" ") > 1 or "#" in cells[0][0])
    ):
        return True
    if key(cells[0]) in SUMMARIES or not cells[0].strip("*"):
        return len(names) < 2 or cells[0].startswith("*")
    is_dated = any(wanted[role].kind == "time" for role in row.cells)
    return not (names or is_dated or any(cell[0].isdigit() for cell in cells))
