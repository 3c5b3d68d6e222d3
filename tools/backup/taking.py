"""Taking a backup while the workers run. It is what a crash of all of them could have left.

1. Note how far the input has been read, and copy the checkpoints. All that lies before these has
   its frames and outputs in Kafka.
2. Copy the outputs, then `risks`, then `signals`, each up to its end at that time. So whatever is
   copied follows from what is copied after it, and the stages will repeat it with the same ids.
3. Extract the input from the noted positions up to its end, and add those frames.

It writes nothing to Kafka.
"""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.times import format_time
from ...streams.kafka import clients
from ...streams.kafka.admin import KeptAdmin
from ...streams.kafka.compacted.config_log import History, Version
from ...streams.kafka.compacted.decoder_log import read_memory
from ...streams.kafka.offsets import Progress, commits, end_offsets
from ...streams.kafka.progress import store
from ...streams.kafka.progress.logs import Leader, Log, Partition, inspect, leaders
from ...streams.kafka.progress.positions import Position, resume
from ...streams.kafka.reader import read_compacted, read_input, read_partitions
from ...streams.kafka.settings import (
    CHANGELOGS,
    COMPACTED,
    CONFIG,
    DECODER,
    INTERNAL,
    LATEST_TOPIC,
    TOPICS,
    Connection,
)
from ...streams.kafka.topics import check_partitions, describe, describe_latest
from ...streams.pipeline.messages import highest_version
from ...streams.worker.state.checkpoints import Incomplete, stored_checkpoint
from ..terminal import warn
from .extraction import extracted
from .file import FORMAT, BackupWriter, Input, Manifest, Message, create_backup

_CAUSES = (CONFIG, DECODER)  # of the frames
_OUTPUTS = [name for name in COMPACTED if name not in (*INTERNAL, *_CAUSES, "progress")]
_LAST_OF_EACH_PART = ("demand", "stock")
_ATTEMPTS, _PAUSE_S = 5, 2.0


class _Unsettled(Exception):
    """The cluster is in a passing state of which no backup can be taken."""


def take_backup(connection: Connection, path: Path) -> Manifest:
    """Write a backup to this file."""
    with closing(KeptAdmin(connection)) as admin:
        for attempt in range(_ATTEMPTS):
            time.sleep(_PAUSE_S if attempt else 0)
            try:
                with create_backup(path) as writer:
                    return _Attempt(connection, admin.ask_now).write(writer)
            except _Unsettled as error:
                trouble = error
    raise InputError(f"no backup was taken, since {trouble}. Run this again once a worker is ready")


class _Attempt:
    def __init__(self, connection: Connection, ask: Callable[[Callable[[Any], Any]], Any]) -> None:
        self._connection, self._ask = connection, ask
        self._names = {connection.topic(name): name for name in TOPICS}
        needed = self._names.keys() - {connection.topic(LATEST_TOPIC)}
        self._topics = clients.ask(
            connection, lambda a: describe(a, needed) | describe_latest(a, connection, "READ")
        )
        for topic in map(connection.topic, (*INTERNAL, "progress", CONFIG)):
            if topic not in self._topics:
                raise InputError(
                    f"Kafka at {connection.broker} has no topic {topic!r}, so there is no state to "
                    "back up; check --broker and --prefix"
                )
        check_partitions(connection, self._topics, None)
        store.check_restored(connection)
        if (latest := connection.topic(LATEST_TOPIC)) not in self._topics:
            warn([f"{latest} cannot be read, so a console would lack past orders after a restore"])
        self._history = History()
        self._starts: dict[Partition, int] = {}  # of the frames, at their stages' checkpoints
        self._frame_versions: set[int] = set()  # of the signals that update had yet to take
        self._inputs: list[Input] = []

    def write(self, writer: BackupWriter) -> Manifest:
        connection, now = self._connection, format_time(time.time_ns() // 10**6 * 1000)
        stored = store.read_stored(connection, store.state_edition(connection, self._topics))
        self._leaders: dict[Partition, Leader] = self._ask(lambda a: leaders(a, self._topics))
        self._commits: dict[Any, Progress] = self._ask(lambda a: commits(a, connection.prefix))
        committed = self._ask(lambda admin: store.committed(admin, connection, self._commits))
        self._positions = store.known_positions(committed, stored.positions)
        for name in CHANGELOGS:
            for partition in self._partitions(name):
                writer.add_state(name, partition[1], self._checkpoint(name, partition))
        writer.add_messages(self._messages())
        watched = {topic for topic, _ in self._leaders}
        if self._ask(lambda admin: leaders(admin, watched)) != self._leaders:
            raise _Unsettled("partitions keep changing their leaders")
        copied = [*INTERNAL, *_CAUSES, *_OUTPUTS, "orders", *_LAST_OF_EACH_PART]
        manifest = Manifest(
            FORMAT,
            id=secrets.token_hex(4),
            time=now,
            prefix=connection.prefix,
            deployment=self._history.versions[0].id,
            version=self._version.number,
            partitions={name: count for name in copied if (count := len(self._partitions(name)))},
            inputs=self._inputs,
        )
        writer.add_manifest(manifest)
        return manifest

    def _partitions(self, name: str) -> list[Partition]:
        return sorted(p for p in self._leaders if p[0] == self._connection.topic(name))

    def _logs(self, partitions: list[Partition]) -> dict[Partition, Log]:
        logs: dict[Partition, Log] = self._ask(lambda admin: inspect(admin, partitions))
        return logs

    def _checkpoint(self, name: str, source: Partition) -> dict[str, bytes]:
        changelog = self._connection.topic(CHANGELOGS[name]), source[1]
        try:
            found = stored_checkpoint(self._connection, changelog, self._leaders[source].edition)
        except Incomplete:
            found = None
        if not found:
            raise _Unsettled("{}/{} holds no whole checkpoint".format(*changelog))
        manifest, pages = found
        if manifest.partitions != len(self._partitions(name)):
            raise InputError(f"{source[0]}: the state is for {manifest.partitions} partitions")
        known = {source: Position(manifest.edition, manifest.offset, manifest.epoch)}
        if loss := resume(self._connection, known, self._logs([source]))[source].loss:
            raise _Unsettled(f"the state needs repair: {loss}")
        self._starts[source] = manifest.offset
        return pages

    def _messages(self) -> Iterator[list[Message]]:
        for name in _OUTPUTS:
            yield from self._compacted(name)
        yield from (_copies("orders", batch) for batch in self._read("orders"))
        for name in _LAST_OF_EACH_PART:
            last = {(m.partition, m.key): m for m in chain.from_iterable(self._read(name))}
            yield _copies(name, list(last.values()))
        yield from self._frames("risks")
        yield from self._frames("signals")
        for name in _CAUSES:  # last, so that they explain every frame
            yield from self._compacted(name)
        yield from self._unread()

    def _read(self, name: str) -> Iterator[list[Any]]:
        if partitions := self._partitions(name):
            yield from read_partitions(self._connection, dict.fromkeys(partitions, 0))

    def _compacted(self, name: str) -> Iterator[list[Message]]:
        for partition in self._partitions(name):
            for batch in read_compacted(self._connection, partition):
                kept = [m for m in batch if m.key]
                for m in kept if name == CONFIG else ():
                    self._history.add(m.key, m.value or b"")
                yield [Message(name, m.partition, m.key, m.value, m.timestamp) for m in kept]

    def _frames(self, name: str) -> Iterator[list[Message]]:
        ends = {p: log.end for p, log in self._logs(self._partitions(name)).items()}
        starts = {partition: self._starts[partition] for partition in ends}
        missing = sum(ends.values()) - sum(starts.values())
        for batch in read_partitions(self._connection, starts, ends):
            missing -= len(batch)
            for m in batch if name == "signals" else ():
                commit = self._commits.get((m.topic, m.partition))
                if commit is None or m.offset >= commit.processed:
                    self._frame_versions.add(highest_version([m.value]))
            yield _copies(name, batch)
        if missing:
            raise _Unsettled(f"frames of {name} expired while they were read")

    def _version_in_use(self) -> Version:
        """The one under which extract goes on. No stage may get an older frame after a newer."""
        self._history.settle()
        if not (versions := self._history.versions):
            raise _Unsettled("the config topic holds no plant")
        later = self._ask(lambda admin: commits(admin, self._connection.prefix))
        marks = {(p.topic, c.version) for p, c in (*self._commits.items(), *later.items())}
        number = max((mark for _, mark in marks), default=0) or versions[-1].number
        for version in (version for version in versions if version.number == number):
            inputs = self._connection.inputs(version.plant)  # a removed source keeps its mark
            in_use = {mark for topic, mark in marks if topic in inputs} | self._frame_versions
            if in_use <= {0, number}:
                return version
        raise _Unsettled("the workers are changing to another version of the plant")

    def _unread(self) -> Iterator[list[Message]]:
        connection = self._connection
        self._version = version = self._version_in_use()
        topics = self._ask(lambda admin: describe(admin, connection.inputs(version.plant)))
        logs = self._logs([(t, n) for t, found in topics.items() for n in range(found.partitions)])
        self._leaders |= {partition: log.leader for partition, log in logs.items()}
        starts = {}
        ends = self._ask(lambda admin: end_offsets(admin, topics))
        for partition, (position, loss) in resume(connection, self._positions, logs).items():
            if loss:
                warn([f"data is lost: {loss}"])
            topic, number = partition
            starts[partition] = position
            reached = replace(position, offset=max(position.offset, ends[partition]))
            self._inputs.append(Input(self._names.get(topic, topic), number, reached))
        batches, count = read_input(connection, starts, ends), len(self._partitions("signals"))
        yield from extracted(batches, version, read_memory(connection), count)


def _copies(name: str, batch: list[Any]) -> list[Message]:
    """Without their timestamps, by which Kafka would soon delete those of an old backup."""
    return [Message(name, m.partition, m.key, m.value) for m in batch]
