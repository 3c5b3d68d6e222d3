"""Merging partitions by their messages' timestamps."""

from bisect import bisect_right
from collections.abc import Collection, Hashable
from operator import attrgetter
from typing import Any, Generic, TypeVar

Source = TypeVar("Source", bound=Hashable)
_timestamp = attrgetter("timestamp")


class Merge(Generic[Source]):
    """Holds each source's records until no source can still bring earlier ones."""

    def __init__(self) -> None:
        self.held: dict[Source, Any] = {}

    def add(self, source: Source, records: Any) -> None:
        """Take a source's next records: a list, or a sequence that can be sliced and added."""
        if records:
            self.held[source] = self.held[source] + records if source in self.held else records

    def release(self, behind: Collection[Source]) -> dict[Source, Any]:
        """The records that may go on, each source's in order.

        `behind` are the sources with more in Kafka than was added. If one has nothing held,
        nothing goes; else the one that has got least far in time goes whole.
        """
        if not behind:
            released, self.held = self.held, {}
            return released
        if any(source not in self.held for source in behind):
            return {}
        frontier = min(self.held[source][-1].timestamp for source in behind)
        released = {}
        for source, records in list(self.held.items()):
            if records[-1].timestamp <= frontier:
                released[source] = self.held.pop(source)
            # Timestamps need not be sorted. The cut is then less apt, but any cut is safe.
            elif cut := bisect_right(records, frontier, key=_timestamp):
                released[source], self.held[source] = records[:cut], records[cut:]
        return released
