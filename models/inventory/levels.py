"""A steady minimum and maximum for a stock system to hold: at or below one, order up to the other.

They rest on use in the long run, so they do not move with any machine's condition. The minimum
is one below the least stock that covers lead time plus review at the part's service level, and the
maximum adds one order. A slow mover may meet that level with no stock, at a fill rate of 0.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...schemas.config.part import Part, in_store
from ...schemas.records.outputs import Levels
from .. import economics
from ..arrays import Floats
from .demand.forecast import Forecast, SteadyUse
from .supply.lead_time import LeadTime
from .supply.lot_size import lot_extra

_YEAR_S = 365.25 * economics.DAY_S

Pair = tuple[int, int]  # a minimum and a maximum; both are 0 for a part that is not stocked


class _Outcome(NamedTuple):
    service: float
    fill_rate: float
    stock: float  # on hand, on average


def levels_of(
    part: Part,
    store: str | None,
    use: SteadyUse,
    lead: LeadTime,
    forecast: Forecast,
    held: int,
    on_hand: int,
    price: float,
) -> Levels:
    """The advised levels beside today's. `held` is the stock that the review wants now."""
    now = _stated(part, store)
    min_now, max_now = now or (None, None)
    if not forecast.known:
        return levels_now(part, store)
    advised = _advised(part, use, lead)
    ours = _outcome(use, lead, part.review_every_s, advised)
    theirs = now and _outcome(use, lead, part.review_every_s, now)
    surplus = max(on_hand - max(advised[1], held), 0)

    def value(spares: float) -> float | None:
        return round(spares * price, 2) if price else None

    return Levels(
        min=advised[0],
        max=advised[1],
        min_now=min_now,
        max_now=max_now,
        service=ours.service,
        service_now=theirs.service if theirs else None,
        fill_rate=ours.fill_rate,
        fill_rate_now=theirs.fill_rate if theirs else None,
        stock_value=value(ours.stock),
        stock_value_now=value(theirs.stock) if theirs else None,
        surplus=surplus,
        surplus_value=value(surplus),
        use_per_year=round(use.per_s * _YEAR_S, 3),
    )


def levels_now(part: Part, store: str | None) -> Levels:
    """All that is known with no history."""
    min_now, max_now = _stated(part, store) or (None, None)
    return Levels(min_now=min_now, max_now=max_now)


def replenished_position(
    part: Part, store: str | None, use: SteadyUse, lead: LeadTime, position: int
) -> int:
    """The stock position once the stock system has ordered what its levels call for."""
    if not part.replenished:
        return position
    least, most = _stated(part, store) or _advised(part, use, lead)
    return most if position <= least else position


def _stated(part: Part, store: str | None) -> Pair | None:
    """A minimum alone orders one at a time, and so does a maximum alone."""
    least, most = in_store(part.min, store), in_store(part.max, store)
    if least is None:
        return None if most is None else (max(most - 1, 0), most)
    return least, least + 1 if most is None else max(most, least)


def _advised(part: Part, use: SteadyUse, lead: LeadTime) -> Pair:
    gap_s = part.review_every_s
    level = _demand(use, lead, gap_s).level(economics.service_level(part))
    if not level:
        return 0, 0
    return level - 1, level - 1 + economics.round_up(part, 1 + lot_extra(part, use.per_s, gap_s))


@lru_cache(4096)
def _demand(use: SteadyUse, lead: LeadTime, gap_s: float) -> Forecast:
    return lead.demand(use, gap_s)


@lru_cache(4096)
def _outcome(use: SteadyUse, lead: LeadTime, gap_s: float, levels: Pair) -> _Outcome:
    """After a review the position is equally likely to be any above the minimum, to the maximum.

    The shelf then holds that less the demand of one lead time and, on average, half a review.
    """
    high = levels[1]
    low = min(levels[0] + 1, high)
    covered = _demand(use, lead, gap_s).pmf.cumsum()
    service = 1 - float((1 - covered[low : high + 1]).sum()) / (high - low + 1)
    drawn = lead.demand(use, gap_s / 2).pmf
    taken = np.flatnonzero(drawn)

    def above(spares: Floats) -> Floats:
        """The mean stock on hand beyond each of these numbers."""
        most = np.maximum(high - taken - spares[:, None], 0.0)
        least = np.maximum(low - 1 - taken - spares[:, None], 0.0)
        summed = (most * (most + 1) - least * (least + 1)) / 2
        return np.asarray(summed @ drawn[taken] / (high - low + 1))

    sizes, jobs = use.sizes()
    stock, *left = above(np.r_[0, sizes])
    fill_rate = float(jobs @ (stock - np.array(left)) / (jobs @ sizes)) if jobs.any() else 1.0
    return _Outcome(round(service, 4), round(fill_rate, 4), float(stock))
