"""The positions that share one part, their crew and their stockroom. A slot is one position."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Flags, Floats, Ints
from ...schemas.config.component import Component
from ...schemas.times import SECOND, parse_time
from .lives import JoinedLives, Lives, Step, no_slots
from .stockroom import Delivery, Market, Quote, Stockroom

START = parse_time("2026-01-01T00:00:00Z")


@dataclass(frozen=True)
class Work:
    """What the crew and the stockroom did at the end of a step. Machines are given by slot."""

    failed: Ints
    removed: Ints  # taken out in time
    from_shelf: Ints
    bought: Ints  # refitted with an emergency purchase
    short: Ints  # needed a spare and found none; counted once for each need
    deliveries: list[Delivery]  # of orders that were placed during the step
    served_s: Floats  # for every machine: how much of the step it held a working part
    continued: Ints  # as in `Step`, where no swap came first
    retired: Ints

    @cached_property
    def ended(self) -> Ints:
        """The machines whose part came out."""
        return np.concatenate([self.failed, self.removed])

    @cached_property
    def refitted(self) -> Ints:
        """The machines that got a new part."""
        return np.concatenate([self.from_shelf, self.bought])

    @cached_property
    def renewed(self) -> Ints:
        """The machines that begin another life."""
        return np.concatenate([self.refitted, self.continued])


class PlantState:
    """A step has two halves: `read` runs the machines, `settle` swaps parts.

    Between them a policy may set `swap_at` and order. When the shelf is empty a spare is bought
    at once if `emergency` allows it; otherwise a planned swap is put off, and a failed machine
    stands still.
    """

    def __init__(
        self,
        part: str,
        names: Sequence[str],
        lives: Lives,
        stock: Stockroom,
        start: int,
        emergency: bool,
        component: str | None = None,
        quantity: int = 1,
    ) -> None:
        self.part, self.names, self.lives, self.stock = part, names, lives, stock
        self.emergency = emergency
        self.components = [component] * lives.count  # None where records need not name it
        self.quantity = np.full(lives.count, quantity)  # spares in one replacement
        self.ranges = [slice(0, lives.count)]  # the slots of each component
        self.time = start
        self.installed = np.full(lives.count, start)
        self.swap_at = np.full(lives.count, np.inf)  # instants
        self.fitted = np.ones(lives.count, bool)
        self.waiting = np.zeros(lives.count, bool)  # for a spare
        self.arrived: list[Delivery] = []
        self.quote: Quote | None = None
        self._step = round(lives.step_s * SECOND)

    @classmethod
    def pooled(cls, states: Sequence["PlantState"]) -> "PlantState":
        """New states of one component each, as one that draws on the first one's stockroom."""
        first = states[0]
        if len(states) == 1:
            return first
        lives = JoinedLives([state.lives for state in states])
        names = [name for state in states for name in state.names]
        pool = cls(first.part, names, lives, first.stock, first.time, first.emergency)
        pool.components = [name for state in states for name in state.components]
        pool.quantity = np.concatenate([state.quantity for state in states])
        pool.ranges = lives.ranges
        return pool

    @property
    def owed(self) -> int:
        """The spares that machines are waiting for."""
        return int(self.quantity[self.waiting].sum())

    def slot_of(self, machine: str, component: str) -> int | None:
        """The slot that a health record is about, if it is one of these."""
        return self._slots.get((machine, component), self._slots.get((machine, None)))

    def each(self, values: Sequence[float]) -> Floats:
        """A value for each component, repeated for its slots."""
        return np.repeat(np.array(values, float), [r.stop - r.start for r in self.ranges])

    @cached_property
    def _slots(self) -> dict[tuple[str, str | None], int]:
        return {key: slot for slot, key in enumerate(zip(self.names, self.components, strict=True))}

    def read(self) -> Step:
        """Run the machines for one step, and take in its deliveries and prices."""
        self.time += self._step
        self.arrived, self.quote = self.stock.receive(self.time), self.stock.new_quote(self.time)
        return self.lives.advance(self.fitted)

    def instants(self, into_step_s: Floats) -> Ints:
        """The instants that lie so far into the latest step."""
        return self.time - self._step + np.rint(into_step_s * SECOND).astype(np.int64)

    def settle(self, step: Step) -> Work:
        """End the step. Whether a swap beat a failure is decided on their exact times."""
        deliveries = self.stock.receive(self.time)
        step_s = self.lives.step_s
        if self.fitted.all() and self.swap_at.min() > self.time and step.ends_s.min() == np.inf:
            none, served_s = no_slots(), np.full(self.lives.count, float(step_s))
            return Work(
                none, none, none, none, none, deliveries, served_s, step.continued, step.retired
            )

        swap_s = (self.swap_at - (self.time - self._step)) / SECOND
        # A swap that had to wait can happen only now that deliveries are in.
        swap_s = np.where(self.waiting, step_s, np.maximum(swap_s, 0))
        due = self.fitted & (swap_s <= step_s) & (swap_s < step.ends_s)
        ended = np.isfinite(step.ends_s)
        down = ~self.fitted | (ended & ~due)
        queue = np.concatenate([np.flatnonzero(down), np.flatnonzero(due)])
        taken = self.stock.take(self.quantity[queue])
        from_shelf, lacking = queue[:taken], queue[taken:]
        bought = lacking if self.emergency else lacking[:0]
        short = lacking[~self.waiting[lacking]]
        self.waiting[from_shelf], self.waiting[lacking] = False, not self.emergency

        removed = due & (self._among(from_shelf) | self._among(bought))
        served_s = np.where(removed, swap_s, np.minimum(step.ends_s, step_s)) * self.fitted
        work = Work(
            failed=np.flatnonzero(ended & ~removed),
            removed=np.flatnonzero(removed),
            from_shelf=from_shelf,
            bought=bought,
            short=short,
            deliveries=deliveries,
            served_s=served_s,
            continued=step.continued[~removed[step.continued]],
            retired=step.retired[~removed[step.retired]],
        )
        self.fitted[work.failed] = False
        return work

    def refit(self, work: Work) -> None:
        """Put new parts in. This follows `settle`, once the old parts have been accounted for."""
        self.swap_at[work.retired], self.waiting[work.retired] = np.inf, False
        if len(slots := work.renewed):
            self.lives.renew(slots)
            self.installed[slots] = self.time
            self.swap_at[slots] = np.inf
            self.fitted[slots], self.waiting[slots] = True, False

    def _among(self, slots: Ints) -> Flags:
        flags = np.zeros(self.lives.count, bool)
        flags[slots] = True
        return flags


def state_for(
    component: Component,
    names: Sequence[str],
    lives: Lives,
    start: int,
    market: Market | None = None,
    named: bool = False,
) -> PlantState:
    """A state with the part's stock and supplier.

    A missing spare is bought at once where the plant file prices that, and also where it puts
    no price on waiting; otherwise standing still would look like a way to save money.
    """
    at_once = (
        component.part.costs.emergency is not None or not component.part.costs.shortage_per_day
    )
    stock = Stockroom(component.part.opening_stock, component.part.lead_time_s, market)
    name = component.name if named else None
    return PlantState(
        component.part.name, names, lives, stock, start, at_once, name, component.quantity
    )


def needs_names(components: Iterable[Component]) -> bool:
    """Whether simulated records must name their component. They use the models' feature names."""
    return any(component.features or not component.inline for component in components)


def numbered(prefix: str, count: int) -> list[str]:
    """Names that sort as their numbers do."""
    width = len(str(count))
    return [f"{prefix}{number:0{width}}" for number in range(1, count + 1)]
