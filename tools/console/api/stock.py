"""The API's lists of orders, stock, transfers, repairs and levels."""

from itertools import groupby
from operator import itemgetter
from typing import Annotated, Literal

from litestar import get
from litestar.params import QueryParameter
from msgspec.structs import asdict

from ....schemas.times import parse_time
from ...projection.stock.order_lines import LineState, OrderStatus
from ..context import Request, console_of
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
from .lists import USUAL_LIMIT, After, Limit, Part, Store, listing


@get("/orders")
async def orders(
    request: Request,
    part: Part = None,
    store: Store = None,
    status: Annotated[
        Literal["open", OrderStatus] | None, QueryParameter(description="Only such orders.")
    ] = None,
    in_state: Annotated[
        LineState | None, QueryParameter(name="state", description="Only those in this state.")
    ] = None,
    limit: Limit = USUAL_LIMIT,
    after: After = "",
) -> Listing[OrderItem]:
    """The orders, the oldest first. Advice, standing or declined, comes only if `state` asks."""
    lines = console_of(request).loaded().stock.order_lines(part)
    lines = [o for o in lines if store in (None, o.purchase.store)]
    lines = [o for o in lines if (o.state == in_state if in_state else o.is_order)]
    if status:
        lines = [o for o in lines if (o.is_open if status == "open" else o.status == status)]
    items = [(f"{parse_time(o.purchase.placed) + 2**62:020} {o.id}", order_item(o)) for o in lines]
    return listing(request, items, limit, after)


@get("/parts")
async def parts(
    request: Request, limit: Limit = USUAL_LIMIT, after: After = ""
) -> Listing[PartItem]:
    """Each part's stock, advice and latest review, by name."""
    stock = console_of(request).loaded().stock
    return listing(request, [(p, part_item(stock, p)) for p in stock.parts()], limit, after)


@get("/stores")
async def stores(
    request: Request,
    part: Part = None,
    store: Store = None,
    limit: Limit = USUAL_LIMIT,
    after: After = "",
) -> Listing[PartItem]:
    """The same for each part in each store. Empty in a plant without stores."""
    stock = console_of(request).loaded().stock
    items = [
        (f"{name}\0{own}", part_item(stock, name, own))
        for name in ([part] if part else stock.parts())
        for own in stock.stores(name)
        if store in (None, own)
    ]
    return listing(request, items, limit, after)


@get("/transfers")
async def transfers(
    request: Request, limit: Limit = USUAL_LIMIT, after: After = ""
) -> Listing[TransferItem]:
    """The moves between stores that are advised, by part."""
    items = [
        (f"{part}\0{to}\0{move.sender}", TransferItem(part, move.sender, to, move.quantity))
        for part, to, move in console_of(request).loaded().stock.transfers()
    ]
    return listing(request, items, limit, after)


@get("/repairs")
async def repairs(
    request: Request, limit: Limit = USUAL_LIMIT, after: After = ""
) -> Listing[RepairItem]:
    """The units that are away for repair, by part."""
    items = [
        (f"{part}\0{job.sent}\0{number:06}", RepairItem(part=part, **asdict(job)))
        for part, jobs in groupby(console_of(request).loaded().stock.repairs(), itemgetter(0))
        for number, (_, job) in enumerate(jobs)
    ]
    return listing(request, items, limit, after)


@get("/levels")
async def levels(
    request: Request,
    part: Part = None,
    store: Store = None,
    limit: Limit = USUAL_LIMIT,
    after: After = "",
) -> Listing[LevelsItem]:
    """A steady minimum and maximum for each part and store, beside today's."""
    reviews = (review.latest for review in console_of(request).loaded().stock.reviews(part))
    items = [
        (
            f"{r.part}\0{r.store or ''}",
            LevelsItem(part=r.part, store=r.store, time=r.time, **asdict(r.levels)),
        )
        for r in reviews
        if r.levels and store in (None, r.store)
    ]
    return listing(request, items, limit, after)


ROUTES = [orders, parts, stores, transfers, repairs, levels]
