"""The finite-horizon dynamic programme for pooled stock (Li and Ryan, 2008).

With unit price c, holding h, shortage p, discount α, stock x and demand D in a period,

    C_n(x, s) = min over y ≥ max(x, 0) of
                c·(y − x) + E[h·(y − D)⁺ + p·(D − y)⁺ + α·C_n+1(y − D, S)]

for the machines' state s and their next state S. Stock left at the end is worth `salvage`. With a
lead time, x includes what is on order, and h and p are charged on the demand up to the end of the
period in which the order arrives.

The tables hold C + c·x, which is the same for every x ≤ 0. Their axes are the policy, the stock
and each machine's state. Machines wear independently, so expectations go one axis at a time.

One machine needs a spare with a chance of 0.2, in the last period. The myopic level is 1, but a
spare that is left is worth nothing, so ordering none costs less: 0.2·30 against 10 + 0.8·1.

>>> economy = Economy(unit=10, holding=1, shortage=30, discount=1, salvage=0, periods=1)
>>> machine = Transition(moves=np.array([[[0.8]], [[0.2]]]), demand=np.array([[0.8, 0.2]]))
>>> costs, myopic = costs_to_go(economy, [machine], None, stocks=2)
>>> costs[OPTIMAL].ravel().round(6).tolist(), myopic.tolist()
([6.0, 10.8], [1])
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints

# RETURNED is the best policy if excess stock is sold at c. SCRAPPED is the myopic one if it is
# disposed of at what holding it for ever would cost. The optimal and the myopic cost lie between.
OPTIMAL, MYOPIC, RETURNED, SCRAPPED = range(4)


@dataclass(frozen=True)
class Economy:
    """Costs for each spare and period."""

    unit: float
    holding: float
    shortage: float
    discount: float
    salvage: float
    periods: int

    @property
    def fractile(self) -> float:
        """The myopic level covers demand with this probability."""
        return (self.shortage - self.unit * (1 - self.discount)) / (self.holding + self.shortage)

    @property
    def disposal(self) -> float:
        """h/(1 − α); with no discount, holding to the end."""
        return self.holding * (self.periods if self.discount == 1 else 1 / (1 - self.discount))


@dataclass(frozen=True)
class Transition:
    """One machine in one period."""

    moves: Floats  # [k, i, j]: from state i, the chance of needing k spares and ending in state j
    demand: Floats  # [i, k]: from state i, the chance of needing k within lead time plus period

    def times(self, quantity: int) -> "Transition":
        """The same machine, if each replacement takes so many spares."""
        moves = np.zeros(((len(self.moves) - 1) * quantity + 1, *self.moves.shape[1:]))
        demand = np.zeros((len(self.demand), (self.demand.shape[1] - 1) * quantity + 1))
        moves[::quantity], demand[:, ::quantity] = self.moves, self.demand
        return Transition(moves, demand)


def solve(economy: Economy, periods: Sequence[Sequence[Transition]], stocks: int) -> Floats | None:
    """The tables at the start of these, the last periods, for stock from 0 to `stocks` − 1."""
    tables = None
    for steps in reversed(periods):
        tables = settle(economy, *costs_to_go(economy, steps, tables, stocks))
    return tables


def costs_to_go(
    economy: Economy, steps: Sequence[Transition], later: Floats | None, stocks: int
) -> tuple[Floats, Ints]:
    """Each policy's cost from ordering up to each level in this period, and the myopic levels."""
    now, myopic = period_cost(economy, _pooled(steps, stocks), _total(steps, covered=True))
    return now + future_cost(economy, steps, later, stocks), myopic


def period_cost(economy: Economy, pmf: Floats, mean: Floats) -> tuple[Floats, Ints]:
    """c·y + E[h·(y − D)⁺ + p·(D − y)⁺] for each y on the pmf's first axis; the myopic levels."""
    covered = np.cumsum(pmf, axis=0)
    left = np.cumsum(covered, axis=0) - covered
    stock = _levels(len(pmf), pmf.ndim - 1)
    cost = economy.unit * stock + economy.holding * left + economy.shortage * (left + mean - stock)
    return cost, np.minimum((covered < economy.fractile).sum(axis=0), len(pmf) - 1)


def future_cost(
    economy: Economy, steps: Sequence[Transition], later: Floats | None, stocks: int
) -> Floats:
    """α·E[C(y − D, S)] for each policy and y. `later` is None in the last period."""
    left = _levels(stocks, len(steps)) - _total(steps, covered=False)
    if later is None:
        return np.broadcast_to(-economy.discount * economy.salvage * left, (4, *left.shape))
    stock = np.arange(stocks)
    if later.shape[1] != stocks:
        later = later[:, np.minimum(stock, later.shape[1] - 1)]
    for step in steps:
        # Each pass takes the first machine's axis and puts it last, so they end in their order.
        moved = np.moveaxis(later, 2, -1)
        flat = moved.reshape(-1, moved.shape[-1])
        later = np.zeros((*moved.shape[:-1], step.moves.shape[1]))
        for used, moves in enumerate(step.moves):
            ahead = (flat @ moves.T).reshape(later.shape)
            later[:, :used] += ahead[:, :1]
            later[:, used:] += ahead[:, : max(stocks - used, 0)]
    return economy.discount * (later - economy.unit * left)


def settle(economy: Economy, costs: Floats, myopic: Ints) -> Floats:
    """The tables for each opening stock, once each policy has chosen its level."""
    stock = _levels(costs.shape[1], costs.ndim - 2)
    tables = np.empty(costs.shape)
    tables[OPTIMAL] = np.minimum.accumulate(costs[OPTIMAL, ::-1], axis=0)[::-1]
    at_myopic = np.take_along_axis(costs, myopic[None, None], axis=1)
    tables[MYOPIC] = np.where(stock > myopic, costs[MYOPIC], at_myopic[MYOPIC])
    tables[RETURNED] = costs[RETURNED].min(axis=0)  # the myopic level, but for a loss at the end
    excess = np.maximum(stock - myopic, 0)
    tables[SCRAPPED] = at_myopic[SCRAPPED] + (economy.unit + economy.disposal) * excess
    return tables


def _levels(stocks: int, machines: int) -> Ints:
    return np.arange(stocks).reshape(-1, *[1] * machines)


def _pooled(steps: Sequence[Transition], stocks: int) -> Floats:
    pmf = np.eye(stocks)[0]
    for step in steps:
        wider = np.zeros((*pmf.shape, len(step.demand)))
        for k in range(min(step.demand.shape[1], stocks)):
            wider[k:] += pmf[: stocks - k, ..., None] * step.demand[:, k]
        pmf = wider
    return np.asarray(pmf)


def _total(steps: Sequence[Transition], covered: bool) -> Floats:
    """The pool's mean demand in each state: in the period, or with the lead time as well."""
    total = np.zeros(())
    for step in steps:
        pmf = step.demand if covered else step.moves.sum(axis=2).T
        total = np.add.outer(total, (pmf * np.arange(pmf.shape[1])).sum(axis=1))
    return total
