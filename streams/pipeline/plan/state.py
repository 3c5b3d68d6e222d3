"""The plan stage's state for one part, and its pages."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

import msgspec
from msgspec.structs import replace

from ....models.inventory.demand.scorecard import Scorecard
from ....models.inventory.demand.silence import Silences
from ....models.stockroom.journal import Entry
from ....models.stockroom.ledger import Ledger
from ....models.stockroom.reorganising import reorganise
from ....models.stockroom.stores import Stores
from ....models.use.other_use import OtherUse
from ....schemas.config.component import DEFAULT_MAX_GAP_S, Component
from ....schemas.config.part import Part
from ....schemas.records.outputs import Demand
from ....schemas.times import NEVER, SECOND
from ..machine_index import MachineIndex
from ..messages import Origin
from ..state_codec import PAGE_BYTES, StoredPages, stowed
from .clock import ClockState
from .published import Published
from .snapshots import SnapshotCodec, serial_of

SEPARATOR = "\0"  # a key is the component's key, this, and the machine's


class PendingEvent(msgspec.Struct, omit_defaults=True):
    """An event of the part, or of one of its machines, that no review has reached yet."""

    time: int
    entries: list[Entry] = []
    origin: Origin | None = None  # of a stock event
    slot: int = -1  # of a machine's event, with the machine's report after it
    report: bytes = b""
    takes: list[tuple[int, int]] = []  # when it used how many spares, from the shelf or not
    urgent: bool = False  # it cannot wait for its period's review
    failure: bool = False
    not_down_since: int | None = None  # the time of a failure or removal that it reverses


class Period(msgspec.Struct):
    """The reports for a review that is still open. Machines are given by slot.

    The review sees each machine up to its first reading in the period, and no further. So it is
    the same review whether the records came one by one or as a backlog.
    """

    seen: dict[int, bytes] = {}
    heard: set[int] = set()  # those in `seen` that have had their reading
    after: dict[int, bytes] = {}  # the latest report beyond that reading


class Steady(msgspec.Struct, array_like=True):
    """What a review rested on that saw no machine, nothing on its way, and nothing to do.

    While that holds and no entry is booked, later reviews repeat it.
    """

    use: OtherUse
    gap: int
    surplus: int


class StoreReviews(msgspec.Struct):
    """What one store's reviews remember."""

    latest: Demand | None = None
    scorecard: Scorecard = msgspec.field(default_factory=Scorecard)
    silences: Silences = msgspec.field(default_factory=Silences)
    steady: Steady | None = None


class StockState(msgspec.Struct):
    """A part's settings, its ledger and its last reviews."""

    part: Part
    components: list[Component]  # that take it
    ledger: Ledger
    retired: bool = False  # today's plant file has no such part
    tags: list[tuple[str, str]] = []  # each component's snapshots are for this signal and model
    started: bool = False  # a grace has passed, so the machines are known
    closed: int = NEVER  # the start of the last period reviewed
    answers: tuple[int, int] = (NEVER, 0)  # the last period with further reviews, and how many
    clock: ClockState = msgspec.field(default_factory=ClockState)
    marks: dict[str, int] = {}  # how far each source of stock events has been read
    reviews: dict[str, StoreReviews] = {}  # by store
    read: list[int] = []  # the starts of the latest periods reviewed that had readings
    changed: bool = False  # since the last stock record
    published: int = 0  # stock records so far
    refused: dict[str, str] = {}  # by answers since the last stock record
    sent: Published = {}  # reviews still to hold, after frames were lost

    @property
    def latest(self) -> Demand | None:
        """The last review; with stores, that of the first."""
        return next((own.latest for own in self.reviews.values()), None)

    @property
    def max_gap(self) -> int:
        """The longest time (µs) between two readings that is believed."""
        gaps_s = (component.max_gap_s for component in self.components)
        return round(max(gaps_s, default=DEFAULT_MAX_GAP_S) * SECOND)

    def at(self, store: str) -> StoreReviews:
        """One store's reviews."""
        return self.reviews.get(store) or self.reviews.setdefault(store, StoreReviews())


class PartHead(msgspec.Struct):
    """Which records a state has."""

    pages: int
    per_page: int
    periods: list[int]

    def records(self) -> list[str]:
        """Their names."""
        machines = (f"machines/{number}" for number in range(self.pages))
        return ["terms", "news", *machines, *(f"period/{start}" for start in self.periods)]


class _Machines(msgspec.Struct):
    names: list[str]
    snapshots: list[bytes] = msgspec.field(name="reports")
    serials: list[int]
    reached: list[int]
    intervals_s: list[float] = []
    later: list[bytes] = []


class PartState:
    """The stock, open periods, and each position's latest snapshot of a closed period."""

    def __init__(self, stock: StockState, stores: Stores) -> None:
        self.stock, self.stores = stock, stores
        self.every = round(stock.part.review_every_s * SECOND)
        self.codecs = {c.key: SnapshotCodec(c) for c in stock.components}
        self.tags = [(codec.signal, codec.tag) for codec in self.codecs.values()]
        self.index = MachineIndex()
        self.snapshots: list[bytes] = []  # empty until a review has reached the machine
        self.serials: list[int] = []
        self.reached: list[int] = []  # the period of the machine's last reading
        self.intervals_s: list[float] = []  # between its readings
        # Reports since the last period's review. An answer must not see them: in a backlog it
        # could not, since only a machine's latest is kept.
        self.later: dict[int, bytes] = {}
        self.pending: list[PendingEvent] = []
        self.periods: dict[int, Period] = {}
        largest = max((codec.size for codec in self.codecs.values()), default=0)
        self.per_page = max(1, PAGE_BYTES // (largest + 64))
        self.dirty_pages: set[int] = set()
        self.dirty_periods: set[int] = set()
        self.dirty = True  # the stock or the pending events

    @classmethod
    def opening(cls, part: Part, components: list[Component], stores: Stores) -> "PartState":
        """The state of a part never seen before, given the components that take it."""
        state = cls(StockState(part, components, Ledger.of(part, stores)), stores)
        state.stock.tags = state.tags
        return state

    def under(
        self,
        part: Part,
        components: list[Component],
        stores: Stores,
        stays: Callable[[str, str], bool] = lambda component, machine: True,
    ) -> "PartState":
        """This state under changed settings, with the (component, machine) pairs that stay."""
        old = self.stock
        state = PartState(replace(old, part=part, components=components, retired=False), stores)
        state.stock.tags = state.tags
        for own in old.reviews.values():
            own.steady = None
            if _scored(old.part, old.components) != _scored(part, components):
                own.scorecard = Scorecard()
        keys = self.index.names.to_pylist()
        pairs = [key.split(SEPARATOR, 1) for key in keys]
        kept = [slot for slot, pair in enumerate(pairs) if pair[0] in state.codecs and stays(*pair)]
        new_slots = state.index.slots([keys[slot] for slot in kept])
        moved = dict(zip(kept, new_slots.tolist(), strict=True))

        def carried(snapshots: Mapping[int, bytes]) -> dict[int, bytes]:
            result: dict[int, bytes] = {}
            for name, tags in zip(self.codecs, old.tags, strict=True):
                if slots := [
                    s for s in snapshots if s in moved and snapshots[s] and pairs[s][0] == name
                ]:
                    converted = state.codecs[name].convert([snapshots[s] for s in slots], *tags)
                    result.update(zip(map(moved.__getitem__, slots), converted, strict=True))
            return result

        known = carried(dict(enumerate(self.snapshots)))
        state.snapshots = [known.get(slot, b"") for slot in range(len(moved))]
        state.serials = [self.serials[slot] for slot in moved]
        state.reached = [self.reached[slot] for slot in moved]
        state.intervals_s = [self.intervals_s[slot] for slot in moved]
        state.later = carried(self.later)
        state.stock.clock.behind = {moved[slot] for slot in old.clock.behind if slot in moved}
        state.stock.clock.resting = {moved[slot] for slot in old.clock.resting if slot in moved}
        for item in self.pending:
            slot, report = next(iter(carried({item.slot: item.report}).items()), (-1, b""))
            state.pending.append(replace(item, slot=slot, report=report))
        for start, period in self.periods.items():
            heard = {moved[slot] for slot in period.heard if slot in moved}
            state.periods[start] = replace(
                period, seen=carried(period.seen), heard=heard, after=carried(period.after)
            )
        if old.ledger.stores != stores.names:
            state._reorganise([pairs[slot][1] for slot in kept])
        state.touch()
        return state

    def _reorganise(self, machines: list[str]) -> None:
        """What has lost its store goes to the one with the most of the part's machines."""
        stock, stores = self.stock, self.stores
        users, stated = Counter(map(stores.of_machine, machines)), stores.opening_stock(stock.part)
        home = max(stores.names, key=lambda name: (users[name], stated.get(name, 0)))
        reorganise(stock.ledger, stock.part, stores, home)
        stock.reviews = {name: own for name, own in stock.reviews.items() if name in stores.names}
        stock.changed = True
        if stock.ledger.clock != NEVER:  # so that each store has its advice at once
            self.pending.append(PendingEvent(stock.ledger.clock, urgent=True))

    def advance(self, reports: Mapping[int, bytes]) -> None:
        """Have the reviews see these, where they are the machines' latest."""
        for slot, report in reports.items():
            if serial_of(report) > serial_of(self.snapshots[slot]):
                self.snapshots[slot] = report
        self.dirty_pages.update(slot // self.per_page for slot in reports)

    def head(self) -> PartHead:
        """What `restored` needs beside the records."""
        return PartHead(-(-len(self.index) // self.per_page), self.per_page, sorted(self.periods))

    def touch(self) -> None:
        """Have `changed` give every record."""
        self.dirty = True
        self.dirty_pages, self.dirty_periods = set(range(self.head().pages)), set(self.periods)

    def changed(self, prefix: str) -> Iterator[tuple[str, object]]:
        """The records that changed since the last call."""
        if self.dirty:
            terms = replace(self.stock, components=list(map(stowed, self.stock.components)))
            yield from ((f"{prefix}terms", terms), (f"{prefix}news", self.pending))
        for number in self.dirty_pages:
            rows = slice(number * self.per_page, (number + 1) * self.per_page)
            columns = (self.snapshots[rows], self.serials[rows], self.reached[rows])
            names = self.index.names[rows].to_pylist()
            later = [self.later.get(rows.start + place, b"") for place in range(len(names))]
            page = _Machines(names, *columns, self.intervals_s[rows], later)
            yield f"{prefix}machines/{number}", page
        for start in self.dirty_periods & self.periods.keys():
            yield f"{prefix}period/{start}", self.periods[start]
        self.dirty, self.dirty_pages, self.dirty_periods = False, set(), set()

    @classmethod
    def restored(
        cls, head: PartHead, stored: StoredPages, prefix: str, stores: Stores
    ) -> "PartState":
        """The state that gave this head and the records whose names begin with `prefix`."""
        stock = stored.record(f"{prefix}terms", StockState)
        stock.components = list(map(stored.unstowed, stock.components))
        state = cls(stock, stores)
        state.pending = stored.record(f"{prefix}news", list[PendingEvent])
        state.periods = {at: stored.record(f"{prefix}period/{at}", Period) for at in head.periods}
        for number in range(head.pages):
            page = stored.record(f"{prefix}machines/{number}", _Machines)
            state.index.slots(page.names)
            state.later |= {s: r for s, r in enumerate(page.later, len(state.snapshots)) if r}
            state.intervals_s += page.intervals_s or [0.0] * len(page.names)
            state.snapshots += page.snapshots
            state.serials += page.serials
            state.reached += page.reached
        state.dirty = False
        is_same = (stock.tags, head.per_page) == (state.tags, state.per_page)
        if is_same and stock.ledger.stores == stores.names:
            return state
        # This release lays its estimates or its pages out otherwise than the one that stored them,
        # or the configuration that it was stored under has been lost.
        converted = state.under(stock.part, stock.components, stores)
        converted.stock.retired = state.stock.retired
        return converted


def _scored(part: Part, components: list[Component]) -> list[object]:
    """The settings that a score holds for."""
    return [part.lead_time_s, *((c.model, c.costs, c.notice_s) for c in components)]
