"""What a review knows about the components that share a part."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ....schemas.config.component import Component
from ...arrays import Codes, Flags, Floats, Ints, Rows
from ...use.other_use import OtherUse


@dataclass(slots=True)
class Group:
    """One component on all its machines, sorted by name. Durations count from the review."""

    component: Component
    machines: Sequence[str]
    estimates: Rows
    silent_s: Floats  # how old the estimate is
    stage: Codes  # FAILED after a `failed` event too, IDLE after `removed`
    empty: Flags  # `failed` or `removed` and not yet refitted: needs a spare now
    stale: Flags
    life_number: Ints  # rises by one with each new part in the position
    action: Codes
    order_in_s: Floats  # NaN without advice; negative once past
    replace_in_s: Floats
    swaps: Rows  # SWAP: when each part will be swapped, while its date is not fixed
    # Still holds the undated part that it was first read with, under a model that takes it for new.
    taken_for_new: Flags | None = None
    # For each row, the running time until the next planned shutdowns in which its part may be
    # swapped. It is, if it would otherwise go within `brought_forward_s` after one.
    shutdowns_s: Floats | None = None
    brought_forward_s: float = 0.0

    @property
    def running_share(self) -> Floats:
        """Of the time ahead, outside planned shutdowns, in which each machine will run."""
        return self.swaps["running_share"].astype(np.float64)


class Listed(NamedTuple):
    """A component on machines that the register lists, and of which nothing has been heard."""

    component: Component
    machines: int


@dataclass
class Pool:
    """A group for each component of the part. Its rows are those of the groups, in turn."""

    review: int  # the instant (µs) at which the review's period begins; ids derive from it
    time: int  # the instant of the review: that of the latest reading in it
    groups: Sequence[Group]
    pace: float = 1.0  # needs come this much faster than the models say, by the part's score
    stopped: int = 0  # rows that stand by an event, or in a planned shutdown
    silent_together: int = 0  # rows whose silence was not taken for running time
    shutdowns_s: Sequence[tuple[float, float]] = ()  # from when until when all of it will stand
    store: str = ""
    drawn: int = 0  # spares that have been issued for needs of its rows, and are not yet installed
    listed: Sequence[Listed] = ()
    other: OtherUse = OtherUse()  # noqa: RUF009 - it cannot change
    machines: list[str] = field(init=False)  # of each row
    machine_count: int = field(init=False)  # a machine may have several rows

    def __post_init__(self) -> None:
        self.machines = [machine for group in self.groups for machine in group.machines]
        self.machine_count = len(set(self.machines) if len(self.groups) > 1 else self.machines)

    def running_s(self, seconds: float) -> float:
        """How much of the time ahead is not taken up by shutdowns."""
        lost_s = 0.0
        for start, end in self.shutdowns_s:
            lost_s += max(min(end, seconds) - start, 0.0)
        return seconds - lost_s

    def running_again_s(self, seconds: float) -> float:
        """The first time from then on that is in no shutdown."""
        return next((end for start, end in self.shutdowns_s if start <= seconds < end), seconds)

    def __len__(self) -> int:
        return len(self.machines)

    def column(self, name: str) -> Rows:
        """One of the groups' arrays, for all rows. Not `estimates`, whose types differ."""
        if len(self.groups) == 1:
            return np.asarray(getattr(self.groups[0], name))
        return np.concatenate([getattr(g, name) for g in self.groups] or [np.zeros(0, bool)])

    @cached_property
    def quantity(self) -> Ints:
        """The spares that one replacement takes, for each row."""
        quantities = np.array([group.component.quantity for group in self.groups], np.int64)
        return quantities.repeat([len(group.machines) for group in self.groups] or 0)

    @property
    def noun(self) -> str:
        """What to call a row."""
        return "machine" if all(group.component.inline for group in self.groups) else "component"

    def label(self, row: int) -> str:
        """The machine and component of one row."""
        ends = accumulate(len(group.machines) for group in self.groups)
        group = next(group for group, end in zip(self.groups, ends, strict=True) if row < end)
        return group.component.label(self.machines[row])
