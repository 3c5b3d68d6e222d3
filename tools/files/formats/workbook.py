"""Excel workbooks."""

import warnings
from datetime import timedelta
from pathlib import Path

import numpy as np

from ....schemas.config.strict import nearest
from ....schemas.errors import InputError
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.columns import stem
from .header import NoHeader, find_header, header_names
from .table import Chunk, Table, text_batch


def workbook_table(path: Path, name: str, read: ReadOptions, notes: Notes, events: bool) -> Table:
    """The one sheet that holds the readings, or the events."""
    sheets = _load(path, name)
    headers = {
        title: found[1] for title, rows in sheets.items() if (found := find_header(rows, read))
    }
    of_events = [t for t, at in headers.items() if "event" in map(stem, sheets[t][at])]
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
    title, rows = titles[0], sheets[titles[0]]
    if len(headers) > 1:
        notes.add(
            f"sheet {events}",
            f"{name}: {'events' if events else 'readings'} are from sheet {quote(title)}",
        )
    source, first = f"{name}, sheet {quote(title)}", headers[title] + 1
    width = max(map(len, rows))
    full = [row + [""] * (width - len(row)) for row in rows[first - 1 :]]
    cells = text_batch(header_names(full[0], source), [[c or None for c in r] for r in full[1:]])
    chunk = Chunk(cells, np.arange(first + 1, len(rows) + 1))
    return Table(source, lambda: iter([chunk]), counts_in="row")


def _load(path: Path, name: str) -> dict[str, list[list[str]]]:
    import openpyxl  # slow to import, and most histories are no workbooks

    try:
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a wrong size
                sheets[sheet.title] = [list(map(_text, row)) for row in sheet.values]
            return sheets
    except Exception as error:  # openpyxl passes on whatever zip and XML parsing raise
        raise InputError(
            f"{name}: not a readable workbook ({error}); save it as xlsx or CSV"
        ) from None


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds() / 3600}"  # a cell formatted as [h]:mm
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() else repr(cell)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # not thousands
    return "" if cell is None else str(cell)
