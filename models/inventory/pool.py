"""What a review knows about the machines that share a part."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Codes, Flags, Floats, Ints, Rows


@dataclass(frozen=True)
class Pool:
    """One entry for each machine, sorted by name. Durations count from `time`."""

    review: int  # the instant (µs) at which the review's period begins; ids derive from it
    time: int  # the instant of the review: that of the latest reading in it
    machines: Sequence[str]
    estimates: Rows
    silent_s: Floats  # how old the estimate is
    stage: Codes  # FAILED after a `failed` event too, IDLE after `removed`
    empty: Flags  # `failed` or `removed` and not yet refitted: needs a spare now
    stale: Flags
    life_number: Ints  # rises by one with each new part in the machine
    action: Codes
    order_in_s: Floats  # NaN without advice; negative once past
    replace_in_s: Floats
