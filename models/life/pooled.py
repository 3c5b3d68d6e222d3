"""One law of life from three forecasts: the filter's, the learned model's, and that of age alone.

Each is a mixture of lognormal laws, and so is their blend. While failure is far off the three are
moved most of the way to their common centre, so that their errors cancel and no gap opens between
them. As the filter sees failure come they are left in place, so that its warning is not averaged
away, and the others lose their earliest tails. Those stand for wear that begins unannounced, which
the filter is by then following, and counting it twice would call the crew at every knock.
"""

import math

import numpy as np
from msgspec.structs import astuple
from scipy import special

from ...schemas.config.model.blend import Blend, ByAge
from ...schemas.errors import InputError
from ..arrays import Floats
from ..jit import jit
from .mixture import LOCATION, SPREAD, WEIGHT
from .passage import normal_cdf

FILTER, LEARNED, AGE = range(3)
# The columns of the facts of a machine. A spread of 0 or an age below 0 means that there is none.
MEAN, DEVIATION, AGE_S, LOG_PACE = range(4)

# A law that is not lognormal is cut at these probabilities, with one component for each slice.
CUTS = np.array([0.0, 0.015, 0.08, 0.28, 0.6, 0.86, 0.975, 1.0])
SLICES = np.diff(CUTS)
PROBABILITIES = CUTS[:-1, None] + SLICES[:, None] * (np.arange(16) + 0.5) / 16
OVERLAP = 0.9  # slices' centres are drawn in by this, and widened to match, or the law had humps
ERROR_KNOTS = np.log([0.015, 0.15, 0.7])  # the learned means at which its errors are tabulated
AGES = 96
SOON, IMMINENT = 0.15, 0.03  # of a typical life
TOGETHER = 0.8  # how far the forecasts are moved to their common centre
TAIL = 1.0  # in log life: a slice this far before both its own centre and the filter's is a tail
LEAST_FILTER = 0.02  # the filter is always heard: it is all that is left when age is unknown


def sliced(values: Floats) -> Floats:
    """The centres and deviations of the slices, from a law's values at `PROBABILITIES`."""
    centres, variances = values.mean(-1), values.var(-1)
    middle = (centres @ SLICES)[..., None]
    between = ((centres - middle) ** 2 @ SLICES)[..., None]
    pull = 1 - (1 - OVERLAP) * np.minimum(
        1.5 * np.sqrt(between) / (abs(centres - middle) + 1e-9), 1
    )
    drawn = middle + pull * (centres - middle)
    lost = between - ((drawn - middle) ** 2 @ SLICES)[..., None]
    share = np.sqrt(variances + 1e-9)
    share /= (share @ SLICES)[..., None]
    return np.stack([drawn, np.sqrt(variances + lost * share + 1e-6)], axis=-2)


NORMAL = sliced(special.ndtri(PROBABILITIES))


def left_by_age(law: ByAge, age: Floats, probabilities: Floats) -> Floats:
    """Quantiles of the life left at an age, both in the law's unit of time."""
    used = (age / law.scale) ** law.shape
    more = (used + law.failures) * np.expm1(-np.log1p(-probabilities) / law.failures)
    with np.errstate(all="ignore"):
        old = age * np.expm1(np.log1p(more / used) / law.shape)
    return np.where(used > 1e-9, old, law.scale * more ** (1 / law.shape) - age)


@jit
def nearness(laws: Floats, i: int, life_s: float) -> float:
    """From 0 to 1: how far the filter's law says that failure is close."""
    soon = imminent = 0.0
    for k in range(laws.shape[2]):
        if laws[i, WEIGHT, k] > 1e-6:
            x = (math.log(SOON * life_s) - laws[i, LOCATION, k]) / laws[i, SPREAD, k]
            soon += laws[i, WEIGHT, k] * normal_cdf(x)
            x += math.log(IMMINENT / SOON) / laws[i, SPREAD, k]
            imminent += laws[i, WEIGHT, k] * normal_cdf(x)
    return min(soon**2 + (4 * imminent) ** 2, 1.0)


@jit
def _interpolate(table: Floats, place: float, out: Floats, first: int) -> None:
    at = min(int(place), len(table) - 2)
    for k in range(table.shape[2]):
        out[WEIGHT, first + k] = SLICES[k]
        for j in range(2):
            before, after = table[at, j, k], table[at + 1, j, k]
            out[LOCATION + j, first + k] = before + (place - at) * (after - before)


@jit
def _draw_in(law: Floats, first: int, end: int, floor: float, share: float) -> None:
    """Move slices that reach below the floor this share of the way to lying just above it."""
    for k in range(first, end):
        low, high = law[LOCATION, k] - law[SPREAD, k], law[LOCATION, k] + law[SPREAD, k]
        if low < floor:
            low, high = low + share * (floor - low), high + share * max(floor + TAIL - high, 0.0)
            law[LOCATION, k], law[SPREAD, k] = (low + high) / 2, (high - low) / 2


@jit
def _pool(
    own: Floats, facts: Floats, errors: Floats, by_age: Floats, shares: Floats, terms: Floats
) -> Floats:
    life_s, scale_s, below, above, pace_spread = terms[0], terms[1], terms[2], terms[3], terms[4]
    edges = np.zeros(4, np.int64)
    edges[1] = own.shape[2]
    edges[2] = edges[1] + errors.shape[2]
    edges[3] = edges[2] + by_age.shape[2]
    laws, share, centres = np.zeros((len(own), 3, edges[3])), np.zeros(3), np.zeros(3)
    for i in range(len(own)):
        law, near = laws[i], nearness(own, i, life_s)
        for k in range(edges[3]):
            law[SPREAD, k] = 1.0
        if own[i, WEIGHT, 0] == 0 and own[i, WEIGHT, -1] == 0:
            continue
        for e in range(3):
            share[e] = shares[0, e] + near * (shares[1, e] - shares[0, e])
        for j in range(3):
            for k in range(edges[1]):
                law[j, k] = own[i, j, k]
        if errors.shape[2] and facts[i, DEVIATION] > 0:
            mean, place = facts[i, MEAN], 0.0
            for k in range(len(ERROR_KNOTS) - 1):
                part = (mean - ERROR_KNOTS[k]) / (ERROR_KNOTS[k + 1] - ERROR_KNOTS[k])
                place += min(max(part, 0.0), 1.0)
            _interpolate(errors, place, law, edges[LEARNED])
            for k in range(edges[LEARNED], edges[AGE]):
                law[LOCATION, k] = math.log(life_s) + mean + facts[i, DEVIATION] * law[LOCATION, k]
                law[SPREAD, k] *= facts[i, DEVIATION]
        else:
            share[LEARNED] = 0.0
        if by_age.shape[2] and facts[i, AGE_S] >= 0:
            place = AGES * facts[i, AGE_S] / (facts[i, AGE_S] + scale_s)
            _interpolate(by_age, min(place, AGES - 1.0), law, edges[AGE])
        else:
            share[AGE] = 0.0
        share[FILTER] = max(1 - share[LEARNED] - share[AGE], LEAST_FILTER)
        total, centre = share[FILTER] + share[LEARNED] + share[AGE], 0.0
        for e in range(3):
            centres[e] = 0.0
            for k in range(edges[e], edges[e + 1]):
                centres[e] += law[WEIGHT, k] * law[LOCATION, k]
            centre += share[e] / total * math.exp(centres[e])
        # The stretch was learnt for the blend, and is none of the filter's when that stands alone.
        centre, stretched = math.log(centre), (1 - near) * (share[FILTER] < 1)
        heeded = near * min(2 * share[FILTER], 1.0)  # a filter with little say overrules nothing
        for e in (LEARNED, AGE):
            floor = min(centres[e], centres[FILTER]) - TAIL
            _draw_in(law, edges[e], edges[e + 1], floor, heeded)
        for e in range(3):
            moved = (1 - TOGETHER * (1 - near)) * (centres[e] - centre) - centres[e]
            for k in range(edges[e], edges[e + 1]):
                off = law[LOCATION, k] + moved
                upper = min(max(0.5 + off / law[SPREAD, k], 0.0), 1.0)
                factor = 1 + stretched * (below + upper * (above - below) - 1)
                law[WEIGHT, k] *= share[e] / total
                law[LOCATION, k] = centre + factor * off - facts[i, LOG_PACE]
                law[SPREAD, k] = math.sqrt((factor * law[SPREAD, k]) ** 2 + pace_spread**2)
    return laws


class Pool:
    """Blends by the shares of a `Blend`."""

    def __init__(self, blend: Blend, unit_s: float) -> None:
        self._errors = self._by_age = np.empty((0, 2, 0))
        if blend.learned:
            rows = [row for knot in blend.learned.errors for row in knot]
            if [*map(len, rows)] != [len(SLICES)] * 2 * len(ERROR_KNOTS):
                raise InputError(
                    "the model file: settings.learned.errors: has the wrong size; fit it again"
                )
            self._errors = np.array(blend.learned.errors, np.float64)
        if blend.age:
            share = np.arange(AGES)[:, None, None] / AGES
            left = left_by_age(blend.age, blend.age.scale * share / (1 - share), PROBABILITIES)
            self._by_age = sliced(np.log(left * unit_s))
        self._shares = np.array([astuple(blend.far), astuple(blend.near)], np.float64)
        pace = blend.duty and blend.duty.pace
        life_s, scale_s = blend.typical_life * unit_s, blend.age.scale * unit_s if blend.age else 1
        self._terms = np.array([life_s, scale_s, *blend.stretch, pace.spread if pace else 0.0])

    def __call__(self, own: Floats, facts: Floats) -> Floats:
        """The laws of `MixtureLife`, from the filter's `own` and the facts of each machine."""
        return _pool(own, facts, self._errors, self._by_age, self._shares, self._terms)
