"""A header of two rows, as "Motor DE" above H and V, made one."""

from collections.abc import Callable, Sequence

Row = Sequence[str]


def joined_header(
    rows: Sequence[Row], at: int, is_data: Callable[[Row], bool]
) -> tuple[list[str], int]:
    """The header that row `at` is part of, and the last row that it takes up."""
    row = [cell.strip() for cell in rows[at]]
    if at + 1 < len(rows) and not is_data(rows[at + 1]) and _completes(rows[at + 1], row):
        return _join(row, rows[at + 1]), at + 1
    if at and _repeats(row) and not is_data(rows[at - 1]):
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
