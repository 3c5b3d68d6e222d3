"""The decoder's memory in Kafka: the compacted topic `decoder`, with a message for each fact."""

from typing import Any

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from ...schemas.codecs.memory import Memory
from . import clients
from .reader import read_partitions
from .settings import DECODER, Connection
from .topics import describe


def read_memory(connection: Connection) -> Memory:
    """All that the workers have stored. Raises `Unreachable`."""
    partition = TopicPartition(connection.topic(DECODER), 0)

    def end(admin: Any) -> int:
        if not describe(admin, [partition.topic]):
            return 0
        return int(admin.list_partition_offsets({partition: OffsetSpec.LATEST})[partition].offset)

    if not clients.ask(connection, end):
        return Memory()
    batches = read_partitions(connection, {partition: 0})
    return Memory(
        {m.key.decode(): m.value for batch in batches for m in batch if m.key and m.value}
    )
