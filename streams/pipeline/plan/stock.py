"""Books what has arrived in the journal, and shows the stock as it stands between two reviews."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy

import numpy as np

from ....models import economics
from ....models.inventory.advice import approved_order
from ....models.inventory.supply.lead_time import LeadTime
from ....models.inventory.supply.open_orders import OpenOrders
from ....models.stockroom.account import Account
from ....models.stockroom.journal import Entry
from ....models.stockroom.ledger import Ledger
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_RECORDS
from ....schemas.records.outputs import OpenOrder, Order, Purchase, Stock, StoreStock
from ....schemas.times import LATEST, NEVER, SECOND, format_time, parse_time
from ..messages import Origin
from .state import PartState, PendingEvent

# In one stock record.
MOST_REFUSED, _MOST_CLOSED, _MOST_ENTRIES = 100, 100, 200

Refused = list[tuple[Origin, Refusal]]


def post(
    ledger: Ledger, state: PartState, pending: Sequence[PendingEvent], users: Collection[str]
) -> tuple[list[Order], Refused]:
    """Book these. Returns the orders that they approve, and those of them that are refused.

    `users` are the stores whose machines take the part.
    """
    part, stores, orders, refused, booked = state.stock.part, state.stores, [], [], []
    for entry, origin in _in_order(pending):
        standing = {store: outlook.advice for store, outlook in ledger.outlooks.items()}
        try:
            if entry.cause:
                entry.store = stores.of_machine(entry.cause.machine)
            else:
                is_open = stores.tables and not entry.event.store
                holders = {*users, *ledger.current.stores} if is_open else ()
                entry.store = stores.of_event(entry.event, holders)
            if ledger.book(entry, part) and origin:
                booked.append((entry, origin))
                if entry.event.event == "approved" and entry.terms and entry.store is not None:
                    account, advice = ledger.at(entry.store), standing.get(entry.store)
                    orders.append(approved_order(part, account, entry, advice))
        except Refusal as refusal:
            assert origin
            refused.append((origin, refusal))
            refusal.time = entry.event.time
    for entry, origin in booked:
        if found := ledger.refusal(entry):
            refused.append((origin, Refusal(found.reason, found.detail, entry.event.time)))
    return orders, refused


def _in_order(pending: Sequence[PendingEvent]) -> list[tuple[Entry, Origin | None]]:
    """Entries of one instant keep the order in which they were entered.

    A machine's events come by another way than a part's. Where `entered` does not tell, a spare
    is used after a delivery and before a count.
    """
    keyed, counted = [], set()
    for item in pending:
        for entry in item.entries:
            if entry.event.event == "counted":
                counted.add(entry.time)
            rank = 1 if entry.cause else 2 * (entry.time in counted)
            keyed.append(((entry.time, entry.event.entered or 0, rank), entry, item.origin))
    return [(entry, origin) for _, entry, origin in sorted(keyed, key=lambda found: found[0])]


def publish_stock(state: PartState, users: Collection[str], through: int = LATEST) -> Stock:
    """The stock with every entry dated up to `through`, whether or not a review has reached it.

    Those are booked in a copy of the ledger, so no review depends on when this was called.
    """
    stock, review, ledger = state.stock, state.stock.latest, state.stock.ledger
    arrived = sorted((item for item in state.pending if item.entries), key=lambda item: item.time)
    pending = [
        PendingEvent(n.time, list(map(copy, n.entries)), n.origin)
        for n in arrived
        if n.time <= through
    ]
    ahead = [entry for item in arrived[len(pending) :] for entry in item.entries]
    ledger = ledger.copy() if pending else ledger
    refused = stock.refused | refusals_by_place(post(ledger, state, pending, users)[1])
    # An event may be dated years ahead, so only the reviews' time makes an order overdue.
    reviewed = parse_time(review.time) if review else NEVER
    latest = max([reviewed, *(n.time for n in pending), *(e.time for e in ledger.journal[-1:])])
    time = format_time(latest if latest != NEVER else 0)
    now, names, lead = ledger.current, state.stores.names, LeadTime.of(stock.part, ledger)
    known = [name for name in names if name in now.stores or name in stock.reviews] or names[:1]
    found = [_store_stock(state, ledger.at(name), lead, reviewed) for name in known]
    stores = [store for store, _ in found]
    worst = max(stores, key=lambda s: (s.advice is not None, s.shortage_probability or 0.0))
    waiting = {id(entry) for item in pending for entry in item.entries} | set(map(id, ahead))
    entries = [*ledger.journal[-_MOST_ENTRIES:], *ahead][-_MOST_ENTRIES:]
    stock.published += 1
    stock.changed, stock.refused, state.dirty = False, {}, True
    return Stock(
        id=f"{stock.part.name}@{time}#{stock.published}",
        time=time,
        part=stock.part.name,
        review=worst.review,
        on_hand=sum(store.on_hand for store in stores),
        on_order=sum(store.on_order for store in stores),
        overdue=sum(store.overdue for store in stores),
        stockout_probability=_highest(store.stockout_probability for store in stores),
        open_orders=[order for _, orders in found for order in orders],
        taken={_source(*s.rsplit("/", 1)): at // MAX_RECORDS for s, at in stock.marks.items()},
        taken_in=_editions(stock.marks),
        refused=dict(list(refused.items())[-MOST_REFUSED:]),
        advice=worst.advice,
        declined_until=worst.declined_until,
        shortage_probability=_highest(store.shortage_probability for store in stores),
        closed_orders=[order.record(Purchase) for order in now.orders.closed[-_MOST_CLOSED:]],
        journal=[e.record(id(e) in waiting) for e in entries if e.event.id],
        opened=None if ledger.opened in (None, NEVER) else format_time(ledger.opened),
        in_repair=sum(store.in_repair for store in stores),
        awaiting_repair=sum(store.awaiting_repair for store in stores),
        repairs=[lot.record(name) for name, own in now.stores.items() for lot in own.repairs.away],
        stores=stores if state.stores.tables else [],
    )


def _store_stock(
    state: PartState, account: Account, lead: LeadTime, reviewed: int
) -> tuple[StoreStock, list[OpenOrder]]:
    own, outlook, holding = state.stock.reviews.get(account.store), account.outlook, account.holding
    review, declined = own.latest if own else None, holding.declined
    horizon_s = review.horizon_s if review else economics.horizon_s(state.stock.part)
    coming = OpenOrders(account, lead, reviewed, horizon_s)
    curve = [(at, np.array(pmf)) for at, pmf in outlook.needs]
    if own and own.steady:  # its dates are those of an earlier review
        curve = [(reviewed + round(horizon_s * SECOND), curve[-1][1])]
    pmf = curve[-1][1] if curve else np.array(review.pmf) if review else None
    if review and review.stockout_probability is None:
        curve, pmf = [], None
    return StoreStock(
        store=account.store,
        review=review.id if review else None,
        on_hand=account.on_hand,
        on_order=account.on_order,
        overdue=account.overdue(reviewed),
        stockout_probability=None if pmf is None else coming.stockout_probability(pmf),
        shortage_probability=coming.shortage_probability(curve) if curve else None,
        advice=outlook.advice,
        declined_until=format_time(declined.until)
        if declined and declined.until > reviewed
        else None,
        in_repair=holding.repairs.in_repair,
        awaiting_repair=holding.repairs.awaiting,
        transfers=outlook.moves,
    ), coming.records(curve)


def _highest(chances: Iterable[float | None]) -> float | None:
    return max((chance for chance in chances if chance is not None), default=None)


def refusals_by_place(refused: Refused) -> dict[str, str]:
    """As a stock record gives them."""
    return {
        f"{_source(origin.topic, origin.partition)}/{origin.position // MAX_RECORDS}": why.detail
        for origin, why in refused[-MOST_REFUSED:]
    }


def _editions(sources: Iterable[str]) -> dict[str, str]:
    """Offsets start again in a topic that is made anew, as on a cluster that was restored."""
    places = (source.rsplit("/", 1) for source in sources if "#" in source)
    return {_source(log, n): log.partition("#")[2].partition(".")[0] for log, n in places}


def _source(topic: str, partition: int | str) -> str:
    """The worker tells a topic from an earlier one of its name by a suffix after a "#"."""
    return f"{topic.partition('#')[0]}/{partition}"
