"""Messages that Kafka has lost: those that a worker has met, and those that the next one will."""

import time
from collections.abc import Collection, Iterator
from typing import Any

from ...schemas.times import say_duration
from ...streams.kafka.progress import store
from ...streams.kafka.progress.logs import inspect
from ...streams.kafka.progress.positions import resume
from ...streams.kafka.settings import CHANGELOGS, Connection
from ...streams.kafka.topics import Topic
from .findings import Finding

_REPORTED_FOR_S = 30 * 86400


def check_losses(
    admin: Any, connection: Connection, found: dict[str, Topic], inputs: Collection[str]
) -> Iterator[Finding]:
    """`inputs` are the topics that the first stage reads."""
    if not found.keys() >= set(map(connection.topic, CHANGELOGS.values())):
        return  # no worker has run
    stored = store.Stored({}, [])
    if connection.topic("progress") in found:
        stored = store.read_stored(connection, store.state_edition(connection, found))
    for loss in stored.losses:
        if (ago_s := time.time() - loss.found_at) < _REPORTED_FOR_S:
            yield Finding("warning", f"data was lost, as found {say_duration(ago_s)} ago: {loss}")
    topics = found.keys() & {*inputs, *map(connection.topic, CHANGELOGS)}
    partitions = [(topic, n) for topic in sorted(topics) for n in range(found[topic].partitions)]
    # The logs first: a running worker's commits only move on, so none will seem to lie behind.
    logs = inspect(admin, partitions)
    known = store.known_positions(store.committed(admin, connection, partitions), stored.positions)
    ahead = [p for p in logs if p in known and known[p].offset > logs[p].end]
    logs |= inspect(admin, ahead)
    for _, pending in resume(connection, known, logs).values():
        if pending and pending.topic in inputs:
            yield Finding("error", f"data is lost: {pending}")
        elif pending:
            yield Finding("warning", f"{pending}; a worker will remake what the input still allows")
