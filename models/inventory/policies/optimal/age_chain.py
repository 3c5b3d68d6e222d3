"""A machine under any model as a finite chain, built from today's life distributions alone.

State 0 is the part that is in the machine now; state j is a successor in its j-th period. The
chain expects no news from future readings, and moves by at most one replacement a period.
"""

import numpy as np

from ....arrays import Floats, Rows
from ....interfaces import Tracker, new_part
from .dp import Transition


class AgeChain:
    """Builds each machine's steps for `periods` reviews."""

    def __init__(self, tracker: Tracker, period_s: float, cover_s: float, periods: int) -> None:
        self._tracker, self._periods = tracker, periods
        starts = period_s * np.arange(periods)
        self._times = np.stack((starts, starts + period_s, starts + cover_s))
        new = tracker.life(new_part(tracker))
        # A successor goes in halfway through a period, or through the cover, on average.
        self._successor = _given_survival(new.cdf(self._times.reshape(1, -1) + period_s / 2))
        repeats = [1.0]
        while repeats[-1] > 1e-7 and len(repeats) < 20:
            repeats.append(float(new.nth_failure(np.array([cover_s / 2]), len(repeats))[0]))
        self._repeats = -np.diff([*repeats[:-1], 0.0])

    def steps(self, estimate: Rows, silent_s: float, due_s: float) -> list[Transition]:
        """For one machine, whose part goes at `due_s` if it has not failed by then."""
        failed = self._tracker.life(estimate).cdf(self._times.reshape(1, -1) + silent_s)
        own = np.where(self._times[1:] >= due_s, 1.0, _given_survival(failed))
        size = self._periods + 1
        states = np.arange(size)
        older = np.where(states > 0, np.minimum(states + 1, size - 1), 0)
        steps = []
        for period in range(self._periods):
            in_period, in_cover = np.column_stack((own[:, period], self._successor))
            moves = np.zeros((2, size, size))
            moves[0, states, older] = 1 - in_period
            moves[1, :, 1] = in_period
            demand = np.column_stack((1 - in_cover, np.outer(in_cover, self._repeats)))
            rows = slice(1 if period == 0 else None)
            steps.append(Transition(moves[:, rows], demand[rows]))
        return steps


def _given_survival(failed: Floats) -> Floats:
    """From F at the starts, the ends and the ends of cover: the last two, given the first."""
    start, *ends = failed.reshape(3, -1)
    alive = 1 - start
    chance = (np.stack(ends) - start) / np.maximum(alive, 1e-9)
    return np.where(alive > 1e-9, np.clip(chance, 0.0, 1.0), 1.0)
