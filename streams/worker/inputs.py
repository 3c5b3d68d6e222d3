"""How much of each input partition to fetch, and which of it to process now.

A producer without keys spreads one machine over all partitions. If one partition's backlog were
processed before the others, the machine's earlier readings in those would be rejected as late.
"""

import time
from bisect import bisect_right
from collections.abc import Collection, Hashable, Iterable
from operator import attrgetter
from typing import Any, Generic, TypeVar

from aiokafka import TopicPartition

from .consumer import Fetched, Offsets
from .faust_driver import Records

# A round of this many messages spreads the stages' fixed costs thin, and takes about 0.2 s.
_ROUND_MESSAGES = 20_000
_HELD_BYTES = 2**20  # of one partition, beyond which no more of it is fetched
_STALLED_S = 5.0  # a partition that brings nothing for so long no longer holds up the others
_value = attrgetter("value")


def _size(records: Iterable[object]) -> int:
    return sum(map(len, filter(None, map(_value, records))))


class Rewound(Exception):
    """A partition's offsets have gone back, so its topic was deleted and made again."""


class Inputs:
    """This worker's partitions of the readings and events."""

    def __init__(self, starts: Offsets, names: dict[str, str]) -> None:
        self.processed = dict(starts)  # the frames of everything below are delivered
        self._positions = dict(starts)
        self._names = names  # by which the stages know each topic
        self._merge: Merge[TopicPartition] = Merge()
        self._awaited_since: dict[TopicPartition, float] = {}
        self._share = max(500, _ROUND_MESSAGES // max(1, len({p.partition for p in starts})))

    def limits(self) -> dict[TopicPartition, int]:
        """How many more records of each partition there is room for."""
        held = {partition: self._merge.held.get(partition, ()) for partition in self._positions}
        return {
            partition: self._share - len(records)
            for partition, records in held.items()
            if len(records) < self._share and _size(records) < _HELD_BYTES
        }

    def release(self, fetched: Fetched) -> Records:
        """Take in a fetch, and give the records to process. Call `delivered` afterwards."""
        behind, now = [], time.monotonic()
        for partition, before in self._positions.items():
            records, end = fetched.records.get(partition, []), fetched.ends[partition]
            position = self._positions[partition] = fetched.positions[partition]
            if (records[0].offset if records else position) < before:
                raise Rewound(partition.topic)
            name = self._names[partition.topic]
            for record in records:
                record.topic = name
            self._merge.add(partition, records)
            more = end is None or position < end
            if not more or partition in self._merge.held:
                self._awaited_since.pop(partition, None)
            elif now - self._awaited_since.setdefault(partition, now) > _STALLED_S:
                continue
            if more:
                behind.append(partition)
        return self._merge.release(behind)

    def delivered(self) -> None:
        """The frames of all that was released are in Kafka."""
        held = self._merge.held
        self.processed = {
            p: held[p][0].offset if p in held else n for p, n in self._positions.items()
        }


Source = TypeVar("Source", bound=Hashable)
_timestamp = attrgetter("timestamp")


class Merge(Generic[Source]):
    """Holds each source's records until no source can still bring earlier ones."""

    def __init__(self) -> None:
        self.held: dict[Source, list[Any]] = {}

    def add(self, source: Source, records: list[Any]) -> None:
        """Take a source's next records."""
        if records:
            self.held.setdefault(source, []).extend(records)

    def release(self, behind: Collection[Source]) -> dict[Source, list[Any]]:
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
