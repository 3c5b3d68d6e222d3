"""Where a virtual plant's parts come from: random wear in a simulation, a history in a backtest."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np

from ...models.arrays import Flags, Floats, Ints

# A feature that stands for a machine's other points. Its rows are for all the machine's components.
OTHERS = "other points"


def no_slots() -> Ints:
    """No machines."""
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Step:
    """What the machines did in one step."""

    slots: Ints  # the machine of each reading
    at_s: Floats  # how far into the step each was taken
    features: dict[str, Floats]
    ends_s: Floats  # for every machine: how far into the step its part failed, or infinity
    serviced: Ints = field(default_factory=no_slots)
    # A recorded life can end without failing. Its machine has a further one, or else retires.
    continued: Ints = field(default_factory=no_slots)
    retired: Ints = field(default_factory=no_slots)


class Lives(Protocol):
    """The successive parts of some machines."""

    count: int
    step_s: float

    def age_s(self) -> Floats:
        """How long each machine's part has run."""
        ...

    def renew(self, slots: Ints) -> None:
        """Give these machines their next part."""
        ...

    def advance(self, fitted: Flags) -> Step:
        """Run the machines that hold a working part for one step."""
        ...


class JoinedLives:
    """The lives of several components, one after the other. They have the same step."""

    def __init__(self, members: Sequence[Lives]) -> None:
        bounds = [0, *accumulate(member.count for member in members)]
        self.count, self.step_s = bounds[-1], members[0].step_s
        self.ranges = [slice(*pair) for pair in pairwise(bounds)]
        self._members = list(zip(members, self.ranges, strict=True))

    def age_s(self) -> Floats:
        """How long each position's part has run."""
        return np.concatenate([member.age_s() for member, _ in self._members])

    def renew(self, slots: Ints) -> None:
        """Give these positions their next part."""
        for member, own in self._members:
            if len(chosen := within(slots, own)):
                member.renew(chosen - own.start)

    def advance(self, fitted: Flags) -> Step:
        """Run the positions that hold a working part. A feature that one lacks is NaN."""
        steps = [member.advance(fitted[own]) for member, own in self._members]
        features = {
            name: np.concatenate([s.features.get(name, s.at_s * np.nan) for s in steps])
            for name in dict.fromkeys(name for step in steps for name in step.features)
        }

        def joined(slots: Iterable[Ints]) -> Ints:
            return np.concatenate([s + r.start for s, r in zip(slots, self.ranges, strict=True)])

        return Step(
            joined(step.slots for step in steps),
            np.concatenate([step.at_s for step in steps]),
            features,
            np.concatenate([step.ends_s for step in steps]),
            joined(step.serviced for step in steps),
            joined(step.continued for step in steps),
            joined(step.retired for step in steps),
        )


def within(slots: Ints, own: slice) -> Ints:
    """Those of the slots that lie in one component's range."""
    return slots.compress((own.start <= slots) & (slots < own.stop))
