"""What Kafka holds of each partition, and whether that still continues what was read from it."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.protocol.consumer import OffsetForLeaderEpochRequest

from .. import clients
from ..settings import Connection
from ..topics import described, edition_of

Partition = tuple[str, int]
NO_EPOCH = -1


class Leader(NamedTuple):
    """A partition's leader. Messages can vanish from the end of a log only when this changes."""

    edition: str
    epoch: int
    node: int


class Log(NamedTuple):
    """A partition's messages are those from `first` up to, and without, `end`."""

    leader: Leader
    first: int
    end: int


def leaders(admin: Any, topics: Iterable[str]) -> dict[Partition, Leader]:
    """Of all partitions of those topics that exist."""
    return {
        (topic["name"], p["partition_index"]): Leader(
            edition_of(topic), p.get("leader_epoch", NO_EPOCH), p["leader_id"]
        )
        for topic in described(admin, topics)
        for p in topic["partitions"]
    }


def inspect(admin: Any, partitions: Collection[Partition]) -> dict[Partition, Log]:
    """The logs as they are now."""
    if not partitions:
        return {}
    found = leaders(admin, {topic for topic, _ in partitions})
    for partition in partitions:
        if partition not in found or found[partition].node < 0:
            raise errors.LeaderNotAvailableError("{}/{} has no leader".format(*partition))
    firsts, ends = (
        admin.list_partition_offsets({TopicPartition(*p): spec for p in partitions})
        for spec in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
    )
    return {p: Log(found[p], firsts[p].offset, ends[p].offset) for p in partitions}


def epoch_ends(
    connection: Connection, logs: dict[Partition, Log], epochs: dict[Partition, int]
) -> dict[Partition, int]:
    """Where the messages of later leaders than the given ones begin, if the broker can say.

    If that is below what was read under the given leader, the log has been cut (KIP-320).
    """
    ends: dict[Partition, int] = {}
    if not epochs:
        return ends
    with clients.network(connection) as network:
        for (topic, number), epoch in epochs.items():
            entry = OffsetForLeaderEpochRequest.OffsetForLeaderTopic.OffsetForLeaderPartition(
                partition=number, current_leader_epoch=NO_EPOCH, leader_epoch=epoch
            )
            request = OffsetForLeaderEpochRequest(replica_id=-1, topics=[(topic, [entry])])
            try:
                response = network.send_and_receive(logs[topic, number].leader.node, request)
            except errors.IncompatibleBrokerVersion:
                break
            (answer,) = response.topics[0].partitions
            if answer.error_code:
                raise errors.for_code(answer.error_code)(f"{topic}/{number}")
            if answer.end_offset >= 0:
                ends[topic, number] = answer.end_offset
    return ends
