"""Orders, and what has become of their spares."""

from itertools import chain
from typing import Any, TypeVar

import msgspec

from ...schemas.records.outputs import OrderState, Purchase
from ...schemas.times import format_time

REMEMBERED_ORDERS = 1024  # open ones, and as many closed ones

P = TypeVar("P", bound=Purchase)


class OrderLine(msgspec.Struct, omit_defaults=True):
    """One order. Times are instants."""

    id: str
    placed: int  # with the supplier; until an event says so, when it was approved
    due: int
    lead: int  # the plant file's lead time when it was made
    open: int
    approved: int | None = None  # None for purchasing's own
    is_placed: bool = False
    promised: bool = False  # `due` is the supplier's word
    declined: int = 0
    received: int = 0
    assumed: int = 0  # put on the shelf at `due`, with no receipt so far
    cancelled: int = 0
    received_at: int | None = None  # of its latest receipt
    ref: str | None = None
    supplier: str | None = None
    price: float | None = None
    store: str = ""

    @property
    def awaited(self) -> int:
        """The spares for which a receipt is still to come."""
        return self.open + self.assumed

    @property
    def state(self) -> OrderState:
        """How far it has come."""
        came = self.received or self.assumed
        if not self.open:
            return "declined" if self.declined else "received" if came else "cancelled"
        return "part_received" if came else "placed" if self.is_placed else "approved"

    def record(self, form: type[P], **more: Any) -> P:
        """As it is published. `more` are the fields that the form adds to a `Purchase`."""
        return form(
            id=self.id,
            quantity=self.open,
            placed=format_time(self.placed),
            due=format_time(self.due),
            state=self.state,
            ordered=self.awaited + self.received + self.cancelled + self.declined,
            received=self.received + self.assumed,
            cancelled=self.cancelled,
            approved=None if self.approved is None else format_time(self.approved),
            received_at=None if self.received_at is None else format_time(self.received_at),
            ref=self.ref,
            supplier=self.supplier,
            price=self.price,
            promised=self.promised,
            store=self.store or None,
            **more,
        )


class OrderBook(msgspec.Struct):
    """The open orders and the latest closed ones, each oldest first."""

    open: list[OrderLine] = []
    closed: list[OrderLine] = []

    def find(self, name: str | None, store: str | None = None) -> OrderLine | None:
        """The order with this id or purchase order number; of several lines, this store's."""
        orders = chain(self.open, reversed(self.closed)) if name is not None else ()
        named = (order for order in orders if name in (order.id, order.ref))
        first = next(named, None)
        if first is None or store in (None, first.store):
            return first
        return next((order for order in named if order.store == store), first)

    def add(self, order: OrderLine) -> None:
        """A new order."""
        self.open.append(order)
        if len(self.open) > REMEMBERED_ORDERS:
            # The oldest loses its name but not its spares; its receipt then goes to the next.
            oldest = self.open.pop(0)
            heirs = (other for other in self.open if other.store == oldest.store)
            next(heirs, order).open += oldest.open

    def file(self, order: OrderLine) -> None:
        """Put an order that has changed among the open or the closed ones."""
        was_open = any(order is other for other in self.open)
        if was_open and not order.open:
            self.open = [other for other in self.open if other is not order]
            self.closed.append(order)
            del self.closed[:-REMEMBERED_ORDERS]
        elif order.open and not was_open:
            self.closed = [other for other in self.closed if other is not order]
            self.open = sorted([*self.open, order], key=lambda other: other.placed)

    def likely(self, time: int, name: str | None, store: str | None) -> list[OrderLine]:
        """The orders that an event may mean whose `order` is none of ours, likeliest first."""
        assumed = [order for order in self.closed if order.assumed]
        orders = [o for o in assumed + self.open if o.placed <= time and not (name and o.ref)]
        orders = [order for order in orders if order.store == store]
        return sorted(orders, key=lambda order: abs(order.due - time)) if assumed else orders
