"""When the next review will really happen. Reviews need readings, and those may be sparse."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from ....schemas.times import DAY

REMEMBERED_REVIEWS = 256  # two weeks of hourly ones, for a plant that works two shifts
_RECENT_GAPS = 12  # of daily reviews on working days, these hold two weekends
_WEEK = 7 * DAY


def next_review_in(read: Sequence[int], start: int, every: int) -> int:
    """The time (µs) from the period that begins at `start` to the next one with a reading.

    `read` holds the starts of the latest periods that had readings, in order. A gap must have
    occurred twice to be expected, so a single outage changes nothing.
    """
    if len(read) < 3:
        return every
    gaps = sorted(later - earlier for earlier, later in pairwise(read[-_RECENT_GAPS - 1 :]))
    gap = _weekly_gap(read) or gaps[-2]
    # A stock event may hold a review between two rounds of readings, or after one was missed.
    left = read[-1] + gap - start
    return max(left if left > 0 else gap, every)


def _weekly_gap(read: Sequence[int]) -> int:
    """The gap that followed this time of the week in both of the last two weeks; else 0."""
    gaps = set()
    for then in (read[-1] - _WEEK, read[-1] - 2 * _WEEK):
        place = bisect_left(read, then)
        if read[place] != then:
            return 0
        gaps.add(read[place + 1] - then)
    return gaps.pop() if len(gaps) == 1 else 0
