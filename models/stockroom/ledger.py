"""One part's journal, and the balances that it folds into."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import islice

import msgspec
from msgspec.structs import replace

from ...schemas.config.part import Part
from ...schemas.errors import Refusal
from ...schemas.records.inputs import StockEvent, content_id, id_of
from ...schemas.records.outputs import Order
from ...schemas.times import DAY, LATEST, NEVER, SECOND, parse_time
from .account import Account, Outlook
from .balances import Balances
from .holdings import Holding
from .journal import ASSUMED, Entry, Terms
from .orders import OrderLine
from .shelf import Shelf
from .stores import WHOLE, Stores

# An entry can be reversed while it is in the journal. It leaves, and is folded into the opening
# balances, once it was booked longer ago than KEPT and is not among the latest FEWEST_ENTRIES.
KEPT = 100 * DAY
FEWEST_ENTRIES, MOST_ENTRIES = 256, 100_000
REMEMBERED_EVENTS = 4096  # that have left the journal, so as to know a repeat
_NO_STORES = Stores()


class Ledger(msgspec.Struct, dict=True):
    """Stored as msgpack, without `current`. Its size is bounded, however long it runs.

    A late entry is put in its place in time, and the journal is folded afresh. A reversal gives
    the balances of a journal without any entry of that id. An event that comes again under its id
    is booked once, even with a new time; with another quantity it is refused as `duplicate_id`.
    """

    opening: Balances  # before the journal
    journal: list[Entry] = []  # by time, and within one instant as they were booked
    opened: int | None = None  # the plant file's `on_hand` is the stock at this instant
    seen: list[int] = []  # digests of the events that have left the journal
    clock: int = NEVER  # the time of the latest review
    outlooks: dict[str, Outlook] = {}  # by store
    stores: tuple[str, ...] = (WHOLE,)  # the plant's

    @classmethod
    def of(cls, part: Part, stores: Stores = _NO_STORES) -> "Ledger":
        """The ledger before any event."""
        held = {name: Holding(Shelf(count)) for name, count in stores.opening_stock(part).items()}
        return cls(Balances(stores=held, paperwork=_paperwork(part)), stores=stores.names)

    @cached_property
    def current(self) -> Balances:
        """The balances after the whole journal."""
        balances = msgspec.msgpack.decode(msgspec.msgpack.encode(self.opening), type=Balances)
        balances.post_all(self.journal)
        return balances

    @property
    def on_hand(self) -> int:
        """Spares on the shelves of all stores."""
        return sum(own.shelf.on_hand for own in self.current.stores.values())

    @property
    def orders(self) -> list[OrderLine]:
        """The open ones, oldest first."""
        return self.current.orders.open

    @property
    def on_order(self) -> int:
        """Spares ordered and neither received nor cancelled, the overdue ones too."""
        return sum(order.open for order in self.orders)

    @property
    def has_advice(self) -> bool:
        """Whether any waits for an answer."""
        return any(outlook.advice for outlook in self.outlooks.values())

    def at(self, store: str = WHOLE) -> Account:
        """One store's share."""
        return Account(self, store, self.outlooks.get(store) or Outlook())

    def lead_times(self, stated: int, most: int) -> tuple[int, ...]:
        """How long (µs) the latest delivered orders took, of those made under this lead time."""
        taken = (
            order.received_at - order.placed
            for order in reversed(self.current.orders.closed)
            if order.received_at is not None and order.lead == stated
        )
        return tuple(islice((time for time in taken if time >= 0), most))

    def copy(self) -> "Ledger":
        """One that shares nothing with this."""
        return msgspec.msgpack.decode(msgspec.msgpack.encode(self), type=Ledger)

    def open(self, time: int) -> None:
        """Take the opening stock to be that of this instant, unless it is of an earlier one."""
        if self.opened is None or time < self.opened:
            if self.opening.reached == NEVER:
                self.opening.opened = time
                for own in self.opening.stores.values():
                    own.shelf.counted_at = time
            self.opened = time
            self.refold()

    def book(self, entry: Entry, part: Part) -> bool:
        """Add an entry; False for a repeat. Raises `Refusal` for another event under a known id."""
        if not entry.cause:
            entry.event = replace(entry.event, id=id_of(entry.event))
        if not self._makes_room_for(entry):
            return False
        entry.lead, entry.booked = round(part.lead_time_s * SECOND), max(self.clock, entry.time)
        entry.repair = round(part.repair.time_s * SECOND) if part.repair else None
        if entry.to in self.outlooks:
            self.outlooks[entry.to].moves = []
        if entry.event.event in ("approved", "declined", "placed") and not entry.terms:
            self._answer(entry, part)
        place = bisect_right(self.journal, entry.time, key=lambda other: other.time)
        if name := entry.event.id:
            self._by_id.setdefault(name, []).append(entry)
            if target := entry.event.reverses:
                self._reversals.setdefault(target, []).append(entry)
            self._mark(name, set())
        self.journal.insert(place, entry)
        self._named.add(entry.name_used())
        is_awaited = not self._named.isdisjoint(entry.names_given())
        if place < len(self.journal) - 1 or is_awaited:
            self.refold()
        elif "current" in self.__dict__:
            self.current.post(entry)
        return True

    def refusal(self, entry: Entry) -> Refusal | None:
        """Why the fold refuses an entry of the journal, if it does."""
        self.current  # noqa: B018 - the fold notes it
        return Refusal(entry.reason, entry.detail or "") if entry.reason else None

    def place(self, order: Order, part: Part) -> None:
        """Book an order that is published, under its own id or that of its approval."""
        time, due = parse_time(order.time), parse_time(order.needed_by)
        name = order.approval or order.id
        event = StockEvent(part.name, time, "approved", order.quantity, id=name, due=due)
        terms = Terms(order.id, order.quantity)
        self.book(Entry(event, time, store=order.store or WHOLE, terms=terms), part)

    def advance(self, part: Part, time: int) -> None:
        """Bring the ledger to the time of a review."""
        self.clock = time
        if self.opening.paperwork != _paperwork(part):
            self.opening.paperwork = _paperwork(part)
            self.refold()
        for order in [o for o in self.orders if part.assume_delivery and o.due <= time]:
            # Spares that were sent back and are owed again have a date that has long passed.
            at = order.due if order.received_at is None else time
            event = StockEvent(part.name, at, ASSUMED, order.open, order.id)
            self.book(Entry(event, at, store=order.store), part)
        self._shorten()

    def turn_back(self, time: int) -> None:
        """The part's clock was wrong. What its reviews ordered is on order from this instant."""
        for entry in self.journal:
            if entry.time > time and entry.terms and entry.terms.order == entry.event.id:
                entry.time, entry.event = time, replace(entry.event, time=time, due=None)
        self.journal.sort(key=lambda entry: entry.time)
        self.clock = time
        self.refold()

    def close(self, count: int) -> None:
        """Fold the oldest entries into the opening balances. They can no longer be reversed."""
        self.opening.post_all(old := self.journal[:count])
        self.seen += [digest(e.event) for e in old if not (e.cause or e.reason or e.terms)]
        del self.seen[:-REMEMBERED_EVENTS]
        self._remove(old)

    def refold(self) -> None:
        """Have `current` worked out afresh."""
        self.__dict__.pop("current", None)

    def _makes_room_for(self, entry: Entry) -> bool:
        """A machine's event replaces its earlier report, and any event one that was refused."""
        known = next(filter(entry.repeats, self._by_id.get(entry.event.id or "", ())), None)
        if known is None:
            return bool(entry.cause) or digest(entry.event) not in self._seen
        if not entry.cause and not self.refusal(known):
            first, again = known.event, entry.event
            if again.event != "approved" and any(
                getattr(first, name) != getattr(again, name)
                for name in ("quantity", "price", "due", "reverses")
            ):
                detail = f"another {again.event!r} event has the id {again.id!r}"
                raise Refusal("duplicate_id", f"{detail}; give this one an id of its own")
            return False
        self._remove([known])
        return True

    def _answer(self, entry: Entry, part: Part) -> None:
        """Settle which advice an entry answers. The fold refuses one that is left without terms."""
        event = entry.event
        if event.event == "declined" and event.until is None:
            until = entry.time + round((part.lead_time_s + part.review_every_s) * SECOND)
            entry.event = replace(event, until=min(until, LATEST))
        advised = {store: o.advice.id for store, o in self.outlooks.items() if o.advice}
        meant = [store for store, name in advised.items() if event.order in (None, name)]
        if event.order and meant:
            entry.store = meant[0]
        elif event.order or event.event == "placed":
            return
        elif entry.store is None and len(meant) == 1:
            entry.store = meant[0]
        if entry.store is None:
            return
        outlook = self.outlooks.get(entry.store) or Outlook()
        if (advice := outlook.advice) and event.quantity != 0:
            entry.terms = Terms(advice.id, event.quantity or advice.quantity, outlook.at_once)
            outlook.advice = None
        elif event.quantity or event.event == "declined":
            entry.terms = Terms(entry.order_id(), event.quantity or 0, outlook.at_once)

    def _mark(self, name: str, visited: set[str]) -> None:
        """Note which entries with this id are reversed. A reversal may be reversed in its turn."""
        if name in visited:
            return
        visited.add(name)
        reversals = self._reversals.get(name, [])
        for entry in self._by_id.get(name, ()):
            if reversals and not entry.cause:
                entry.reversed = any(not reversal.reversed for reversal in reversals)
                for reversal in reversals:
                    reversal.reaches = True
                self.refold()
            if entry.event.reverses:
                self._mark(entry.event.reverses, visited)

    def _shorten(self) -> None:
        spare = len(self.journal) - FEWEST_ENTRIES
        count = max(len(self.journal) - MOST_ENTRIES, 0)
        while count < spare and self.journal[count].booked < self.clock - KEPT:
            count += 1
        if count >= FEWEST_ENTRIES // 8:  # a few at a time, since the indexes are then made again
            self.close(count)

    def _remove(self, entries: Iterable[Entry]) -> None:
        gone = set(map(id, entries))
        self.journal = [entry for entry in self.journal if id(entry) not in gone]
        for name in ("current", "_by_id", "_reversals", "_seen", "_named"):
            self.__dict__.pop(name, None)

    @cached_property
    def _by_id(self) -> dict[str, list[Entry]]:
        return self._index("id")

    @cached_property
    def _reversals(self) -> dict[str, list[Entry]]:
        """By the id that they reverse."""
        return self._index("reverses")

    @cached_property
    def _named(self) -> set[str | None]:
        return {entry.name_used() for entry in self.journal}

    @cached_property
    def _seen(self) -> frozenset[int]:
        return frozenset(self.seen)

    def _index(self, field: str) -> dict[str, list[Entry]]:
        found: dict[str, list[Entry]] = {}
        for entry in self.journal:
            if name := getattr(entry.event, field):
                found.setdefault(name, []).append(entry)
        return found


def digest(event: StockEvent) -> int:
    """Stored, so it must stay as it is."""
    event = replace(event, entered=None, id=None if event.id == content_id(event) else event.id)
    if event.id is not None:  # a document may come from a file, and again from a topic
        event = replace(event, by=None, note=None)
    if event.id is not None and event.event in ("received", "cancelled"):
        event = replace(event, time=0)  # a sender's retry may be stamped anew
    return int.from_bytes(hashlib.blake2b(msgspec.json.encode(event), digest_size=7).digest())


def _paperwork(part: Part) -> int:
    return round(min(3600.0, part.review_every_s / 4) * SECOND)
