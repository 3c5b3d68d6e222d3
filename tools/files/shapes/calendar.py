"""Dates that are not whole: a month without its day, or year, month and day in a column each."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from ....schemas.errors import InputError
from ..formats.table import as_text
from ..notes import Notes, quote
from ..options import ReadOptions
from ..parsing.columns import holds_dates, sample
from ..parsing.dates import month_start
from ..parsing.headers import ALIASES, role_of, stem

_PARTS = ("year jahr", "month monat", "day", "hour hr stunde", "minute", "second")
_MONTH_HEADERS = ("month", "monat", "period", "yearmonth")
_SHORT_YEAR = re.compile(r"([^\W\d]+)\W+(\d\d)")


def with_whole_dates(
    cells: pa.RecordBatch, read: ReadOptions, source: str, notes: Notes
) -> pa.RecordBatch:
    """The cells with such dates written out in one column."""
    names = cells.schema.names[:50]
    timed = [name for name in names if role_of(name, read) == "time"]
    if any(holds_dates(cells[name]) for name in timed):
        return cells
    stems = {stem(name): name for name in names}
    found = [next((stems[word] for word in part.split() if word in stems), "") for part in _PARTS]
    parts = found[: [*found, ""].index("")]
    years = sample(cells[parts[0]]) if len(parts) > 1 else []
    if (
        years
        and all(re.fullmatch(r"\d{4}", year) for year in years)
        and not read.column_for("time")
    ):
        clocks = all(
            ":" in text for name in timed if name not in parts for text in sample(cells[name])
        )
        return _from_parts(cells, parts) if clocks and "date" not in stems else cells
    if any(holds_dates(cells[name]) for name in names):
        return cells
    for name in (*timed, *(stems[word] for word in _MONTH_HEADERS if word in stems)):
        texts = sample(cells[name])
        if texts and sum(month_start(text) is not None for text in texts) > len(texts) / 2:
            notes.add("months", f"{source}: a month such as {quote(texts[0])} is read as its 1st")
            title = name if name in timed else "date"
            dates = _from_months(cells[name], name, source)
            return cells.set_column(cells.schema.names.index(name), title, dates)
    return cells


def _from_parts(cells: pa.RecordBatch, parts: list[str]) -> pa.RecordBatch:
    texts = [as_text(cells[name]) for name in parts]
    dates = pc.binary_join_element_wise(*[*texts, "1"][:3], "-")
    if len(texts) > 3:
        clock = [pc.utf8_lpad(text, 2, "0") for text in texts[3:]]
        clock = pc.binary_join_element_wise(*[*clock, "00"][:3], ":")
        dates = pc.binary_join_element_wise(dates, clock, " ")
    return cells.append_column("date", dates).drop_columns(parts)


def _from_months(cells: pa.Array, header: str, source: str) -> pa.Array:
    coded = as_text(cells).dictionary_encode()
    texts = coded.dictionary.to_pylist()
    short = [found.groups() for found in map(_SHORT_YEAR.fullmatch, texts) if found]
    months, years = ({pair[at] for pair in short} for at in (0, 1))
    if len(years) > len(months) and stem(header) in ALIASES["time"]:
        raise InputError(
            f"{source}: {quote(texts[0])} in column {quote(header)} seems to be a day without "
            "its year; write whole dates, such as 2026-01-25"
        )
    return pa.array([month_start(text) or text for text in texts], pa.string()).take(coded.indices)
