"""The JSON API: machines, events and the console's status, and the lists of `stock`."""

from typing import Annotated, Any, Literal

from litestar import Router, get, post
from litestar.di import Provide
from litestar.params import FromPath, QueryParameter
from msgspec.structs import replace

from ....schemas.errors import Refusal
from ....schemas.records.outputs import Health
from ....schemas.times import format_time
from ...entries.reader import event_in
from ...projection.fleet.index import STATES, Filter
from ...report.sections.rejections import CURES
from ..context import NEEDS_TOKEN, Problem, Request, Unconfirmed, console_of
from . import stock
from .items import ConsoleStatus, Listing, ReasonItem, Receipt, receipt_of
from .lists import (
    Machine,
    Paged,
    Paging,
    Part,
    bad_after,
)

ComponentState: Any = Literal[tuple(STATES)]
Listed = Annotated[str, QueryParameter(description="As in the asset list.")]


@get("/machines")
async def machines(
    page: Paged,
    q: Annotated[
        str,
        QueryParameter(description="Words that the machine's, component's or part's name holds."),
    ] = "",
    machine: Machine = None,
    part: Part = None,
    in_state: Annotated[
        ComponentState | None, QueryParameter(name="state", description="Only those in this state.")
    ] = None,
    site: Listed = "",
    area: Listed = "",
    criticality: Listed = "",
) -> Listing[Health]:
    """The latest health record of each machine and component, by name."""
    wanted = Filter(in_state or "", part or "", q, site, area, criticality, machine or "")
    found = page.state.fleet.select(wanted, limit=page.limit + 1, after=page.last)
    records = [(c.key, replace(c.latest, component=c.name)) for c in found]
    return page.of(records)


@get("/rejected")
async def rejections(page: Paged) -> Listing[ReasonItem]:
    """Rejected inputs, counted by reason."""
    found = page.state.rejections
    items = [
        (reason, ReasonItem(reason, count, found.examples(reason)[-1].detail, CURES.get(reason)))
        for reason, count in found.counts().items()
    ]
    return page.of(items)


@get("/status")
async def status(request: Request) -> ConsoleStatus:
    """Whether the console is up to date."""
    console = console_of(request)
    state = console.state
    time = state.plant_time()
    plant_time = None if time is None else format_time(time)
    return ConsoleStatus(state.loaded, plant_time, dict(console.notices()))


@post("/events", status_code=202, security=[{"token": []}])
async def write_event(
    request: Request,
    confirm: Annotated[
        bool, QueryParameter(description="Write an event that was answered with 409 as unlikely.")
    ] = False,
) -> Receipt:
    """Write one input event to the events topic. The same event sent again is booked once."""
    console = console_of(request)
    if console.person_who_may("read").form_key:  # another site could borrow a session's cookie
        raise Problem(401, "unauthorized", NEEDS_TOKEN)
    try:
        event = event_in(await request.body())
        sent = await console.submit(event, "api", lambda doubt: confirm or not doubt.firm)
    except Refusal as refusal:
        raise Problem(400, refusal.reason, refusal.detail) from None
    except Unconfirmed as question:
        code = next(doubt.code for doubt in question.doubts if doubt.firm)
        detail = f"Nothing was recorded. {question} If that is right, add `?confirm=true`."
        raise Problem(409, code, detail) from None
    receipt = receipt_of(console.state.journal, sent.entry)
    receipt.repeat, receipt.warnings = sent.repeat, {d.code: d.text for d in sent.doubts}
    return receipt


@get("/events")
async def events(page: Paged, machine: Machine = None, part: Part = None) -> Listing[Receipt]:
    """The events of the topic and what became of them, by partition and offset."""
    journal = page.state.journal
    try:
        partition, offset, index = map(int, (page.last or "-1 0 0").split())
        found = journal.placed(machine, part, (partition, offset, index), page.limit + 1)
    except (ValueError, OverflowError):
        raise bad_after() from None
    items = [
        ("{:06} {:020} {:010}".format(*e.place), receipt_of(journal, e)) for e in found if e.place
    ]
    return page.of(items)


@get("/events/{partition:int}/{offset:int}")
async def read_event(request: Request, partition: FromPath[int], offset: FromPath[int]) -> Receipt:
    """What the pipeline made of an event."""
    journal = console_of(request).loaded().journal
    entry = journal.at(partition, offset)
    if entry is None:
        raise Problem(404, "not_found", "No event is at this place of the topic.")
    return receipt_of(journal, entry)


ROUTES = [machines, *stock.ROUTES, rejections, status, events, write_event, read_event]
ROUTER = Router(
    "/api", route_handlers=ROUTES, dependencies={"page": Provide(Paging, sync_to_thread=False)}
)
