"""A sample of a history as one table, with each life's slow trend taken out on request."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Floats
from ....history import Unit
from ...paths import evenly, spread_over

READINGS_A_KNOT, MOST_KNOTS = 15, 6
LAST_SHARE = 0.97  # of a failed life; the run-away after it would drown any effect of duty


class Sample:
    """About `rows` readings of the lives. A missing value is the life's median of that feature."""

    def __init__(self, units: Sequence[Unit], rows: int) -> None:
        self.names = list(units[0].features)
        size = min(float(np.mean([len(unit.age_s) for unit in units])), 200.0)
        chosen = evenly(units, max(int(rows / size), 1))
        tables, self._trends = [], []
        for unit in chosen:
            kept = np.ones(len(unit.age_s), bool)
            if unit.failed and len(unit.age_s) > 30:
                kept = kept & (unit.age_s <= LAST_SHARE * unit.end_s)
            some = np.flatnonzero(kept)[spread_over(int(kept.sum()), max(rows // len(chosen), 200))]
            if len(some):
                tables.append(_filled(unit.table(self.names)[some]))
                self._trends.append(_trend_basis(unit.age_s[some]))
        self.values: Floats = np.nan_to_num(_filled(np.concatenate(tables)))
        self._edges = np.cumsum([len(table) for table in tables])[:-1]
        self.freedom = len(self.values) - sum(basis.shape[1] for basis in self._trends)

    def column(self, name: str) -> Floats:
        """One feature."""
        return self.values[:, self.names.index(name)]

    def by_life(self, values: Floats) -> list[Floats]:
        """Rows like `values`, cut into lives."""
        return np.split(values, self._edges)

    def detrended(self, values: Floats) -> Floats:
        """What is left of each column once a few straight pieces are fitted to each life."""
        pairs = zip(self._trends, self.by_life(values), strict=True)
        return np.concatenate([part - basis @ (basis.T @ part) for basis, part in pairs])

    def starts(self, values: Floats) -> Floats:
        """Each life's mean over its first fifth."""
        return np.array([part[: len(part) // 5 + 1].mean(0) for part in self.by_life(values)])


def _filled(table: Floats) -> Floats:
    missing = np.isnan(table)
    for k in np.flatnonzero(missing.any(0) & ~missing.all(0)):
        table[missing[:, k], k] = np.median(table[~missing[:, k], k])
    return table


def _trend_basis(age_s: Floats) -> Floats:
    count = int(np.clip(len(age_s) // READINGS_A_KNOT, 2, MOST_KNOTS))
    knots = np.unique(np.quantile(age_s, np.linspace(0, 1, count)))
    hats = np.column_stack([np.interp(age_s, knots, row) for row in np.eye(len(knots))])
    return np.asarray(np.linalg.qr(hats)[0])
