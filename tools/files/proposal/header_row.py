"""Finding the header among a file's first rows, below any title."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ....schemas.errors import InputError
from ..formats.table import Table
from ..notes import some
from ..options import ReadOptions
from ..parsing.columns import heads_a_date, is_date
from ..parsing.headers import BLANKS, key, role_of, stem

Row = Sequence[str]

ROWS_SEARCHED = 200
_UNITS = ("hours", "hrs", "days", "cycles", "minutes", "seconds")  # as in a row of units
_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?", re.IGNORECASE)


class Header(NamedTuple):
    """A table's header."""

    score: tuple[bool, int, int]  # how good it looks, to compare delimiters
    last_row: int
    names: list[str]


def find_header(rows: Sequence[Row], read: ReadOptions) -> Header | None:
    """The likeliest header, or the one that `--names` gives."""
    cells = [[c.strip(BLANKS) for c in row if c.strip(BLANKS)] for row in rows[:ROWS_SEARCHED]]
    dated = [any(map(is_date, row[:8])) for row in cells]
    data = [d or any(map(_NUMBER.fullmatch, row)) for d, row in zip(dated, cells, strict=True)]
    if read.stated.names:
        return _given(rows, data, list(read.stated.names))
    found = []
    for at, row in enumerate(cells):
        if len(rows[at]) < 2 or not row:
            continue
        below = [i for i in range(at + 1, len(cells)) if cells[i]][:3]
        # Rows of data are about as wide as their header, which tells it from "Machine, pump-7".
        widths = [len(cells[i]) for i in below if data[i]]
        fits = bool(widths) and max(widths) <= len(rows[at]) + 1
        across = fits and not any(dated[i] for i in below) and _has_dates_across(row)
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
    names, last_row = (list(rows[-at]), -at) if read.wanted else _joined(rows, -at)
    return Header(score, last_row, names)


def _heads_a_like_table(rows: list[list[str]], later: list[str], read: ReadOptions) -> bool:
    """Whether the first row heads readings too, so that a later header must not hide them."""
    own, other = ({role_of(c, read) or key(c) for c in row[:50]} for row in (rows[0], later))
    numbers = len(rows[1]) > 1 and any(map(_NUMBER.fullmatch, rows[1]))
    return numbers and "time" in own & other and len(own & other) > 1


def _given(rows: Sequence[Row], data: list[bool], names: list[str]) -> Header | None:
    """Columns beyond the given names are called by their number."""
    full = [at for at, is_data in enumerate(data) if is_data and len(rows[at]) >= len(names)]
    if not full:
        return None
    width = Counter(len(rows[at]) for at in full).most_common(1)[0][0]
    rest = [f"column {number + 1}" for number in range(len(names), width)]
    numbers = sum(_is_data([cell]) for cell in rows[full[0]])
    return Header((True, numbers, width), full[0] - 1, [*names, *rest])


def _has_dates_across(row: Row) -> bool:
    return sum(map(heads_a_date, row[:12])) > 1 and not any(map(_NUMBER.fullmatch, row))


def _heads_months(cells: list[list[str]], below: list[int]) -> bool:
    return any(heads_a_date(cell) for at in below for cell in cells[at][:8])


def _is_data(row: Row) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) or is_date(cell.strip()) for cell in row)


def is_another_header(row: Row, names: Sequence[str], read: ReadOptions) -> bool:
    """Whether a row below the header `names` starts a table of its own, or repeats that header."""
    cells = [text for cell in row if (text := cell.strip(BLANKS))]
    if len(cells) < 2 or any(map(_NUMBER.fullmatch, cells)) or cells[0].startswith("#"):
        return False
    known = set(map(key, names))
    timed = any(role_of(cell, read) == "time" and stem(cell) not in _UNITS for cell in cells)
    is_known = known.issuperset(map(key, cells)) and any(map(key, cells))
    return ((timed and not read.wanted) or is_known) and not _is_data(cells)


def _joined(rows: Sequence[Row], at: int) -> tuple[list[str], int]:
    """The header that row `at` is part of, as "Motor DE" above H and V; and its last row."""
    row = [cell.strip() for cell in rows[at]]
    if at + 1 < len(rows) and not _is_data(rows[at + 1]) and _completes(rows[at + 1], row):
        return _join(row, rows[at + 1]), at + 1
    if at and _repeats(row) and not _is_data(rows[at - 1]):
        joined = _join(rows[at - 1], row)
        if not _repeats(joined):
            return joined, at
    return row, at


def _completes(lower: Row, upper: list[str]) -> bool:
    """Whether the lower row tells apart columns that the upper leaves alike."""
    if not lower or lower[0].startswith("#"):
        return False
    padded = [*upper, *[""] * len(lower)]
    spanned = any(
        cell.strip() and not padded[at] and any(padded[:at]) and lower[at - 1].strip()
        for at, cell in enumerate(lower)
    )
    return (spanned or _repeats(upper)) and not _repeats(_join(upper, lower))


def _repeats(row: Row) -> bool:
    names = [name for name in row if name]
    return len(set(names)) < len(names)


def _join(upper: Row, lower: Row) -> list[str]:
    """A name in the upper row also heads the columns after it that have none."""
    names, above = [], ""
    for at in range(max(len(upper), len(lower))):
        top, bottom = (row[at].strip() if at < len(row) else "" for row in (upper, lower))
        above = top or (above if bottom else "")
        if top == bottom or not bottom:  # one cell two rows high
            names.append(top)
            above = ""
        else:
            head, bracket, unit = above.partition(" (")
            names.append(f"{head} {bottom}{bracket}{unit}".strip())
    return names


class NoHeader(InputError):
    """No row of a table looks like its header."""

    def __init__(self, table: Table) -> None:
        fault = (
            "found no header row; start the table with one such as `machine,time,rms`, point out "
            "its time with --column time=HEADER, or name columns, as in --names machine,time,rms"
        )
        if wanted := table.read.wanted:
            fault = f"found no header row; start the table with one such as `{','.join(wanted)}`"
        if count := len(table.stated.names):
            fault = f"no row has a cell for each of the {count} names"
        elif table.read.source:
            fault = f"no row has the headers {some([name for _, name in table.stated.columns()])}"
            fault += f", parted by {mark!r}" if (mark := table.stated.delimiter.strip(",")) else ""
        super().__init__(*(table.misfit if table.read.source else table.error)(fault).args)
