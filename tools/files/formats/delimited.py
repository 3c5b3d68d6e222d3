"""CSV and its relatives. Arrow parses each regular block; Python's csv takes the others."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ....schemas.errors import InputError
from ..notes import Notes
from ..options import ReadOptions
from ..parsing.headers import key, role_of
from .header import ROWS_SEARCHED, Header, NoHeader, find_header, header_names, is_another_header
from .table import Chunk, Loose, Table, text_batch

BLOCK_CHARACTERS = 2**21
_DELIMITERS = ",;\t| "
_MOST_LINES_IN_CELL = 20
_NUMBER_CELL = re.compile(r"\d:\d\d|[,;\t|]\d+\.\d")  # no header has one


def delimited_table(
    name: str, blocks: Callable[[int], Iterator[str]], read: ReadOptions, notes: Notes
) -> Table:
    """The table in a text file."""
    head = next(blocks(2**16), "").split("\n")[:ROWS_SEARCHED]
    if len(head) < 5:  # the lines of a very wide file
        head = next(blocks(8 * len(head[0]) + 2**16), "").split("\n")[:ROWS_SEARCHED]
    declared = re.fullmatch(r'"?sep=(.)"?', head[0].strip(" "), re.IGNORECASE)
    options: list[tuple[Header, int, str]] = []
    for delimiter in declared[1] if declared else _DELIMITERS:
        if delimiter == " " and options:
            break
        rows = list(_rows(head, delimiter))
        if found := find_header([cells for _, _, cells in rows], read):
            options.append(
                (found, rows[found.last_row][1] if found.last_row >= 0 else 0, delimiter)
            )
    if not options:
        if read.names:
            raise InputError(
                f"{name}: no row has a cell for each of the {len(read.header())} names"
            )
        raise NoHeader(name)
    header, skip, delimiter = max(options, key=lambda option: option[0].score)
    names = header_names(header.names, name)
    return table_below(skip, names, delimiter, name, blocks, notes, None if read.names else read)


def table_below(
    skip: int,
    names: list[str],
    delimiter: str,
    name: str,
    blocks: Callable[[int], Iterator[str]],
    notes: Notes,
    read: ReadOptions | None = None,
) -> Table:
    """The rows after a file's first `skip` lines. With `read`, a later header takes over."""

    def chunks() -> Iterator[Chunk]:
        done, current = 0, names
        for block in _whole_rows(blocks(BLOCK_CHARACTERS)):
            if done < skip:
                parts = block.split("\n", skip - done)
                done, block = done + len(parts) - 1, parts[-1]
            count = block.count("\n")
            cells = _regular(block, count, current, delimiter) if count else None
            if cells is not None and (read is None or _is_all_data(cells, read)):
                yield Chunk(cells, np.arange(done + 1, done + 1 + count))
                done += count
                continue
            sections = _sections(block, names, delimiter, read) if read else [(block, None)]
            for text, header in sections:
                if count := text.count("\n"):
                    cells = _regular(text, count, current, delimiter)
                    if cells is None:
                        yield _irregular(text, done + 1, current, delimiter, name, notes)
                    else:
                        yield Chunk(cells, np.arange(done + 1, done + 1 + count))
                done += count + (header is not None)
                if header is not None and (new := header_names(header, name)) != current:
                    notes.add("header", f"{name}, line {done}: a new header, for the rows below it")
                    current = _spelled_as(new, names)

    return Table(name, chunks, delimiter=delimiter)


def _is_all_data(cells: pa.RecordBatch, read: ReadOptions) -> bool:
    """A quick proof that no row is a header: each has a time, and none sorts after the digits."""
    times = (cells[name] for name in cells.schema.names[:50] if role_of(name, read) == "time")
    return any(not column.null_count and pc.max(column).as_py()[:1].isdigit() for column in times)


def _sections(
    block: str, names: list[str], delimiter: str, read: ReadOptions
) -> Iterator[tuple[str, list[str] | None]]:
    """The text before each header in a block, with that header; and then the rest."""
    times = [name for name in names[:50] if role_of(name, read) == "time"]
    marks = {"ime", "IME", "ate", "ATE", *(times or names[:1])}
    start = 0
    # Searching for a few letters is far quicker than splitting every line.
    for at, end in sorted({line for mark in marks for line in _lines_with(mark, block)}):
        if not _NUMBER_CELL.search(line := block[at:end]):
            cells = next(_rows([line], delimiter))[2]
            if is_another_header(cells, names, read):
                yield block[start:at], cells
                start = end + 1
    yield block[start:], None


def _lines_with(mark: str, block: str) -> Iterator[tuple[int, int]]:
    end = 0
    while (at := block.find(mark, end)) >= 0 and (end := block.find("\n", at)) >= 0:
        yield block.rfind("\n", 0, at) + 1, end


def _spelled_as(names: list[str], first: list[str]) -> list[str]:
    """A later header in the first one's spelling, so that `RMS` goes on with `rms`."""
    known = {key(name): name for name in first}
    spelled = [name if name in first else known.get(key(name), name) for name in names]
    return spelled if len(set(spelled)) == len(names) else names


def _whole_rows(blocks: Iterator[str]) -> Iterator[str]:
    """Join a block to the next if it may end inside a quoted cell."""
    for block in blocks:
        yield block + next(blocks, "") if '"' in block and block.count('"') % 2 else block


def _regular(block: str, count: int, names: list[str], delimiter: str) -> pa.RecordBatch | None:
    """The block's cells, if each line is one full row."""
    if not delimiter.isascii() or delimiter in ' "':
        return None
    if '"' in block and (block.count('"') % 2 or '="' in block or f'{delimiter} "' in block):
        return None
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(raw := block.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(raw) + 1),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.combine_chunks().to_batches()[0] if len(table) == count else None


def _irregular(
    block: str, first: int, names: list[str], delimiter: str, source: str, notes: Notes
) -> Chunk:
    lines = block.split("\n")[:-1]
    rows, numbers, loose = [], [], []
    for start, _, cells in _rows(lines, delimiter):
        if any(cell.strip() for cell in cells[len(names) :]):
            fault = f"has {len(cells)} cells under a header of {len(names)}"
            if not lines[start].startswith("#"):
                loose.append(Loose(first + start, lines[start].encode(), fault=fault))
            continue
        if 1 < len(cells) < len(names):
            text = f"{source}, line {first + start}: a short row; its last cells count as empty"
            notes.add("short", text, 1)
        cells = [c[2:-1] if c.startswith('="') and c.endswith('"') else c for c in cells]
        rows.append([cell or None for cell in (cells + [""] * len(names))[: len(names)]])
        numbers.append(first + start)
    return Chunk(text_batch(names, rows), np.array(numbers, dtype=np.int64), loose)


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first line, the line after it, and its cells."""
    start = 0
    while start < len(lines):
        line, used = lines[start], 1
        cells = line.split() if delimiter == " " else line.split(delimiter)
        if '"' in line and delimiter != '"':
            ahead = (f"{text}\n" for text in lines[start : start + _MOST_LINES_IN_CELL])
            reader = csv.reader(ahead, delimiter=delimiter, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except csv.Error:
                # A stray quote must not swallow the rows after it.
                cells = [cell.strip().strip('"') for cell in cells]
        yield start, start + used, cells
        start += used
