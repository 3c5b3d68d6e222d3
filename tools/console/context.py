"""What every request handler is given, and how it turns a request down."""

import asyncio
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import parse_qsl

import litestar
from yarl import URL

from ...schemas.errors import InputError
from ...schemas.records.inputs import Event, StockEvent
from ..entries.checks import Doubt, completed, doubts
from ..entries.writer import EventWriter, message_of
from ..projection.journal.index import Entry
from ..projection.projection import Notice, Projection
from .access import READ_ONLY, Access
from .people.roles import Person, Role, role_for

if TYPE_CHECKING:  # Apprise is slow to import
    from ..notify.notifier import Notifier

NEEDS_TOKEN = "Send `Authorization: Bearer` with SPARECAST_TOKEN or a named token."

Request = litestar.Request[Person | None, None, Any]


class Problem(Exception):
    """Shown as a page, or as JSON under /api."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail


class Unconfirmed(Exception):
    """An event was not written, since its sender has yet to overrule these doubts."""

    def __init__(self, doubts: list[Doubt]) -> None:
        super().__init__(" ".join(doubt.text for doubt in doubts))
        self.doubts = doubts


class Sent(NamedTuple):
    """An entry on the topic, whether it was there before, and the doubts overruled."""

    entry: Entry
    repeat: bool
    doubts: list[Doubt]


@dataclass
class Console:
    """One running console. `note` is a label for its pages, such as "Simulated plant".

    Each request has a copy, with its `person`.
    """

    state: Projection
    access: Access
    writer: EventWriter
    note: str | None = None
    notifier: "Notifier | None" = None
    person: Person | None = None
    mappings: Path | None = None  # the file whose `sources` say how to read uploads
    kept_forms: dict[str, dict[str, str]] = field(default_factory=dict)  # over a sign-in
    writing: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def submit(
        self,
        event: Event,
        sender: str,
        is_confirmed: Callable[[Doubt], bool],
        own_doubts: Sequence[Doubt] = (),
    ) -> Sent:
        """Check an event, and write it once. Raises `Problem`, `Refusal` or `Unconfirmed`."""
        event = self.signed(event)
        async with self.writing:  # the second click must see what the first one wrote
            event = completed(event, self.state, sender)
            earlier = self.state.journal.earlier(event)
            if earlier and earlier.place:
                return Sent(earlier, True, [])
            found = [*own_doubts, *doubts(event, self.state)]
            if not all(map(is_confirmed, found)):
                raise Unconfirmed(found)
            message = message_of(event)
            try:
                partition, offset = await asyncio.to_thread(self.writer.write, event, message)
            except InputError as error:
                retry = "Send it again unchanged; it will be booked once."
                detail = f"Kafka did not confirm the event. {retry} ({error})"
                raise Problem(503, "kafka_away", detail) from None
            entry = self.state.journal.add(partition, offset, time.time(), message)
            return Sent(entry, False, found)

    def signed(self, event: Event) -> Event:
        """The event by the request's person. Raises `Problem` unless they may record it."""
        return self.person_who_may(role_for(of_part=isinstance(event, StockEvent))).signed(event)

    def person_who_may(self, role: Role) -> Person:
        """The request's person. Raises `Problem` unless they have the role."""
        if not self.access.writable:
            raise Problem(403, "read_only", READ_ONLY)
        if self.person is None:
            raise Problem(401, "unauthorized", NEEDS_TOKEN)
        if not self.person.may(role):
            detail = f"Nothing was recorded: this needs the role `{role}`, which you do not have."
            raise Problem(403, "forbidden", detail)
        return self.person

    def notices(self) -> list[Notice]:
        """The projection's, and why notifications are not getting through."""
        return [*self.state.notices(), *(self.notifier.notices() if self.notifier else ())]

    def loaded(self) -> Projection:
        """The state, once it is whole. Half of it would pass for a plant with nothing to do."""
        if not self.state.loaded:
            raise Problem(503, *self.state.notices()[0])
        return self.state


def console_of(request: Request) -> Console:
    """The console, acting for the request's person."""
    console: Console = request.state.console
    return replace(console, person=request.user)


def url_of(request: Request) -> URL:
    """The path and the query."""
    query = request.scope["query_string"].decode(errors="replace")
    return URL.build(path=request.scope["path"]).with_query(parse_qsl(query))


def choice(url: URL, name: str, choices: Collection[str], default: str = "") -> str:
    """A query parameter that has a few possible values."""
    value = url.query.get(name) or default
    if value != default and value not in choices:
        raise Problem(400, "bad_parameter", f"`{name}` must be one of {', '.join(choices)}.")
    return value


def whole_number(url: URL, name: str, default: int, most: int) -> int:
    """A query parameter that counts from 1."""
    text = url.query.get(name) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 12 and 1 <= int(text) <= most):
        raise Problem(400, "bad_parameter", f"`{name}` must be a whole number from 1 to {most:,}.")
    return int(text)
