"""Recorded lives as the rows of one `track` call, and a fair sample of a long history."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..arrays import Codes, Flags, Floats, Ints, Rows
from ..history import Unit
from ..interfaces import DISMISS, FOUND, HOLD, READ, SERVICE, Tracker

FEWEST_SAMPLED = 10  # lives that failed, and as many others
U = TypeVar("U", bound=Unit)


class Replay:
    """Each life's first row is its part before any reading; its readings and events follow.

    A tracker gets no word of how or when a life ends. With `as_new`, lives of unknown age begin as
    new parts too.
    """

    def __init__(self, units: Sequence[Unit], features: Sequence[str], as_new: bool = False):
        self.units = units
        lives = [_rows_of(unit, features, unit.dated or as_new) for unit in units]
        steps, age_s, elapsed_s, table, others = map(np.concatenate, zip(*lives, strict=True))
        self.steps: Codes = steps.astype(np.uint8)
        self.age_s: Floats = age_s
        self.elapsed_s: Floats = elapsed_s
        self.features: Floats = table
        self.others: Floats = others
        self.life: Ints = np.repeat(np.arange(len(units)), [len(life[0]) for life in lives])
        self.failed: Flags = np.array([unit.failed for unit in units])[self.life]
        self.end_s: Floats = np.array([unit.end_s for unit in units])[self.life]
        self.left_s: Floats = np.maximum(self.end_s - age_s, 0.0)
        usual = [np.median(np.diff(u.age_s)) if len(u.age_s) > 1 else u.end_s for u in units]
        self.interval_s: Floats = np.array(usual)[self.life]

    def estimates(self, tracker: Tracker) -> Rows:
        """The estimate after every row."""
        states = tracker.fresh(len(self.units))
        return tracker.track(
            states, self.life, self.steps, self.elapsed_s, self.features, self.others
        )


def _rows_of(unit: Unit, features: Sequence[str], new: bool) -> tuple[Floats, ...]:
    events = np.r_[0.0, unit.serviced_s, unit.dismissed_s]
    kinds = [HOLD if new else FOUND]
    kinds += [SERVICE] * len(unit.serviced_s) + [DISMISS] * len(unit.dismissed_s)
    order = np.argsort(events, kind="stable")
    at = np.where(order > 0, np.searchsorted(unit.age_s, events[order], "right"), 0)
    count = len(unit.age_s)
    table = unit.table(features).astype(np.float64)
    others = unit.others_for(features[0])
    return (
        np.insert(np.full(count, READ), at, np.array(kinds)[order]),
        np.insert(unit.age_s.astype(np.float64), at, events[order]),
        np.insert(np.diff(unit.age_s, prepend=0.0), at, 0.0),
        np.insert(table, at, np.nan, axis=0),
        np.insert(np.full(count, np.nan) if others is None else others, at, np.nan),
    )


def with_readings(unit: U, rows: Flags | Ints | slice) -> U:
    """The same life with only some of its readings."""
    return replace(
        unit,
        age_s=unit.age_s[rows],
        features={name: values[rows] for name, values in unit.features.items()},
        others=None if unit.others is None else unit.others[rows],
        others_of={name: values[rows] for name, values in unit.others_of.items()},
    )


def pick(interest: Floats, count: float) -> tuple[Ints, Floats]:
    """About `count` indices, evenly spread by their interest, and how many each stands for."""
    chance = np.zeros(len(interest))
    for _ in range(4):  # what the sure ones cannot use goes to the others
        open_ = interest * (chance < 1)
        if not open_.sum() > 0:
            break
        chance = np.minimum(chance + open_ * (count - chance.sum()) / open_.sum(), 1.0)
    picked = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0.0) > 0)
    return picked, 1 / chance[picked]


def sample_of(
    units: Sequence[Unit], readings: float, interest: Floats | None = None
) -> tuple[Ints, Floats]:
    """Which lives to replay, and how many each stands for.

    Those that failed get about so many `readings`, and the rest twice as many, by their `interest`.
    """
    failed, sizes = np.array([(unit.failed, len(unit.age_s) + 1) for unit in units]).T
    others = (1 - failed) * (1.0 if interest is None else interest)
    parts = [
        pick(kind, max(budget * kind.sum() / (kind @ sizes), FEWEST_SAMPLED))
        for kind, budget in ((1.0 * failed, readings), (others, 2 * readings))
        if kind.any()
    ]
    chosen, shares = map(np.concatenate, zip(*parts, strict=True))
    return chosen, shares
