"""Gives each row what its message says of the rest of the machine."""

import math
from collections.abc import Sequence

import numpy as np

from ....models.arrays import Flags, Floats, Rows
from ....models.condition.neighbours import SPEEDS, alike_points, beside
from ....schemas.codecs.fields import number_of
from ....schemas.config.component import Component
from ....schemas.errors import Refusal
from ....schemas.records.inputs import Reading
from .columns import Columns

_MOST_SHARING = 8  # components; each message of one makes a row for all the others


class Siblings:
    """The components of one kind of machine."""

    def __init__(self, components: Sequence[Component]) -> None:
        self.share_readings = 1 < len(components) <= _MOST_SHARING  # each gets a row of each
        self._alike = alike_points(components).tolist()
        self._firsts = [component.reading_features[0] for component in components]
        watched = {
            n for c in components for n in c.reading_features[: len(c.model.signal_features)]
        }
        self._speeds = [name for name in SPEEDS if name not in watched]

    def speeds(self, columns: Columns) -> Floats | None:
        """Each row's speed, or NaN; None if no row has one."""
        speeds = None
        for column in (columns.features[n] for n in self._speeds if n in columns.features):
            speeds = column if speeds is None else np.where(np.isnan(speeds), column, speeds)
        return None if speeds is None else speeds.astype(float)

    def speed(self, reading: Reading) -> Floats | None:
        """The same for one reading. A bad speed spoils nothing."""
        for name in self._speeds:
            value = reading.features.get(name, reading.rpm if name == "rpm" else None)
            if value is not None:
                try:
                    return np.array([number_of(value, name)])
                except Refusal:
                    continue
        return None

    def beside_one(
        self, k: int, points: list[float], own: bool, speed: Floats | None
    ) -> Rows | None:
        """`beside` for one reading, with no arrays made where there is nothing to say."""
        if speed is None and not self._alike[k]:
            return None
        return self.beside(k, np.array([points]), np.array([own]), speed)

    def beside(self, k: int, points: Floats, own: Flags, speeds: Floats | None) -> Rows | None:
        """BESIDE rows for component k. `points` has each component's first feature, in columns.

        Where it has its `own` value, a component that reads the same feature is no other point.
        """
        if speeds is None and not self._alike[k]:
            return None
        speeds = np.full(len(points), math.nan) if speeds is None else speeds
        twins = [j for j, name in enumerate(self._firsts) if j != k and name == self._firsts[k]]
        if twins:
            points = points.copy()
            points[np.ix_(np.flatnonzero(own), np.array(twins))] = math.nan
        return beside(points, self._alike[k], speeds)
