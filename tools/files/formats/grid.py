"""Rows of text cells, as a text file or a sheet holds them, and the table below a header."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Ints
from ..parsing.headers import header_names, spelled_as
from .table import Chunk, RawLine, Table, as_text, filled, flags

IsHeader = Callable[[list[str]], bool]
_DATA = r"^\W*\d[\d.,/-]*\s*$|\d:\d\d"  # no header has such a cell


class Grid(NamedTuple):
    """Columns without names. A row has nulls beyond its width."""

    columns: list[pa.Array]
    lines: Ints
    widths: Ints

    def part(self, start: int, stop: int | None = None) -> "Grid":
        """Some rows that follow each other."""
        rows = slice(start, stop)
        return Grid([cells[rows] for cells in self.columns], self.lines[rows], self.widths[rows])

    def rows(self, places: Ints | None = None) -> list[list[str]]:
        """All rows, or those at some places."""
        at = np.arange(len(self.lines)) if places is None else places
        rows = zip(*(cells.take(at).to_pylist() for cells in self.columns), strict=True)
        return [[c or "" for c in row[:n]] for row, n in zip(rows, self.widths[at], strict=True)]


def chunks_below(
    line: int,
    header: list[str],
    grids: Iterator[Grid],
    table: Table,
    is_header: IsHeader | None = None,
) -> Iterator[Chunk]:
    """The rows after a line. A later row that `is_header` names the columns from there on."""
    names = header
    for grid in grids:
        grid, start = grid.part(int(np.searchsorted(grid.lines, line, "right"))), 0
        later = (
            [found for found in _rows_of_words(grid) if is_header(found[1])] if is_header else []
        )
        for at, row in later:
            yield _chunk(grid.part(start, at), names, table)
            start, before = at + 1, names
            names = _like_first(header_names(row, table.name, bool(table.read.wanted)), header)
            if names != before:
                table.note("a new header, for the rows below it", "header", 0, grid.lines[at])
        yield _chunk(grid.part(start), names, table)


def _rows_of_words(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    places = np.arange(len(grid.lines))
    for cells in reversed(grid.columns):  # the last column is the likeliest to hold numbers
        places = places[~flags(pc.match_substring_regex(cells.take(places), _DATA))]
        if not len(places):
            return
    yield from zip(places.tolist(), grid.rows(places), strict=True)


def _like_first(names: list[str], first: list[str]) -> list[str]:
    """A later header in the first one's spelling, so that `RMS` goes on with `rms`."""
    own = spelled_as(first)
    spelled = [own(name) or name for name in names]
    return spelled if len(set(spelled)) == len(names) else names


def _chunk(grid: Grid, names: list[str], table: Table) -> Chunk:
    columns = grid.columns + [pa.nulls(len(grid.lines), pa.string())] * len(names)
    cells, long = pa.record_batch(columns[: len(names)], names), np.zeros(len(grid.lines), np.bool_)
    if len(short := grid.lines[(grid.widths > 1) & (grid.widths < len(names))]):
        table.note("a short row; its last cells count as empty", "short", len(short), short[0])
    for extra in grid.columns[len(names) :]:
        long |= filled(as_text(extra))
    fault = f"has {{}} cells under a header of {len(names)}"
    rows = zip(grid.lines[long].tolist(), grid.rows(np.flatnonzero(long)), strict=True)
    raw_lines = [
        RawLine(line, ",".join(row).encode(), fault=fault.format(len(row)))
        for line, row in rows
        if not row[0].startswith("#")
    ]
    return Chunk(cells.filter(~long) if long.any() else cells, grid.lines[~long], raw_lines)
