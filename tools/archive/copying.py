"""One run of the archive: from where the last one stopped to the topics' present end."""

from collections.abc import Iterable
from functools import partial

from ...models.progress import Progress
from ...schemas.codecs.sources.places import topic_of
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError, Unavailable
from ...streams.kafka import clients
from ...streams.kafka.offsets import end_offsets
from ...streams.kafka.progress.logs import NO_EPOCH, Partition, inspect, leaders
from ...streams.kafka.progress.positions import Loss, Position, resume
from ...streams.kafka.reader import read_input
from ...streams.kafka.settings import Connection
from ...streams.kafka.topics import Topic, describe
from ..terminal import warn
from .sorter import Sorter
from .store import Archive, Positions

# No reset: messages that expire during the run must not be skipped in silence.
_READING = {"auto_offset_reset": "none", "fetch_max_bytes": 2**23}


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
    for name, key in keys.items():
        if key not in archive.positions and any(
            k.startswith(f"{name}/") for k in archive.positions
        ):
            warn([f"{name} was made anew, or is on another cluster; reading it from its beginning"])
    partitions = [(name, n) for name, topic in topics.items() for n in range(topic.partitions)]
    logs = clients.ask(connection, partial(inspect, partitions=partitions))
    ends = clients.ask(connection, partial(end_offsets, topics=topics))
    starts = {}
    for p, (position, loss) in resume(connection, _known(archive, keys, logs), logs).items():
        if loss:
            warn([_describe(loss, position)])
        starts[p] = Position(topics[p[0]].edition, position.offset)
    # A birth certificate and the data that need it may be in different partitions.
    births = {p: start for p, start in starts.items() if sorter.decoder.has_births(p[0])}
    for messages in read_input(connection, births, ends, **_READING):
        sorter.decoder.learn(messages)
    reached = {p: start.offset for p, start in starts.items()}

    def commit() -> None:
        sorter.flush()
        now = clients.ask(connection, partial(leaders, topics=topics))
        positions: Positions = {key: {} for key in keys.values()}
        epochs: Positions = {key: {} for key in keys.values()}
        for (topic, number), log in logs.items():
            if now.get((topic, number)) != log.leader:  # it may have been cut behind what was read
                raise InputError(f"{topic} has a new leader. Nothing is lost; run this again")
            positions[keys[topic]][number] = reached[topic, number]
            epochs[keys[topic]][number] = log.leader.epoch
        archive.commit(positions, epochs)

    done, total = 0, sum(max(ends[p] - offset, 0) for p, offset in reached.items())
    for messages in filter(None, read_input(connection, starts, ends, **_READING)):
        written, done = sorter.rows.total(), done + len(messages)
        try:
            for message in messages:
                sorter.take(message)
                reached[topic_of(message), message.partition] = message.offset + 1
        except Unavailable as error:
            raise InputError(f"{error}. Nothing is lost; run this again") from None
        if sorter.rows.total() > written:
            commit()
        show(f"Archived {done:,} of {total:,} messages", done / total)
    reached = {p: max(offset, ends[p]) for p, offset in reached.items()}  # past any markers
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
