"""Where topics end, and how far the workers have got through them."""

from collections.abc import Mapping
from typing import Any

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from .topics import Topic

Offsets = dict[TopicPartition, int]


def end_offsets(admin: Any, topics: Mapping[str, Topic]) -> Offsets:
    """The offset past each partition's last committed message."""
    wanted = {
        TopicPartition(name, number): OffsetSpec.LATEST
        for name, topic in topics.items()
        for number in range(topic.partitions)
    }
    # An open transaction is no lag: nobody can process it yet.
    found = admin.list_partition_offsets(wanted, "read_committed") if wanted else {}
    return {partition: end.offset for partition, end in found.items()}


def processed_offsets(admin: Any, group: str) -> Offsets:
    """The progress that each worker notes in its commits. Kafka has the outputs of all below."""
    return {
        partition: int(commit.metadata) if (commit.metadata or "").isdigit() else commit.offset
        for partition, commit in admin.list_group_offsets(group)[group].items()
    }
