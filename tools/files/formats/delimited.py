"""CSV and its relatives, parsed by Arrow."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from .grid import Grid
from .text import text_blocks

BLOCK_CHARACTERS = 2**21
_MOST_CELLS = 2**23  # in a block, so that one endless line does not widen all the others
_BREAK = "\v"  # stands for a line end within a cell while rows are counted


def grids(path: Path, encoding: str, delimiter: str) -> Iterator[Grid]:
    """A text file's cells, a block at a time."""
    done, blocks = 0, text_blocks(path, encoding, BLOCK_CHARACTERS)
    for block in blocks:
        if '"' in block and block.count('"') % 2:  # it may end inside a quoted cell
            block += next(blocks, "")
        yield grid_of(block, delimiter, done)
        done += block.count("\n")


def grid_of(text: str, delimiter: str, lines_before: int = 0) -> Grid:
    """The cells of some whole lines. A space as delimiter stands for any run of blanks."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[^\S\n]+", " ", text))
    elif delimiter == '"' or not delimiter.isascii():
        text, delimiter = text.replace(delimiter, "\x1f"), "\x1f"
    text = _well_quoted(text, delimiter) if '"' in text else text
    usual = int(np.median([line.count(delimiter) for line in text[: 2**16].split("\n", 20)[:20]]))
    table, odd = _parsed(text, delimiter, usual + 1)
    widths = np.full(len(table) + len(odd), usual + 1)
    if odd:
        of_width = defaultdict(list)
        for row in odd:
            widths[row.number - 1] = row.actual_columns
            of_width[row.actual_columns].append(f"{row.text}\n")
        most = max(usual + 1, _MOST_CELLS // len(widths))
        parts = {n: _parsed("".join(rows), delimiter, n)[0] for n, rows in of_width.items()}
        parts[usual + 1] = table
        narrow = (parts[n].select(range(min(n, most))) for n in sorted(parts))
        table = pa.concat_tables(narrow, promote_options="default")
        table = table.take(np.argsort(np.argsort(widths, kind="stable")))
    columns = [cells.combine_chunks() for cells in table.columns]
    lines = lines_before + 1 + np.arange(len(widths))
    if _BREAK in text:
        lines[1:] += np.cumsum([row.count(_BREAK) for row in text.split("\n")[:-2]], dtype=np.int64)
        columns = [pc.replace_substring(cells, _BREAK, "\n") for cells in columns]
    return Grid(columns, lines, widths)


def _parsed(text: str, delimiter: str, width: int) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """The rows that have this many cells, and the others."""
    names, odd = list(map(str, range(width))), list[csv.InvalidRow]()

    def set_aside(row: csv.InvalidRow) -> str:
        odd.append(row)
        return "skip"

    table = csv.read_csv(
        pa.py_buffer(raw := text.encode()),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(raw) + 1),
        csv.ParseOptions(
            delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    return table, odd


def _well_quoted(text: str, delimiter: str) -> str:
    """Text with a row on each line, without padding around quotes or Excel's = before them.

    A quote that is not closed within twenty lines is dropped, or it would swallow the rest.
    """
    ends, pad = f"\\x{ord(delimiter):02x}\\n", "" if delimiter == " " else " *"
    regular = rf'^(?:(?:(?:"[^"\n]*")+|[^"{ends}]*)[{ends}])*$'
    if pc.match_substring_regex(text, regular).as_py():  # Arrow's engine is the quicker one
        return text
    inner = r'(?:[^"\n]|"")*+'
    quoted = rf'=?("{inner}(?:\n{inner}){{0,19}}"){pad}(?=[{ends}])'
    return re.sub(
        rf'(?<![^{ends}]){pad}(?:{quoted}|"([^{ends}]*))',
        lambda found: found[1].replace("\n", _BREAK) if found[1] else found[2].strip('"'),
        text,
    )
