"""What the JSON API answers with."""

from typing import Any, Generic, TypeVar

import msgspec
from msgspec.structs import asdict

from ....schemas.records.inputs import fields_of
from ....schemas.records.outputs import Advice, Demand, Levels, OpenOrder, Order, RepairJob
from ...projection.journal.index import Entry, Journal, Status
from ...projection.stock.index import Shelf
from ...projection.stock.order_lines import LineState, OrderLine, OrderStatus

T = TypeVar("T")


class Listing(msgspec.Struct, Generic[T], omit_defaults=True):
    """One page of a list. `next` is the address of the following one, or null.

    `notices` is there only if the list may be out of date, and holds each reason by its code.
    """

    items: list[T]
    next: str | None
    notices: dict[str, str] = {}


class OrderItem(Order, frozen=True, kw_only=True):
    """An order. `state` is what has become of it, and `status` what to do about it."""

    status: OrderStatus
    open_quantity: int
    state: LineState
    received: int
    cancelled: int
    ref: str | None  # the purchase order
    supplier: str | None
    due: str | None  # as promised, if it was
    order_by: str | None  # of advice: the last day to order
    expedite: bool


class PartItem(msgspec.Struct):
    """A part's stock now, and its latest review. With stores, only a store has a `demand`."""

    part: str
    on_hand: int | None
    on_order: int
    overdue: int
    open_orders: list[OpenOrder]
    demand: Demand | None
    advice: Advice | None = None
    shortage_probability: float | None = None
    store: str | None = None  # null for the total
    in_repair: int = 0
    awaiting_repair: int = 0


class TransferItem(msgspec.Struct):
    """A move that is advised. The spares stay where they are until `transferred` is recorded."""

    part: str
    store: str  # from here; the names are those of the event
    to: str
    quantity: int


class RepairItem(RepairJob, frozen=True, kw_only=True):
    """Units of a part that are away for repair."""

    part: str


class LevelsItem(Levels, frozen=True, kw_only=True):
    """The minimum and maximum that the stock system should hold, as of the review at `time`."""

    part: str
    store: str | None
    time: str


class ReasonItem(msgspec.Struct):
    """The inputs that were rejected for one reason."""

    reason: str
    count: int
    latest: str
    cure: str | None


class Receipt(msgspec.Struct):
    """Where an event is on its topic, and what the pipeline made of it. Ask `url` again later."""

    partition: int
    offset: int
    url: str
    status: Status
    reason: str | None
    detail: str | None
    id: str  # by which it can be reversed
    event: dict[str, Any]
    reversed_by: str | None
    repeat: bool = False  # it had been written before, and was not written again
    warnings: dict[str, str] = {}  # why it may be a mistake, by code


class ConsoleStatus(msgspec.Struct):
    """`notices` holds, by code, each reason not to trust the lists."""

    ready: bool
    plant_time: str | None
    notices: dict[str, str]


class Error(msgspec.Struct):
    """Why a request was turned down."""

    error: str
    detail: str


def part_item(shelf: Shelf) -> PartItem:
    """A part's stock in one store, or in all."""
    part, store, level, latest = shelf
    if level is None:
        return PartItem(part, None, 0, 0, [], latest, store=store)
    return PartItem(
        part,
        *(level.on_hand, level.on_order, level.overdue, level.open_orders, latest, level.advice),
        *(level.shortage_probability, store, level.in_repair, level.awaiting_repair),
    )


def order_item(line: OrderLine) -> OrderItem:
    """An order or advice, as the API gives it."""
    purchase, advice = line.purchase, line.advice
    # Advice and purchasing's own orders have no record on the topic, and Kafka drops old ones.
    order = line.order or Order(
        id=line.id,
        time=purchase.placed,
        part=line.part,
        quantity=line.ordered,
        needed_by=purchase.due,
        policy=advice.policy if advice else "",
        reason=advice.reason if advice else "",
        at_risk=advice.at_risk if advice else [],
        cost=advice.cost if advice else None,
        needed_at=advice.needed_at if advice else None,
        store=purchase.store,
    )
    return OrderItem(
        **asdict(order),
        status=line.status,
        open_quantity=purchase.quantity if line.is_open else 0,
        state=line.state,
        received=purchase.received,
        cancelled=purchase.cancelled,
        ref=purchase.ref,
        supplier=purchase.supplier,
        due=purchase.due if line.is_order else None,
        order_by=advice.order_by if advice else None,
        expedite=line.expedite,
    )


def receipt_of(journal: Journal, entry: Entry) -> Receipt:
    """An entry that is on the events topic, as the API gives it."""
    assert entry.place
    partition, offset, _ = entry.place
    url, undoing = f"/api/events/{partition}/{offset}", journal.undoing(entry)
    about = (entry.id, fields_of(entry.event), undoing.id if undoing else None)
    return Receipt(partition, offset, url, *journal.outcome(entry), *about)
