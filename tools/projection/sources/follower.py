"""Reads the outputs, the events and their copies, and watches the workers."""

import heapq
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from operator import attrgetter
from typing import Any

from kafka import TopicPartition, errors

from ....schemas.config.plant import Plant
from ....streams.kafka import clients
from ....streams.kafka.compacted.config_log import ConfigLog
from ....streams.kafka.merge import Merge
from ....streams.kafka.offsets import Offsets, commits, end_offsets
from ....streams.kafka.settings import CONFIG, INPUTS, LATEST_TOPIC, Connection
from ....streams.kafka.topics import Topic, describe, describe_latest
from ..batch import KINDS, Batch, Bookmark, Message

FOLLOWED = ("events", *KINDS, LATEST_TOPIC)
_BETWEEN_STAGES = ("signals", "risks")  # in the order in which an event passes them
_SURVEY_EVERY_S, _WHILE_TRACING_S = 0.5, 0.1  # an entry takes several surveys to be settled
_BATCH = 500  # messages; a page waits for at most one batch to be filed
_ANCHOR = "health"  # the cluster counts as another one once this topic is another


class Follower:
    """It joins no group and commits nothing. After an error, `poll` may simply be called again.

    `last` gives, by a topic's short name, how many messages of each partition to start with.
    """

    def __init__(
        self,
        connection: Connection,
        bookmark: Bookmark | None = None,
        names: tuple[str, ...] = FOLLOWED,
        last: Mapping[str, int] | None = None,
    ) -> None:
        self._connection, self._last = connection, last or {}
        self._names = {connection.topic(name): name for name in names}
        self._admin: Any = None
        self._consumer: Any = None
        self._topics: dict[str, Topic] = {}
        self._ends: Offsets = {}
        self._processed: Offsets = {}
        self._stalled_s: float | None = None
        self._workers: int | None = None
        self._moved_at = self._surveyed_at = 0.0
        self._afresh = False
        self._begin_at(bookmark or Bookmark())

    def poll(self) -> Batch:
        """Wait briefly for messages. Raises `InputError` if Kafka is away or refuses."""
        try:
            with clients.explained(self._connection):
                is_new = not self._consumer
                if is_new or time.monotonic() - self._surveyed_at > self._pause_s():
                    self._survey()
                messages = [] if is_new else self._fetch()  # a restart need not wait for any
        except BaseException:
            self.close()
            raise
        afresh, self._afresh = self._afresh, False
        unread = sum(max(end - self._read.get(p, 0), 0) for p, end in (self._start or {}).items())
        offsets: dict[str, dict[int, int]] = {}
        for (topic, number), offset in self._read.items():
            offsets.setdefault(self._names[topic], {})[number] = offset
        return Batch(
            *(messages, afresh, unread, self._through, self._stalled_s, self._plant),
            bookmark=Bookmark(dict(self._editions), offsets),
            workers=self._workers,
            has_topics=self._connection.topic(_ANCHOR) in self._topics,
        )

    def close(self) -> None:
        """Disconnect."""
        connected, self._admin, self._consumer = (self._consumer, self._admin), None, None
        for client in filter(None, connected):
            with suppress(errors.KafkaError):
                client.close()

    def _begin_at(self, bookmark: Bookmark) -> None:
        self._editions = dict(bookmark.editions)
        self._read: Offsets = {  # all below these has been handed on
            TopicPartition(topic, number): offset
            for topic, name in self._names.items()
            for number, offset in bookmark.offsets.get(name, {}).items()
        }
        self._plant: Plant | None = None
        self._config: object = None
        self._start: Offsets | None = None
        self._through: dict[int, int] = {}
        self._tracing = self._trace_events()

    def _pause_s(self) -> float:
        """Between surveys. Shorter while the workers are at an event that someone may wait for."""
        events = self._connection.topic("events")
        read = {p.partition: n for p, n in self._read.items() if p.topic == events}
        is_tracing = self._stalled_s == 0 and not _reached(self._through, read)
        return _WHILE_TRACING_S if is_tracing else _SURVEY_EVERY_S

    def _survey(self) -> None:
        connection = self._connection
        self._admin = self._admin or clients.admin(connection)
        optional = connection.topic(LATEST_TOPIC)
        watched = {*self._names, *map(connection.topic, (*INPUTS, *_BETWEEN_STAGES, CONFIG))}
        topics = describe(self._admin, {*watched, connection.topic(_ANCHOR)} - {optional})
        if optional in watched:
            topics |= describe_latest(self._admin, connection, "READ")
        self._note_editions(topics)
        self._watch_workers(topics)
        self._read_plant(topics)
        followed = {p: end for p, end in self._ends.items() if self._is_followed(p)}
        # The partition was cut short, or is a new one on a broker that gives topics no id.
        if cut := [p for p, end in followed.items() if self._read.get(p, 0) > end]:
            self._read |= dict.fromkeys(cut, 0)
        if self._start is None or cut or topics != self._topics:
            self._start = followed if self._start is None else _lesser(self._start, followed)
            for p, end in followed.items():
                self._read.setdefault(p, max(end - self._last.get(self._names[p.topic], end), 0))
        if self._consumer and (cut or topics != self._topics):
            self._consumer.close()
            self._consumer = None
        if not self._consumer:
            self._connect(list(followed))
        next(self._tracing)
        self._topics, self._surveyed_at = topics, time.monotonic()

    def _is_followed(self, partition: TopicPartition) -> bool:
        name = self._names.get(partition.topic)
        is_health = name == LATEST_TOPIC and partition.partition > 0
        return name is not None and not (is_health and "health" not in self._names.values())

    def _note_editions(self, topics: dict[str, Topic]) -> None:
        names = {*self._names.values(), _ANCHOR}
        found = {n: t.edition for n in names if (t := topics.get(self._connection.topic(n)))}
        renewed = {name for name, new in found.items() if self._editions.get(name, new) != new}
        if _ANCHOR in renewed:
            self._afresh, self._topics = True, {}
            self._begin_at(Bookmark())
        elif renewed:
            gone = set(map(self._connection.topic, renewed))
            self._read = {p: n for p, n in self._read.items() if p.topic not in gone}
            self._through, self._tracing = {}, self._trace_events()
        self._editions |= found

    def _connect(self, partitions: list[TopicPartition]) -> None:
        self._merge: Merge[TopicPartition] = Merge()
        self._ready: deque[Any] = deque()
        self._fetched = {partition: self._read[partition] for partition in partitions}
        self._consumer = clients.consumer(self._connection)
        if partitions:
            self._consumer.assign(partitions)
        for partition, offset in self._fetched.items():
            if offset:
                self._consumer.seek(partition, offset)

    def _watch_workers(self, topics: dict[str, Topic]) -> None:
        before, now, group = self._processed, time.monotonic(), self._connection.prefix
        known, self._workers = False, None
        # A user who may only read the outputs still gets pages.
        with suppress(errors.AuthorizationError, errors.CoordinatorNotAvailableError):
            found = commits(self._admin, group)
            self._processed, known = {p: commit.processed for p, commit in found.items()}, True
            self._workers = len(self._admin.describe_groups([group])[group]["members"])
        self._ends = end_offsets(self._admin, topics)  # after the progress, as tracing needs
        due = self._ends_of(*INPUTS, *_BETWEEN_STAGES)
        if self._plant:
            with suppress(errors.AuthorizationError):
                due |= end_offsets(self._admin, describe(self._admin, self._plant.source_topics))
        waiting = not _reached(self._processed, due)
        if not waiting or self._processed != before or not self._consumer:
            self._moved_at = now
        self._stalled_s = now - self._moved_at if known else None

    def _read_plant(self, topics: dict[str, Topic]) -> None:
        config = (topics.get(self._connection.topic(CONFIG)), self._ends_of(CONFIG))
        if config != self._config and any(config[1].values()):
            with closing(ConfigLog(self._connection)) as log:
                versions = log.refresh()
            self._plant, self._config = versions[-1].plant if versions else None, config

    def _trace_events(self) -> Iterator[None]:
        """Follow the events that the first stage has passed, through the others and back here.

        Topics are never empty under live traffic, so each is compared with an end that was noted
        once the stage before it had finished. It yields whenever it must wait for the next survey.
        """
        events = self._connection.topic("events")
        while True:
            passed = {p.partition: n for p, n in self._processed.items() if p.topic == events}
            for name in _BETWEEN_STAGES:
                ends = self._ends_of(name)
                while not _reached(self._processed, ends):
                    yield
            ends = {p: end for p, end in self._ends.items() if self._is_followed(p)}
            while not _reached(self._read, _lesser(ends, self._ends)):
                yield
            self._through = passed
            yield

    def _ends_of(self, *names: str) -> Offsets:
        topics = set(map(self._connection.topic, names))
        return {p: end for p, end in self._ends.items() if p.topic in topics}

    def _fetch(self) -> list[Message]:
        if not self._fetched:
            time.sleep(0.2)  # the worker has yet to create the topics
        elif not self._ready:
            self._refill()
        messages = []
        for r in [self._ready.popleft() for _ in range(min(len(self._ready), _BATCH))]:
            source = (self._names[r.topic], r.partition, r.offset)
            messages.append(Message(*source, r.timestamp / 1000, r.value or b"", r.key or b""))
            self._read[TopicPartition(r.topic, r.partition)] = r.offset + 1
        if not self._ready:
            self._read |= {p: n for p, n in self._fetched.items() if p not in self._merge.held}
        return messages

    def _refill(self) -> None:
        """In the order of writing, so that a copy never overtakes the history before it."""
        consumer, merge = self._consumer, self._merge
        wanted = [p for p in self._behind() if p not in merge.held]
        if wanted or not merge.held:
            wanted = wanted or list(self._fetched)
            consumer.pause(*self._fetched.keys() - wanted)
            consumer.resume(*wanted)
            for partition, records in consumer.poll(timeout_ms=200).items():
                merge.add(partition, records)
            # Expired messages and transaction markers move a position without a message.
            for partition in wanted:
                if (position := consumer.position(partition, timeout_ms=5000)) is not None:
                    self._fetched[partition] = position
        released = merge.release(self._behind()).values()
        self._ready.extend(heapq.merge(*released, key=attrgetter("timestamp")))

    def _behind(self) -> list[TopicPartition]:
        return [p for p, offset in self._fetched.items() if offset < self._ends.get(p, 0)]


def _reached(offsets: Mapping[Any, int], ends: Mapping[Any, int]) -> bool:
    return all(offsets.get(partition, 0) >= end for partition, end in ends.items())


def _lesser(ends: Offsets, present: Offsets) -> Offsets:
    """Earlier ends, as far as they are still there to be reached."""
    return {p: min(end, present[p]) for p, end in ends.items() if p in present}
