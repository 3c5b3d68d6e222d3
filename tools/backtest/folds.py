"""Which units are left out together."""

from collections.abc import Sequence

from ...models.history import Unit
from ...schemas.errors import InputError

FEW = 10  # up to this many failed units are left out one at a time
FOLDS = 5


def folds(units: Sequence[Unit], count: int | None = None) -> list[tuple[list[Unit], list[Unit]]]:
    """(training units, test units) for each fold; each failed unit is tested exactly once.

    A censored unit has no true life to score against, so it always trains.
    """
    failed = [i for i, unit in enumerate(units) if unit.failed and unit.end_s > 0]
    if len(failed) < 2:
        raise InputError(
            "a backtest needs at least two lives that end in a `failed` event, and the history "
            f"has {len(failed)}; give the failures with --events"
        )
    count = min(count or (len(failed) if len(failed) <= FEW else FOLDS), len(failed))
    left_out = [set(failed[fold::count]) for fold in range(count)]
    return [
        ([unit for i, unit in enumerate(units) if i not in test], [units[i] for i in sorted(test)])
        for test in left_out
    ]
