"""From a table as it was laid out to one with a time and its values in each row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.table import Chunk, Table, as_text, filled
from ..notes import quote, some
from .columns import heads_a_date, holds_dates, sample
from .headers import ALIASES, UNNAMED, key, role_of, stem, words

Piece = dict[str, Any]  # for each role, the header of its cells, or one scalar for all rows

_REPEAT = re.compile(r" #\d+$|\.\d+$")  # how `header_names` and pandas number a repeated header
_VALUE = re.compile(r"[\W_]+(value|val|wert)s?$", re.IGNORECASE)
_TIME_WORDS = {"time", "timestamp", "stamp", "date", "datetime", "zeit", "datum", "ts", "utc"}


def corrected(table: Table) -> Table:
    """The table with columns filled down, dropped and joined, as is stated for it."""
    ignored, others = set(map(key, table.stated.ignore)), table.read.other_headers or ()
    is_log = table.stated.holds == "events"  # a flag may be meant for the readings alone

    def correct(cells: pa.RecordBatch, above: dict[str, pa.Scalar]) -> pa.RecordBatch:
        names = {key(name): name for name in cells.schema.names}
        for header in table.stated.fill_down:
            if name := names.get(key(header)):
                column = pc.fill_null_forward(as_text(cells[name])).fill_null(above.get(name))
                used = np.logical_or.reduce([filled(as_text(one)) for one in cells.columns])
                above[name], at = column[-1], cells.schema.get_field_index(name)
                cells = cells.set_column(at, name, pc.if_else(used, column, None))
            elif key(header) not in map(key, others) and not (
                is_log and header in table.read.fill_down
            ):
                raise table.no_column(header, names.values(), "--fill-down")
        cells = cells.drop_columns([names.pop(name) for name in ignored & names.keys()])
        for role, header in table.read.named:  # machine=site+tag makes one column of two
            parts = [names.get(key(part), "") for part in header.split("+")]
            if set(parts) <= set(cells.schema.names) and key(header) not in names:
                glue = " " if role in ("time", "component") else "/"
                joined = pc.binary_join_element_wise(*(as_text(cells[n]) for n in parts), glue)
                cells = cells.append_column(header, joined).drop_columns(list(set(parts)))
        return cells

    def chunks() -> Iterator[Chunk]:
        above: dict[str, pa.Scalar] = {}  # each column's last cell in the chunk before
        for chunk in table.chunks():
            yield replace(chunk, cells=correct(chunk.cells, above)) if len(chunk.lines) else chunk

    return replace(table, chunks=chunks)


def layout_of(table: Table) -> str | None:
    """Whether a table has dates across the top, or a time beside each value."""
    if not (cells := table.first()):
        return None
    names = cells.schema.names
    dates = list(filter(heads_a_date, names))
    if len(dates) > 1 and not any(role_of(name, table.read) == "time" for name in names[:2]):
        table.note(f"the headers {some(dates, 2)} are read as the dates of their columns", "across")
        return "dates-across"
    if table.read.column_for("time") is not None or not (blocks := _pairs(cells, table)):
        return None
    time, value, *_ = map(quote, blocks[-1])
    table.note(f"each value has its own time; {value} is at {time}", "pairs")
    return "time-pairs"


def unpivoted(table: Table) -> Table:
    """A table of either layout with a row for each value."""
    found: dict[pa.Schema, list[Piece]] = {}
    across = table.stated.layout == "dates-across"

    def stacked(chunk: Chunk) -> Chunk:
        cells, names, count = chunk.cells, chunk.cells.schema.names, len(chunk.lines)
        if count and cells.schema not in found:
            dates = [
                {"time": pa.scalar(n), "value": n} for n in names if across and heads_a_date(n)
            ]
            found[cells.schema] = dates or [p for run in _pairs(cells, table) for p in _pieces(run)]
        if not count or not (pieces := found[cells.schema]):
            return chunk
        first = names.index(pieces[0]["value" if across else "time"])
        if across and (rest := [name for name in names[first:] if not heads_a_date(name)]):
            table.note(f"the columns {some(rest)} are not used", "after dates")
        labels = {name: cells[name] for name in names[:first]}

        def column(given: str | pa.Scalar) -> pa.Array:
            return as_text(cells[given]) if isinstance(given, str) else pa.repeat(given, count)

        tables = [pa.table(labels | {role: column(p[role]) for role in p}) for p in pieces]
        cells = pa.concat_tables(tables, promote_options="default").combine_chunks().to_batches()[0]
        used = filled(cells["value"])
        return replace(
            chunk, cells=cells.filter(used), lines=np.tile(chunk.lines, len(pieces))[used]
        )

    return replace(table, chunks=lambda: map(stacked, table.chunks()))


def _pairs(cells: pa.RecordBatch, table: Table) -> list[list[str]]:
    """Runs of columns that each start with a time, if there are several and they are alike."""
    names = cells.schema.names
    starts = [
        at
        for at, name in enumerate(names)
        if (timed := not _TIME_WORDS.isdisjoint(words(name))) or name.startswith(UNNAMED)
        if _holds_times(cells[name]) or (timed and not sample(cells[name]))
    ]
    if len(starts) < 2:
        return []
    blocks = [
        [name for name in names[start:end] if not name.startswith(UNNAMED) or sample(cells[name])]
        for start, end in zip(starts, [*starts[1:], len(names)], strict=True)
    ]
    if min(map(len, blocks)) < 2 or any(
        role_of(n, table.read) == "machine" for n in names[starts[0] :]
    ):
        return []
    # "Time fan-3" and "Time fan-4" say the same once their values' names are taken out.
    kinds = {
        frozenset(word for word in words(time) if not word.isdigit())
        - {word for name in rest for word in words(name)}
        for time, *rest in blocks
        if not time.startswith(UNNAMED)
    }
    return blocks if len(kinds) <= 1 else []


def _holds_times(cells: pa.Array) -> bool:
    texts = sample(cells)
    unix = bool(texts) and all(re.fullmatch(r"1\d{9}(\d{3})*(\.\d+)?", text) for text in texts)
    return unix or holds_dates(cells)


def _pieces(block: list[str]) -> Iterator[Piece]:
    time, *rest = block
    plain = {name: _REPEAT.sub("", name) for name in rest}
    shared = {
        role: name
        for name in rest
        for role in ("quality", "status", "unit")
        if words(plain[name])[-1:] == [role]
    }
    for name in rest:
        if name not in shared.values():
            nameless = stem(plain[name]) in ALIASES["value"] or name.startswith(UNNAMED)
            owner = " ".join(w for w in time.split() if stem(w) not in _TIME_WORDS)
            tag = _VALUE.sub("", name)
            if nameless:
                tag = name if not owner or _REPEAT.fullmatch(f" {owner}") else owner
            yield {"time": time, "tag": pa.scalar(tag), "value": name, **shared}
