"""How much of each input partition to fetch, and which of it to process now.

A producer without keys spreads one machine over all partitions. If one partition's backlog were
processed before the others, the machine's earlier readings in those would be rejected as late.
"""

import time
from collections.abc import Callable, Mapping

from aiokafka import TopicPartition
from msgspec.structs import replace

from ...kafka.merge import Merge
from ...kafka.progress.positions import Position
from ..consumer import Fetched
from ..fetched import Records
from ..record_batches import PackedMessages

# A round of this many messages spreads the stages' fixed costs thin, and takes about 0.2 s.
# In four partitions it takes a whole fetch of plain JSON, whose remainder would be a small round.
_ROUND_MESSAGES = 40_000
_HELD_BYTES = 2**20  # of one partition, beyond which no more of it is fetched
_STALLED_S = 5.0  # a partition that brings nothing for so long no longer holds up the others


class Inputs:
    """This worker's partitions of the readings, the events and the sources."""

    def __init__(self, starts: Mapping[TopicPartition, Position]) -> None:
        self._starts = dict(starts)
        self._positions = {partition: start.offset for partition, start in starts.items()}
        self.processed = dict(self._positions)  # the frames of everything below are delivered
        self._merge: Merge[TopicPartition] = Merge()
        self._awaited_since: dict[TopicPartition, float] = {}
        self._share = max(500, _ROUND_MESSAGES // max(1, len({p.partition for p in starts})))

    def reached(self) -> dict[TopicPartition, Position]:
        """How far each partition is processed."""
        return {p: replace(start, offset=self.processed[p]) for p, start in self._starts.items()}

    def limits(self) -> dict[TopicPartition, int]:
        """How many more records of each partition there is room for."""
        limits = dict.fromkeys(self._positions, self._share)
        for partition, held in self._merge.held.items():
            limits[partition] -= len(held) if held.value_bytes() < _HELD_BYTES else self._share
        return {partition: room for partition, room in limits.items() if room > 0}

    def release(
        self, fetched: Fetched, admits: Callable[[str, PackedMessages], bool] = lambda *_: True
    ) -> Records:
        """Take in a fetch, and give the records to process. Call `delivered` afterwards.

        A partition whose records `admits` turns down waits, and holds up no other.
        """
        behind, now = [], time.monotonic()
        for partition, start in self._starts.items():
            records, end = fetched.records.get(partition), fetched.ends[partition]
            position = self._positions[partition] = fetched.positions[partition]
            if records:
                self._merge.add(partition, records.under(start.source(partition.topic)))
            more = end is None or position < end
            if not more or partition in self._merge.held:
                self._awaited_since.pop(partition, None)
            elif now - self._awaited_since.setdefault(partition, now) > _STALLED_S:
                continue
            if more:
                behind.append(partition)
        held = self._merge.held
        waiting = {p: held.pop(p) for p in list(held) if not admits(p.topic, held[p])}
        released = self._merge.release([p for p in behind if p not in waiting])
        self._merge.held.update(waiting)
        return released

    def delivered(self) -> None:
        """The frames of all that was released are in Kafka."""
        held = self._merge.held
        self.processed = {
            p: held[p][0].offset if p in held else n for p, n in self._positions.items()
        }
