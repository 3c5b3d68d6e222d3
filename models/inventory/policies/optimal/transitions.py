"""What the dynamic programme expects of the periods after a review."""

import math

import numpy as np

from .....schemas.config.part import Part
from .....schemas.errors import InputError
from .... import economics
from ....arrays import Floats, Rows
from ....interfaces import BrownianWear, new_part
from ...demand.pool import Pool
from ..decision import Users
from . import dp
from .age_chain import AgeChain
from .dp import Economy, Transition
from .wear_chain import WearChain

MOST_MACHINES = 3
MOST_SPARES = 24  # that the pool may need within lead time plus review
MOST_PERIODS_BY_AGE = 24

# For each number of machines: how many distances and drifts the grid has. The work grows as their
# product to the power of one more than the number of machines.
KNOWN_DRIFT_GRID = {1: (200, 1), 2: (80, 1), 3: (32, 1)}
UNKNOWN_DRIFT_GRID = {1: (48, 11), 2: (20, 5), 3: (12, 3)}

Outlook = tuple[list[Transition], Floats | None]  # this period's steps, and the tables after it


class Learning:
    """Brownian wear, in which future readings are foreseen.

    It is solved once for each of a few variances of the drift, and then looked up.
    """

    def __init__(self, part: Part, wear: BrownianWear, new: Rows, economy: Economy) -> None:
        self._wear, self._economy = wear, economy
        _, drift, drift_var = wear.motion(new)
        self._period = part.review_every_s / wear.unit_s
        self._cover = economics.horizon_s(part) / part.review_every_s
        self._diffusion = wear.diffusion * self._period
        self._drift = float(drift[0]) * self._period
        self._drift_var = float(drift_var[0]) * self._period**2
        self._plug_in = part.plug_in
        self._solved: dict[tuple[int, float], Floats | None] = {}

    def outlook(self, pool: Pool, due_s: Floats, stocks: int) -> Outlook:
        wear, period, (group,) = self._wear, self._period, pool.groups
        distance, drift, drift_var = wear.motion(group.estimates)
        drift, drift_var = drift * period, drift_var * period**2 * (not self._plug_in)
        distance = distance - drift * np.maximum(group.silent_s, 0) / (period * wear.unit_s)
        # A planned replacement is a threshold that the part will reach at its date.
        planned = np.isfinite(due_s) & (drift > 0)
        at_date = drift[planned] * due_s[planned] / (period * wear.unit_s)
        distance[planned] = np.minimum(distance[planned], at_date)
        new = due_s == 0
        distance[new] = wear.span
        if not wear.carry_drift:
            drift[new], drift_var[new] = self._drift, self._drift_var * (not self._plug_in)

        chain = self._chain(len(distance))
        steps = [
            chain.step(distance[i : i + 1], drift[i : i + 1], float(drift_var[i]))
            for i in range(len(distance))
        ]
        key = (len(distance), self._rounded(chain.learnt(float(drift_var.mean()))))
        if key not in self._solved:
            self._solved[key] = self._solve(chain, *key)
        return steps, self._solved[key]

    def _solve(self, chain: WearChain, count: int, drift_var: float) -> Floats | None:
        steps = chain.steps(drift_var, self._economy.periods - 1)
        if not steps:
            return None
        stocks = _most_stock(self._economy, [steps[0]] * count)
        return dp.solve(self._economy, [[step] * count for step in steps], stocks)

    def _rounded(self, drift_var: float) -> float:
        """The nearest of a few variances, so that a few solutions serve all reviews."""
        if drift_var <= self._drift_var / 128:
            return 0.0
        return self._drift_var / 4.0 ** max(round(math.log(self._drift_var / drift_var, 4)), 0)

    def _chain(self, count: int) -> WearChain:
        deviation, span = math.sqrt(self._drift_var), self._wear.span
        rows, columns = (UNKNOWN_DRIFT_GRID if deviation else KNOWN_DRIFT_GRID)[count]
        drifts = self._drift + deviation * math.sqrt(columns) * 0.9 * np.linspace(-1, 1, columns)
        # The grid is close where a failure is in reach, and closest next to the threshold.
        ahead = self._economy.periods + self._cover
        reach = ahead * (abs(self._drift) + deviation) + 3 * math.sqrt(self._diffusion * ahead)
        top = span + 2 * math.sqrt(self._diffusion)
        near = min(reach or top, top) * np.linspace(0, 1, rows - (0 < reach < top)) ** 1.3
        distances = np.append(near, top) if len(near) < rows else near
        return WearChain(span, self._diffusion, self._cover, distances, drifts)


class Ageing:
    """Any other pool. Its chains are small enough to solve at each review."""

    def __init__(self, part: Part, users: Users, economy: Economy) -> None:
        if part.periods > MOST_PERIODS_BY_AGE:
            raise InputError(
                f'parts.{part.name}.periods: with this model "optimal" can solve for '
                f'{MOST_PERIODS_BY_AGE} reviews; give fewer, or use policy = "base-stock"'
            )
        self._economy = economy
        times = (part.review_every_s, economics.horizon_s(part), part.periods)
        self._chains = {c.key: (AgeChain(t, *times), new_part(t)) for c, t in users}

    def outlook(self, pool: Pool, due_s: Floats, stocks: int) -> Outlook:
        machines: list[list[Transition]] = []
        for group in pool.groups:
            chain, new = self._chains[group.component.key]
            for i, silent_s in enumerate(np.maximum(group.silent_s, 0.0)):
                due = due_s[len(machines)]
                given = (group.estimates[i : i + 1], silent_s, due) if due else (new, 0.0, np.inf)
                machines.append([s.times(group.component.quantity) for s in chain.steps(*given)])
        first, *rest = (list(steps) for steps in zip(*machines, strict=True))
        stocks = max([stocks, *(_most_stock(self._economy, steps) for steps in rest)])
        return first, dp.solve(self._economy, rest, stocks)


def _most_stock(economy: Economy, steps: list[Transition]) -> int:
    """How many stock levels it takes to hold the myopic level of every state."""
    pmf = np.ones(1)
    for step in steps:
        pmf = np.convolve(pmf, np.diff(step.demand.cumsum(axis=1).min(axis=0), prepend=0.0))
    return min(int((pmf.cumsum() < economy.fractile).sum()) + 1, MOST_SPARES) + 1
