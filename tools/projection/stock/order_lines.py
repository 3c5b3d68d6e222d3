"""Advice and orders, as the `stock` record states them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from ....schemas.records.outputs import Advice, OpenOrder, Order, OrderState, Purchase
from ....schemas.times import SECOND, parse_time

_NEW_FOR = 20 * 3600 * SECOND  # so that hourly reviews hide no order, and daily ones repeat none

LineState = Literal["advised", OrderState, "unknown"]
# What the buyer has to do about an order.
OrderStatus = Literal["new", "awaited", "chase", "replace", "closed", "unknown"]


class OrderLine(NamedTuple):
    """Advice or an order. `order` is its record on the topic, if it has one."""

    part: str
    state: LineState
    status: OrderStatus
    purchase: Purchase
    order: Order | None = None
    advice: Advice | None = None

    @property
    def id(self) -> str:
        """An order keeps the id of its advice."""
        return self.purchase.id

    @property
    def is_open(self) -> bool:
        """Whether some of its spares are known to be still to come."""
        return self.state != "advised" and self.purchase.quantity > 0

    @property
    def is_order(self) -> bool:
        """Whether anybody has agreed to buy it."""
        return self.state not in ("advised", "declined")

    @property
    def ordered(self) -> int:
        """Its whole quantity."""
        stated = self.purchase.ordered
        if stated is not None:
            return stated
        return self.order.quantity if self.order else self.purchase.quantity

    @property
    def to_place(self) -> bool:
        """Whether a person approved it, and nobody has said that it went to a supplier."""
        return self.status == "new" and bool(self.order and self.order.approval)

    @property
    def is_late(self) -> bool:
        """Whether it is past its date."""
        return self.status in ("chase", "replace")

    @property
    def expedite(self) -> bool:
        """Whether a need is likely to come before its spares do."""
        if self.advice:
            return self.advice.expedite
        return isinstance(self.purchase, OpenOrder) and self.purchase.expedite

    @property
    def to_chase(self) -> bool:
        """Whether the buyer should get in touch with the supplier."""
        return self.is_late or (self.expedite and self.status == "awaited")


def line_named(name: str | None, lines: Iterable[OrderLine]) -> OrderLine | None:
    """The one with this id or purchase order number, an open one if there are several."""
    named = (line for line in lines if name and name in (line.id, line.purchase.ref))
    return max(named, key=lambda line: line.is_open, default=None)


def advised_line(part: str, advice: Advice, store: str | None = None) -> OrderLine:
    """Advice that waits for an answer."""
    asked = Purchase(
        id=advice.id,
        quantity=advice.quantity,
        placed=advice.since,
        due=advice.needed_at,
        store=store,
    )
    return OrderLine(part, "advised", "new", asked, advice=advice)


def listed_line(part: str, purchase: Purchase, order: Order | None, reviewed: int) -> OrderLine:
    """An order that the stock record lists.

    One that a person approved is new until it is placed. One that approved itself is taken to be
    placed after a while, since such plants need not say so.
    """
    status: OrderStatus = "closed"
    if isinstance(purchase, OpenOrder):
        unplaced = (
            bool(order and order.approval) or parse_time(purchase.placed) > reviewed - _NEW_FOR
        )
        waiting: OrderStatus = "new" if purchase.state == "approved" and unplaced else "awaited"
        status = waiting if purchase.advice == "wait" else purchase.advice
    return OrderLine(part, purchase.state, status, purchase, order)


def unlisted_line(order: Order, status: OrderStatus) -> OrderLine:
    """An order of which only its own record tells: a `new` one, or one that is long closed."""
    quantity = max(order.quantity, 0) if status == "new" else 0
    stated = Purchase(
        id=order.id, quantity=quantity, placed=order.time, due=order.needed_by, store=order.store
    )
    return OrderLine(order.part, "approved" if quantity else "unknown", status, stated, order)
