"""The simulated stockroom: the real shelf, of which the pipeline's ledger is a picture."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...models.arrays import Ints
from ...schemas.times import SECOND


class Delivery(NamedTuple):
    """An order on its way."""

    due: int
    quantity: int
    order: str | None


class Quote(NamedTuple):
    """Today's price, and what is expected of the next."""

    price: float
    next_price: float


class Market:
    """A price that wanders by about a tenth, and closes a fifth of its gap in each period."""

    def __init__(self, usual: float, period_s: float, seed: int) -> None:
        self.usual, self.period = usual, round(period_s * SECOND)
        self._random = np.random.default_rng(seed % 2**64)
        self._gap = 0.0

    def move(self) -> Quote:
        """The next period's quote."""
        self._gap = 0.8 * self._gap + self._random.uniform(-0.1, 0.1)
        return Quote(self.usual * (1 + self._gap), self.usual * (1 + 0.8 * self._gap))


class Stockroom:
    """A shelf, and a supplier who delivers exactly one lead time after each order."""

    def __init__(self, on_hand: int, lead_time_s: float, market: Market | None = None) -> None:
        self.on_hand = on_hand
        self.on_order = 0
        self.orders_placed = 0
        self.overpaid = 0.0  # above the usual price; negative after good deals
        self._market, self._premium, self._quoted = market, 0.0, -1
        self._lead = round(lead_time_s * SECOND)
        self._coming: deque[Delivery] = deque()

    def order(self, time: int, quantity: int, order: str | None = None) -> None:
        """Buy spares at the present price."""
        if quantity:
            self._coming.append(Delivery(time + self._lead, quantity, order))
            self.on_order += quantity
            self.orders_placed += 1
            self.overpaid += self._premium * quantity

    def new_quote(self, time: int) -> Quote | None:
        """The market's price, once in each of its periods."""
        market = self._market
        if market is None or time // market.period == self._quoted:
            return None
        quote = market.move()
        self._quoted, self._premium = time // market.period, quote.price - market.usual
        return quote

    def receive(self, time: int) -> list[Delivery]:
        """Shelve all that has arrived by now."""
        arrived = []
        while self._coming and self._coming[0].due <= time:
            arrived.append(self._coming.popleft())
            self.on_hand += arrived[-1].quantity
            self.on_order -= arrived[-1].quantity
        return arrived

    def take(self, wanted: Ints) -> int:
        """Serve these requests in turn, each in full. Returns how many were served."""
        served = int(np.searchsorted(wanted.cumsum(), self.on_hand, "right"))
        self.on_hand -= int(wanted[:served].sum())
        return served
