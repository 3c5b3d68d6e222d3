"""Where topics end, and how far the workers have got through them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from .topics import Topic, describe

Offsets = dict[TopicPartition, int]


class Progress(NamedTuple):
    """How far one partition has got."""

    safe: int  # nothing below is needed again after a crash: this is the offset to commit
    processed: int  # the outputs of everything below are delivered; other workers' ticks wait on it
    version: int = 0  # of the configuration, for input from here on
    position: str = ""  # for input: which log the offset is in, as JSON

    def note(self) -> str:
        """What a commit says beside its offset."""
        note = f"{self.processed}@{self.version}" if self.version else str(self.processed)
        return f"{note} {self.position}".rstrip()

    @classmethod
    def of(cls, offset: int, note: str | None) -> "Progress":
        """What a commit says. One that a tool has reset has no note."""
        found = re.fullmatch(r"(\d+)(?:@(\d+))?(?: (.*))?", note or "")
        if not found:
            return cls(offset, offset)
        return cls(offset, int(found[1]), int(found[2] or 0), found[3] or "")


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


def only_log(admin: Any, topic: str) -> tuple[str, int]:
    """The edition and the end of a topic with one partition; "" and 0 if it does not exist."""
    if not (found := describe(admin, [topic])):
        return "", 0
    return found[topic].edition, end_offsets(admin, found)[TopicPartition(topic, 0)]


def commits(admin: Any, group: str) -> dict[TopicPartition, Progress]:
    """The progress that each worker notes in its commits."""
    return {
        partition: Progress.of(commit.offset, commit.metadata)
        for partition, commit in admin.list_group_offsets(group)[group].items()
    }
