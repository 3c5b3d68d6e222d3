"""Tall, wide and long tables to the one shape that the pipeline takes.

Tall: a row for each reading and a column for each feature. Wide: a column for each machine.
Long: a row for each value, with a tag that says what it is.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ....models.arrays import Floats, Ints
from ....schemas.errors import InputError
from ..formats.table import filled
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.series import feature_name, names_quantity, split_series

_CELLS_IN_BATCH = 2**20


@dataclass(frozen=True)
class Values:
    """Features with their machines. `rows` is where each came from in its chunk."""

    rows: Ints
    machines: pa.Array
    features: Mapping[str, pa.Array]


Naming = Mapping[str, tuple[str, str]]  # a header or tag to its machine and feature


def name_series(names: list[str], source: str, read: ReadOptions, notes: Notes) -> Naming:
    """What each header or tag stands for in a table that has no machine column."""
    lone = read.lone_feature()
    if read.machine:
        return {name: (read.machine, name) for name in names}
    if read.feature:
        return {name: (name, lone) for name in names}
    if not names:
        return {}
    parts = {name: split_series(name) for name in names}
    if all(parts.values()):
        machine, feature = parts[names[0]] or ("", "")
        notes.add(
            "layout",
            f"{source}: {quote(names[0])} is read as the feature {quote(feature)} of the machine "
            f"{quote(machine)}, and the others alike; if not, give --machine or --feature",
        )
        return {name: part for name, part in parts.items() if part}
    known = any(feature_name(name, read.expected) in read.expected for name in names)
    if known or any(map(names_quantity, names)):
        machine = Path(source.partition(", sheet ")[0]).name.partition(".")[0]
        notes.add(
            "layout",
            f"{source}: has no machine column, so it is read as one machine, {quote(machine)}; "
            "--machine names it, and --feature NAME says that each column is a machine",
        )
        return {name: (machine, name) for name in names}
    notes.add(
        "layout",
        f"{source}: {some(names)} are read as machines with the feature {quote(lone)}; "
        "--feature renames it, and --machine NAME says that they are one machine's features",
    )
    return {name: (name, lone) for name in names}


def from_wide(columns: Mapping[str, pa.Array], naming: Naming, rows: Ints) -> Iterator[Values]:
    """A reading for each machine in each row, row by row, so that the order in time is kept."""
    machines = {m: at for at, m in enumerate(dict.fromkeys(naming[name][0] for name in columns))}
    shape = (len(rows), len(machines))
    grids: dict[str, Floats] = {}
    empty = {}
    for name, cells in columns.items():
        machine, feature = naming[name]
        if feature not in grids:
            grids[feature], empty[feature] = np.zeros(shape), np.ones(shape, np.bool_)
        grids[feature][:, machines[machine]] = cells.to_numpy(zero_copy_only=False)[rows]
        empty[feature][:, machines[machine]] = ~filled(cells)[rows]
    if grids:
        used = ~np.logical_and.reduce(list(empty.values()))
        row, column = np.nonzero(used)
        features = {f: pa.array(grid[used], mask=empty[f][used]) for f, grid in grids.items()}
        yield Values(rows[row], pa.array(list(machines)).take(column), features)


def from_long(
    rows: Ints, machines: pa.Array, names: pa.Array, values: pa.Array
) -> Iterator[Values]:
    """A row for each value, which fills the column of its own feature."""
    coded = names.dictionary_encode()
    features, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    numbers = values.to_numpy(zero_copy_only=False)
    step = max(256, _CELLS_IN_BATCH // max(1, len(features)))
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        columns = {
            features[code]: pa.array(numbers[part], mask=codes[part] != code)
            for code in np.unique(codes[part])
        }
        yield Values(rows[part], machines[part], columns)


def no_machine(source: str, header: str | None) -> InputError:
    """The error for a table that seems to have a machine column under some other name."""
    guess = f" and {quote(header)} may be it" if header else ""
    return InputError(
        f"{source}: has no column called `machine`{guess}; "
        "give --column machine=HEADER, or --machine NAME if the file is about one machine"
    )
