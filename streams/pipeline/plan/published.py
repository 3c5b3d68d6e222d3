"""Reviews that were published, but whose input was lost before the stage had stored them.

Buyers may have acted on their orders. So such a review is never published again, and the ledger
gets the order that went out, whatever the review would come to now.
"""

from collections.abc import Iterable

from ....models.inventory.ledger import Ledger
from ....schemas.records.outputs import Demand, Order
from ....schemas.times import parse_time

Published = dict[int, Order | None]  # by the start of the review's period


def published_reviews(records: Iterable[Demand | Order]) -> dict[str, Published]:
    """By part."""
    parts: dict[str, Published] = {}
    for record in records:
        reviews, start = parts.setdefault(record.part, {}), parse_time(record.id.rpartition("@")[2])
        reviews[start] = record if isinstance(record, Order) else reviews.get(start)
    return parts


def book_earlier(published: Published, start: int, ledger: Ledger) -> None:
    """Before a review: book the orders of earlier ones that could not be held again."""
    for earlier in sorted(period for period in published if period < start):
        _book(published.pop(earlier), ledger)


def book_instead(order: Order | None, review: Demand, ledger: Ledger) -> None:
    """After a review was held again: put the published order in the place of its own."""
    ledger.orders = [purchase for purchase in ledger.orders if purchase.id != review.id]
    _book(order, ledger)


def _book(order: Order | None, ledger: Ledger) -> None:
    if order:
        ledger.place(order.id, parse_time(order.time), parse_time(order.needed_by), order.quantity)
