"""The new parts that follow those in service, and how long each lasts."""

import math
import statistics
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from ....schemas.config.component import Component
from ...arrays import Floats
from ...interfaces import Tracker, new_part
from ...maintenance.action_rule import ActionRule
from ...maintenance.need import SWAP, NeedTime
from .pool import Group

_MACHINE_LIFE_S = 20 * 365.25 * 86400.0  # what a model says of later ages does not count


class Cycle:
    """The running time from a new part's fitting until it needs a spare."""

    def __init__(self, tracker: Tracker, plug_in: bool, swap: bytes) -> None:
        law = tracker.plug_in(new_part(tracker)) if plug_in else new_part(tracker)
        self._tracker, self._law = tracker, law
        self.need = NeedTime(tracker.life(law), np.frombuffer(swap, SWAP).copy())
        self.median_s, self.longest_s = self.need.quantiles([0.5, 0.999])[0].tolist()

    @cached_property
    def rate(self) -> float:
        """One position's replacements in a second of running, in the long run and at any age.

        With F the law of a cycle, it is F(T) over the integral of 1 − F up to T.
        """
        times_s = np.linspace(0, min(self.longest_s, _MACHINE_LIFE_S), 257)
        ended = self.need.cdf(times_s[None])[0]
        return float(ended[-1] / np.trapezoid(1 - ended, times_s)) if ended[0] < 0.5 else 0.0

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        """The chance that `nth` new parts in a row fail within each of these times."""
        return self._tracker.life(self._law.repeat(len(seconds))).nth_failure(seconds, nth)


# Many components have one model and one rule.
_shared_cycle: Callable[..., Cycle] = lru_cache(1024)(Cycle)


class Successors:
    """One component's new parts, which go as its present ones do: at failure, or on advice."""

    def __init__(self, component: Component, tracker: Tracker) -> None:
        self._tracker, self._rule = tracker, ActionRule(component, tracker)
        self._notice_s, self._plug_in = component.notice_s, component.part.plug_in
        self._cycles: dict[tuple[float, bool], Cycle] = {}
        self.swapped = self._rule.plans  # on advice

    @cached_property
    def rate(self) -> float:
        """See `Cycle.rate`."""
        return self._cycle(0.0, False).rate

    def cycle(self, group: Group) -> Cycle:
        """At the usual interval between readings, to two digits so that it serves many reviews."""
        known_s = [s for s in group.swaps["soonest_s"].tolist() if s < math.inf]
        interval_s = float(f"{statistics.median(known_s) - self._notice_s:.2g}") if known_s else 0.0
        return self._cycle(interval_s, self._plug_in)

    def _cycle(self, interval_s: float, plug_in: bool) -> Cycle:
        if (key := (interval_s, plug_in)) not in self._cycles:
            swap = self._rule.swaps(new_part(self._tracker), np.array([interval_s])).tobytes()
            self._cycles[key] = _shared_cycle(self._tracker, plug_in, swap)
        return self._cycles[key]
