"""One part's stock on hand and on order, and what its policy must remember."""

import hashlib
from itertools import islice

import msgspec

from ...schemas.config.part import Part
from ...schemas.errors import Refusal
from ...schemas.records.inputs import StockEvent
from ...schemas.times import EARLIEST, SECOND
from .shelf import ADD, COUNT, TAKE, Balance, Shelf

REMEMBERED_EVENTS = 4096
REMEMBERED_ORDERS = 1024  # open ones, and as many closed ones


class Purchase(msgspec.Struct, array_like=True):
    """An order, and what has become of its spares."""

    id: str
    placed: int
    due: int
    open: int
    assumed: int = 0  # put on the shelf at `due`, with no receipt so far
    cancelled: int = 0
    received: int | None = None  # the time of its latest receipt


class Ledger(msgspec.Struct):
    """Stored as msgpack. Its size is bounded, however long it runs."""

    shelf: Shelf
    orders: list[Purchase] = []  # oldest first
    closed: list[Purchase] = []
    seen: list[int] = []  # digests of the latest events
    price: float | None = None
    next_price: float | None = None
    priced_at: int = EARLIEST
    received_at: int = EARLIEST  # the time of the latest receipt
    claims: dict[str, int] = {}  # a position's label to the life for which a spare is set aside

    @classmethod
    def opening(cls, part: Part) -> "Ledger":
        """The ledger before any event."""
        return cls(Shelf(Balance(part.on_hand), Balance(part.on_hand), _paperwork(part)))

    @property
    def on_hand(self) -> int:
        """Spares on the shelf; never negative."""
        return self.shelf.current.on_hand

    @property
    def on_order(self) -> int:
        """Spares ordered and neither received nor cancelled, the overdue ones too."""
        return sum(order.open for order in self.orders)

    def overdue(self, time: int) -> int:
        """Of the spares on order, those that should have come before `time`."""
        return sum(order.open for order in self.orders if order.due < time)

    def lead_times(self, promised: int, most: int) -> list[int]:
        """How long (µs) the latest delivered orders took, of those that were promised this."""
        taken = (
            order.received - order.placed
            for order in reversed(self.closed)
            if order.received is not None and order.due - order.placed == promised
        )
        return list(islice((time for time in taken if time >= 0), most))

    def take(self, machine: str, time: int, emergency: bool, quantity: int = 1) -> None:
        """A machine used spares. Those that were bought at once never touched the shelf."""
        if not emergency:
            self.shelf.move(time, TAKE, quantity)

    def apply(self, event: StockEvent) -> None:
        """Book news from the stockroom. A repeat changes nothing, and nor does a refusal."""
        digest = _digest(event)
        if digest in self.seen:
            return
        if event.event == "counted":
            self.shelf.move(event.time, COUNT, event.quantity or 0)
        elif event.event == "received":
            self._receive(event)
        elif event.event == "cancelled":
            self._cancel(event)
        elif event.time >= self.priced_at:
            self.price, self.next_price, self.priced_at = event.price, event.next_price, event.time
        self.seen.append(digest)
        del self.seen[:-REMEMBERED_EVENTS]
        self._file_closed()

    def place(self, order: str, time: int, due: int, quantity: int) -> None:
        """Book an order of the policy's."""
        self.orders.append(Purchase(order, time, due, quantity))
        if len(self.orders) > REMEMBERED_ORDERS:
            # The oldest loses its name but not its spares; its receipt then goes to the next.
            oldest = self.orders.pop(0)
            self.orders[0].open += oldest.open

    def advance(self, part: Part, time: int) -> None:
        """Bring the ledger to the time of a review."""
        self.shelf.paperwork = _paperwork(part)
        if part.assume_delivery:
            for order in self.orders:
                if order.due <= time:
                    self.shelf.move(order.due, ADD, order.open)
                    order.assumed, order.open = order.assumed + order.open, 0
            self._file_closed()

    def _receive(self, event: StockEvent) -> None:
        named = self._find(event.order)
        if named is None:
            if event.quantity is None:
                raise _unknown(event)
            left, orders = event.quantity, self._likely_orders(event.time)
        else:
            awaited = named.open + named.assumed
            if event.quantity and not (awaited or named.cancelled or event.id):
                raise Refusal(
                    "already_received",
                    f"order {named.id!r} has come in full; if these are further spares, "
                    "give the event an `id` of its own",
                )
            left = (awaited or named.cancelled) if event.quantity is None else event.quantity
            orders = [named]
            named.cancelled -= min(named.cancelled, max(left - awaited, 0))
        arrived = left
        if arrived:
            self.received_at = max(self.received_at, event.time)
        for order in orders:
            confirmed = min(left, order.assumed)
            delivered = min(left - confirmed, order.open)
            order.assumed -= confirmed
            order.open -= delivered
            left -= confirmed + delivered
            if confirmed + delivered:
                order.received = event.time
            first, last = sorted((order.due, event.time))
            if not first < self.shelf.counted_at <= last:
                arrived -= confirmed
            elif confirmed:
                # A count fell between the assumed date and the real one, so the date matters.
                self.shelf.move(order.due, ADD, -confirmed)
        if arrived:
            self.shelf.move(event.time, ADD, arrived)

    def _cancel(self, event: StockEvent) -> None:
        named = self._find(event.order)
        if named is not None:
            orders = [named]
        elif event.quantity is None:
            raise _unknown(event)
        else:
            orders = [order for order in self.orders if order.placed <= event.time]
        left = orders[0].open + orders[0].assumed if event.quantity is None else event.quantity
        for order in orders:
            stopped = min(left, order.open)
            never_came = min(left - stopped, order.assumed)
            order.open -= stopped
            order.assumed -= never_came
            order.cancelled += stopped + never_came
            left -= stopped + never_came
            if never_came:
                self.shelf.move(order.due, ADD, -never_came)

    def _find(self, name: str | None) -> Purchase | None:
        return next((order for order in (*self.orders, *self.closed) if order.id == name), None)

    def _likely_orders(self, time: int) -> list[Purchase]:
        """The orders that a receipt may belong to if it names none of ours, likeliest first."""
        orders = [order for order in self.orders if order.placed <= time]
        assumed = [order for order in self.closed if order.assumed and order.placed <= time]
        return sorted(assumed + orders, key=lambda o: abs(o.due - time)) if assumed else orders

    def _file_closed(self) -> None:
        self.closed += [order for order in self.orders if not order.open]
        self.orders = [order for order in self.orders if order.open]
        del self.closed[:-REMEMBERED_ORDERS]


def _paperwork(part: Part) -> int:
    return round(min(3600.0, part.review_every_s / 4) * SECOND)


def _digest(event: StockEvent) -> int:
    if event.id is not None and event.event in ("received", "cancelled"):
        event = msgspec.structs.replace(event, time=0)  # a sender's retry may be stamped anew
    return int.from_bytes(hashlib.blake2b(msgspec.json.encode(event), digest_size=7).digest())


def _unknown(event: StockEvent) -> Refusal:
    problem = "names no order" if event.order is None else f"order {event.order!r} is not known"
    return Refusal("unknown_order", f"{event.event}: {problem}; give a `quantity` or an order's id")
