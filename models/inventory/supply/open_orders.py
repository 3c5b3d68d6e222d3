"""What the spares on order are worth once some are overdue, and what to do about each order."""

from typing import Literal

import numpy as np

from ....schemas.records.outputs import OpenOrder
from ....schemas.times import EARLIEST, SECOND, format_time
from ...arrays import Floats
from ..ledger import Ledger
from .lead_time import LeadTime

# No lead-time distribution foresees an order that is months late, so these are assumptions. With
# a fixed lead time they make it an even bet once an order is overdue by one and a half horizons.
HELD_UP = 0.1  # the share of orders that are delayed beyond the distribution
DELAY = 1 / 3  # their mean delay, in horizons; it is exponential
LOST = 0.01  # the share of those that never come

CHASE_AFTER = 0.9  # the share of this supplier's orders that would have come by now
REPLACE_BELOW = 0.5  # the chance of coming in time
FIRST_PAPERWORK = 14 * 86400 * SECOND  # how late a plant's very first receipt may be booked


class OpenOrders:
    """The ledger's open orders at `time`. In time means within `horizon_s` from then.

    An order that is not overdue counts in full, since the forecast allows for its lead time.
    """

    def __init__(self, ledger: Ledger, lead: LeadTime, time: int, horizon_s: float) -> None:
        self._orders, self._on_hand = list(ledger.orders), ledger.on_hand
        table = np.array([(o.placed, o.due, o.open) for o in self._orders], np.int64)
        placed, due, self._quantity = table.reshape(-1, 3).T
        overdue, age_s = due < time, (time - placed) / SECOND
        self._chase = overdue & (age_s > lead.quantile(CHASE_AFTER))
        own = np.ones(len(due))
        if overdue.any():
            own[overdue] = _chance_in_time(lead, age_s[overdue], horizon_s)
        self._replace = own < REPLACE_BELOW
        self._chance, counted = own.copy(), own.copy()
        # A supplier that has sent nothing since an order fell due is no likelier to send later
        # ones, and would not send their replacements either.
        stalled = np.flatnonzero(overdue & (due > ledger.received_at))
        if len(stalled):
            first = stalled[0]
            self._chance[first:] = np.minimum(own[first:], own[first])
            counted[placed > due[first]] = 1.0
        if ledger.received_at == EARLIEST:
            counted[time - due <= FIRST_PAPERWORK] = 1.0
        self.written_off = round(float(self._quantity @ (1 - counted)))

    @property
    def position(self) -> int:
        """The spares on hand, and those on order that need not be ordered again."""
        return self._on_hand + int(self._quantity.sum()) - self.written_off

    def stockout_probability(self, pmf: Floats) -> float:
        """The chance that demand exceeds the spares on hand and those that come in time."""
        doubtful = self._chance < 1
        sure = self._on_hand + int(self._quantity[~doubtful].sum())
        short = pmf[sure + 1 :]  # by 1, 2, ...
        for quantity, chance in zip(self._quantity[doubtful], self._chance[doubtful], strict=True):
            relieved = short[quantity:]
            short = (1 - chance) * short
            short[: len(relieved)] += chance * relieved
        return min(float(short.sum()), 1.0)

    def records(self) -> list[OpenOrder]:
        """Oldest first."""
        return [
            OpenOrder(
                id=order.id,
                quantity=order.open,
                placed=format_time(order.placed),
                due=format_time(order.due),
                in_time_probability=round(float(self._chance[i]), 4),
                advice=self._advice(i),
            )
            for i, order in enumerate(self._orders)
        ]

    def _advice(self, i: int) -> Literal["wait", "chase", "replace"]:
        return "replace" if self._replace[i] else "chase" if self._chase[i] else "wait"


def _chance_in_time(lead: LeadTime, age_s: Floats, horizon_s: float) -> Floats:
    """P(an order comes within the horizon | it has not come at this age)."""

    def outstanding(seconds: Floats) -> Floats:
        delayed = np.exp(-np.maximum(seconds - lead.mean_s, 0) / (DELAY * horizon_s))
        return (1 - HELD_UP) * lead.survival(seconds) + HELD_UP * (LOST + (1 - LOST) * delayed)

    return 1 - outstanding(age_s + horizon_s) / outstanding(age_s)
