"""Workbooks: Excel's xlsx, xlsm, xlsb and xls, and OpenDocument."""

import io
import re
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from ....models.arrays import Ints
from ....schemas.config.strict import nearest
from ....schemas.errors import InputError
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.headers import role_of
from .header import Header, NoHeader, find_header, header_names, is_another_header
from .table import Chunk, Table, text_batch

Rows = list[list[str]]

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_MOST_EMPTY_CELLS = 2_000_000
_FAR = (1000, 50)  # empty rows, or columns, between a table and a stray cell


def workbook_table(path: Path, name: str, read: ReadOptions, notes: Notes, events: bool) -> Table:
    """The one sheet that holds the readings, or the events."""
    sheets = _load(path, name, notes)
    headers = {title: found for title, rows in sheets.items() if (found := find_header(rows, read))}
    of_events = [
        title
        for title, header in headers.items()
        if any(role_of(cell, read) == "event" for cell in header.names[:50])
        or read.column_for("failed") in header.names
    ]
    titles = [title for title in headers if (title in of_events) == events] or list(headers)
    if read.sheet is not None and (not events or read.sheet in titles):
        if read.sheet not in sheets:
            cure = nearest(read.sheet, sheets)
            raise InputError(f"{name}: has no sheet {quote(read.sheet)}; {cure}")
        titles = [read.sheet] if read.sheet in headers else []
    if not titles:
        raise NoHeader(name)
    if len(titles) > 1:
        raise InputError(f"{name}: the sheets {some(titles)} each hold a table; give --sheet NAME")
    title = titles[0]
    if len(headers) > 1:
        notes.add(
            f"sheet {events}",
            f"{name}: {'events' if events else 'readings'} are from sheet {quote(title)}",
        )
    source = f"{name}, sheet {quote(title)}"
    chunks = _chunks(sheets[title], headers[title], source, read, notes)
    return Table(source, lambda: iter(chunks), counts_in="row")


def _chunks(rows: Rows, first: Header, source: str, read: ReadOptions, notes: Notes) -> list[Chunk]:
    """The rows below each header."""
    starts = {first.last_row + 1: first.names}
    for at in range(first.last_row + 1, len(rows)):
        if not read.names and is_another_header(rows[at], first.names, read):
            notes.add("header", f"{source}, row {at + 1}: a new header, for the rows below it", 1)
            starts[at + 1] = rows[at]
    ends = [*(start - 1 for start in list(starts)[1:]), len(rows)]
    chunks = []
    for (start, header), end in zip(starts.items(), ends, strict=True):
        names = header_names([*header, *[""] * (len(rows[0]) - len(header))], source)
        cells = text_batch(names, [[cell or None for cell in row] for row in rows[start:end]])
        chunks.append(Chunk(cells, np.arange(start + 1, end + 1)))
    return chunks


def _load(path: Path, name: str, notes: Notes) -> dict[str, Rows]:
    try:
        book = CalamineWorkbook.from_filelike(_without_stray_cells(path, name, notes))
        titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        return {title: _rows(book.get_sheet_by_name(title)) for title in titles}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic of the Rust reader is no `Exception`
        raise InputError(
            f"{name}: not a readable workbook ({error}); save it as xlsx or CSV, with no password"
        ) from None


def _rows(sheet: CalamineSheet) -> Rows:
    """A cell that is merged over several rows stands in each of them."""
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and any(row):
                row[left] = rows[top][left]
    return rows


def _without_stray_cells(path: Path, name: str, notes: Notes) -> io.BytesIO:
    """The file without cells far from its tables, since calamine allocates all between them."""
    content = io.BytesIO(path.read_bytes())
    if not zipfile.is_zipfile(content):
        return io.BytesIO(content.getvalue())
    with zipfile.ZipFile(content) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    trimmed = {
        part: sheet
        for part, xml in parts.items()
        if "worksheets/" in part and (sheet := _trimmed(xml, name, notes))
    }
    if trimmed:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for part, data in (parts | trimmed).items():
                archive.writestr(part, data)
    content.seek(0)
    return content


def _trimmed(xml: bytes, name: str, notes: Notes) -> bytes | None:
    cells = _FILLED_CELL.findall(xml)
    numbers = {letters: _column_number(letters) for letters in {cell[0] for cell in cells}}
    rows = np.array([int(row) for _, row in cells], np.int64)
    columns = np.array([numbers[letters] for letters, _ in cells], np.int64)
    if rows.max(initial=0) * columns.max(initial=0) <= 4 * len(cells) + _MOST_EMPTY_CELLS:
        return None
    last_row, last_column = _extent(rows, _FAR[0]), _extent(columns, _FAR[1])
    if last_row * last_column > 50 * len(cells) + 10 * _MOST_EMPTY_CELLS:
        raise ValueError("its few cells are strewn over millions of empty ones")
    kept, start = [], 0
    for cell in _FILLED_CELL.finditer(xml):
        if int(cell[2]) > last_row or numbers[cell[1]] > last_column:
            place = (cell[1] + cell[2]).decode()
            notes.add("stray", f"{name}: skipped cell {place}, which is far from the table", 1)
            kept.append(xml[start : cell.start()])
            start = re.compile(rb"</(?:\w+:)?c>|$").search(xml, cell.end()).end()  # type: ignore[union-attr]
    return b"".join([*kept, xml[start:]])


def _extent(places: Ints, far: int) -> int:
    """The last row or column before the first wide gap that has most cells before it."""
    used = np.unique(places)
    before_gaps = used[:-1][(np.diff(used) > far) & (used[:-1] >= np.median(places))]
    return int(before_gaps[0] if len(before_gaps) else used[-1])


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds() / 3600}"  # a cell formatted as [h]:mm
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() else repr(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # not thousands
    return str(cell)
