"""How far above its level a pool orders, so that it pays the cost of ordering less often."""

import math

from ....schemas.config.part import Part
from ....schemas.limits import MAX_QUANTITY
from ... import economics


def lot_extra(
    part: Part, per_s: float, gap_s: float, price_fall: float = 0.0, longest_s: float = math.inf
) -> int:
    """Spares to order above the level, to be used within `longest_s`.

    An order then averages the economic quantity: the least Q with Q·(Q + 1) ≥ 2·K·λ/h. K is the
    cost of an order, h that of holding a spare, and λ is `per_s`. A lot lasts beyond the forecast,
    which is at its highest just when an order falls due, so that is the rate in the long run.
    `price_fall` is what a spare is expected to cost less at the next review, after `gap_s`.

    >>> from sparecast.schemas.config.part import StockCosts
    >>> part = Part(name="seal", costs=StockCosts(ordering=50, holding_per_day=0.1))
    >>> lot_extra(part, per_s=0.1 / 86400, gap_s=86400)  # lots of √(2·50·0.1/0.1) = 10
    9
    """
    losses = part.costs.unit * (1 - part.discount) + max(price_fall, 0.0)
    holding = economics.holding_per_s(part) + losses / part.review_every_s
    if not (part.costs.ordering and holding and per_s):
        return 0
    lot = math.ceil(math.sqrt(0.25 + 2 * part.costs.ordering * per_s / holding) - 0.5)
    # Stock is below the level when the order goes out: by one, and half a review's demand.
    extra = min(lot - 1 - per_s * gap_s / 2, MAX_QUANTITY)
    return max(round(min(extra, per_s * longest_s)), 0)
