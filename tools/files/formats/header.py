"""Finding the header among a file's first rows, below any title."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ....schemas.errors import InputError
from ..notes import quote
from ..options import ReadOptions
from ..parsing.columns import is_date
from ..parsing.headers import ALIASES, UNNAMED, key, role_of, stem
from ..shapes.header_rows import joined_header
from ..shapes.unpivot import heads_a_date

ROWS_SEARCHED = 200
_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?", re.IGNORECASE)
_BLANKS = " \t\xa0\u200b\ufeff"
# Exports with a time beside each value repeat these headers.
_REPEATABLE = {*ALIASES["time"], *ALIASES["value"], "quality", "status", "unit"}


class Header(NamedTuple):
    """A table's header."""

    score: tuple[bool, int, int]  # how good it looks, to compare delimiters
    last_row: int
    names: list[str]


def find_header(rows: Sequence[Sequence[str]], read: ReadOptions) -> Header | None:
    """The likeliest header, or the one that `--names` gives."""
    cells = [[c.strip(_BLANKS) for c in row if c.strip(_BLANKS)] for row in rows[:ROWS_SEARCHED]]
    dated = [any(map(is_date, row[:8])) for row in cells]
    data = [d or any(map(_NUMBER.fullmatch, row)) for d, row in zip(dated, cells, strict=True)]
    if read.names:
        return _given(rows, data, read.header())
    found = []
    for at, row in enumerate(cells):
        if len(rows[at]) < 2 or not row:
            continue
        below = [i for i in range(at + 1, len(cells)) if cells[i]][:3]
        # Rows of data are about as wide as their header, which tells it from "Machine, pump-7".
        widths = [len(cells[i]) for i in below if data[i]]
        fits = bool(widths) and max(widths) <= len(rows[at]) + 1
        across = fits and _has_dates_across(row) and not any(dated[i] for i in below)
        if dated[at] and not across:
            continue
        roles = len({key(cell) for cell in row[:50] if role_of(cell, read)}) + across
        indexed = not rows[at][0].strip() or any(dated[i] for i in below)
        if roles or (fits and not data[at] and (indexed or _heads_months(cells, below))):
            found.append(((roles > 1 or fits, roles if roles > 1 else 0, len(row)), -at))
    if not found:
        return None
    score, at = max(found)
    for _, earlier in reversed(found[: found.index((score, at))]):
        if not data[-earlier] and _heads_a_like_table(cells[-earlier:], cells[-at], read):
            at = earlier
    names, last_row = joined_header(rows, -at, _is_data)
    return Header(score, last_row, names)


def _heads_a_like_table(rows: list[list[str]], later: list[str], read: ReadOptions) -> bool:
    """Whether the first row heads readings too, so that a later header must not hide them."""
    own, other = ({role_of(c, read) or key(c) for c in row[:50]} for row in (rows[0], later))
    numbers = len(rows[1]) > 1 and any(map(_NUMBER.fullmatch, rows[1]))
    return numbers and "time" in own & other and len(own & other) > 1


def _given(rows: Sequence[Sequence[str]], data: list[bool], names: list[str]) -> Header | None:
    """Columns beyond the given names are called by their number."""
    full = [at for at, is_data in enumerate(data) if is_data and len(rows[at]) >= len(names)]
    if not full:
        return None
    width = Counter(len(rows[at]) for at in full).most_common(1)[0][0]
    rest = [f"column {number + 1}" for number in range(len(names), width)]
    numbers = sum(_is_data([cell]) for cell in rows[full[0]])
    return Header((True, numbers, width), full[0] - 1, [*names, *rest])


def _has_dates_across(row: Sequence[str]) -> bool:
    return sum(map(heads_a_date, row[:12])) > 1 and not any(map(_NUMBER.fullmatch, row))


def _heads_months(cells: list[list[str]], below: list[int]) -> bool:
    return any(heads_a_date(cell) for at in below for cell in cells[at][:8])


def _is_data(row: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) or is_date(cell.strip()) for cell in row)


def is_another_header(row: Sequence[str], names: Sequence[str], read: ReadOptions) -> bool:
    """Whether a row below the header `names` starts a table of its own, or repeats that header."""
    cells = [text for cell in row if (text := cell.strip(_BLANKS))]
    if len(cells) < 2 or any(map(_NUMBER.fullmatch, cells)) or cells[0].startswith("#"):
        return False
    known = set(map(key, names))
    timed = any(role_of(cell, read) == "time" and stem(cell) not in _UNITS for cell in cells)
    return (timed or known.issuperset(map(key, cells))) and not _is_data(cells)


_UNITS = ("hours", "hrs", "days", "cycles", "minutes", "seconds")  # as in a row of units


def header_names(row: Sequence[str], source: str) -> list[str]:
    """The columns' names, trimmed. A column without one is called by its number."""
    names = [" ".join(cell.strip(_BLANKS).split()) for cell in row]
    if names and names[0].startswith("#"):
        names[0] = names[0].lstrip("# ")
    names = [name or f"{UNNAMED}{number}" for number, name in enumerate(names, start=1)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    paired = any(stem(name) in ALIASES["time"] for name in repeated)
    for name in repeated:
        places = [at for at, other in enumerate(names) if other == name]
        if not paired or stem(name) not in _REPEATABLE or places[1] - places[0] < 2:
            raise InputError(f"{source}: two columns are called {quote(name)}; rename one")
        for number, at in enumerate(places[1:], start=2):
            names[at] = f"{name} #{number}"
    return names


class NoHeader(InputError):
    """No row of a table looks like the header of a history."""

    def __init__(self, source: str) -> None:
        super().__init__(
            f"{source}: found no header row; start the table with one such as `machine,time,rms`, "
            "point out its time with --column time=HEADER, or name each column, as in "
            "--names machine,time,rms"
        )
