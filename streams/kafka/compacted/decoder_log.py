"""The decoder's memory in Kafka: the compacted topic `decoder`, with a message for each fact."""

from functools import partial

from kafka import TopicPartition

from ....schemas.codecs.memory import CLAIM, Memory
from .. import clients
from ..offsets import only_log
from ..reader import read_entries
from ..settings import DECODER, Connection


class DecoderLog:
    """Every method may raise `Unreachable`."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._offset = connection, 0
        self._partition = TopicPartition(connection.topic(DECODER), 0)

    def read(self) -> dict[str, bytes]:
        """What has been stored since the last call: a fact's last entry, but a claim's first."""
        _, end = clients.ask(self._connection, partial(only_log, topic=self._partition.topic))
        entries: dict[str, bytes] = {}
        if end > self._offset:
            for key, value in read_entries(self._connection, self._partition, self._offset, end):
                if not ((name := key.decode()).startswith(CLAIM) and name in entries):
                    entries[name] = value
            self._offset = end
        return entries


def read_memory(connection: Connection) -> Memory:
    """All that the workers have stored. Raises `Unreachable`."""
    return Memory(DecoderLog(connection).read())
