"""Whether a model expects as many failures as there were, and how often it calls for nothing.

The expected failures are the sum of the hazards that the model forecast along each life. A false
call is advice to swap, at the costs and notice below, after which the part ran on as no worn one
does.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy import special

from ...schemas.times import UNIT_SECONDS
from ..arrays import Floats, Ints, Rows
from ..history import Unit
from ..interfaces import READ, Tracker, if_wearing, new_part
from ..maintenance.call_rule import CallRule
from .replay import Replay, sample_of, with_readings
from .score import losses, moments_of

READINGS, MOMENTS = 200_000, 4000
FAILURE_COST, NOTICE_S = 8.0, 3 * UNIT_SECONDS["d"]  # for the calls: in planned swaps, and usual
LONGEST_NOTICE = 0.02  # of a typical life, for the laboratory
HORIZON = 0.1  # of a typical life: how far each count of expected failures looks ahead
TOLERATED = (0.7, 1.4)  # expected over true failures
_SURE = 0.95  # a forecast counts for no more failures than one of this probability


@dataclass(frozen=True)
class FleetCheck:
    """Sums over lives, so that the checks of several folds add up."""

    lives: float = 0.0
    observed: float = 0.0
    expected: float = 0.0
    false_calls: float = 0.0
    watched_s: float = 0.0
    loss: float = 0.0  # times seconds
    scored_s: float = 0.0

    def __add__(self, other: "FleetCheck") -> "FleetCheck":
        return FleetCheck(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def interval(self) -> tuple[float, float]:
        """The expectations that the observed count agrees with: its 95 % Poisson interval."""
        low = special.gammaincinv(self.observed, 0.025) if self.observed else 0.0
        return float(low), float(special.gammaincinv(self.observed + 1, 0.975))

    @property
    def passes(self) -> bool:
        """False if the model is clearly wrong about how many parts fail."""
        return TOLERATED[0] * self.interval[0] <= self.expected <= TOLERATED[1] * self.interval[1]

    @property
    def false_call_rate(self) -> float:
        """For each part and second."""
        return self.false_calls / self.watched_s if self.watched_s else 0.0

    @property
    def score(self) -> float:
        """The mean loss of a forecast, at a random moment of any life."""
        return self.loss / self.scored_s if self.scored_s else 0.0


def check_fleet(tracker: Tracker, units: Sequence[Unit]) -> FleetCheck:
    """Follow the lives, or a sample of a great many."""
    units = [readable(tracker, unit) for unit in units]
    chosen, shares = sample_of(units, READINGS)
    replay = Replay([units[i] for i in chosen], tracker.features)
    estimates = replay.estimates(tracker)
    typical_s = float(np.median([unit.end_s for unit in units])) or 1.0
    moments = moments_of(replay, MOMENTS, shares)
    found = losses(tracker.life(estimates[moments.rows]), moments)
    scored_s = float(shares @ [unit.end_s for unit in replay.units])

    # A life without readings is judged from its start, and any other from its first reading.
    unread = np.array([not len(unit.age_s) for unit in replay.units])[replay.life]
    rows = np.flatnonzero(((replay.steps == READ) | unread) & (replay.left_s > 0))
    firsts = rows[np.diff(replay.life[rows], prepend=-1) != 0]
    weights = shares[replay.life]
    starts, hazards = _hazards(tracker, replay, estimates, rows, HORIZON * typical_s)
    calls = _false_calls(tracker, replay, estimates, rows, typical_s)
    return FleetCheck(
        lives=len(units),
        observed=sum(unit.failed for unit in units),
        expected=float(hazards @ weights[starts]),
        false_calls=float(weights[calls].sum()),
        watched_s=float(replay.left_s[firsts] @ weights[firsts]),
        loss=float(found @ moments.weights / (moments.weights.sum() or 1.0) * scored_s),
        scored_s=scored_s,
    )


def readable(tracker: Tracker, unit: Unit) -> Unit:
    """A life with only the readings that give this tracker a signal."""
    seen = np.isfinite(tracker.signal(unit.table(tracker.features)))
    return unit if seen.all() else with_readings(unit, seen)


def _hazards(
    tracker: Tracker, replay: Replay, estimates: Rows, rows: Ints, horizon_s: float
) -> tuple[Ints, Floats]:
    """Lives are cut into stretches: the first row of each, and the hazard forecast there for it.

    If the forecasts are right, these add up to the number of failures, on average.
    """
    keys = np.stack([replay.life[rows], replay.age_s[rows] // horizon_s])
    starts = rows[np.diff(keys, prepend=-1).any(0)]
    if not len(starts):
        return starts, np.zeros(0)
    same, left_s = np.diff(replay.life[starts], append=-1) == 0, replay.left_s[starts]
    risk = tracker.life(estimates[starts]).cdf((left_s - same * np.roll(left_s, -1))[:, None])
    return starts, -np.log1p(-np.minimum(risk[:, 0], _SURE))


def _false_calls(
    tracker: Tracker, replay: Replay, estimates: Rows, rows: Ints, typical_s: float
) -> Ints:
    """Where the crew would be called, and the part then ran on as no worn one does."""
    new = new_part(tracker)
    life_s, wear_s = (tracker.life(e).quantiles([0.5])[0, 0] for e in (new, if_wearing(new)))
    if not (tracker.learns and len(rows) and 0 < wear_s < life_s < np.inf):
        return rows[:0]
    rule = CallRule(tracker, min(NOTICE_S, LONGEST_NOTICE * typical_s), FAILURE_COST - 1, life_s)
    some, step_s = estimates[rows], np.maximum(replay.interval_s[rows], 1e-6 * life_s)
    calls = rows[rule.due(some, tracker.life(some), step_s)[0] > 1]
    life, left_s = replay.life[calls], replay.left_s[calls]
    # A call that comes while an earlier one stands is the same call.
    fresh = (np.diff(life, prepend=-1) != 0) | (-np.diff(left_s, prepend=0.0) > wear_s)
    in_vain = left_s > np.where(replay.failed[calls], 2.0, 0.5) * wear_s
    return np.asarray(calls[fresh & in_vain])
