"""How evenly a part's jobs come, and when their rate or their size last changed."""

import math

from ..arrays import Floats
from ..jit import jit

EVIDENCE = 7.0  # the log likelihood ratio that shows a change
_SHORTEST_FALL = 56  # days; a shorter lull may be a shutdown, or issues yet to be imported
_SHORTEST_RISE, _FEWEST_JOBS = 21, 3  # a shorter run of jobs may be one overhaul
_RUN = 5  # gaps that are added up, so that a working week counts as even
_PRIOR_RUNS = 6.0  # that "at random" counts for, where few runs have been seen
_LEAST_VARIANCE = 0.02  # of log sizes, so that a few odd jobs among like ones are no change


@jit
def unevenness(days: Floats, dated: bool) -> float:
    """The variance of the gaps between jobs over their squared mean: 1 if they come at random."""
    runs = len(days) - _RUN
    if runs < 2 or not dated:
        return 1.0
    gap = (days[-1] - days[0]) / (len(days) - 1)
    squares = (((days[_RUN:] - days[:-_RUN]) / gap - _RUN) ** 2).sum() / _RUN
    squares /= 1 - _RUN / (len(days) - 1)  # the mean gap is their own
    prior = _PRIOR_RUNS * min(4 * _RUN / runs, 1.0)
    return float((squares + prior) / (runs + prior))


@jit
def last_change(
    days: Floats, log_sizes: Floats, start: int, end: int, dated: bool
) -> tuple[int, int]:
    """The first job and the first day since which use has been steady.

    The likeliest change is found, and the search is repeated on what follows it.
    """
    first = 0
    while True:
        at, day = _likeliest(days[first:], log_sizes[first:], start, end, dated)
        if day == start:
            return first, start
        first, start = first + at, day


@jit
def _likeliest(
    days: Floats, log_sizes: Floats, start: int, end: int, dated: bool
) -> tuple[int, int]:
    count, total = len(days), log_sizes.sum()
    # Differences between neighbours measure the scatter without the change itself.
    steps = ((log_sizes[1:] - log_sizes[:-1]) ** 2).sum() / 2
    scatter = max((steps + 3 * min(8 / max(count, 1), 1.0)) / max(count, 1), _LEAST_VARIANCE)
    uneven = min(max(unevenness(days, dated), 0.5), 1.0)
    best, found, before = EVIDENCE, (0, start), 0.0
    for at in range(1, count + 1):
        before += log_sizes[at - 1]
        day, later = int(days[at - 1]) + 1, count - at
        if day >= end:
            break
        larger = (total - before) / later - before / at if later > 1 else 0.0
        timing = _fit(at, day - start) + _fit(later, end - day) - _fit(count, end - start)
        evidence = timing / uneven + larger**2 * at * later / count / (2 * scatter)
        if later / (end - day) * math.exp(larger) < at / (day - start):
            has_lasted = end - day >= _SHORTEST_FALL
        else:
            has_lasted = later >= _FEWEST_JOBS and days[-1] - days[at] >= _SHORTEST_RISE
        if evidence > best and has_lasted:
            best, found = evidence, (at, day)
    return found


@jit
def _fit(jobs: int, days: int) -> float:
    """The Poisson log likelihood at the best rate, but for terms that cancel."""
    return jobs * math.log(jobs / days) if jobs else 0.0
