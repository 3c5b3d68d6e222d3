"""What a stage returns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ...schemas.errors import Refusal
from ...schemas.limits import MAX_MESSAGE_BYTES, MAX_RECORDS
from ...schemas.records.outputs import Demand, Health, Order, Rejected
from ...schemas.times import EARLIEST, LATEST, format_time
from .messages import Origin


@dataclass
class Outputs:
    """Everything that one batch caused. Frames must reach their partition in this order."""

    signals: list[tuple[int, bytes]] = field(default_factory=list)  # (partition, frame) to update
    risks: list[tuple[int, bytes]] = field(default_factory=list)  # (partition, frame) to plan
    health: list[Health] = field(default_factory=list)
    demand: list[Demand] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # records by what became of them

    def absorb(self, other: "Outputs") -> None:
        """Add another batch's outputs after these."""
        for name in ("signals", "risks", "health", "demand", "orders", "rejected"):
            getattr(self, name).extend(getattr(other, name))
        self.counts.update(other.counts)


class Stateful(Protocol):
    """One partition of a stage. Its state is a set of named pages, each under 1 MiB as a rule."""

    def process(self, frames: Sequence[bytes], /) -> Outputs:
        """Take the next frames of the input log. Frames seen before change nothing."""
        ...

    def changed_pages(self) -> dict[str, bytes | None]:
        """The pages that changed since the last call; None for one that is gone.

        They are valid only together: store all of them or none.
        """
        ...

    def restore(self, pages: Mapping[str, bytes], /) -> None:
        """Load all pages of one checkpoint into a new stage."""
        ...


def rejected(refusal: Refusal, origin: Origin, time: int) -> Rejected:
    """`time` is the record's own where it has one, and else its message's."""
    offset, index = divmod(origin.position, MAX_RECORDS)
    return Rejected(
        id=f"{origin.topic}/{origin.partition}/{offset}/{index}",
        time=format_time(min(max(time, EARLIEST), LATEST)),
        reason=refusal.reason,
        detail=refusal.detail,
        topic=origin.topic,
        partition=origin.partition,
        offset=offset,
        index=index,
        original=origin.original[:MAX_MESSAGE_BYTES],
    )
