"""Reads the plan stage's state of format 2.

There a ledger kept its orders as they stood, and a journal of the shelf's movements alone. Each
period kept its own events.
"""

from typing import Any

import msgspec

from ...models.inventory.supply.review_gap import REMEMBERED_REVIEWS
from ...models.stockroom.account import Outlook
from ...models.stockroom.balances import Balances
from ...models.stockroom.holdings import Holding
from ...models.stockroom.journal import ADDED, USED, Entry
from ...models.stockroom.ledger import Ledger
from ...models.stockroom.orders import OrderBook, OrderLine
from ...models.stockroom.shelf import Shelf
from ...models.stockroom.stores import WHOLE
from ...schemas.records.inputs import MachineEvent, StockEvent, id_of
from ...schemas.times import EARLIEST, NEVER, format_time, parse_time
from .messages import Origin
from .plan.clock import ClockState
from .plan.state import PendingEvent
from .state_codec import FORMAT, StoredPages

_MOVEMENTS = (USED, ADDED, "counted")
_TEACHES = 9  # the place of a field that an open forecast no longer has
_TAKE = 1  # the tag of a take; a stock event has another


def migrate_plan(stored: StoredPages) -> None:
    """The orders become opening balances, and the shelf's movements the first entries."""
    head = stored.record("head", dict[str, Any])
    for i, state in enumerate(head["states"]):
        stock = stored.record(f"{i}/terms", dict[str, Any])
        stock["part"] = msgspec.to_builtins(stock["components"][0])["part"]
        part = stock["part"]["name"]
        names = [f"{i}/owed", *(f"{i}/period/{start}" for start in state["periods"])]
        periods = [stored.record(name, dict[str, Any]) for name in names]
        pairs = zip(state["periods"], periods[1:], strict=True)
        reached = max([stock["closed"], *(start for start, old in pairs if old["vouched"])])
        stock["clock"] = ClockState(reached, rewinds=1, furthest=max([NEVER, *stock["spent"]]))
        stock["ledger"] = _ledger(stock, part)
        if stock["closed"] != NEVER and not stock.get("read"):  # format 1 did not keep these
            stock["read"] = [stock["closed"]]
        stock["changed"] = bool(stock["latest"] or stock.get("changed"))
        for forecast in stock.get("scorecard", {}).get("open", ()):
            del forecast[_TEACHES]
        if stock["latest"]:
            kept = ("latest", "scorecard", "silences")
            stock["reviews"] = {WHOLE: {name: stock[name] for name in kept if name in stock}}
        sent = stock.get("already_published", {})
        stock["sent"] = {f"{part}@{format_time(start)}": order for start, order in sent.items()}
        items = (p.get(kind, ()) for p in periods for kind in ("takes", "takes_after", "news"))
        stored.rewrite(f"{i}/news", [_news(item, part) for some in items for item in some])
        stored.rewrite(f"{i}/terms", stock)
    stored.rewrite("head", head | {"format": FORMAT})


def _ledger(stock: dict[str, Any], part: str) -> Ledger:
    old, read = stock["ledger"], stock.get("read", [])
    shelf = old["shelf"]
    journal = [
        Entry(StockEvent(part, time, _MOVEMENTS[kind], quantity), time, booked=time)
        for time, kind, quantity in shelf["journal"]
    ]
    on_hand, unexplained = shelf["opening"]
    folded_until = NEVER if shelf["opened_at"] == EARLIEST else shelf["opened_at"]
    opening = Balances(
        stores={
            WHOLE: Holding(Shelf(on_hand, min(shelf["counted_at"], folded_until), unexplained))
        },
        orders=OrderBook(*([_order(*row) for row in old[name]] for name in ("orders", "closed"))),
        price=old["price"],
        next_price=old["next_price"],
        priced_at=old["priced_at"],
        received_at=old.get("received_at", EARLIEST),
        reached=folded_until,
        paperwork=shelf["paperwork"],
    )
    ledger = Ledger(
        opening, journal, seen=old["seen"], outlooks={WHOLE: Outlook(claims=old["claims"])}
    )
    if latest := stock["latest"]:
        ledger.clock, ledger.opened = parse_time(latest["time"]), NEVER
        if 0 < len(read) < REMEMBERED_REVIEWS:  # so the first review is among them
            ledger.opened = None
            ledger.open(min([read[0], *(entry.time for entry in journal)]))
    return ledger


def _order(
    name: str,
    placed: int,
    due: int,
    left: int,
    assumed: int = 0,
    cancelled: int = 0,
    received_at: int | None = None,
) -> OrderLine:
    """How many of its spares had come was not kept, so the least stands in."""
    order = OrderLine(name, placed, due, due - placed, left, placed, received_at=received_at)
    order.assumed, order.cancelled, order.received = (
        assumed,
        cancelled,
        int(received_at is not None),
    )
    return order


def _news(item: list[Any], part: str) -> PendingEvent:
    if item[0] == _TAKE:
        time, machine, emergency = item[1:4]
        quantity = item[4] if len(item) > 4 else 1
        entry = Entry.used(part, MachineEvent(machine, time, "installed", emergency), quantity)
        return PendingEvent(time, [entry], takes=[(time, quantity)])
    event = msgspec.convert(item[1], StockEvent)
    entry = Entry.of(msgspec.structs.replace(event, id=id_of(event)))
    return PendingEvent(event.time, [entry], msgspec.convert(item[2], Origin))
