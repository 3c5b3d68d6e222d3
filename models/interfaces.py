"""What the stages and policies need from any model. Everything takes arrays of machines.

A machine's result never depends on which other machines share the call, down to the last bit:
replay safety rests on that.

A `Tracker` turns readings into estimates, and estimates into a `Life`. Here two machines wear by
exactly 1 a second towards a threshold of 10, and only the second has run:

>>> from sparecast.models.degradation.registry import tracker_for
>>> from sparecast.schemas.config.model import Model, Prior
>>> prior = Prior(start_mean=0, start_var=0, drift_mean=1, drift_var=0)
>>> tracker = tracker_for(Model(format=3, signal="rms", threshold=10, time_unit="s", prior=prior))
>>> states, slots, steps = tracker.fresh(2), np.array([0, 1]), np.array([INSTALL, READ], np.uint8)
>>> elapsed_s, features = np.array([0.0, 4.0]), np.array([[np.nan], [4.0]])
>>> estimates = tracker.track(states, slots, steps, elapsed_s, features)
>>> tracker.life(estimates).quantiles([0.5]).round(6).tolist()
[[10.0], [6.0]]
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from .arrays import Codes, Flags, Floats, Ints, Rows

STAGES = ("healthy", "degrading", "failed", "idle")
HEALTHY, DEGRADING, FAILED, IDLE = range(4)

ACTIONS = ("run", "order", "replace")
RUN, ORDER, REPLACE = range(3)

FAR_OFF_S = 6 * 86400.0  # readings this far apart, as on a weekly round, each count at once

# The steps of `Tracker.track`.
HOLD = 0  # change nothing, only show the estimate
READ = 1  # `elapsed_s` after the last READ or INSTALL, these features were read
INSTALL = 2  # a new part of age 0 goes in
FOUND = 3  # a part of unknown age is met, and its first READ follows; may be taken as HOLD
SERVICE = 4  # the part was greased, aligned or balanced: weigh its wear afresh; may be HOLD
DISMISS = 5  # someone has called the present level normal; may be taken as HOLD


class Explanation(NamedTuple):
    """What a health record says of the cause of a forecast."""

    drivers: tuple[str, ...] = ()  # some of the tracker's `features`, the weightiest first
    defect: str | None = None
    path_end_s: float | None = None  # until a forecast path of the signal ends, if there is one


class Life(Protocol):
    """The remaining-life distributions of n machines, in seconds from their last estimate."""

    def cdf(self, seconds: Floats) -> Floats:
        """P(life ≤ seconds), shape (n, k), for `seconds` of shape (n, k) or (1, k).

        It is 1 at zero seconds for a part that is past its threshold, and may never reach 1.
        """
        ...

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Shape (n, k); infinite where the probability is never reached."""
        ...

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        """P(at least `nth` failures within `seconds`) if each is replaced at once; shape (n,)."""
        ...


class BrownianWear(Protocol):
    """Wear as a Brownian motion with drift, for the policy that plans on future readings.

    Distances are on the model's scale and rates are for each `unit_s`.
    """

    span: float  # a new part's distance to the threshold
    diffusion: float
    unit_s: float
    carry_drift: bool  # a new part keeps the machine's drift

    def motion(self, estimates: Rows) -> tuple[Floats, Floats, Floats]:
        """The distance to the threshold, and the mean and variance of the drift towards it."""
        ...


class Tracker(Protocol):
    """A model at work.

    A machine's *state* is all that the tracker remembers of it. Its *estimate* is what the life
    distribution needs, and has at least the fields `stage` (u1), `age_s` (f8, operating time since
    the part went in) and `renewed` (u1: this reading showed a new part that no event announced).
    It may have `warnings`, a mask of `models.warnings`; `wear`, the chance that the part is
    wearing; and `found`, for a part of unknown age. Both are plain structured arrays, since they
    are stored and sent as bytes.
    """

    features: tuple[str, ...]  # the columns of every array of features
    state_dtype: np.dtype[Any]
    estimate_dtype: np.dtype[Any]
    learns: bool  # readings move its forecast, so waiting for one is worth something
    false_alarm_rate: float  # calls on a sound part in a second of running; 0 where unknown
    takes_undated_for_new: bool  # it was learnt from lives aged from their first readings
    brownian: BrownianWear | None  # None where the model is no such motion

    def fresh(self, count: int) -> Rows:
        """The states of machines never seen before, each with a new part."""
        ...

    def signal(self, features: Floats) -> Floats:
        """The one number that health shows for each row of features; NaN where one is missing."""
        ...

    def features_for(self, signal: Floats) -> Floats:
        """Rows of features that give these signals, for where only the signal is known."""
        ...

    def track(
        self,
        states: Rows,
        slots: Ints,
        steps: Codes,
        elapsed_s: Floats,
        features: Floats,
        others: Floats | None = None,
    ) -> Rows:
        """Apply row i to `states[slots[i]]` in place, in order; return the estimate after each.

        A slot may occur many times. `elapsed_s` may be 0. `others` is the mean logarithm of what
        the machine's other points read at the same time: NaN where it has none, or one is missing.
        """
        ...

    def life(self, estimates: Rows) -> Life:
        """The remaining life that follows from each estimate."""
        ...

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates with the drift taken as known, at its posterior mean."""
        ...

    def explain(self, estimates: Rows) -> list[Explanation]:
        """What lies behind each estimate. Called only for those that are published."""
        ...


@runtime_checkable
class Foresight(Protocol):
    """A tracker that can tell what its estimates will come to."""

    def foresee(self, estimates: Rows, share: Floats, elapsed_s: Floats) -> Rows:
        """The likely estimates `elapsed_s` later, when this share of the wear to come is done."""
        ...


def estimates_of(tracker: Tracker, states: Rows, slots: Ints, step: int = HOLD) -> Rows:
    """The estimates of some states, after a step that needs no reading."""
    count = len(slots)
    nothing = np.zeros((count, len(tracker.features)))
    return tracker.track(states, slots, np.full(count, step, np.uint8), np.zeros(count), nothing)


def undated(estimates: Rows) -> Flags:
    """The parts that were met in service, whose `age_s` is only the time watched."""
    if "found" in (estimates.dtype.names or ()):
        return np.asarray(estimates["found"] != 0)
    return np.zeros(len(estimates), bool)


def wear_of(estimates: Rows) -> Floats:
    """The chance that each part is wearing; 1 under a model that knows no healthy stage."""
    if "wear" in (estimates.dtype.names or ()):
        return estimates["wear"].astype(np.float64)
    return np.ones(len(estimates))


def if_wearing(estimates: Rows) -> Rows:
    """The same estimates, given that each part is wearing."""
    if "wear" in (estimates.dtype.names or ()):
        estimates = estimates.copy()
        estimates["wear"] = 1.0
    return estimates


def new_part(tracker: Tracker) -> Rows:
    """The estimate of one part that has just gone in."""
    return estimates_of(tracker, tracker.fresh(1), np.zeros(1, np.int64), INSTALL)


def add_age(states: Rows, slots: Ints, more_s: Floats) -> None:
    """Give watched parts their true ages, in place. What the readings showed of wear stays."""
    fields = states.dtype.names or ()
    more_s = np.maximum(more_s, -states["age_s"][slots])
    states["age_s"][slots] += more_s
    if "knots_s" in fields:  # a forecast that is kept as ages
        states["knots_s"][slots] += more_s[:, None]
    if "found" in fields:
        states["found"][slots] = 0
