"""What every request handler is given, and how it turns a request down."""

import asyncio
import time
from collections.abc import Collection
from dataclasses import dataclass, field

from aiohttp import web

from ...schemas.errors import InputError
from .access import Access
from .live.event_writer import EventWriter, event_in
from .live.journal import Entry
from .live.state import LiveState


class Problem(Exception):
    """Shown as a page, or as JSON under /api."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail


@dataclass
class Console:
    """One running console. `note` is a label for its pages, such as "Simulated plant"."""

    state: LiveState
    access: Access
    writer: EventWriter
    note: str | None = None
    _writing: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def submit(self, message: bytes) -> tuple[Entry, bool]:
        """Write an event unless the topic has it already; True if so. Raises `Refusal`."""
        event = event_in(message)
        async with self._writing:  # the second click must see what the first one wrote
            if earlier := self.state.journal.standing(event):
                return earlier, True
            try:
                partition, offset = await asyncio.to_thread(self.writer.write, event, message)
            except InputError as error:
                retry = "Send it again unchanged; it will be booked once."
                detail = f"Kafka did not confirm the event. {retry} ({error})"
                raise Problem(503, "kafka_away", detail) from None
            self.state.journal.add(partition, offset, time.time(), message)
            return self.state.journal.entries[partition, offset, 0], False

    def loaded(self) -> LiveState:
        """The state, once it is whole. Half of it would pass for a plant with nothing to do."""
        if not self.state.loaded:
            raise Problem(503, *self.state.notices()[0])
        return self.state


CONSOLE = web.AppKey("console", Console)


def choice(request: web.Request, name: str, choices: Collection[str], default: str = "") -> str:
    """A query parameter that has a few possible values."""
    value = request.query.get(name) or default
    if value != default and value not in choices:
        raise Problem(400, "bad_parameter", f"`{name}` must be one of {', '.join(choices)}.")
    return value


def whole_number(request: web.Request, name: str, default: int, most: int) -> int:
    """A query parameter that counts from 1."""
    text = request.query.get(name) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 12 and 1 <= int(text) <= most):
        raise Problem(400, "bad_parameter", f"`{name}` must be a whole number from 1 to {most:,}.")
    return int(text)
