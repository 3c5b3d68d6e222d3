"""Times in which most of a pool was silent together, and so probably stood still.

One sensor may fail while its machine runs on. When most fall silent at once, a shutdown that
nobody announced is far likelier, and the spares for wear that never happened would lie idle.
"""

import msgspec
import numpy as np

from ....schemas.times import NEVER
from ...arrays import Ints

FEWEST_MACHINES = 3  # fewer are silent together by chance
_MISSED = 2  # usual intervals without most of the pool
_REMEMBERED = 8


class Silences(msgspec.Struct):
    """One pool's. It is stored with the ledger, since machines come back one by one."""

    heard: int = NEVER  # when most of the pool was last heard, if that was at about one time
    spans: list[tuple[int, int]] = []  # the latest silences

    def observe(self, time: int, reported: Ints, usual: int) -> None:
        """At a review: when each running component last reported, and the usual interval."""
        if not len(reported):
            self.heard = NEVER
            return
        median = int(np.partition(reported, len(reported) // 2)[len(reported) // 2])
        together = 2 * np.count_nonzero(np.abs(reported - median) <= usual) > len(reported)
        if self.heard == NEVER and together:
            self.heard = median
        if self.heard == NEVER:
            return
        back = median > self.heard + usual
        start, end = self.heard, median if back else time
        if end - start > _MISSED * usual:
            if self.spans and start < self.spans[-1][1]:
                start = min(start, self.spans.pop()[0])
            self.spans = [*self.spans, (start, end)][-_REMEMBERED:]
        self.heard = median if together else NEVER if back else self.heard

    def lost(self, reported: Ints, usual: int) -> Ints:
        """How much (µs) of the time since each report is not taken to be running time."""
        lost = np.zeros(len(reported), np.int64)
        for start, end in self.spans:
            overlap = np.maximum(end - np.maximum(reported, start) - usual, 0)
            lost += np.where(reported <= start + usual, overlap, 0)
        return lost
