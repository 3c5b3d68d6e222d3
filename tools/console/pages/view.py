"""One request's view: names are links, and there are buttons for what the person may record."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar
from urllib.parse import urlencode

from yarl import URL

from ....schemas.records.events import ALL_COMPONENTS, EVENTS
from ....schemas.records.inputs import Event, MachineEvent, StockEvent, subject_of
from ....schemas.records.outputs import Health, Move
from ...projection.fleet.component import component_name
from ...projection.fleet.index import Filter
from ...projection.fleet.urgency import is_due
from ...projection.journal.index import Entry
from ...projection.stock.order_lines import OrderLine
from ...report.sections.view import Button, View
from ..context import Console, whole_number
from ..people.roles import Role, role_for

PER_PAGE = 50

_ON_ITS_WAY = {"received": "Receive", "placed": "Change", "cancelled": "Cancel"}
_ORDER_BUTTONS = {
    "advised": {"approved": "Approve", "placed": "Place", "declined": "Decline"},
    "approved": {"placed": "Place", "received": "Receive", "cancelled": "Cancel"},
    "placed": _ON_ITS_WAY,
    "part_received": _ON_ITS_WAY,
}
_SHORT_LABELS = {
    **{"installed": "Replaced", "failed": "Failed", "removed": "Removed", "serviced": "Serviced"},
    **{"dismissed": "Dismiss", "counted": "Count", "issued": "Issue", "transferred": "Move"},
    **{"received": "Other receipt", "placed": "Own purchase order", "price": "Price"},
}

T = TypeVar("T")


class Pager(NamedTuple):
    """The rows from `offset` to `stop` of `total`, and the addresses of the neighbouring pages."""

    offset: int
    stop: int
    total: int
    previous: str | None
    next: str | None

    def of(self, items: Sequence[T]) -> Sequence[T]:
        """Those on this page."""
        return items[self.offset : self.stop]


def labels_of(events: Iterable[str]) -> dict[str, str]:
    """A button's text for each of these events that needs no earlier entry."""
    return {n: _SHORT_LABELS.get(n, EVENTS[n].label) for n in events if n != "reversed"}


def address(path: str, /, **query: object) -> str:
    """Names go in the query: in a path, a browser would rewrite one such as "a/../b"."""
    given = urlencode({key: value for key, value in query.items() if value})
    return f"{path}?{given}" if given else path


class ConsoleView(View):
    """`url` has the path and the query."""

    def __init__(self, console: Console, url: URL) -> None:
        super().__init__(console.state, console.state.today())
        self.console, self.url, self.query = console, url, url.query
        self.person = console.person

    @property
    def form_key(self) -> str | None:
        """None unless the browser is signed in."""
        return self.person.form_key if self.person else None

    @property
    def here(self) -> str:
        """This page's address, to come back to."""
        return self.changed()

    @cached_property
    def pending(self) -> list[Entry]:
        """The entries that the pipeline has yet to take."""
        return self.state.journal.pending()

    def changed(self, **query: object) -> str:
        """This page's address with other parameters. An empty one is dropped."""
        return address(self.url.path, **{**self.query, "sent": None, "form": None, **query})

    def may(self, role: Role) -> bool:
        """Someone who has not signed in gets every button, which asks them to."""
        return self.console.access.writable and (self.person is None or self.person.may(role))

    def finds(self, part: str, *texts: str | None) -> bool:
        """Whether each word of the search is in these texts, or in what is known of the part."""
        if not (words := self.query.get("q", "").casefold().split()):
            return True
        item = self.register.item(part)
        known = " ".join(filter(None, (part, item.description, item.supplier, *texts))).casefold()
        return all(word in known for word in words)

    def machine_href(self, name: str) -> str | None:
        return address("/machine", name=name)

    def part_href(self, name: str) -> str | None:
        return address("/part", name=name)

    def position_href(self, label: str) -> str | None:
        names = filter(None, (label, label.rpartition("/")[0]))
        known = (name for name in names if self.state.fleet.count(Filter(machine=name)))
        return next(map(self.machine_href, known), None)

    def order_buttons(self, line: OrderLine) -> list[Button]:
        names = {line.id, line.purchase.ref} - {None}
        about = f"{line.purchase.quantity:,} × {line.part} of {self.when(line.purchase.placed)}"
        return _pending(e for e in self._of_part(line.part) if e.order in names) or self.buttons(
            about, _ORDER_BUTTONS.get(line.state, {}), order=line.id
        )

    def move_buttons(self, part: str, store: str, move: Move) -> list[Button]:
        about = f"{move.quantity:,} × {part} from {move.sender} to {store}"
        fields = {"part": part, "store": move.sender, "to": store, "quantity": move.quantity}
        return _pending(e for e in self._of_part(part) if e.to == store) or self.buttons(
            about, {"transferred": "Record the move"}, **fields
        )

    def repair_buttons(
        self,
        part: str,
        store: str | None,
        quantity: int,
        ref: str | None = None,
        away: bool = False,
    ) -> list[Button]:
        """Units that are `away` come back, and the others go."""
        labels = labels_of(("repaired" if away else "sent_for_repair", "scrapped"))
        fields = {"part": part, "store": store, "quantity": quantity, "ref": ref}
        return _pending(e for e in self._of_part(part) if e.event in labels) or self.buttons(
            f"{quantity:,} × {part}", labels, **fields
        )

    def replace_buttons(self, health: Health, further: Iterable[str] = ()) -> list[Button]:
        """The answers to its advice. `further` events get a button where they make sense."""
        machine, component = health.machine, component_name(health)
        events = (entry.event for entry in self.pending if isinstance(entry.event, MachineEvent))
        own = (None, ALL_COMPONENTS, component)
        waiting = _pending(e for e in events if e.machine == machine and e.component in own)
        advised = is_due(health, self.now) or health.action != "run"
        works = health.stage != "failed"
        sensible = {
            "acknowledged": advised and not health.acknowledged_at,
            "dismissed": works and (advised or health.stage == "degrading"),
            **dict.fromkeys(("serviced", "failed", "removed"), works),
        }
        names = (n for n in ("acknowledged", "installed", *further) if sensible.get(n, True))
        about = f"{machine} {component}"
        return waiting or self.buttons(
            about, labels_of(names), machine=machine, component=component
        )

    def undo_button(self, entry: Entry) -> list[Button]:
        """A link to the form that takes an entry back, while it stands."""
        event, subject = entry.event, subject_of(entry.event)
        may = self.may(role_for(of_part=isinstance(event, StockEvent)))
        if not (may and self.state.journal.stands(entry)):
            return []
        href = self._form("reversed", reverses=entry.id, of=subject)
        return [Button("Undo", href, f"{event.event.replace('_', ' ')} {subject}")]

    def buttons(self, about: str, labels: dict[str, str], **fields: object) -> list[Button]:
        """A link to the form of each event that the person may record."""
        return [
            Button(label, self._form(event, **fields), about)
            for event, label in labels.items()
            if self.may(role_for(of_part="part" in EVENTS[event].of))
        ]

    def paged(self, total: int, size: int = PER_PAGE) -> Pager:
        """The page that was asked for."""
        pages = max(-(-total // size), 1)
        page = min(whole_number(self.url, "page", 1, 10**9), pages)
        previous = self.changed(page=page - 1) if page > 1 else None
        following = self.changed(page=page + 1) if page < pages else None
        return Pager((page - 1) * size, min(page * size, total), total, previous, following)

    def journal_page(
        self, machine: str | None = None, part: str | None = None, events: Collection[str] = ()
    ) -> dict[str, object]:
        """The page of such entries that was asked for, as a template's `journal` and `pager`."""
        pager = self.paged(self.state.journal.count(machine, part, events))
        found = self.state.journal.select(
            machine, part, events, offset=pager.offset, limit=PER_PAGE
        )
        return {"journal": found, "pager": pager}

    def _form(self, event: str, /, **fields: object) -> str:
        # From a form, the way back is where that form would have led.
        return address(f"/record/{event}", **fields, back=self.query.get("back", self.here))

    def _of_part(self, part: str) -> list[StockEvent]:
        events = (entry.event for entry in self.pending)
        return [event for event in events if isinstance(event, StockEvent) and event.part == part]


def _pending(events: Iterable[Event]) -> list[Button]:
    return [Button(f"{event.event.replace('_', ' ')}: pending", None) for event in events][:1]
