"""The JSON API. Lists are paged by key, so records that arrive meanwhile shift nothing."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar, get_args

import msgspec
import numpy as np
from aiohttp import web
from msgspec.structs import asdict

from ...schemas.errors import Refusal
from ...schemas.records.outputs import Demand, Health, OpenOrder, Order
from ...schemas.times import format_time, parse_time
from ..report.gather import OrderLine, OrderStatus
from ..report.sections.rejections import CURES
from .access import READ_ONLY
from .context import CONSOLE, Problem, choice, whole_number
from .live.fleet_index import STATES, key_of
from .live.journal import Entry, Journal, Status

USUAL_LIMIT, MOST_LIMIT = 1000, 10_000
ORDER_STATUSES = get_args(OrderStatus)

T = TypeVar("T")


class Listing(msgspec.Struct, Generic[T]):
    """One page of a list. `next` is the address of the following one, or null."""

    items: list[T]
    next: str | None


class OrderItem(Order, frozen=True, kw_only=True):
    """An order, and what has become of it."""

    status: OrderStatus
    open_quantity: int


class PartItem(msgspec.Struct):
    """A part's stock now, and its latest review."""

    part: str
    on_hand: int | None
    on_order: int
    overdue: int
    open_orders: list[OpenOrder]
    demand: Demand | None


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
    repeat: bool = False  # it had been written before, and was not written again


class ConsoleStatus(msgspec.Struct):
    """`notices` holds, by code, each reason not to trust the lists."""

    ready: bool
    plant_time: str | None
    notices: dict[str, str]


class Error(msgspec.Struct):
    """Why a request was turned down."""

    error: str
    detail: str


def as_json(value: object, status: int = 200) -> web.Response:
    """A response."""
    body = msgspec.json.encode(value)
    return web.Response(body=body, status=status, content_type="application/json")


async def machines(request: web.Request) -> web.Response:
    """The latest health record of each machine and component, by name."""
    fleet, query = request.app[CONSOLE].loaded().fleet, request.query
    numbers = fleet.select(
        choice(request, "state", STATES), query.get("part", ""), query.get("q", "")
    )
    if machine := query.get("machine"):
        numbers = numbers[np.isin(numbers, fleet.of_machine(machine))]
    found = fleet.components(fleet.after(numbers, _after(request))[: _limit(request) + 1])
    records = [(key_of(c), msgspec.structs.replace(c.latest, component=c.name)) for c in found]
    return _listing(request, records)


async def orders(request: web.Request) -> web.Response:
    """The orders, the oldest first."""
    outputs = request.app[CONSOLE].loaded().outputs
    wanted = choice(request, "status", ("open", *ORDER_STATUSES))
    lines = outputs.order_lines(request.query.get("part") or None)
    if wanted:
        lines = [o for o in lines if (o.is_open if wanted == "open" else o.status == wanted)]
    items = []
    for line in lines:
        order = line.order or _stand_in(line)
        item = OrderItem(**asdict(order), status=line.status, open_quantity=line.open_quantity)
        items.append((f"{parse_time(line.placed) + 2**62:020} {line.id}", item))
    return _listing(request, items[::-1])


async def parts(request: web.Request) -> web.Response:
    """Each part's stock and latest review, by name."""
    outputs, items = request.app[CONSOLE].loaded().outputs, []
    for part in outputs.parts():
        level, history = outputs.level(part), outputs.stock.get(part)
        on_hand = level.on_hand if outputs.has_stock(part) else None
        stock = (on_hand, level.on_order, level.overdue, level.open_orders)
        items.append((part, PartItem(part, *stock, history.latest if history else None)))
    return _listing(request, items)


async def rejections(request: web.Request) -> web.Response:
    """Rejected inputs, counted by reason."""
    outputs = request.app[CONSOLE].loaded().outputs
    items = [
        (reason, ReasonItem(reason, count, outputs.examples[reason][-1].detail, CURES.get(reason)))
        for reason, count in sorted(outputs.rejections.items())
    ]
    return _listing(request, items)


async def status(request: web.Request) -> web.Response:
    """Whether the console is up to date."""
    state = request.app[CONSOLE].state
    time = state.plant_time()
    plant_time = None if time is None else format_time(time)
    return as_json(ConsoleStatus(state.loaded, plant_time, dict(state.notices())))


async def write_event(request: web.Request) -> web.Response:
    """Write one input event to the events topic. The same event sent again is booked once."""
    console = request.app[CONSOLE]
    if not console.access.writable:
        raise Problem(403, "read_only", READ_ONLY)
    if not console.access.has_bearer(request):
        raise Problem(401, "unauthorized", "Send `Authorization: Bearer` with SPARECAST_TOKEN.")
    try:
        entry, repeat = await console.submit((await request.read()).removeprefix(b"\xef\xbb\xbf"))
    except Refusal as refusal:
        raise Problem(400, refusal.reason, refusal.detail) from None
    return as_json(_receipt(console.state.journal, entry, repeat), 202)


async def read_event(request: web.Request) -> web.Response:
    """What the pipeline made of a recent event."""
    journal = request.app[CONSOLE].loaded().journal
    entry = journal.at(request.match_info["partition"], request.match_info["offset"])
    if entry is None:
        raise Problem(404, "not_found", "No recent event is at this place of the topic.")
    return as_json(_receipt(journal, entry))


class Operation(NamedTuple):
    """One route. The OpenAPI document is made from these."""

    method: str
    path: str
    handler: Callable[[web.Request], Awaitable[web.Response]]
    result: Any
    parameters: Sequence[str] = ()


_PAGED = ("limit", "after")
_FILTERS = ("q", "machine", "part", "state")
OPERATIONS = (
    Operation("GET", "/api/machines", machines, Listing[Health], (*_FILTERS, *_PAGED)),
    Operation("GET", "/api/orders", orders, Listing[OrderItem], ("part", "status", *_PAGED)),
    Operation("GET", "/api/parts", parts, Listing[PartItem], _PAGED),
    Operation("GET", "/api/rejected", rejections, Listing[ReasonItem], _PAGED),
    Operation("GET", "/api/status", status, ConsoleStatus),
    Operation("POST", "/api/events", write_event, Receipt),
    Operation(
        "GET", "/api/events/{partition}/{offset}", read_event, Receipt, ("partition", "offset")
    ),
)


def _stand_in(line: OrderLine) -> Order:
    """For an open order whose own record Kafka has dropped."""
    return Order(
        id=line.id,
        time=line.placed,
        part=line.part,
        quantity=line.open_quantity,
        needed_by=line.due,
        policy="",
        reason="",
        at_risk=[],
    )


def _receipt(journal: Journal, entry: Entry, repeat: bool = False) -> Receipt:
    partition, offset, _ = entry.place
    url = f"/api/events/{partition}/{offset}"
    return Receipt(partition, offset, url, *journal.outcome(entry), repeat)


def _limit(request: web.Request) -> int:
    return whole_number(request, "limit", USUAL_LIMIT, MOST_LIMIT)


def _after(request: web.Request) -> str:
    try:
        return bytes.fromhex(request.query.get("after", "")).decode()
    except ValueError:
        raise Problem(400, "bad_parameter", "`after` must come from a page's `next`.") from None


def _listing(request: web.Request, keyed: Sequence[tuple[str, object]]) -> web.Response:
    """`keyed` is sorted by its keys."""
    after, limit, following = _after(request), _limit(request), None
    rest = [(key, item) for key, item in keyed if key > after]
    if len(rest) > limit:
        following = str(request.rel_url.update_query(after=rest[limit - 1][0].encode().hex()))
    return as_json(Listing([item for _, item in rest[:limit]], following))
