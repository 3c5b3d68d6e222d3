"""Two baselines that ignore the signal: all they know of a part is its age."""

import numpy as np
from msgspec.structs import replace

from ...schemas.config.model import Model
from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import FOUND, INSTALL, READ, new_part
from ..jit import jit
from ..life.by_age import LifeByAge, Lifetime, Renewals, Tabulated, Weibull
from .signal_tracker import SignalTracker, as_rows
from .wiener import WienerTracker

STATE = np.dtype([("age_s", "f8"), ("found", "u1")])
ESTIMATE = np.dtype([("age_s", "f8"), ("stage", "u1"), ("renewed", "u1"), ("found", "u1")])


@jit
def _age(
    states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, dated: bool, out: Rows
) -> None:
    for i in range(len(slots)):
        state = states[slots[i]]
        if steps[i] == INSTALL:
            state["age_s"], state["found"] = 0.0, 0
        elif steps[i] == FOUND:
            state["found"] = dated
        elif steps[i] == READ:
            state["age_s"] += elapsed_s[i]
        out[i]["age_s"], out[i]["found"] = state["age_s"], state["found"]


class AgeTracker(SignalTracker):
    """A new part's life, given survival so far.

    With S the survival function of `lifetime`, P(life left ≤ t) = 1 − S(age + t)/S(age).
    """

    state_dtype = STATE
    estimate_dtype = ESTIMATE

    def __init__(self, model: Model, lifetime: Lifetime) -> None:
        super().__init__(model)
        self._renewals = Renewals(lifetime)

    def fresh(self, count: int) -> Rows:
        """New parts."""
        return np.zeros(count, STATE)

    def follow(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
    ) -> Rows:
        """Apply the rows in order, and return the age after each."""
        out = np.zeros(len(slots), ESTIMATE)
        slots, steps, elapsed_s, _ = as_rows(slots, steps, elapsed_s, signal)
        _age(states, slots, steps, elapsed_s, not self.model.undated, out)
        return out

    def life(self, estimates: Rows) -> LifeByAge:
        """The remaining life at each age."""
        return LifeByAge(self._renewals, estimates["age_s"], estimates["found"] != 0)

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates: no drift is being learnt."""
        return estimates


class WeibullTracker(AgeTracker):
    """The traditional baseline: a Weibull life fitted to failure times.

    S(t) = exp(−(t/scale)^shape), so a new part's median life is scale·(ln 2)^(1/shape):

    >>> from sparecast.schemas.config.model import Weibull as Law
    >>> keys = dict(format=3, kind="weibull", signal="rms", time_unit="s")
    >>> tracker = WeibullTracker(Model(weibull=Law(shape=2, scale=100), **keys))
    >>> tracker.life(new_part(tracker)).quantiles([0.5]).round(1).tolist()
    [[83.3]]
    """

    def __init__(self, model: Model) -> None:
        if model.weibull is None:
            raise ValueError("a Weibull model needs its shape and scale")
        super().__init__(model, Weibull(model.weibull.shape, model.weibull.scale * model.unit_s))


class NoUpdatingTracker(AgeTracker):
    """The baseline of Gebraeel et al. (2005): the prior's life distribution, never updated."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, prior_lifetime(model))


def prior_lifetime(model: Model) -> Tabulated:
    """The life of a new part under a wear model's prior."""
    tracker = WienerTracker(replace(model, kind="wear"))
    life = tracker.life(new_part(tracker))
    # Evenly spread ratios cover the tails; the quantiles resolve a narrow peak.
    inner = life.quantiles(np.linspace(0.001, 0.999, 200).tolist())[0]
    inner = inner[(inner > 0) & np.isfinite(inner)]
    typical = float(np.median(inner)) if len(inner) else model.unit_s
    ages = np.unique(np.concatenate([[0.0], inner, typical * np.geomspace(1e-4, 1e4, 2000)]))
    return Tabulated(ages, life.cdf(ages[None, :])[0])
