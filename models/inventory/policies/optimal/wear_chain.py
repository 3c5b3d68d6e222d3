"""Brownian wear as a finite chain of (distance to the threshold, expected drift).

Time is counted in review periods. With drift ~ N(m, v) and diffusion s, a period's rise u is
N(m, v + s). Given u, the path has stayed below b > u with chance 1 − exp(−2·b·(b − u)/s), whatever
the drift. A machine at distance d needs k spares if the path passes d + (k − 1)·span but not
d + k·span, and ends at distance d + k·span − u. The rise is all that is learnt of the drift: its
mean moves by v·(u − m)/(v + s), and its variance becomes v·s/(v + s).
"""

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....life.passage import PassageLife
from .dp import Transition

NEGLIGIBLE = 1e-7
_RISES = np.linspace(-5.5, 5.5, 221)
_WEIGHTS = np.exp(-(_RISES**2) / 2) / np.exp(-(_RISES**2) / 2).sum()


@dataclass(frozen=True)
class WearChain:
    """The states are all pairs of `distances` and `drifts`; those between are shared out."""

    span: float  # a new part's distance
    diffusion: float
    cover: float  # lead time plus one period
    distances: Floats
    drifts: Floats

    def steps(self, drift_var: float, periods: int) -> list[Transition]:
        """The successive periods from every state, for a drift that starts this uncertain."""
        grid = np.meshgrid(self.distances, self.drifts, indexing="ij")
        steps: list[Transition] = []
        for _ in range(periods):
            steps.append(self.step(grid[0].ravel(), grid[1].ravel(), drift_var))
            if drift_var == 0:
                return steps + steps[-1:] * (periods - len(steps))
            drift_var = self.learnt(drift_var)
        return steps

    def learnt(self, drift_var: float) -> float:
        """The drift's variance one period later."""
        return drift_var * self.diffusion / (drift_var + self.diffusion) if drift_var else 0.0

    def step(self, distance: Floats, drift: Floats, drift_var: float) -> Transition:
        """One period from these states, which need not lie on the grid."""
        return Transition(
            self._moves(distance, drift, drift_var), self.demand(distance, drift, drift_var)
        )

    def demand(self, distance: Floats, drift: Floats, drift_var: float) -> Floats:
        """For each state, the pmf of demand over `cover`."""
        laws = np.zeros((len(distance), 5))
        laws[:, 0], laws[:, 1], laws[:, 2] = distance, drift, drift_var
        life = PassageLife(laws, diffusion=self.diffusion, span=self.span)
        tails = [np.ones(len(distance))]
        while tails[-1].max() > NEGLIGIBLE and len(tails) < 200:
            tails.append(life.nth_failure(np.full(len(distance), self.cover), len(tails)))
        tails[-1] = np.zeros(len(distance))
        return -np.diff(np.stack(tails, axis=1), axis=1)

    def _moves(self, distance: Floats, drift: Floats, drift_var: float) -> Floats:
        count, width = len(distance), len(self.drifts)
        size = len(self.distances) * width
        variance = drift_var + self.diffusion
        surprise = np.sqrt(variance) * _RISES
        rise = drift[:, None] + surprise
        drifts = _shares(self.drifts, drift[:, None] + surprise * drift_var / (variance or 1.0))
        origin = size * np.arange(count)[:, None]
        moves: list[Floats] = []
        below = np.zeros(rise.shape)
        while ((1 - below) * _WEIGHTS).sum(axis=1).max() > NEGLIGIBLE and len(moves) < 200:
            barrier = np.maximum(distance, 0.0)[:, None] + len(moves) * self.span
            gap = np.maximum(barrier - rise, 0.0)
            stayed = -np.expm1(-2 * barrier * gap / max(self.diffusion, 1e-12 * self.span**2))
            chance, below = (stayed - below) * _WEIGHTS, stayed
            total = np.zeros(count * size)
            for row, row_share in _shares(self.distances, gap):
                for column, share in drifts:
                    cell = (origin + row * width + column).ravel()
                    total += np.bincount(cell, (chance * row_share * share).ravel(), len(total))
            moves.append(total.reshape(count, size))
        stacked = np.stack(moves)
        return np.asarray(stacked / np.maximum(stacked.sum(axis=(0, 2)), 1e-300)[:, None])


def _shares(nodes: Floats, values: Floats) -> list[tuple[Ints, Floats]]:
    """The two nodes beside each value, and the shares that keep its mean."""
    place = np.interp(values, nodes, np.arange(len(nodes), dtype=float))
    low = place.astype(np.int64)
    return [(low, 1 - (place - low)), (np.minimum(low + 1, len(nodes) - 1), place - low)]
