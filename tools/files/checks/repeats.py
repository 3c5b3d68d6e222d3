"""Histories that would sort into nonsense, because their times repeat or do not run on."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from ....schemas.errors import InputError
from ..history.merging import features_of, merge_rows, series_codes, series_rows, times_of
from ..notes import note, quote
from ..parsing.zones import say_local

_ROWS_SAMPLED = 4096


def note_conflicting_readings(table: pa.Table, source: str) -> None:
    """Point out a table whose first rows often give one series different values at one time."""
    merged = merge_rows(table[:_ROWS_SAMPLED])
    instants = np.column_stack([series_codes(merged), times_of(merged)])
    _, firsts, counts = np.unique(instants, axis=0, return_index=True, return_counts=True)
    if np.count_nonzero(counts > 1) > max(2, len(counts) / 2):
        row = int(firsts[counts.argmax()])
        note(
            f"{source}: {quote(merged['machine'][row])} has {counts.max()} different readings at "
            f"{say_local(instants[row, 1])}, as at most other times; they are read as one signal, "
            "so if they are of several points, name those in a column `component`",
            "conflicts",
        )


def refuse_repeated_hour(night: pa.Table, source: str) -> None:
    """Refuse different readings at one zoneless time, in a night when clocks go back."""
    merged = merge_rows(night)
    codes, times = series_codes(merged), times_of(merged)
    order = np.lexsort((times, codes))
    twice = order[1:][(np.diff(codes[order]) == 0) & (np.diff(times[order]) == 0)].tolist()
    # A logger that does not read on the minute repeats no time, but steps back once.
    for rows in series_rows(merged):
        steps = np.diff(times[rows]) / 60e6
        back = np.flatnonzero(steps < 0)
        if len(rows) > 3 and len(back) == 1 and -60 < steps[back[0]] <= -30:
            twice.append(int(rows[back[0] + 1]))
    if twice:
        raise InputError(
            f"{source}: the local time {say_local(times[twice[0]])} occurs twice for "
            f"{quote(merged['machine'][twice[0]])}, in a night when clocks go back; give "
            "--timezone (such as Europe/Berlin) with --repeated-hour in-order, or --timezone UTC"
        )


def refuse_restarted_counts(table: pa.Table, source: str) -> None:
    """Refuse a count that starts again, which sorting would weave into the life before it.

    In file order such a count rises, falls back, and rises again through values that it has
    covered. Shuffled rows fall about as often as they rise.
    """
    times, columns = times_of(table), [table[name].to_numpy() for name in features_of(table)]
    for own in series_rows(table):
        for values in columns:
            rows = own[~np.isnan(values[own])]
            pairs = np.column_stack([times[rows], values[rows]])
            counts = times[rows[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]]
            runs = np.split(counts, np.flatnonzero(np.diff(counts) < 0) + 1)
            if 1 < len(runs) <= len(counts) / 5 and any(
                min(len(old), len(new)) > 3 and new[0] <= old[1] and new[1] >= old[0]
                for old, new in pairwise(runs)
            ):
                raise InputError(
                    f"{source}: the count of {quote(table['machine'][int(own[0])])} starts again; "
                    "give each life a machine name of its own, or let the count run on and mark "
                    "each new part with an `installed` event"
                )
