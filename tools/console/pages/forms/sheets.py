"""A list that is a form too, and makes an entry for each row that is ticked or filled in.

A row's controls are named `pick:ROW` and `quantity:ROW`, where ROW is what the entry is about, as
in a query. Nothing is written until every row has passed the checks. An entry's id derives from the
sheet's id and from what the row says, so a sheet that is sent again books each row once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from urllib.parse import parse_qsl

from msgspec.structs import replace
from yarl import URL

from .....schemas.errors import Refusal
from .....schemas.records.events import EVENTS
from .....schemas.records.inputs import Event, content_id, subject_of
from ....entries.checks import completed, doubts
from ....entries.reader import event_of
from ...context import Problem, Sent, Unconfirmed
from ...people.roles import role_for
from ..layout import Page
from ..view import ConsoleView
from . import controls, sending

_SHARED = ("time", "until", "note", "by")  # typed once, for every row
_OF_A_ROW = ("machine", "component", "part", "store", "order")


@dataclass(frozen=True)
class Sheet:
    """`events` are those of its buttons. Unless rows are `ticked`, each with a quantity counts."""

    page: Callable[[ConsoleView], Page]
    events: tuple[str, ...]
    ticked: bool = True

    def show(
        self, view: ConsoleView, typed: Mapping[str, str] | None, error: str | None = None
    ) -> Page:
        """`typed` is what a sheet that could not be taken had in it."""
        return self._page(view, typed, [error] if error else [], {})

    async def submit(self, view: ConsoleView, values: Mapping[str, str]) -> Page | URL:
        """Write every row, or say why none was."""
        state, name = view.console.loaded(), values.get("event", "")
        if name not in self.events:
            raise Problem(400, "malformed", "This is not one of the console's forms.")
        view.console.person_who_may(role_for(of_part="part" in EVENTS[name].of))
        events, errors, asked = [], [], {}
        for row in self._rows(values):
            about = {key: value for key, value in parse_qsl(row) if key in _OF_A_ROW}
            try:
                event = _event(view, name, about, values.get(f"quantity:{row}"), values)
                is_new = state.journal.earlier(event) is None
                for doubt in doubts(completed(event, state, "console"), state) if is_new else ():
                    asked[sending.answer(event, doubt)] = f"{subject_of(event)}: {doubt.text}"
                events.append(event)
            except Refusal as refusal:
                subject = about.get("machine") or about.get("part")
                errors.append(f"Nothing was recorded, because of {subject}: {refusal.detail}.")
        if not (events or errors):
            errors.append(
                f"Nothing was recorded: no row is {'ticked' if self.ticked else 'filled in'}."
            )
        if errors:
            return self._page(view, values, errors, {})._replace(status=400)
        if not asked.keys() <= set(values.get("confirm", "").split()):
            return self._page(view, values, [], asked)._replace(status=409)
        return await self._write(view, events, values)

    async def _write(
        self, view: ConsoleView, events: list[Event], values: Mapping[str, str]
    ) -> Page | URL:
        sent: list[Sent] = []
        for event in events:
            try:
                event_in_turn = sending.in_turn(view, event)
                is_confirmed = partial(sending.is_confirmed, event, values)
                sent.append(await view.console.submit(event_in_turn, "console", is_confirmed))
            except (Problem, Refusal, Unconfirmed) as error:
                # Kafka is away, or a colleague was first.
                written = f"Only {len(sent):,} of {len(events):,} were recorded, up to"
                page = self.show(view, values, f"{written} {subject_of(event)}. {error}")
                return page._replace(status=error.status if isinstance(error, Problem) else 409)
        return sending.showing(URL(view.here), sent)

    def _rows(self, values: Mapping[str, str]) -> list[str]:
        mark = "pick:" if self.ticked else "quantity:"
        return [k.removeprefix(mark) for k, v in values.items() if k.startswith(mark) and v.strip()]

    def _page(
        self,
        view: ConsoleView,
        typed: Mapping[str, str] | None,
        errors: list[str],
        asked: Mapping[str, str],
    ) -> Page:
        page, values = self.page(view), typed or controls.blank(view)
        form = {"values": values, "errors": errors, "questions": asked.values(), "answers": asked}
        return page._replace(data={**page.data, **form}, live=not typed, keep=True)


def _event(
    view: ConsoleView,
    name: str,
    about: Mapping[str, str],
    quantity: str | None,
    values: Mapping[str, str],
) -> Event:
    own = controls.typed_fields(view, name, about)
    shared = controls.read(view, [field for field in _SHARED if field in own], values)
    amount = {"quantity": (quantity or "").strip()} if "quantity" in own else {}
    event = event_of({**shared, **about, **amount, "event": name})
    return replace(event, id=content_id(replace(event, ref=values.get("id"))))
