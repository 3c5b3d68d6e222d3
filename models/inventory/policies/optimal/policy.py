"""`optimal`: the first decision of the dynamic programme, taken anew at each review."""

from dataclasses import replace

import numpy as np

from .....schemas.config.part import Part
from .....schemas.errors import InputError
from .... import economics
from ....interfaces import new_part
from ...supply.lot_size import lot_extra
from ..base_stock import BaseStock, say_cover
from ..decision import Decision, Review, Users, say_count
from . import dp
from .dp import MYOPIC, OPTIMAL, RETURNED, SCRAPPED, Economy
from .transitions import MOST_MACHINES, MOST_SPARES, Ageing, Learning


class Optimal:
    """The optimal policy of Li and Ryan (2008); `dp` has the recursion and an example.

    This period's cost comes from the forecast itself, and that of the other `periods` from the
    programme, after which a spare is worth `terminal_value`. The level is never above that of
    `BaseStock`, which decides where the pool is too large or has unmonitored use.
    """

    def __init__(self, part: Part, users: Users) -> None:
        economics.require_stock_costs(part)
        named = sum(len({n for n in c.machines if not set(n) & set("*?[")}) for c, _ in users)
        if named > MOST_MACHINES:
            raise InputError(
                f'parts.{part.name}.policy: "optimal" can solve for {MOST_MACHINES} machines, and '
                f'`machines` names {named:,}; use policy = "base-stock"'
            )
        # By default the plant goes on after the last period, and uses what is left.
        salvage = part.costs.unit if part.terminal_value is None else part.terminal_value
        if salvage > part.costs.unit:
            raise InputError(
                f"parts.{part.name}.terminal_value: a spare that is left over cannot be worth "
                f"more than a new one; give at most costs.unit, which is {part.costs.unit:,.10g}"
            )
        self._part = part
        self._in_use_s = part.periods * part.review_every_s if salvage < part.costs.unit else np.inf
        self._economy = Economy(
            unit=part.costs.unit,
            holding=economics.holding_per_review(part),
            shortage=economics.shortage_per_review(part),
            discount=part.discount,
            salvage=salvage,
            periods=part.periods,
        )
        self._fallback = BaseStock(part, users)
        self._future: Learning | Ageing
        if len(users) == 1 and users[0][0].quantity == 1 and (wear := users[0][1].brownian):
            self._future = Learning(part, wear, new_part(users[0][1]), self._economy)
        else:
            self._future = Ageing(part, users, self._economy)

    def decide(self, review: Review) -> Decision:
        pool, forecast = review.pool, review.forecast
        economy, count = self._economy, len(pool.machines)
        myopic = forecast.level(economy.fractile)
        if len(forecast.unread) > 1:
            return _instead(self._fallback.decide(review), "only for monitored use")
        if not count:
            return Decision(0, "optimal", "")
        if count > MOST_MACHINES or myopic > MOST_SPARES:
            plain = self._fallback.decide(review)
            limit = f"for {MOST_MACHINES} machines and {MOST_SPARES} spares but this part has "
            limit += f"{say_count(count, pool.noun)} and needs {plain.level:,}"
            return _instead(plain, limit)

        # No level above the myopic one is ever optimal. Spares that are needed at once come off
        # the top, and their machines enter the programme with new parts.
        stocks, at_once = myopic + 1, forecast.at_once
        steps, later = self._future.outlook(pool, forecast.due_s, stocks)
        future = dp.future_cost(economy, steps, later, stocks - at_once).reshape(4, -1)
        now, _ = dp.period_cost(economy, forecast.pmf[:stocks], np.array(forecast.mean))
        costs = now[at_once:] + future
        best = costs[OPTIMAL].min()
        level = at_once + int(np.argmax(costs[OPTIMAL] <= best + 1e-9 * abs(best)))
        details = {
            "myopic_level": myopic,
            "myopic_loss": _excess(costs[MYOPIC, -1], best),
            "myopic_loss_bound": _excess(costs[SCRAPPED, -1], costs[RETURNED].min()),
        }
        ahead = say_count(economy.periods, "review")
        why = f"{say_cover(pool, forecast, level)}, and costs least over the next {ahead}"
        extra = lot_extra(self._part, forecast.steady_per_s, review.gap_s, longest_s=self._in_use_s)
        return Decision(level, "optimal", why, details=details, extra=extra)


def _instead(plain: Decision, limit: str) -> Decision:
    why = f'Policy "optimal" can solve {limit}, so "base-stock" decided. {plain.why}'
    return replace(plain, why=why)


def _excess(cost: float, least: float) -> float | None:
    # Rounded, since the last bits of a matrix product differ between processors.
    return round(max(float(cost / least) - 1, 0.0), 6) if least > 1e-9 else None
