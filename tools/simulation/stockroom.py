"""The simulated stockroom: the real shelf, of which the pipeline's ledger is a picture."""

from collections import deque
from typing import NamedTuple

from ...schemas.times import SECOND


class Delivery(NamedTuple):
    """An order on its way."""

    due: int
    quantity: int
    order: str | None


class Stockroom:
    """A shelf, and a supplier who delivers exactly one lead time after each order."""

    def __init__(self, on_hand: int, lead_time_s: float) -> None:
        self.on_hand = on_hand
        self.on_order = 0
        self.orders_placed = 0
        self._lead = round(lead_time_s * SECOND)
        self._coming: deque[Delivery] = deque()

    def order(self, time: int, quantity: int, order: str | None = None) -> None:
        """Buy spares. A negative quantity sells them from the shelf."""
        if quantity < 0:
            self.on_hand = max(self.on_hand + quantity, 0)
        elif quantity:
            self._coming.append(Delivery(time + self._lead, quantity, order))
            self.on_order += quantity
            self.orders_placed += 1

    def receive(self, time: int) -> list[Delivery]:
        """Shelve all that has arrived by now."""
        arrived = []
        while self._coming and self._coming[0].due <= time:
            arrived.append(self._coming.popleft())
            self.on_hand += arrived[-1].quantity
            self.on_order -= arrived[-1].quantity
        return arrived

    def take(self, wanted: int) -> int:
        """Take as many of the wanted spares as there are."""
        taken = min(wanted, self.on_hand)
        self.on_hand -= taken
        return taken
