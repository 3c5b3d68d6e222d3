"""One run of the archive: from where the last one stopped to the topics' present end."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from typing import Any

from kafka import TopicPartition

from ...models.progress import Progress
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError, Unavailable
from ...streams.kafka import clients
from ...streams.kafka.progress.logs import NO_EPOCH, Partition, inspect, leaders
from ...streams.kafka.progress.positions import Loss, Position, resume
from ...streams.kafka.settings import Connection
from ...streams.kafka.spans import read_spans
from ...streams.kafka.topics import Topic, describe
from ..terminal import warn
from .sorter import Sorter
from .store import Archive, Positions

_FETCH_BYTES = 2**23


def input_topics(connection: Connection, plant: Plant) -> dict[str, Topic]:
    """Those of the input topics, and of the sources' topics, that exist."""
    names = connection.inputs(plant)
    with clients.admin(connection) as admin, clients.explained(connection):
        if found := describe(admin, names):
            for topic in sorted(set(plant.source_topics) - found.keys()):
                warn([f"Kafka has no topic {topic!r}, which a source names"])
            return found
    raise InputError(f"Kafka at {connection.broker} has no topic {names[0]!r}; check --prefix")


def copy_topics(
    connection: Connection, topics: dict[str, Topic], archive: Archive, plant: Plant, show: Progress
) -> Sorter:
    """Archive what is new. The sorter that is returned has the counts."""
    sorter = Sorter(archive.write, plant, archive.part, archive.component, archive.memory)
    keys = {name: f"{name}/{topic.edition}" for name, topic in topics.items()}
    partitions = [TopicPartition(n, p) for n, t in topics.items() for p in range(t.partitions)]
    for name, key in keys.items():
        if key not in archive.positions and any(
            k.startswith(f"{name}/") for k in archive.positions
        ):
            warn([f"{name} was made anew, or is on another cluster; reading it from its beginning"])
    # No reset: messages that expire during the run must not be skipped in silence.
    consumer = clients.consumer(connection, auto_offset_reset="none", fetch_max_bytes=_FETCH_BYTES)
    with closing(consumer), clients.explained(connection):
        consumer.assign(partitions)
        logs = clients.ask(connection, partial(inspect, partitions=partitions))
        ends = consumer.end_offsets(partitions)
        spans: dict[Any, range] = {}
        for p, (position, loss) in resume(connection, _known(archive, keys, logs), logs).items():
            if loss:
                warn([_describe(loss, position)])
            spans[p] = range(position.offset, ends[p])
            consumer.seek(p, position.offset)
        # A birth certificate and the data that need it may be in different partitions.
        births = {p: span for p, span in spans.items() if sorter.decoder.has_births(p.topic)}
        for messages, _ in read_spans(connection, consumer, births, topics):
            sorter.decoder.learn(messages)

        def commit() -> None:
            sorter.flush()
            now = clients.ask(connection, partial(leaders, topics=topics))
            positions: Positions = {key: {} for key in keys.values()}
            epochs: Positions = {key: {} for key in keys.values()}
            for p in partitions:
                if now.get(p) != logs[p].leader:  # it may have been cut behind what was read
                    raise InputError(f"{p.topic} has a new leader. Nothing is lost; run this again")
                positions[keys[p.topic]][p.partition] = consumer.position(p)
                epochs[keys[p.topic]][p.partition] = logs[p].leader.epoch
            archive.commit(positions, epochs)

        total = sum(map(len, spans.values()))
        for messages, left in read_spans(connection, consumer, spans, topics):
            written = sorter.rows.total()
            try:
                for message in messages:
                    sorter.take(message)
            except Unavailable as error:
                raise InputError(f"{error}. Nothing is lost; run this again") from None
            if sorter.rows.total() > written:
                commit()
            show(f"Archived {total - left:,} of {total:,} messages", 1 - left / total)
        commit()
    return sorter


def _known(
    archive: Archive, keys: dict[str, str], partitions: Iterable[Partition]
) -> dict[Partition, Position]:
    known = {}
    for topic, number in partitions:
        if (offset := archive.positions.get(keys[topic], {}).get(number)) is not None:
            epoch = archive.epochs.get(keys[topic], {}).get(number, NO_EPOCH)
            known[topic, number] = Position("", offset, epoch)
    return known


def _describe(loss: Loss, start: Position) -> str:
    place = f"{loss.topic}, partition {loss.partition}"
    if loss.cause == "expired":
        return (
            f"{place}: Kafka deleted {loss.messages:,} messages before they were archived; "
            "archive more often, or raise the topic's retention.ms"
        )
    return (
        f"{place}: was cut to offset {loss.offset:,}, yet was archived to "
        f"{loss.offset + loss.messages:,}; reading it again from {start.offset:,}"
    )
