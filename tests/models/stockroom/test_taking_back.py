"""A journal with an entry and its reversal ends as the journal without them."""

import numpy as np
import pytest
from msgspec.structs import replace

from sparecast.models.stockroom.journal import Entry
from sparecast.models.stockroom.ledger import Ledger
from sparecast.schemas.config.part import Repair
from sparecast.schemas.errors import Refusal
from sparecast.schemas.records.inputs import MachineEvent, StockEvent
from support.stock import PLAIN, book, place, take

DAY = 86400 * 10**6
PART = replace(PLAIN, repair=Repair(time_s=9 * 86400.0))


def event(day, kind, name, **fields):
    return StockEvent("bearing", round(day * DAY), kind, id=name, **fields)


def drawn(random, number):
    """Any kind of event, of any date, that may name any order."""
    quantity, order = int(random.integers(1, 6)), str(random.choice(["A", "B", "PO-1", "PO-2"]))
    day = int(random.integers(2, 30))
    kind, fields = [
        ("received", {"quantity": quantity}),
        ("received", {"order": order}),
        ("received", {"order": order, "quantity": quantity - 3}),
        ("cancelled", {"order": order}),
        ("cancelled", {"quantity": quantity}),
        ("counted", {"quantity": quantity}),
        ("price", {"price": float(quantity)}),
        ("approved", {"quantity": quantity}),
        ("declined", {"until": 90 * DAY}),
        ("placed", {"ref": "PO-1", "quantity": quantity, "due": (day + 9) * DAY}),
        ("placed", {"ref": "PO-2", "order": "B"}),
        ("issued", {"quantity": quantity - 2}),
        ("issued", {"quantity": 1, "machine": "pump"}),
        ("transferred", {"quantity": quantity, "to": "south"}),
        ("sent_for_repair", {"quantity": quantity}),
        ("repaired", {"quantity": quantity}),
        ("scrapped", {"quantity": quantity}),
        ("installed", {}),
        ("failed", {}),
    ][random.integers(19)]
    if kind in ("installed", "failed"):
        return MachineEvent("pump", day * DAY, kind, id=f"e{number}")
    store = [None, None, "south"][random.integers(3)]
    return event(day, kind, f"e{number}", store=store, **fields)


def balances(events):
    ledger = Ledger.of(PART)
    place(ledger, "A", 0, 20 * DAY, 5)
    place(ledger, "B", DAY, 21 * DAY, 3)
    for item in events:
        if isinstance(entry := item, StockEvent):
            entry = replace(Entry.of(item), store=item.store or "")
        ledger.book(entry if isinstance(entry, Entry) else Entry.used("bearing", item, 1), PART)
        ledger = ledger.copy()  # as after a restart
    now = ledger.current
    return ledger.on_hand, now.orders, now.price, now.stores, now.issues, now.fittings


def reversal(target):
    if isinstance(target, MachineEvent):
        return Entry.used("bearing", target, 1, stands=False)
    return event(31, "reversed", "undo", reverses=target.id)


def test_any_entry_can_be_taken_back():
    random, changed = np.random.default_rng(0), 0
    for _ in range(300):
        events = [drawn(random, number) for number in range(12)]
        wrong, later = sorted(random.integers(12, size=2).tolist())
        undone = [*events[: later + 1], reversal(events[wrong]), *events[later + 1 :]]
        without = balances(events[:wrong] + events[wrong + 1 :])
        assert balances(undone) == without, (events, wrong)
        changed += balances(events) != without
    assert changed > 100


def test_a_receipt_that_is_dated_before_its_order_settles_it():
    placed = event(9, "placed", "po", ref="PO-1", quantity=2)
    receipt = event(8, "received", "dn", order="PO-1")
    for events in ([placed, receipt], [receipt, placed]):
        on_hand, orders, *_ = balances(events)
        assert (on_hand, [order.id for order in orders.closed]) == (2, ["PO-1"])


def test_a_reversal_may_come_first_and_may_be_reversed():
    count = event(5, "counted", "count", quantity=9)
    undo, redo = reversal(count), event(32, "reversed", "redo", reverses="undo")
    assert balances([undo, count]) == balances([])
    assert balances([count, undo, redo]) == balances([redo, undo, count]) == balances([count])
    assert balances([count, undo, count]) == balances([])  # a retry does not bring it back


def test_an_entry_of_a_busy_part_can_be_reversed_after_90_days_but_not_for_ever():
    def after(days):
        ledger = Ledger.of(PLAIN)
        ledger.advance(PLAIN, 0)
        book(ledger, event(-50, "received", "dated back", quantity=10_000))
        book(ledger, event(0, "received", "kept", quantity=5_000))
        for day in range(days):
            for _ in range(10):
                take(ledger, day * DAY)
            ledger.advance(PLAIN, day * DAY)
        book(ledger, event(days, "reversed", "undo", reverses="dated back"))
        return ledger.on_hand

    assert after(91) == 5_000 - 910
    with pytest.raises(Refusal, match="has no entry 'dated back'"):
        after(130)
