"""Reading a stretch of each of some partitions, outside any consumer group."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from ...schemas.codecs.decoder import LocalMessage
from ...schemas.errors import InputError
from .progress.positions import Position
from .settings import Connection
from .topics import Topic

_STALL_S = 60.0


def read_spans(
    connection: Connection, consumer: Any, spans: Mapping[Any, range], topics: Mapping[str, Topic]
) -> Iterator[tuple[list[LocalMessage], int]]:
    """Each fetch, and how many offsets are left. The last may reach past a span's end.

    `consumer` has these partitions assigned. Topics are named with their edition.
    """
    consumer.pause(*consumer.assignment())
    for partition, span in spans.items():
        consumer.seek(partition, span.start)
    consumer.resume(*spans)

    def remaining() -> int:
        counts = {p: span.stop - consumer.position(p) for p, span in spans.items()}
        consumer.pause(*(p for p, count in counts.items() if count <= 0))
        return sum(max(0, count) for count in counts.values())

    left, moved = remaining(), time.monotonic()
    while left:
        messages = [
            LocalMessage(name, m.partition, m.offset, m.timestamp, m.value, m.key, m.headers)
            for partition, fetched in consumer.poll(timeout_ms=500).items()
            for name in [Position(topics[partition.topic].edition, 0).source(partition.topic)]
            for m in fetched
        ]
        before, left = left, remaining()
        if left < before:
            moved = time.monotonic()
        elif time.monotonic() - moved > _STALL_S:
            raise InputError(f"Kafka at {connection.broker} stopped answering; run this again")
        yield messages, left
