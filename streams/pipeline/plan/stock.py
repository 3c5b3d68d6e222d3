"""Books movements in the ledger, and shows the stock as it stands between two reviews."""

from collections.abc import Sequence

import msgspec
import numpy as np

from ....models import economics
from ....models.inventory.ledger import Ledger
from ....models.inventory.supply.lead_time import LeadTime
from ....models.inventory.supply.open_orders import OpenOrders
from ....schemas.errors import Refusal
from ....schemas.limits import MAX_RECORDS
from ....schemas.records.outputs import Stock
from ....schemas.times import NEVER, format_time, parse_time
from .state import News, PartState, Take

# At one instant a delivery comes before the use of a spare, and a count after both.
_RANKS = {"received": 0, "cancelled": 1, "price": 1, "counted": 3}
_TAKE_RANK = 2
_MOST_REFUSED = 100  # in one stock record


def post(ledger: Ledger, takes: Sequence[Take], news: Sequence[News]) -> list[tuple[News, Refusal]]:
    """Book these in an order that owes nothing to that of arrival, and return the refused ones."""
    entries: list[tuple[int, int, str, Take | News]] = [
        *((take.time, _TAKE_RANK, take.machine, take) for take in takes),
        *((item.event.time, _RANKS[item.event.event], "", item) for item in news),
    ]
    refused = []
    for *_, entry in sorted(entries, key=lambda item: item[:3]):
        if isinstance(entry, Take):
            ledger.take(entry.machine, entry.time, entry.emergency, entry.quantity)
            continue
        try:
            ledger.apply(entry.event)
        except Refusal as refusal:
            refused.append((entry, refusal))
    return refused


def publish_stock(state: PartState) -> Stock:
    """The stock with every movement that has arrived, whether or not a review has reached it.

    Those are booked in a copy of the ledger, so no review depends on when this was called.
    """
    stock, review = state.stock, state.stock.latest
    periods = [state.owed, *(state.periods[start] for start in sorted(state.periods))]
    takes = [take for period in periods for take in (*period.takes, *period.takes_after)]
    news = [item for period in periods for item in period.news]
    ledger = stock.ledger
    if takes or news:
        ledger = msgspec.msgpack.decode(msgspec.msgpack.encode(ledger), type=Ledger)
    refused = post(ledger, takes, news)[-_MOST_REFUSED:]
    # An event may be dated years ahead, so only the readings' time makes an order overdue.
    reviewed = parse_time(review.time) if review else NEVER
    time = format_time(max([reviewed, *(t.time for t in takes), *(n.event.time for n in news)]))
    horizon_s = review.horizon_s if review else economics.horizon_s(stock.part)
    coming = OpenOrders(ledger, LeadTime.of(stock.part, ledger), reviewed, horizon_s)
    stock.published += 1
    stock.changed, state.dirty = False, True
    return Stock(
        id=f"{stock.part.name}@{time}#{stock.published}",
        time=time,
        part=stock.part.name,
        review=review.id if review else None,
        on_hand=ledger.on_hand,
        on_order=ledger.on_order,
        overdue=ledger.overdue(reviewed),
        stockout_probability=coming.stockout_probability(np.array(review.pmf)) if review else None,
        open_orders=coming.records(),
        taken={_source(*s.rsplit("/", 1)): at // MAX_RECORDS for s, at in stock.marks.items()},
        refused={
            f"{_source(o.topic, o.partition)}/{o.position // MAX_RECORDS}": refusal.detail
            for o, refusal in ((item.origin, refusal) for item, refusal in refused)
        },
    )


def _source(topic: str, partition: int | str) -> str:
    """The worker tells a topic from an earlier one of its name by a suffix after a "#"."""
    return f"{topic.partition('#')[0]}/{partition}"
