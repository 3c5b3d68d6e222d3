"""One run of the archive: from where the last one stopped to the topics' present end."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from kafka import TopicPartition

from ...models.progress import Progress
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...streams.kafka import clients
from ...streams.kafka.settings import INPUTS, Connection
from ...streams.kafka.topics import Topic, describe
from .sorter import Sorter
from .store import Archive, Positions

_STALL_S = 60.0
_FETCH_BYTES = 2**23


def input_topics(connection: Connection) -> dict[str, Topic]:
    """Those of the input topics that exist."""
    names = [connection.topic(name) for name in INPUTS]
    with clients.admin(connection) as admin, clients.explained(connection):
        if found := describe(admin, names):
            return found
    raise InputError(f"Kafka at {connection.broker} has no topic {names[0]!r}; check --prefix")


def copy_topics(
    connection: Connection,
    topics: dict[str, Topic],
    archive: Archive,
    plant: Plant | None,
    warn: Callable[[str], None],
    show: Progress,
) -> Sorter:
    """Archive what is new. The sorter that is returned has the counts."""
    sorter = Sorter(archive.write, plant, archive.part)
    keys = {name: f"{name}/{topic.edition}" for name, topic in topics.items()}
    partitions = [TopicPartition(n, p) for n, t in topics.items() for p in range(t.partitions)]
    for name, key in keys.items():
        if key not in archive.positions and any(
            k.startswith(f"{name}/") for k in archive.positions
        ):
            warn(f"{name} was made anew, or is on another cluster; reading it from its beginning")
    # No reset: messages that expire during the run must not be skipped in silence.
    consumer = clients.consumer(connection, auto_offset_reset="none", fetch_max_bytes=_FETCH_BYTES)
    with closing(consumer), clients.explained(connection):
        consumer.assign(partitions)
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        for p in partitions:
            stored = archive.positions.get(keys[p.topic], {}).get(p.partition)
            consumer.seek(p, _start(p, stored, firsts[p], ends[p], warn))

        def remaining() -> int:
            left = {p: ends[p] - consumer.position(p) for p in partitions}
            consumer.pause(*(p for p, count in left.items() if count <= 0))
            return sum(max(0, count) for count in left.values())

        def commit() -> None:
            sorter.flush()
            positions: Positions = {key: {} for key in keys.values()}
            for p in partitions:
                positions[keys[p.topic]][p.partition] = consumer.position(p)
            archive.commit(positions)

        total = left = remaining()
        moved = time.monotonic()
        while left:
            written = sorter.rows.total()
            for messages in consumer.poll(timeout_ms=500).values():
                for message in messages:
                    sorter.take(message)
            if sorter.rows.total() > written:
                commit()
            before, left = left, remaining()
            if left < before:
                moved = time.monotonic()
            elif time.monotonic() - moved > _STALL_S:
                raise InputError(f"Kafka at {connection.broker} stopped answering; run this again")
            show(f"Archived {total - left:,} of {total:,} messages", 1 - left / total)
        commit()
    return sorter


def _start(p: Any, stored: int | None, first: int, end: int, warn: Callable[[str], None]) -> int:
    place = f"{p.topic}, partition {p.partition}"
    if stored is None:
        return first
    if stored < first:
        warn(
            f"{place}: Kafka deleted {first - stored:,} messages before they were archived; "
            "archive more often, or raise the topic's retention.ms"
        )
    if stored > end:
        warn(f"{place}: ends at {end:,}, yet was archived to {stored:,}; reading it all again")
    return stored if first <= stored <= end else first
