"""Demand from undated parts that their model takes for new.

A model that was learnt from undated lives counts a part's age from its first reading, unless that
reading shows wear. For one machine this is a fair guess. But a plant that is already in service
needs spares at the renewal rate, however new most of its parts look. So what the readings leave
unexplained of that rate is shared among the parts that were taken for new.
"""

import numpy as np

from ..arrays import Floats
from ..interfaces import REPLACE, undated
from ..maintenance.need import NeedTime
from .pool import Group

_POINTS = 512
_LONGEST = 10  # medians; a cycle's law may never reach 1


def in_service(group: Group) -> bool:
    """Whether some parts were taken for new in a plant that has shown that it is not."""
    if not group.component.model.undated or group.unannounced is None:
        return False
    shown = undated(group.estimates).any() or (group.life_number > 0).any()
    return bool(shown and group.unannounced.any())


def count_undated(group: Group) -> int:
    """The parts whose unknown age the forecast allows for."""
    rows = undated(group.estimates)
    if group.unannounced is not None and in_service(group):
        rows = rows | group.unannounced
    return int(rows.sum())


def raised_to_renewal_rate(risk: Floats, group: Group, cycle: NeedTime, horizon_s: float) -> Floats:
    """The chances of a first need within the horizon, with that share added.

    Met at a random moment, a part outlasts a further t with probability ∫ S over [t, ∞), over the
    mean, where S is the survival function of a whole cycle.
    """
    median_s, last_s = cycle.quantiles([0.5, 0.999])[0]
    if group.unannounced is None or not np.isfinite(median_s):
        return risk
    times_s = np.linspace(0, min(last_s, _LONGEST * median_s), _POINTS)
    beyond = np.cumsum(1 - cycle.cdf(times_s[None])[0, ::-1])[::-1]
    # Parts that are due already have outrun the cycle, and come on top of its rate.
    rows = group.unannounced & (group.action != REPLACE) & ~group.empty
    watched_s = (group.estimates["age_s"] + np.maximum(group.silent_s, 0))[rows]
    now, then = (np.interp(t, times_s, beyond) for t in (watched_s, watched_s + horizon_s))
    lacking = (1 - then / np.maximum(now, 1e-300)).sum() - risk[rows].sum()
    room = (1 - risk) * (rows & ~undated(group.estimates))
    if lacking <= 0 or not room.any():
        return risk
    return np.asarray(risk + room * min(lacking / room.sum(), 1.0))
