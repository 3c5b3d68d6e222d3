"""From the default filter's estimate to a law of life.

Three components are the life of a part that is wearing: the usual case, a threshold much nearer
than thought, and a drift much slower; no one lognormal law has both tails right. The others
together are the life of a part that is still healthy: the wait for onset plus the wear after it.
A calibration shifts and stretches the two lives in log time and changes the odds between them.
"""

import math
from functools import lru_cache
from typing import get_args

import numpy as np
from scipy import special

from ...schemas.config.model import Onset, Summary, Term
from ..arrays import Floats, Row, Rows
from ..interfaces import FAILED
from ..jit import jit
from .mixture import LOCATION, SPREAD, WEIGHT
from .passage import normal_cdf

SUMMARIES: tuple[Summary, ...] = get_args(Summary)
EFFECTS = Term.__struct_fields__[2:]
_NUMBERS = """start span limit threshold_var diffusion drift_diffusion drift scale life unit_s
    harmless"""
TERMS = np.dtype([(name, "f8") for name in _NUMBERS.split()])

# The wait for onset is cut at these probabilities, with one component for each slice.
_CUTS = np.array([0.0, 0.03, 0.17, 0.5, 1.0])
SLICES = np.diff(_CUTS)
AGES = 48
_WITHIN = (np.arange(12) + 0.5) / 12
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_FAR_TAIL = 200.0  # a cumulative hazard past which the unknown start no longer matters
MOST_STRETCH = 3.0
USUAL, EARLY, LATE, HEALTHY = range(4)  # the components; the healthy ones run to the end
_NEAR, _SLOW = 0.25, 0.35  # of the expected distance, and of the expected drift


@jit
def _positive(mean: float, variance: float) -> float:
    """About the median of a normal variable, given that it is positive."""
    if mean > 0:
        return mean + 0.67 * math.sqrt(variance) / (1 + (0.4 + mean**2 / variance) ** 2 - 0.16)
    return 0.67 * variance / (math.sqrt(variance) - 0.7 * mean)


@jit
def _below(cut: float, floor: float, mean: float, variance: float) -> float:
    """P(x < cut | x > floor) for a normal x, and at most a half."""
    if mean > cut and (mean - cut) ** 2 >= 49 * variance:
        return 0.0
    deviation = math.sqrt(variance)
    if mean - floor <= -5 * deviation:
        return 0.5
    return min(
        1 - normal_cdf((mean - cut) / deviation) / normal_cdf((mean - floor) / deviation), 0.5
    )


@jit
def wear_law(
    distance: float, level_var: float, drift: float, cov: float, drift_var: float, terms: Row
) -> tuple[float, float, float, float, float]:
    """The usual time to the threshold and its log spread, the chance of a far later one, and
    the distance and the drift behind them.

    Both are taken as positive: the part has not failed, and it will. The spread is that of the
    level at the expected time of failure, as a share of the distance.
    """
    blur = level_var + terms["threshold_var"] + (1e-4 * terms["span"]) ** 2
    d = _positive(distance, blur)
    m = max(_positive(drift, drift_var + (1e-4 * terms["drift"]) ** 2), 0.01 * terms["drift"])
    t = d / m
    drift_var += terms["drift_diffusion"] * t / 3  # of its mean until then
    late = _below(_SLOW * m, -math.inf, m, drift_var)
    jitter = terms["diffusion"] * t / (d * d)
    share = max(blur + t * (2 * cov + t * drift_var), 0.0) / (d * d)
    variance = 1.1 * share / (1 + share / 0.4) + math.log1p(jitter)
    return t / math.sqrt(1 + jitter) / (1 + late), math.sqrt(variance + 1e-8), late, d, m


@jit
def _early(e: Row, d: float, terms: Row) -> float:
    """The chance that the threshold is much nearer than d.

    Its height above a new part's level is taken as lognormal, so that none lies close to that.
    """
    span, risen = terms["span"], max(e["level"] - terms["start"], 1e-6 * terms["span"])
    variance = math.log1p((e["level_var"] + terms["threshold_var"]) / span**2)
    return _below(math.log((risen + _NEAR * d) / span), math.log(risen / span), 0.0, variance)


def found_hazard(onset: Onset) -> Floats:
    """The rate of onset in a healthy part of unknown age, by watched/(watched + onset.scale).

    Met at a random moment, it stays healthy for a further w with probability ∫ S over [w, ∞),
    over the mean. For a Weibull S that is the upper gamma ratio Q(1/shape, (w/scale)^shape).
    """
    share = (np.arange(AGES) + 0.5) / AGES
    watched, k = share / (1 - share), onset.shape
    x = np.minimum(watched**k, _FAR_TAIL)
    rate = np.exp(-x) / special.gammaincc(1 / k, x) / math.gamma(1 + 1 / k)
    return np.asarray(np.where(x < _FAR_TAIL, rate, k * watched ** (k - 1)) / onset.scale)


@lru_cache(8)
def _waits(shape: float, found: bool) -> Floats:
    """Points of each slice of the wait for an onset of scale 1."""
    share = np.arange(AGES) / AGES
    age = (share / (1 - share))[:, None, None]
    exposure = -np.log1p(-(_CUTS[:-1, None] + SLICES[:, None] * _WITHIN))
    x, inverse = age**shape, 1 / shape
    at_onset = x + exposure
    if found:
        left = special.gammaincc(inverse, np.minimum(x, _FAR_TAIL)) * np.exp(-exposure)
        at_onset = np.where(x < _FAR_TAIL, special.gammainccinv(inverse, left), at_onset)
    return np.asarray(np.maximum(at_onset**inverse - age, 0))


def healthy_table(
    onset: Onset, median: float, spread: float, late: float, found: bool = False
) -> Floats:
    """Location and spread of each healthy component, by age/(age + onset.scale).

    With `found` the age is only the time watched, as in `found_hazard`.
    """
    wait = onset.scale * _waits(onset.shape, found)
    y = np.log(wait[..., None] + median * np.r_[np.exp(spread * _NODES), 1.5 / _SLOW])
    weights = np.r_[(1 - late) * _WEIGHTS, late] / len(_WITHIN)
    mean = (y * weights).sum((2, 3))
    variance = ((y - mean[..., None, None]) ** 2 * weights).sum((2, 3))
    # Neighbours overlap a little more than the slices do, or the density would have humps.
    return np.stack([mean, np.sqrt(1.2 * variance + 1e-8)], axis=1)


@jit
def life_laws(
    estimates: Rows, given: Rows, table: Floats, calibration: Floats, summaries: Floats
) -> Floats:
    """The laws of `MixtureLife`.

    `table` is a `healthy_table`, followed by that for found parts if there are any.
    `calibration` has a row for each summary (its bounds, then its effects) or none.
    `summaries` receives them: it has a row for each estimate, or a single row as scratch.
    """
    terms, slices = given[0], table.shape[2]
    laws = np.zeros((len(estimates), 3, HEALTHY + slices))
    log_unit = math.log(terms["unit_s"])
    for i in range(len(estimates)):
        e, row = estimates[i], i if len(summaries) > 1 else 0
        distance = terms["limit"] - e["level"]
        median, spread, late, d, m = wear_law(
            distance, e["level_var"], e["drift"], e["cov"], e["drift_var"], terms
        )
        wear, age = e["wear"], e["age_s"] / terms["unit_s"]
        odds = shift = stretch = healthy_shift = healthy_stretch = 0.0
        if len(calibration):
            _summarise(e, terms, d, m, spread, summaries, row)
            for k in range(len(calibration)):
                x = min(max(summaries[row, k], calibration[k, 0]), calibration[k, 1])
                odds += x * calibration[k, 2]
                shift += x * calibration[k, 3]
                stretch += x * calibration[k, 4]
                healthy_shift += x * calibration[k, 5]
                healthy_stretch += x * calibration[k, 6]
        if e["plug_in"]:
            known = max(e["level_var"] - e["cov"] ** 2 / (e["drift_var"] + 1e-300), 0.0)
            spread, late = wear_law(distance, known, m, 0.0, 0.0, terms)[1:3]
        laws[i, LOCATION, USUAL] = math.log(median) + _within(shift, 20.0) + log_unit
        laws[i, SPREAD, USUAL] = spread * math.exp(_within(stretch, MOST_STRETCH))
        laws[i, LOCATION, EARLY] = laws[i, LOCATION, USUAL] + math.log(_NEAR / 2)
        laws[i, LOCATION, LATE] = laws[i, LOCATION, USUAL] + math.log(1.5 / _SLOW) + 2 * late
        laws[i, SPREAD, EARLY], laws[i, SPREAD, LATE] = 1.0, 0.8
        if slices:
            wear = min(max(wear, 1e-7), 1 - 1e-7)
            wear = wear / (wear + (1 - wear) * math.exp(-_within(odds, 30.0)))
            place = min(age / (age + terms["scale"]) * AGES, AGES - 1.000001)
            at, part, centre = int(place), place - int(place), 0.0
            at += AGES * e["found"]
            for k in range(slices):
                for j in range(2):
                    before, after = table[at, j, k], table[at + 1, j, k]
                    laws[i, 1 + j, HEALTHY + k] = before + part * (after - before)
                centre += SLICES[k] * laws[i, LOCATION, HEALTHY + k]
            factor = math.exp(_within(healthy_stretch, MOST_STRETCH))
            # A part that came to rest well on its way has that much less life in it, unless
            # what took it there was harmless.
            left = min(max((terms["limit"] - e["flat"]) / (0.8 * terms["span"]), 0.05), 1.0)
            left += terms["harmless"] * (1 - left)
            moved = centre + math.log(left) + _within(healthy_shift, 20.0) + log_unit
            for k in range(slices):
                laws[i, WEIGHT, HEALTHY + k] = (1 - wear) * SLICES[k] * (e["stage"] != FAILED)
                laws[i, LOCATION, HEALTHY + k] = moved + factor * (
                    laws[i, LOCATION, HEALTHY + k] - centre
                )
                laws[i, SPREAD, HEALTHY + k] *= factor
        if e["stage"] != FAILED:
            early = _early(e, d, terms)
            laws[i, WEIGHT, USUAL] = wear * (1 - late) * (1 - early)
            laws[i, WEIGHT, EARLY], laws[i, WEIGHT, LATE] = wear * (1 - late) * early, wear * late
    return laws


@jit
def _within(x: float, bound: float) -> float:
    return min(max(x, -bound), bound)


@jit
def _summarise(e: Row, terms: Row, d: float, m: float, spread: float, out: Floats, i: int) -> None:
    """The summaries, in the order of `SUMMARIES`. None has a unit."""
    span, life = terms["span"], terms["life"]
    level = e["flat"] + e["wear"] * (e["level"] - e["flat"])
    progress, rise = (level - terms["start"]) / span, (level - e["baseline"]) / span
    wear = min(max(e["wear"], 1e-7), 1 - 1e-7)
    age, scale = e["age_s"] / terms["unit_s"], terms["scale"]
    if e["found"]:  # a likely age: about half way through the healthy stage, or as worn as it is
        unseen = scale * scale / (2 * scale + 4 * age) if scale else 0.0
        age = (1 - wear) * (age + unseen) + wear * max(age, life - d / terms["drift"])
    age = math.log(age / life + 0.05)
    out[i, 0] = 1.0
    out[i, 1] = progress
    out[i, 2] = max(progress, 0.0) ** 2
    out[i, 3] = (e["baseline"] - terms["start"]) / span
    out[i, 4] = (level - e["trailing"]) / span
    out[i, 5] = math.log(max(rise, 0.0) + 0.05)
    out[i, 6] = math.log(d / span)
    out[i, 7] = math.log(m / terms["drift"])
    out[i, 8] = math.log(spread)
    out[i, 9] = age
    out[i, 10] = age * age
    out[i, 11] = age * progress
    out[i, 12] = math.log(e["wearing_for"] / life + 0.01)
    out[i, 13] = math.log(wear / (1 - wear))
