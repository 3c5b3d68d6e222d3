"""Demand from undated parts that their model takes for new.

A model that was learnt from undated lives counts a part's age from its first reading, unless that
reading shows wear. For one machine this is a fair guess. But a plant that is already in service
needs spares at the renewal rate, however new most of its parts look. So what the readings leave
unexplained of that rate is shared among the parts that were taken for new, unless chance explains
it: a small pool often has no part that is near its end.
"""

import numpy as np

from ...arrays import Flags, Floats
from ...interfaces import REPLACE, undated
from ...maintenance.need import NeedTime
from .pool import Group
from .shrinkage import beyond_chance

_POINTS = 512
_LONGEST = 10  # medians; a cycle's law may never reach 1


def guessed_ages(group: Group) -> Flags:
    """The undated parts under such a model, in a plant that has shown that it is not new."""
    guessed = group.taken_for_new
    if guessed is not None and (undated(group.estimates).any() or group.life_number.any()):
        return guessed
    return np.zeros(len(group.machines), bool)


def count_undated(group: Group) -> int:
    """The parts whose unknown age the forecast allows for."""
    return int((undated(group.estimates) | guessed_ages(group)).sum())


def raised_to_renewal_rate(risk: Floats, group: Group, cycle: NeedTime, reach_s: Floats) -> Floats:
    """The chances of a first need within the horizon, with that share added.

    Met at a random moment, a part outlasts a further t with probability ∫ S over [t, ∞), over the
    mean, where S is the survival function of a whole cycle.
    """
    median_s, last_s = cycle.quantiles([0.5, 0.999])[0]
    if not np.isfinite(median_s):
        return risk
    times_s = np.linspace(0, min(last_s, _LONGEST * median_s), _POINTS)
    beyond = np.cumsum(1 - cycle.cdf(times_s[None])[0, ::-1])[::-1]
    # Parts that are due already have outrun the cycle, and come on top of its rate.
    rows = guessed_ages(group) & (group.action != REPLACE) & ~group.empty
    watched_s = (group.estimates["age_s"] + np.maximum(group.silent_s, 0))[rows]
    now, then = (np.interp(t, times_s, beyond) for t in (watched_s, watched_s + reach_s[rows]))
    usual = 1 - then / np.maximum(now, 1e-300)
    lacking = beyond_chance(usual.sum() - risk[rows].sum(), (usual * (1 - usual)).sum())
    room = (1 - risk) * (rows & ~undated(group.estimates))
    if lacking <= 0 or not room.any():
        return risk
    return np.asarray(risk + room * min(lacking / room.sum(), 1.0))
