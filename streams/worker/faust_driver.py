"""Everything that reaches into Faust. Its test pins what it relies on.

Faust keeps the consumer group, the assignment of partitions, the agents and the tables. Its loop
of fetching, recovering and committing is replaced by an `Assignment`, because that loop

- costs 100 µs for each message, where we hand an agent a whole fetch as one event;
- resumes the inputs before it has sought them, and then clears their queues (its issue 596);
- commits past events that were not acked (606);
- takes a timeout in recovery for success, and waits for ever if compaction has removed a
  changelog's last message.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition, client
from aiokafka.consumer import fetcher
from aiokafka.protocol.metadata import MetadataRequest
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types.tuples import TP, Message

from ..kafka.clients import aiokafka_options
from ..kafka.settings import INPUTS, Connection, WorkerSettings
from .fetched import Batches, PackedRecords, PackedResult, Records
from .state.stores import StageTable

T = TypeVar("T")


@dataclass
class Fetch:
    """One event: all that was fetched for one agent, which takes it in a `with` block.

    An error in the block must end the worker, so it goes to `done`. Faust would restart the
    agent, and go on without the event.
    """

    records: Records
    done: asyncio.Future[None] = field(default_factory=asyncio.Future)
    began: float = field(default_factory=time.monotonic)

    def age_s(self) -> float:
        """How long ago it was handed over."""
        return time.monotonic() - self.began

    def __enter__(self) -> Records:
        return self.records

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if self.done.done() or (error and not isinstance(error, Exception)):
            return False
        if error:
            self.done.set_exception(error)
        else:
            self.done.set_result(None)
        return True


class Listener(Protocol):
    """Told of each rebalance. Every partition is revoked before any is assigned."""

    def assigned(self, partitions: set[TopicPartition]) -> None: ...
    async def revoked(self) -> None: ...


class _Unparsed(faust.Schema):  # type: ignore[misc]
    """Faust would ack a message that it cannot decode, and crash the agent."""

    def loads_key(self, app: Any, message: Any, **_: Any) -> Any:
        return message.key

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


def adapt_aiokafka() -> None:
    """For the whole process, which has no other use for it."""
    fetcher.MemoryRecords, fetcher.PartitionRecords = Batches, PackedRecords
    fetcher.FetchResult = PackedResult
    # Its requests for metadata would have a deleted topic made again, with the broker's defaults.
    client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


class _Thread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    def _create_worker_consumer(self, transport: Any) -> Any:
        """Faust's own would read aborted transactions."""
        session_ms = int(self.app.settings.session_timeout_s * 1000)
        return AIOKafkaConsumer(
            **aiokafka_options(self.app.connection),
            group_id=self.app.connection.prefix,
            partition_assignment_strategy=[self.app.assignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",  # any other would pass over lost messages in silence
            fetch_max_wait_ms=100,
            metadata_max_age_ms=5000,  # new partitions and topics made again are noticed this soon
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 4),
            rebalance_timeout_ms=35_000,
            # Nothing is fetched while the broker is away, and aiokafka would then never rejoin.
            max_poll_interval_ms=2**31 - 1,
        )


class _Consumer(driver.Consumer):  # type: ignore[misc]
    def _new_consumer_thread(self) -> Any:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_assigned(self, assigned: set[Any], generation_id: int = 0) -> None:
        await super().on_partitions_assigned(assigned, generation_id)
        if not self.app.should_stop:
            self.app.flow_control.resume()
            self.app.on_rebalance_end()
            self.app.listener.assigned({TopicPartition(*partition) for partition in assigned})

    async def on_partitions_revoked(self, revoked: set[Any]) -> None:
        # First, since Faust then drops the events that the agents have not taken yet.
        await self.app.listener.revoked()
        await super().on_partitions_revoked(revoked)

    async def verify_all_partitions_active(self) -> None:
        """Faust would log errors about the commits that it no longer sees."""


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class _Tables(TableManager):  # type: ignore[misc]
    """Subscribes to the changelogs, and leaves reading them to the `Assignment`."""

    async def on_start(self) -> None:
        await self._update_channels()

    async def on_rebalance(self, *_: Any) -> None:
        pass


class _Boot(faust.App.BootStrategy):  # type: ignore[misc]
    enable_kafka_producer = False
    enable_web = False


class App(faust.App):  # type: ignore[misc]
    """A Faust app whose agents get a `Fetch` for an event. It keeps nothing on disk."""

    BootStrategy = _Boot

    def __init__(
        self, connection: Connection, settings: WorkerSettings, listener: Listener
    ) -> None:
        self.connection, self.settings, self.listener = connection, settings, listener
        super().__init__(
            connection.prefix,
            loop=asyncio.get_running_loop(),
            env_prefix="SPARECAST_FAUST_",  # or variables meant for other programs would count
            Table=StageTable,
            table_standby_replicas=0,
            topic_disable_leader=True,
            topic_allow_declare=False,
            web_enabled=False,
            TableManager=_Tables,
        )

    def _new_transport(self) -> Any:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        pass

    def source(self, name: str) -> Any:
        """One of Sparecast's topics, as the channel of an agent."""
        return self.inputs([self.connection.topic(name)])

    def inputs(self, topics: Sequence[str]) -> Any:
        """Topics by their full names, as the channel of an agent."""
        return self.topic(*topics, schema=_Unparsed(), acks=False)

    async def follow_inputs(self, topics: Sequence[str]) -> None:
        """Make these the topics of the first agent, which causes a rebalance.

        Faust itself would take up a new topic after 45 s, and not at all during a rebalance.
        """
        for channel in self.topics:
            if self.connection.topic(INPUTS[0]) in channel.topics:
                channel.topics = list(topics)
        await self.consumer.subscribe(
            {topic for channel in self.topics for topic in channel.topics}
        )

    def state_table(self, name: str, changelog: str) -> Any:
        """A table over a stage's state. Its changelog holds bytes."""
        topic = self.source(changelog)
        return self.Table(name, key_type=bytes, value_type=bytes, changelog_topic=topic)

    async def dispatch(self, records: Records) -> None:
        """Hand the records to the agent of their topics, and wait until it has dealt with them."""
        fetch = Fetch(records)
        await self.topics.on_message(self._message(next(iter(records)), None, fetch))
        try:
            await fetch.done
        finally:
            fetch.records = {}  # Faust holds on to the last event

    def apply_changelog(self, table: Any, source: TopicPartition, records: Sequence[Any]) -> None:
        """Bring a table up to date with the next messages of its changelog."""
        messages = (self._message(source, record.key, record.value) for record in records)
        table.apply_changelog_batch([self.create_event(m.key, m.value, {}, m) for m in messages])

    def _message(self, source: TopicPartition, key: bytes | None, value: Any) -> Any:
        return Message(
            *(source.topic, source.partition, 0, 0.0, 0, [], key, value, None, 0, 0),
            tp=TP(*source),
            generation_id=self.consumer_generation_id,
        )

    async def with_consumer(self, action: Callable[[Any], Awaitable[T]]) -> T:
        """Run `action(the aiokafka consumer)` in the thread where Faust keeps that consumer."""
        thread = self.consumer._thread

        async def act() -> T:
            return await action(thread._ensure_consumer())

        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(act(), thread.thread_loop)
        )

    async def check_group(self) -> None:
        """Raise what went wrong in joining the group; aiokafka waits until somebody looks."""

        async def check(consumer: Any) -> None:
            consumer._coordinator.check_errors()

        await self.with_consumer(check)

    async def leave_group(self) -> None:
        """So that the other workers need not wait for the session to time out."""
        await self.with_consumer(lambda consumer: consumer.stop())
