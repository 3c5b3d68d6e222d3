"""The API's lists of orders, stock, transfers, repairs and levels."""

from itertools import groupby
from operator import itemgetter
from typing import Annotated, Literal

from litestar import get
from litestar.params import QueryParameter
from msgspec.structs import asdict

from ....schemas.times import parse_time
from ...projection.stock.order_lines import LineState, OrderStatus
from .items import (
    LevelsItem,
    Listing,
    OrderItem,
    PartItem,
    RepairItem,
    TransferItem,
    order_item,
    part_item,
)
from .lists import Paged, Part, Store


@get("/orders")
async def orders(
    page: Paged,
    part: Part = None,
    store: Store = None,
    status: Annotated[
        Literal["open", OrderStatus] | None, QueryParameter(description="Only such orders.")
    ] = None,
    in_state: Annotated[
        LineState | None, QueryParameter(name="state", description="Only those in this state.")
    ] = None,
) -> Listing[OrderItem]:
    """The orders, the oldest first. Advice, standing or declined, comes only if `state` asks."""
    lines = page.state.stock.order_lines(part)
    lines = [o for o in lines if store in (None, o.purchase.store)]
    lines = [o for o in lines if (o.state == in_state if in_state else o.is_order)]
    if status:
        lines = [o for o in lines if (o.is_open if status == "open" else o.status == status)]
    items = [(f"{parse_time(o.purchase.placed) + 2**62:020} {o.id}", order_item(o)) for o in lines]
    return page.of(items)


@get("/parts")
async def parts(page: Paged) -> Listing[PartItem]:
    """Each part's stock, advice and latest review, by name."""
    stock = page.state.stock
    return page.of([(p, part_item(stock.shelf(p))) for p in stock.parts()])


@get("/stores")
async def stores(page: Paged, part: Part = None, store: Store = None) -> Listing[PartItem]:
    """The same for each part in each store. Empty in a plant without stores."""
    shelves = (s for s in page.state.stock.shelves(part) if s.store and store in (None, s.store))
    return page.of((f"{shelf.part}\0{shelf.store}", part_item(shelf)) for shelf in shelves)


@get("/transfers")
async def transfers(page: Paged) -> Listing[TransferItem]:
    """The moves between stores that are advised, by part."""
    items = [
        (f"{part}\0{to}\0{move.sender}", TransferItem(part, move.sender, to, move.quantity))
        for part, to, move in page.state.stock.transfers()
    ]
    return page.of(items)


@get("/repairs")
async def repairs(page: Paged) -> Listing[RepairItem]:
    """The units that are away for repair, by part."""
    items = [
        (f"{part}\0{job.sent}\0{number:06}", RepairItem(part=part, **asdict(job)))
        for part, jobs in groupby(page.state.stock.repairs(), itemgetter(0))
        for number, (_, job) in enumerate(jobs)
    ]
    return page.of(items)


@get("/levels")
async def levels(page: Paged, part: Part = None, store: Store = None) -> Listing[LevelsItem]:
    """A steady minimum and maximum for each part and store, beside today's."""
    reviews = (review.latest for review in page.state.stock.reviews(part))
    items = [
        (
            f"{r.part}\0{r.store or ''}",
            LevelsItem(part=r.part, store=r.store, time=r.time, **asdict(r.levels)),
        )
        for r in reviews
        if r.levels and store in (None, r.store)
    ]
    return page.of(items)


ROUTES = [orders, parts, stores, transfers, repairs, levels]
