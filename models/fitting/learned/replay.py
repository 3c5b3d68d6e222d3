"""One life through a blend's tracker, with what the learned model reads and predicts."""

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...degradation.blend.tracker import BlendTracker
from ...history import Unit
from ...interfaces import READ
from ...validation.replay import Replay


class Run(NamedTuple):
    """A row for each reading."""

    inputs: Floats
    reliable: Flags
    worn_left_s: Floats  # the time until the life's end, at the usual duty


def replay(tracker: BlendTracker, unit: Unit) -> Run:
    """Follow one life as the update stage would."""
    life = Replay([unit], tracker.features)
    rows = (life.life, life.steps, life.elapsed_s, life.features, life.others)
    inputs, reliable = tracker.observe(tracker.fresh(1), *rows)
    read = life.steps == READ
    return Run(inputs[read], reliable[read], worn_left_s(tracker, life)[read])


def worn_left_s(tracker: BlendTracker, lives: Replay) -> Floats:
    """From each row to the end of its life, in time at the usual duty."""
    rate = tracker.restate(lives.features).rate
    worn_s = np.cumsum(lives.elapsed_s * rate)
    last = (np.cumsum(np.bincount(lives.life)) - 1)[lives.life]
    return np.asarray(worn_s[last] - worn_s + (lives.left_s * rate)[last])


def moments(unit: Unit, count: int) -> tuple[Ints, Floats]:
    """About `count` readings before the life's end, and the share of the life that each stands for.

    They are denser near the end, and weighted back, so that the choice tells nothing.
    """
    edges = 1 - np.linspace(1, 0, count + 1) ** 1.5
    rows = np.searchsorted(unit.age_s, unit.end_s * (edges[:-1] + edges[1:]) / 2, "right") - 1
    kept = (rows >= 0) & (unit.age_s[rows] < unit.end_s)
    rows, which = np.unique(rows[kept], return_inverse=True)
    return rows, np.bincount(which, np.diff(edges)[kept], len(rows)).astype(np.float64)
