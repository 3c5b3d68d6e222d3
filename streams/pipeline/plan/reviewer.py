"""Holds one review of a part: books the events that it reaches, and reviews each store."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection

from msgspec.structs import replace

from ....models.inventory.demand.issued_ahead import with_issues
from ....models.inventory.review import NO_MOVES, Assessment, Planner
from ....models.inventory.supply.review_gap import REMEMBERED_REVIEWS, next_review_in
from ....models.inventory.transfers import Moves, plan_moves
from ....models.use.usage import Usage
from ....schemas.records.outputs import Demand
from ....schemas.times import DAY, NEVER, SECOND, format_time
from ..outputs import Outputs, rejected
from .pools import Pools
from .published import book_published, period_of
from .snapshots import serial_of, time_of
from .state import SEPARATOR, PartState, PendingEvent, Steady
from .stock import post, refusals_by_place

_NO_USE = Usage()


class Reviewer:
    """The state's pending events must be sorted by time."""

    def __init__(self, state: PartState) -> None:
        self._state = state
        users = [(codec.component, codec.tracker) for codec in state.codecs.values()]
        self._planner, self.pools = Planner(users, state.stock.part), Pools(state)
        self._may_move = any(table.transfer for table in state.stores.tables.values())

    def review_period(self, start: int, time: int, heard: Collection[int], out: Outputs) -> None:
        """A period's own review. The machines in `heard` count up to their first reading in it."""
        state, stock = self._state, self._state.stock
        if heard:
            if not stock.read or start < stock.read[0]:
                first = min(time_of(state.snapshots[slot]) for slot in heard)
                self.open(max(start, first // DAY * DAY))
            stock.read = [*stock.read[: bisect_left(stock.read, start)], start][
                -REMEMBERED_REVIEWS:
            ]

        def waits(item: PendingEvent) -> bool:
            if item.slot in heard and item.time >= start:
                return serial_of(item.report) > serial_of(state.snapshots[item.slot])
            # An answer to advice needs this review's, if none stands.
            answers = any(entry.event.event in ("approved", "declined") for entry in item.entries)
            return answers and item.time == time and not stock.ledger.has_advice

        pending = self._reached(time) if state.pending else []
        state.pending[:0] = filter(waits, pending)
        gap = next_review_in(stock.read, start, state.every)
        if not heard:  # it is held at the period's end
            gap = max(gap - state.every, state.every)
        self._book([item for item in pending if not waits(item)], time, out)
        self._hold(start, time, 0, heard, gap, out)

    def answer(self, time: int, through: int, out: Outputs) -> None:
        """A further review at `time`, for the events up to `through`."""
        state, stock = self._state, self._state.stock
        start = time // state.every * state.every
        stock.answers = (start, stock.answers[1] + 1 if stock.answers[0] == start else 1)
        stock.refused |= self._book(self._reached(through), time, out)
        gap = max(next_review_in(stock.read, start, state.every) - (time - start), state.every)
        self._hold(start, time, stock.answers[1], None, gap, out)

    def _reached(self, time: int) -> list[PendingEvent]:
        """Take out the events up to this instant, and whatever they reverse."""
        pending = self._state.pending
        count = bisect_right(pending, time, key=lambda item: item.time)
        reached, pending[:count] = pending[:count], []
        if targets := {entry.event.reverses for n in reached for entry in n.entries} - {None}:
            ahead = [bool(n.origin) and n.entries[0].event.id in targets for n in pending]
            reached += [item for item, is_target in zip(pending, ahead, strict=True) if is_target]
            pending[:] = [
                item for item, is_target in zip(pending, ahead, strict=True) if not is_target
            ]
        return reached

    def open(self, time: int) -> None:
        """The ledger opens with the first reading, or with a count or a receipt before it."""
        entries = (entry for item in self._state.pending for entry in item.entries)
        earlier = (e.time for e in entries if e.event.event in ("counted", "received"))
        self._state.stock.ledger.open(min([time, *earlier]))

    def _book(self, pending: list[PendingEvent], time: int, out: Outputs) -> dict[str, str]:
        state, stock, ledger = self._state, self._state.stock, self._state.stock.ledger
        # A worker reviews a part with no component before it has heard anything of it.
        is_untouched = stock.clock.anchor and not (state.codecs or ledger.journal)
        if ledger.opened is None or is_untouched:  # no machine has been read
            ledger.open(min([time, *(entry.time for n in pending for entry in n.entries)]))
        if not pending:
            return {}
        for item in pending:
            if item.report:
                state.advance({item.slot: item.report})
            if item.takes or item.not_down_since is not None:
                self._score(item, time)
        for own in stock.reviews.values():
            own.steady = None
        orders, refused = post(ledger, state, pending, self.pools.stores())
        out.orders += orders
        out.rejected += [rejected(why, origin, why.time or 0) for origin, why in refused]
        return refusals_by_place(refused)

    def _score(self, item: PendingEvent, time: int) -> None:
        state, causes = self._state, (entry.cause for entry in item.entries if entry.cause)
        machine = next((cause.machine for cause in causes), None)
        if machine is None and item.slot >= 0:
            machine = state.index.names[item.slot].as_py().partition(SEPARATOR)[2]
        card = state.stock.at(state.stores.of_machine(machine or "")).scorecard
        if item.not_down_since is not None:
            card.forget(item.not_down_since, time)
        opened = state.stock.ledger.opened or NEVER
        card.take([take for take in item.takes if take[0] >= opened])

    def _hold(
        self,
        start: int,
        time: int,
        number: int,
        heard: Collection[int] | None,
        gap: int,
        out: Outputs,
    ) -> None:
        state, stock, ledger = self._state, self._state.stock, self._state.stock.ledger
        mark, published = f"#{number}" if number else "", stock.sent
        if start <= stock.clock.furthest:  # the period has been reviewed before, by a wrong clock
            mark = f"#{number}.{stock.clock.rewinds}"
        stem, near = f"{stock.part.name}@{format_time(start)}{mark}", False
        if published:
            missed = [review for review in published if period_of(review) < start]
            book_published(published, missed, ledger, stock.part)
            # Nor may a review that was not held at that time order what a published one is to.
            near = any(period_of(review) <= start + state.every for review in published)
        ledger.advance(stock.part, time)
        stores, stamp = self._stores(), format_time(time)
        found = {store: self._assess(store, start, time, heard, gap) for store in stores}
        moves = self._moves(found) if self._may_move and len(stores) > 1 else {}
        for store, assessed in found.items():
            own, name = stock.reviews[store], f"{stem}/{store}" if store else stem
            is_new = name not in published and (bool(heard) or not near)
            if assessed:
                given = moves.get(store, NO_MOVES)
                own.latest, orders = self._planner.advise(assessed, ledger, name, given, is_new)
                own.steady = self._steady(assessed, own.latest, gap)
            else:
                assert own.latest
                own.latest, orders = replace(own.latest, id=name, time=stamp), []
            if is_new:
                out.demand.append(own.latest)
                out.orders += orders
            elif name in published:
                book_published(published, [name], ledger, stock.part)
        stock.changed = state.dirty = True

    def _stores(self) -> list[str]:
        """Those that hold the part, use it, or ever did; with none, the first."""
        stock, names = self._state.stock, self._state.stores.names
        known = {*self.pools.stores(), *stock.ledger.current.stores, *stock.reviews}
        return [name for name in names if name in known] or [names[0]]

    def _assess(
        self, store: str, start: int, time: int, heard: Collection[int] | None, gap: int
    ) -> Assessment | None:
        """None if the store's last review holds as it is."""
        ledger, own = self._state.stock.ledger, self._state.stock.at(store)
        holding, has_rows = ledger.current.stores.get(store), self.pools.has_rows(store)
        other = (holding.usage if holding else _NO_USE).rate(ledger.opened, time)
        if own.steady and not has_rows and (own.steady.use, own.steady.gap) == (other, gap):
            return None
        is_blank = not (
            has_rows or other.known or own.scorecard.noted or self.pools.has_listed(store)
        )
        if is_blank and (blank := self._planner.blank(ledger, store, gap / SECOND)):
            own.latest, own.steady = blank, Steady(other, gap, self._surplus(store, None))
            return None
        pool, was_read = self.pools.pool(store, start, time, heard, other)
        scored = was_read if len(pool) else heard is not None
        return self._planner.assess(
            with_issues(pool, ledger), ledger, gap / SECOND, own.scorecard, scored
        )

    def _moves(self, found: dict[str, Assessment | None]) -> dict[str, Moves]:
        shortfalls = [
            short for one in found.values() if one and (short := self._planner.shortfall(one))
        ]
        if not shortfalls:
            return {}
        surplus = {}
        for store, assessed in found.items():
            steady = None if assessed else self._state.stock.reviews[store].steady
            surplus[store] = steady.surplus if steady else self._surplus(store, assessed)
        return plan_moves(shortfalls, surplus, self._state.stores.tables)

    def _surplus(self, store: str, found: Assessment | None) -> int:
        state, table = self._state, self._state.stores.tables.get(store)
        if not (table and table.transfer):
            return 0
        account = found.review.ledger if found else state.stock.ledger.at(store)
        may_use = bool(table.machines) and not state.codecs
        needed = self._planner.needed(found) if found else None
        return self._planner.surplus(account, needed, may_use)

    def _steady(self, found: Assessment, demand: Demand, gap: int) -> Steady | None:
        busy = demand.components or demand.on_order or demand.in_repair or demand.awaiting_repair
        if busy or demand.base_stock > demand.on_hand:
            return None
        return Steady(found.review.pool.other, gap, self._surplus(found.review.pool.store, found))
