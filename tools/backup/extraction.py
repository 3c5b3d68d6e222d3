"""Input that no worker has read, turned into frames as a worker would.

The stages know a record by its topic's id and its offset, and a new cluster has neither. A frame
carries both, so the stages still drop what they have seen of it.
"""

from collections.abc import Iterable, Iterator, Sequence

import msgspec

from ...schemas.codecs.memory import Memory
from ...schemas.errors import InputError, Unavailable
from ...streams.kafka.compacted.config_log import Version
from ...streams.kafka.compacted.latest import Copies
from ...streams.kafka.progress.positions import without_edition
from ...streams.kafka.settings import DECODER, LATEST_TOPIC
from ...streams.pipeline.extract.stage import Extract, LocalMessage
from ...streams.worker.extract.quarantine import extract_safely
from .file import Message


def extracted(
    batches: Iterable[Sequence[LocalMessage]], version: Version, memory: Memory, partitions: int
) -> Iterator[list[Message]]:
    """All that a worker would write for them. `partitions` is how many the stages have."""
    stage = None
    for batch in filter(None, batches):
        stage = stage or Extract(version.plant, partitions, version.tag, memory)
        try:
            out = extract_safely(stage, batch)
        except Unavailable as error:
            raise InputError(f"{error}. Run this again once it answers") from None
        learnt = memory.changes() | memory.new_claims()
        rejected = map(without_edition, out.rejected)
        yield [
            *(Message(DECODER, 0, key.encode(), entry) for key, entry in learnt.items()),
            *(Message("rejected", 0, r.id.encode(), msgspec.json.encode(r)) for r in rejected),
            *(Message(LATEST_TOPIC, 0, *copy) for copy in Copies().take(out)),
            *(Message("risks", to, None, frame) for to, frame in out.risks),
            *(Message("signals", to, None, frame) for to, frame in out.signals),
        ]
