"""Rows of one machine and instant: repeats dropped, and features that came apart put together."""

from collections.abc import Iterable
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from ....models.arrays import Flags, Ints
from ..formats.table import filled

# A raw message has a row of its own, with its bytes in this column. No header can be called so.
MESSAGE = " message"
_LABELS = ("machine", "component", "time", MESSAGE)


def join(tables: Iterable[pa.Table]) -> pa.Table:
    """Tables one after another, with null where one lacks a column."""
    return pa.concat_tables(tables, promote_options="default")


def times_of(table: pa.Table) -> Ints:
    """The rows' instants."""
    return np.asarray(table["time"].cast(pa.int64()).to_numpy(), dtype=np.int64)


def features_of(table: pa.Table) -> list[str]:
    """The names of the feature columns."""
    return [name for name in table.column_names if name not in _LABELS]


def series_codes(table: pa.Table) -> Ints:
    """A number for each row's machine and point. A raw message gets one of its own."""
    coded = table["machine"].combine_chunks().dictionary_encode()
    codes = np.array(coded.indices.fill_null(-1), dtype=np.int64)
    if "component" in table.column_names:
        points = table["component"].combine_chunks().dictionary_encode()
        codes = codes * (len(points.dictionary) + 1) + points.indices.fill_null(-1).to_numpy() + 1
    if MESSAGE in table.column_names:
        raw = np.flatnonzero(filled(table[MESSAGE].combine_chunks()))
        codes[raw] = codes.min() - 1 - raw
    return codes


def series_rows(table: pa.Table, by_time: bool = False) -> list[Ints]:
    """The rows of each machine or point, in the table's order or else `by_time`."""
    codes = series_codes(table)
    order = np.lexsort((times_of(table), codes) if by_time else (codes,))
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def merge_rows(table: pa.Table) -> pa.Table:
    """One row for each reading, where its first row was. Readings that disagree stay apart."""
    codes, times = series_codes(table), times_of(table)
    order = np.lexsort((times, codes))
    is_first = np.r_[True, (np.diff(codes[order]) != 0) | (np.diff(times[order]) != 0)]
    if is_first.all():
        return table
    starts = np.flatnonzero(is_first)
    names = features_of(table)
    values = {name: np.array(table[name].to_numpy()) for name in names}
    present: dict[str, Flags] = {name: filled(table[name].combine_chunks()) for name in names}
    lowest = {name: np.fmin.reduceat(values[name][order], starts) for name in names}
    disagree = np.zeros(len(starts), np.bool_)
    for name in names:
        disagree |= np.fmax.reduceat(values[name][order], starts) > lowest[name]
    keep, heads = np.zeros(len(table), np.bool_), order[starts[~disagree]]
    keep[heads] = True
    for name in names:
        values[name][heads] = lowest[name][~disagree]
        present[name][heads] = np.logical_or.reduceat(present[name][order], starts)[~disagree]
    ends = np.r_[starts[1:], len(order)]
    for start, end in zip(starts[disagree], ends[disagree], strict=True):
        rows = order[start:end]
        readings = _apart([values[name][rows].tolist() for name in names])
        for row, reading in zip(rows, readings, strict=False):
            keep[row] = True
            for name, value in zip(names, reading, strict=True):
                values[name][row], present[name][row] = value, value is not None
    for name in names:
        column = pa.array(values[name], mask=~present[name])
        table = table.set_column(table.column_names.index(name), name, column)
    return table.filter(keep)


def _apart(columns: list[list[float]]) -> list[tuple[float | None, ...]]:
    """The different readings of one instant: each feature's nth value belongs to the nth."""
    rows = zip(*columns, strict=True)
    distinct = list(dict.fromkeys(tuple(v if v == v else None for v in row) for row in rows))
    given = [[v for v in column if v is not None] for column in zip(*distinct, strict=True)]
    return list(zip_longest(*given))
