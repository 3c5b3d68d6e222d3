"""Where each message of a batch came from, as columns."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from operator import attrgetter

import numpy as np

from ....models.arrays import Ints
from ....schemas.codecs.decoder import Message
from ....schemas.limits import MAX_RECORDS


class _Numbering(dict[tuple[str, int], int]):
    def __missing__(self, source: tuple[str, int]) -> int:
        self[source] = len(self)
        return self[source]


def locate(
    messages: list[Message], runs: Sequence[int]
) -> tuple[list[tuple[str, int]], Ints, Ints]:
    """The partitions, and for each message the number of its partition and its position there."""
    numbering, spans = _Numbering(), list(pairwise(accumulate(runs, initial=0)))
    firsts = [messages[start] for start, _ in spans] if runs else messages
    names = map(attrgetter("topic", "partition"), firsts)
    sources = np.fromiter(map(numbering.__getitem__, names), np.int64, len(firsts))
    # Transactions and compaction leave gaps between offsets.
    if runs and all(messages[b - 1].offset - messages[a].offset == b - 1 - a for a, b in spans):
        offsets = np.concatenate([messages[a].offset + np.arange(b - a) for a, b in spans])
    else:
        offsets = np.fromiter(map(attrgetter("offset"), messages), np.int64, len(messages))
    return list(numbering), sources.repeat(runs) if runs else sources, offsets * MAX_RECORDS
