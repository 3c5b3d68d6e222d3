"""Restoring a backup on a cluster that has no state.

A mark in `progress` is written first and keeps workers out until it is replaced, last of all. A
restore that was cut off is cured by writing everything again behind what it left: the new
checkpoints start after its frames, and the rest are repeats.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any

from ...schemas.codecs.decoder import LocalMessage
from ...schemas.errors import InputError
from ...streams.kafka import clients
from ...streams.kafka.compacted.config_log import ConfigLog
from ...streams.kafka.compacted.decoder_log import read_memory
from ...streams.kafka.offsets import commits
from ...streams.kafka.progress import store
from ...streams.kafka.progress.logs import inspect, leaders
from ...streams.kafka.progress.positions import Position
from ...streams.kafka.settings import CHANGELOGS, INPUTS, TOPICS, Connection
from ...streams.kafka.topics import Topic, describe, ensure_topics
from ...streams.worker.state.checkpoints import CheckpointWriter
from .extraction import extracted
from .file import Backup, Input, Manifest, Message

_UNSENT_BYTES = 2**22  # kafka-python's buffer has no bound of its own
_MESSAGE_OVERHEAD = 200


def restore(
    backup: Backup, connection: Connection, later: Iterable[list[LocalMessage]] = ()
) -> list[str]:
    """Write the backup, and the `later` input behind it. Gives the input topics that survive."""
    manifest = backup.manifest
    _check_empty(connection, manifest)
    topics = _make_topics(connection, manifest)
    with closing(clients.producer(connection)) as producer:

        def send(messages: Iterable[Message]) -> None:
            with clients.explained(connection):
                _send(producer, connection, messages)

        send([Message("progress", 0, *store.restore_entry(manifest.id, done=False))])
        send(_checkpoints(backup, connection))
        send(chain.from_iterable(backup.messages()))
        with closing(ConfigLog(connection)) as log:
            (version,) = (v for v in log.refresh() if v.number == manifest.version)
        memory, count = read_memory(connection), manifest.partitions["signals"]
        send(chain.from_iterable(extracted(later, version, memory, count)))
        surviving = _surviving(connection, manifest)
        send(_positions(connection, manifest, surviving, topics))
        send([Message("progress", 0, *store.restore_entry(manifest.id, done=True))])
    return sorted({connection.topic(known.topic) for known in surviving})


def _check_empty(connection: Connection, manifest: Manifest) -> None:
    """Input does not count: producers may have found the new cluster first."""
    own = [connection.topic(name) for name in TOPICS if name not in INPUTS]

    def look(admin: Any) -> tuple[list[str], bool]:
        logs = inspect(admin, leaders(admin, own))
        filled = sorted({topic for (topic, _), log in logs.items() if log.end > log.first})
        return filled, any(at.safe >= 0 for at in commits(admin, connection.prefix).values())

    filled, has_offsets = clients.ask(connection, look)
    if connection.topic("progress") in filled:
        begun = store.read_stored(connection, "").restore
        if begun and begun.backup == manifest.id and not begun.done:
            return
    if filled or has_offsets:
        held = f"data in {', '.join(filled)}" if filled else f"a group {connection.prefix}"
        inputs = " and ".join(map(connection.topic, INPUTS))
        raise InputError(
            f"Kafka at {connection.broker} already has {held}, so nothing was restored. Give "
            f"another --prefix; or stop all workers, and delete the consumer group "
            f"{connection.prefix} and the topics {connection.prefix}.*, except {inputs}"
        )


def _make_topics(connection: Connection, manifest: Manifest) -> dict[str, Topic]:
    """A key's partition follows from their number, so each topic must have as many as it had."""
    wanted = {connection.topic(name): count for name, count in manifest.partitions.items()}
    for topic, found in clients.ask(connection, lambda admin: describe(admin, wanted)).items():
        if found.partitions != wanted[topic]:
            raise InputError(
                f"{topic} has {found.partitions} partitions, and the backup needs {wanted[topic]}; "
                "delete it, or make it again with that many"
            )
    for count in set(wanted.values()):
        names = [name for name, needed in manifest.partitions.items() if needed == count]
        ensure_topics(connection, names, count)
    return ensure_topics(connection)


def _checkpoints(backup: Backup, connection: Connection) -> Iterator[Message]:
    """Each begins where its stage's input ends now, which is where the backup's frames will go."""
    for name, changelog in CHANGELOGS.items():
        sources = [(connection.topic(name), n) for n in range(backup.manifest.partitions[name])]
        logs = clients.ask(connection, partial(inspect, partitions=sources))
        for (_, number), log in logs.items():
            writer = CheckpointWriter(number, len(logs), log.leader.edition, 0, ())
            checkpoint = writer.next(backup.state(name, number), log.end, log.leader.epoch)
            for key, value in chain(checkpoint.pages, [checkpoint.manifest]):
                yield Message(changelog, number, key, value)


def _surviving(connection: Connection, manifest: Manifest) -> list[Input]:
    """The partitions of the input that are the very ones that the backup has read."""
    names = {connection.topic(known.topic) for known in manifest.inputs}
    found = clients.ask(connection, lambda admin: describe(admin, names))
    editions = {name: topic.edition for name, topic in found.items() if topic.edition}
    return [
        known
        for known in manifest.inputs
        if editions.get(connection.topic(known.topic)) == known.position.edition
    ]


def _positions(
    connection: Connection, manifest: Manifest, surviving: list[Input], topics: dict[str, Topic]
) -> Iterator[Message]:
    """Workers go on in a topic that survives, and read any other from its beginning.

    The stages tell a new topic from the old by its id. Where the broker gives none, a cut does.
    """
    state = store.state_edition(connection, topics)
    for known in manifest.inputs:
        position = (
            known.position if known.position.edition else Position("", 0, cut=f".{manifest.id}")
        )
        if known in surviving or not position.edition:
            partition = connection.topic(known.topic), known.partition
            yield Message("progress", 0, *store.position_entry(state, partition, position))


def _send(producer: Any, connection: Connection, messages: Iterable[Message]) -> None:
    """Return once Kafka has them all."""
    unsent: list[Any] = []
    size = 0

    def flush() -> None:
        producer.flush()
        while unsent:
            unsent.pop().get()

    for m in messages:
        topic = connection.topic(m.topic)
        unsent.append(producer.send(topic, m.value, m.key, None, m.partition, m.timestamp))
        size += len(m.value or b"") + _MESSAGE_OVERHEAD
        if size > _UNSENT_BYTES:
            flush()
            size = 0
    flush()
