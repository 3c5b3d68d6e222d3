"""The names by which the stages know the input topics.

State remembers how far it has read each source. A topic that is deleted and made again starts at
offset 0, so it must count as another source, or all its messages would pass for replays.
"""

import msgspec

from ...schemas.records.outputs import Rejected


def source_name(topic: str, edition: str) -> str:
    """A name for this edition of the topic. No topic's own name can hold a `#`."""
    return f"{topic}#{edition}" if edition else topic


def without_edition(record: Rejected) -> Rejected:
    """The record with the topic's real name. Its id keeps the edition, and so stays unique."""
    return msgspec.structs.replace(record, topic=record.topic.partition("#")[0])
