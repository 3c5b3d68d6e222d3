"""What the spares on order are worth once some are overdue, and what to do about each order."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from ....schemas.records.outputs import OpenOrder
from ....schemas.times import EARLIEST, LATEST, SECOND
from ...arrays import Floats, Rows
from ...jit import jit
from ...stockroom.account import Account
from ...stockroom.repairs import Lot
from ..demand.convolution import beyond, moments
from .lead_time import LeadTime
from .shortage import chance_of_shortage

# No lead-time distribution foresees an order that is months late, so these are assumptions. With
# a fixed lead time they make it an even bet once an order is overdue by one and a half horizons.
HELD_UP = 0.1  # the share of orders that are delayed beyond the distribution
DELAY = 1 / 3  # their mean delay, in horizons; it is exponential
LOST = 0.01  # the share of those that never come

CHASE_AFTER = 0.9  # the share of this supplier's orders that would have come by now
REPLACE_BELOW = 0.5  # the chance of coming in time
FIRST_PAPERWORK = 14 * 86400 * SECOND  # how late a plant's very first receipt may be booked
EXPEDITE_FROM = 0.5  # the chance of a need that finds the shelf empty before an order comes
_MOST_DATES = 3  # at which demand is forecast beside the horizon; each is a pass over the pool
_NEGLIGIBLE = 1e-4

Curve = Sequence[tuple[int, Floats]]  # some instants, and the pmf of demand until each


class _Arrival(NamedTuple):
    time: int
    quantity: int
    chance: float  # that it comes within the horizon


_ARRIVAL = np.dtype([("time", "i8"), ("quantity", "i8"), ("chance", "f8")])


class OpenOrders:
    """A store's open orders and repairs at `time`. In time means within `horizon_s` from then.

    An order that is not overdue counts in full, since the forecast allows for its lead time.
    `drawn` are spares that have left the shelf for needs that the forecast still holds.
    """

    def __init__(
        self, account: Account, lead: LeadTime, time: int, horizon_s: float, drawn: int = 0
    ) -> None:
        self._orders, self._on_hand = account.orders, account.on_hand + drawn
        self._time, self._end, self._horizon_s = time, time + round(horizon_s * SECOND), horizon_s
        self._arrivals: list[_Arrival] = []  # of the orders, and then of the repairs
        self._advice: list[Literal["wait", "chase", "replace"]] = []
        self.written_off = self._take_orders(lead, account.received_at) if self._orders else 0
        # The spares on hand, and those on their way that need not be ordered again.
        self.position = self._on_hand + account.on_order - self.written_off
        if away := account.holding.repairs.away:
            self.position += self._take_repairs(away)
        self._table = np.fromiter(self._arrivals, _ARRIVAL)
        by_date = sorted(self._arrivals)
        self._dates = [arrival.time for arrival in by_date]
        self._stocks = list(accumulate((a.quantity for a in by_date), initial=self._on_hand))

    def stockout_probability(self, pmf: Floats, before: int = LATEST) -> float:
        """The chance that demand exceeds the spares on hand and those that come in time."""
        return min(beyond(_relieved(pmf, self._table, before), self._on_hand), 1.0)

    def tight_dates(self, pmf: Floats) -> list[int]:
        """The arrivals before which the shelf is likeliest to be empty. `pmf` is the horizon's."""
        arrivals = {at for at in self._dates if self._time < at < self._end}
        if not (dates := [at for at in arrivals if self._beyond(pmf, at) > _NEGLIGIBLE]):
            return []
        rate = moments(pmf)[0] / (self._end - self._time)
        dates.sort(key=lambda at: (self._stock_before(at) - rate * (at - self._time), at))
        return sorted(dates[:_MOST_DATES])

    def shortage_probability(self, curve: Curve) -> float:
        """The chance that some need finds the shelf empty. The curve ends with the horizon."""
        with_delays = [self.stockout_probability(pmf, at) for at, pmf in curve]
        if len(curve) == 1:
            return with_delays[0]
        pmfs, stocks = [pmf for _, pmf in curve], [self._stock_before(at) for at, _ in curve]
        return max(chance_of_shortage(pmfs, stocks), *with_delays)

    def likely_short(self, pmf: Floats, time: int) -> int:
        """By how many the shelf is likely to fall short of `pmf`, the demand until then."""
        return int(np.searchsorted(pmf.cumsum(), EXPEDITE_FROM, "right")) - self._stock_before(time)

    def records(self, curve: Curve = ()) -> list[OpenOrder]:
        """Oldest first."""
        if not self._orders:
            return []
        short = (at for at, pmf in curve if self._beyond(pmf, at) >= EXPEDITE_FROM)
        first_short = min(short, default=math.inf)
        return [
            order.record(
                OpenOrder,
                in_time_probability=round(arrival.chance, 4),
                advice=advice,
                expedite=first_short <= arrival.time,
            )
            for order, arrival, advice in zip(
                self._orders, self._arrivals, self._advice, strict=False
            )
        ]

    def _take_orders(self, lead: LeadTime, received_at: int) -> int:
        """Returns how many of their spares are not to be counted on."""
        time, lost, chase_after_s = self._time, 0.0, lead.quantile(CHASE_AFTER)
        stalled: tuple[int, float] | None = None  # an order's date, and its chance
        # A promised date moves the whole distribution of the lead time.
        dates = [o.due - o.lead if o.promised else o.placed for o in self._orders]
        ages_s = [(time - placed) / SECOND for placed in dates]
        chances = _chances_in_time(lead, ages_s, self._horizon_s)
        for order, placed, age_s, if_overdue in zip(
            self._orders, dates, ages_s, chances, strict=True
        ):
            overdue = order.due < time
            usual = min(placed + round(lead.mean_s * SECOND), self._end - 1)
            own = if_overdue if overdue else 1.0
            chase = overdue and (order.promised or age_s > chase_after_s)
            self._advice.append("replace" if own < REPLACE_BELOW else "chase" if chase else "wait")
            # A supplier that has sent nothing since an order fell due is no likelier to send later
            # ones, and would not send their replacements either.
            if not stalled and overdue and order.due > received_at:
                stalled = order.due, own
            chance = min(own, stalled[1]) if stalled else own
            self._expect(order.due if order.promised else usual, overdue, order.open, chance)
            is_excused = received_at == EARLIEST and time - order.due <= FIRST_PAPERWORK
            if not is_excused and not (stalled and placed > stalled[0]):
                lost += order.open * (1 - own)
        return round(lost)

    def _take_repairs(self, away: Sequence[Lot]) -> int:
        """Returns how many of them are to be counted on. They run late as orders do."""
        for lot in away:
            promised, overdue = LeadTime(max(lot.due - lot.time, 0) / SECOND), lot.due < self._time
            age_s = (self._time - lot.time) / SECOND
            chance = _chances_in_time(promised, [age_s], self._horizon_s)[0] if overdue else 1.0
            self._expect(lot.due, overdue, lot.quantity, chance)
        return round(sum(quantity * chance for _, quantity, chance in self._arrivals[-len(away) :]))

    def _expect(self, at: int, overdue: bool, quantity: int, chance: float) -> None:
        if at < self._time:
            at = self._time + round(DELAY * self._horizon_s * SECOND) * overdue
        self._arrivals.append(_Arrival(at, quantity, chance if at <= self._end else 0.0))

    def _stock_before(self, time: int) -> int:
        return self._stocks[bisect_left(self._dates, time)]

    def _beyond(self, pmf: Floats, time: int) -> float:
        return beyond(pmf, self._stock_before(time))


@jit
def _relieved(pmf: Floats, arrivals: Rows, before: int) -> Floats:
    """The chances of each demand that is left, less the spares that may have come by then."""
    left = pmf.copy()
    for arrival in arrivals:
        quantity, chance = arrival["quantity"], arrival["chance"]
        if arrival["time"] < before and chance > 0:
            for k in range(len(left)):
                later = left[k + quantity] if k + quantity < len(left) else 0.0
                left[k] = (1 - chance) * left[k] + chance * later
    return left


def _chances_in_time(lead: LeadTime, ages_s: list[float], horizon_s: float) -> list[float]:
    """P(an order comes within the horizon | it has not come at its age)."""
    seconds = np.add.outer((0.0, horizon_s), ages_s)
    delayed = np.exp(-np.maximum(seconds - lead.mean_s, 0) / (DELAY * horizon_s))
    now, then = (1 - HELD_UP) * lead.survival(seconds) + HELD_UP * (LOST + (1 - LOST) * delayed)
    return list((1 - then / now).tolist())
