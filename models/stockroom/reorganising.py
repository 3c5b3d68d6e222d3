"""Takes a ledger to a plant whose stores have changed. No spare and no order is lost."""

from ...schemas.config.part import Part
from ...schemas.records.inputs import StockEvent
from .holdings import Holding
from .journal import Entry
from .ledger import Ledger
from .shelf import Shelf
from .stores import Stores

_NOTE = "the plant file's `on_hand` for a new store"


def reorganise(ledger: Ledger, part: Part, stores: Stores, home: str) -> None:
    """All that was in a store that has gone is at `home` from now on.

    A new store gets its `on_hand` out of that. If no store has gone, it is further stock.
    When two stores become one, their entries so far can no longer be reversed.
    """
    stated = {n: count for n, count in stores.opening_stock(part).items() if n not in ledger.stores}
    gone = [name for name in ledger.stores if name not in stores.names]
    gone = [name for name in gone if name in ledger.current.stores]
    ledger.stores = stores.names
    merges = len(gone) > 1 or home in ledger.current.stores or ledger.current.warehouses
    if gone and merges:
        ledger.close(len(ledger.journal))  # one store's count must not settle another's movements
    for name in gone:
        _rename(ledger, name, home)
    ledger.outlooks = {n: outlook for n, outlook in ledger.outlooks.items() if n in stores.names}
    for name, count in stated.items():
        shelf = Shelf(0 if gone else count, ledger.opening.opened)
        ledger.opening.stores.setdefault(name, Holding(shelf))
    ledger.refold()
    time = max(ledger.clock, ledger.current.reached)
    for name, count in stated.items() if gone else ():
        if name != home and (count := min(count, ledger.at(home).on_hand)):
            event = StockEvent(
                part.name, time, "transferred", count, store=home, to=name, note=_NOTE
            )
            ledger.book(Entry(event, time, store=home, to=name), part)


def _rename(ledger: Ledger, old: str, new: str) -> None:
    opening = ledger.opening
    own = opening.stores.pop(old, None)
    if own and (heir := opening.stores.setdefault(new, own)) is not own:
        heir.absorb(own)
    if outlook := ledger.outlooks.pop(old, None):
        ledger.outlooks.setdefault(new, outlook)
    opening.warehouses = {}
    for order in (*opening.orders.open, *opening.orders.closed):
        order.store = new if order.store == old else order.store
    for job in (*opening.issues, *opening.fittings):
        job.store = new if job.store == old else job.store
    for entry in ledger.journal:
        entry.store = new if entry.store == old else entry.store
        entry.to = new if entry.to == old else entry.to
