"""Which lives are left out together."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..history import Unit

FEW = 10  # up to this many failures are left out one at a time
FOLDS = 5


def fold_numbers(units: Sequence[Unit], count: int | None = None) -> Ints:
    """Each life's fold: those that failed are dealt out in turn, and then the others.

    A machine's lives share its level and its neighbours' readings. So they stay together, if there
    are enough machines to give each fold a failure. `count` is by default the number of failures,
    up to `FEW`, and else `FOLDS`.

    >>> lives = [("a", True), ("a", False), ("b", False), ("c", True)]
    >>> fold_numbers([Unit(name, 0, np.zeros(0), {}, 1.0, failed) for name, failed in lives])
    array([0, 0, 0, 1])
    """
    failed = np.array([unit.failed for unit in units], bool)
    failures = int(failed.sum())
    count = count or (failures if 2 <= failures <= FEW else FOLDS)
    count = min(count, failures) if failures >= 2 else count
    machines: dict[str, int] = {}
    group = np.array([machines.setdefault(unit.machine, len(machines)) for unit in units], int)
    if len(np.unique(group[failed] if failures >= 2 else group)) < count:
        group = np.arange(len(units))
    turns = np.argsort(np.argsort(np.bincount(group, failed) == 0, kind="stable"))
    return np.asarray(turns[group] % count)


def folds(units: Sequence[Unit], count: int | None = None) -> list[tuple[list[Unit], list[Unit]]]:
    """(training lives, test lives) for each fold. Every life is tested once, failed or not."""
    numbers = fold_numbers(units, count).tolist()
    return [
        (
            [unit for unit, own in zip(units, numbers, strict=True) if own != fold],
            [unit for unit, own in zip(units, numbers, strict=True) if own == fold],
        )
        for fold in sorted(set(numbers))
    ]
