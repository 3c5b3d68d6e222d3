"""Flawless readings as columns, which reach their components with no Python for each row."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Floats, Ints
from ....schemas.codecs import arrow
from ....schemas.codecs.grading import may_grade
from ....schemas.config.component import Component


class Columns(NamedTuple):
    """A row whose time is `NO_TIME` is left to the record-by-record path."""

    machines: pa.StringArray
    times: Ints
    features: dict[str, Floats]  # NaN where absent
    components: pa.StringArray | None = None  # null where a reading names none
    originals: pa.LargeBinaryArray | None = None  # rows of a table have no bytes of their own


def columns_of(table: pa.RecordBatch, needed: Collection[str]) -> Columns | None:
    """The needed features of an Arrow table, if its names are text."""
    columns = dict(zip(table.schema.names, table.columns, strict=True))
    names, components = columns.get("machine"), columns.get("component")
    if names is None or any(c is not None and c.type != pa.string() for c in (names, components)):
        return None
    times, features = arrow.instants(columns["time"]), {}
    for name, column in columns.items():
        decides = name == "event" or may_grade(name)
        if decides or name in needed:
            given = column.is_valid().to_numpy(zero_copy_only=False)
            if not decides and arrow.is_number(column.type):
                features[name] = column.to_numpy(zero_copy_only=False)
                given &= ~np.isfinite(features[name])
            times[given] = arrow.NO_TIME
    return Columns(names.fill_null(""), times, features, components)


def values_for(component: Component, columns: Columns, heeds_names: bool) -> Floats:
    """`values_of` for columns. Rows that name another component get NaN."""
    absent, named = np.full(len(columns.times), np.nan), columns.components

    def stacked(names: tuple[str, ...]) -> Floats:
        return np.stack([columns.features.get(name, absent) for name in names], 1, dtype=float)

    values = stacked(component.reading_features)
    if named is not None and heeds_names:
        own = pc.equal(named, component.name).fill_null(False).to_numpy(zero_copy_only=False)
        values = np.where(
            own[:, None] & np.isnan(values), stacked(component.model.features), values
        )
        values[~own & named.is_valid().to_numpy(zero_copy_only=False)] = np.nan
    return values
