"""How far above its level a pool orders, so that it pays the cost of ordering less often."""

import math

from ....schemas.config.part import Part
from ....schemas.limits import MAX_QUANTITY
from ... import economics
from ...interfaces import new_part
from ..policies.decision import Review, Users


class LotSize:
    """The economic order quantity: the least Q with Q·(Q + 1) ≥ 2·K·λ/h.

    K is the cost of an order, h that of holding a spare, and λ the rate of demand. A lot lasts
    beyond the forecast, which is at its highest just when an order falls due. So λ is the rate in
    the long run, from the median life of a new part.
    """

    def __init__(self, part: Part, users: Users) -> None:
        self._part = part
        self._rates = {}  # spares a second, for one machine
        for component, tracker in users if part.costs.ordering else ():
            life_s = float(tracker.life(new_part(tracker)).quantiles([0.5])[0, 0])
            self._rates[component.name] = component.quantity / life_s if life_s > 0 else 0.0

    def extra(self, review: Review, price_fall: float = 0.0, longest_s: float = math.inf) -> int:
        """Spares to order above the level, to be used within `longest_s`.

        `price_fall` is what a spare is expected to cost less at the next review.
        """
        part, forecast = self._part, review.forecast
        losses = part.costs.unit * (1 - part.discount) + max(price_fall, 0.0)
        holding = economics.holding_per_s(part) + losses / part.review_every_s
        if not (part.costs.ordering and holding):
            return 0
        rate = sum(self._rates[g.component.name] * len(g.machines) for g in review.pool.groups)
        rate = rate or forecast.mean / forecast.horizon_s  # most new parts never fail
        lot = math.ceil(math.sqrt(0.25 + 2 * part.costs.ordering * rate / holding) - 0.5)
        # Stock is below the level when the order goes out: by one, and half a review's demand.
        extra = min(lot - 1 - rate * review.gap_s / 2, MAX_QUANTITY)
        return max(round(min(extra, rate * longest_s)), 0) if rate else 0
