"""Finding the header among a file's first rows, below any title."""

import re
from collections.abc import Sequence

from ....schemas.errors import InputError
from ..notes import quote
from ..options import ReadOptions
from ..parsing.columns import UNNAMED, key, role_of
from ..parsing.dates import spell

ROWS_SEARCHED = 200
_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?", re.IGNORECASE)
_BLANKS = " \t\xa0\u200b\ufeff"
Score = tuple[bool, int, int]


def find_header(rows: Sequence[Sequence[str]], read: ReadOptions) -> tuple[Score, int] | None:
    """The likeliest header row and how good it looks, to compare delimiters or sheets."""
    cells = [[c.strip(_BLANKS) for c in row if c.strip(_BLANKS)] for row in rows[:ROWS_SEARCHED]]
    dated = [any(not c.isdigit() and spell(c) for c in row[:8]) for row in cells]
    data = [d or any(map(_NUMBER.fullmatch, row)) for d, row in zip(dated, cells, strict=True)]
    found = []
    for at, row in enumerate(cells):
        if len(rows[at]) < 2 or not row or dated[at]:
            continue
        roles = len({key(cell) for cell in row[:50] if role_of(cell, read)})
        below = [i for i in range(at + 1, len(cells)) if cells[i]][:3]
        # Rows of data are about as wide as their header, which tells it from "Machine, pump-7".
        widths = [len(cells[i]) for i in below if data[i]]
        fits = bool(widths) and max(widths) <= len(rows[at]) + 1
        indexed = not rows[at][0].strip() or any(dated[i] for i in below)
        if roles or (fits and indexed and not data[at]):
            found.append(((roles > 1 or fits, roles if roles > 1 else 0, len(row)), -at))
    if not found:
        return None
    score, at = max(found)
    return score, -at


def header_names(row: Sequence[str], source: str) -> list[str]:
    """The columns' names, trimmed. A column without one is called by its number."""
    names = [" ".join(cell.strip(_BLANKS).split()) for cell in row]
    if names and names[0].startswith("#"):
        names[0] = names[0].lstrip("# ")
    names = [name or f"{UNNAMED}{number}" for number, name in enumerate(names, start=1)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{source}: two columns are called {quote(twice)}; rename one")
    return names


class NoHeader(InputError):
    """No row of a table looks like the header of a history."""

    def __init__(self, source: str) -> None:
        super().__init__(
            f"{source}: found no header row; start the table with one such as "
            "`machine,time,rms`, or name its columns with --column time=HEADER"
        )
