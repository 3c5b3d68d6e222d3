"""The fold's first half: what each movement of spares does to the stores."""

from typing import NamedTuple

import msgspec

from ...schemas.errors import Refusal
from ...schemas.times import DAY, EARLIEST, LATEST, NEVER, format_time
from ..use.usage import Usage
from .jobs import Job, keep, pair
from .journal import Entry
from .repairs import Repairs
from .shelf import Shelf
from .stores import WHOLE


class Declined(NamedTuple):
    """Advice that was turned down, and the need at that time."""

    until: int
    quantity: int
    at_once: int


class Holding(msgspec.Struct):
    """What one store has of a part."""

    shelf: Shelf
    usage: Usage = msgspec.field(default_factory=Usage)
    repairs: Repairs = msgspec.field(default_factory=Repairs)
    declined: Declined | None = None

    def absorb(self, other: "Holding") -> None:
        """Take over the spares of a store that has gone, and its use."""
        self.shelf.on_hand += other.shelf.on_hand
        self.shelf.counted_at = max(self.shelf.counted_at, other.shelf.counted_at)
        self.repairs.absorb(other.repairs)
        for day, quantity in zip(other.usage.days, other.usage.quantities, strict=True):
            self.usage.issue(day * DAY, quantity)


class Holdings(msgspec.Struct, kw_only=True):
    """A part's spares in all stores. A posting that raises `Refusal` has changed nothing."""

    stores: dict[str, Holding]
    issues: list[Job] = []  # that no `installed` has explained
    fittings: list[Job] = []  # for which no issue has come
    warehouses: dict[str, int] = {}  # in a plant without stores: the stock of each that is counted
    opened: int = NEVER  # a store that first appears in an entry had nothing then
    received_at: int = EARLIEST  # the time of the latest receipt
    reached: int = NEVER  # the time of the latest entry
    paperwork: int = 0  # how long (µs) after a spare is fitted its receipt may be dated

    def holding(self, store: str | None) -> Holding:
        """That of an entry's store, which it must have named if there is a choice."""
        if store is None:
            raise Refusal("missing_field", "several stores have this part; name one as `store`")
        if store not in self.stores:
            self.stores[store] = Holding(Shelf(0, self.opened))
        return self.stores[store]

    def _use(self, entry: Entry) -> None:
        own, cause, time = self.holding(entry.store), entry.cause, entry.time
        if cause is None:  # as the releases before the journal kept it
            return own.shelf.take(time, entry.event.quantity or 0)
        position, repairs = f"{cause.machine}/{cause.component}", own.repairs
        was_empty, units = position in repairs.empty, entry.units
        if not units:  # it only gives a date
            return None
        if was_empty:
            repairs.empty.remove(position)
        if cause.event == "installed":
            job = Job(time, entry.store or WHOLE, cause.machine, cause.ref, units)
            units = self._fit(entry, own, job)
        elif entry.repair is not None:
            repairs.empty.append(position)
        if cause.event == "failed":
            own.declined = None
        self._come_out(entry, own, units - entry.units * was_empty)

    def _fit(self, entry: Entry, own: Holding, job: Job) -> int:
        """Returns the spares that had not been issued."""
        for issue in pair(job, self.issues):
            if entry.cause:  # a monitored replacement, and so no other use
                self.stores[issue.store].usage.issue(issue.time, -issue.quantity)
            entry.detail = f"counted once with the issue of {format_time(issue.time)}"
        if entry.event.quantity:  # else it was bought at once
            is_settled = job.time < own.shelf.counted_at
            job.taken = job.quantity if is_settled else min(job.quantity, own.shelf.on_hand)
            own.shelf.take(job.time, job.quantity)
        keep(job, self.fittings)
        return job.quantity

    def _issue(self, entry: Entry) -> None:
        own, event, time = self.holding(entry.store), entry.event, entry.time
        quantity = other = event.quantity or 0
        job = Job(
            time, entry.store or WHOLE, event.machine, event.ref, entry.units or abs(quantity)
        )
        if entry.units:
            other = self._fit(entry, own, job)
        elif quantity < 0:
            pair(job, self.issues)
            own.shelf.add(time, -quantity, self.paperwork)
        else:
            for fitting in pair(job, self.fittings):
                quantity -= self._taken_already(fitting, job.store)
                entry.detail = f"counted once with the replacement of {format_time(fitting.time)}"
            own.shelf.take(time, quantity)
            keep(job, self.issues)
            other = job.quantity
        own.usage.issue(time, other)
        self._come_out(entry, own, other)

    def _taken_already(self, fitting: Job, store: str) -> int:
        """How many of a replacement's spares left the store that has now issued them."""
        if fitting.store != store:  # the machine's own store was wrongly taken to have given them
            self.stores[fitting.store].shelf.put_back(fitting.time, fitting.taken)
            return 0
        came_in_time = 0 <= self.received_at - fitting.time <= self.paperwork
        return fitting.quantity if came_in_time else fitting.taken

    def _come_out(self, entry: Entry, own: Holding, units: int) -> None:
        if entry.repair is not None and entry.time >= self.opened:
            own.repairs.come_out(entry.time, units)

    def _add(self, entry: Entry) -> None:
        self.holding(entry.store).shelf.add(entry.time, entry.event.quantity or 0, self.paperwork)

    def _count(self, entry: Entry) -> None:
        own, time, quantity = self.holding(entry.store), entry.time, entry.event.quantity or 0
        if time < own.shelf.counted_at:
            return
        if time < self.reached:
            detail = f"the journal reaches back only to {format_time(self.reached)}; count again"
            raise Refusal("late", detail)
        if entry.store == WHOLE:
            name = entry.event.store
            self.warehouses = self.warehouses | {name: quantity} if name else {}
        if len(self.warehouses) > 1:
            quantity = sum(self.warehouses.values())
            names = ", ".join(sorted(self.warehouses)[:10])
            entry.detail = f"the plant has no stores, so these are added up: {names}"
        else:
            own.usage.count(own.shelf.counted_at, time, own.shelf.on_hand, quantity)
        own.shelf.count(time, quantity)

    def _transfer(self, entry: Entry) -> None:
        to, quantity = entry.to or WHOLE, entry.event.quantity or 0
        if to == entry.store:
            raise Refusal("bad_value", f"`store` and `to` are both {to!r}")
        shelf = self.holding(entry.store).shelf
        if quantity > shelf.on_hand:
            entry.detail = f"the books had only {shelf.on_hand:,} in {entry.store}; count them"
        shelf.take(entry.time, quantity)
        self.holding(to).shelf.add(entry.time, quantity, self.paperwork)

    def _send(self, entry: Entry) -> None:
        event = entry.event
        if entry.repair is None:
            cure = 'add repair = { time = "42d", cost = 1800 } to its table in the plant file'
            raise Refusal("not_repairable", f"part {event.part!r} is not repairable; {cure}")
        due = min(entry.time + entry.repair, LATEST) if event.due is None else event.due
        self.holding(entry.store).repairs.send(entry.time, event.quantity or 0, due, event.ref)

    def _return(self, entry: Entry) -> None:
        self._add(entry)
        repairs = self.holding(entry.store).repairs
        left = repairs.come_back(entry.event.quantity or 0, entry.event.ref)
        for other in self.stores.values():  # it may come back to another store than its sender
            other.repairs.come_back(theirs := min(left, other.repairs.in_repair), entry.event.ref)
            left -= theirs

    def _scrap(self, entry: Entry) -> None:
        own = self.holding(entry.store)
        if left := own.repairs.scrap(entry.event.quantity or 0, entry.event.ref):
            own.shelf.add(entry.time, -left, self.paperwork)
