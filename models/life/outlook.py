"""From the default filter's estimate to a law of life.

The first component is the life of a part that is wearing. The others together are the life of
one that is still healthy: the wait for onset plus the wear after it. A calibration, if the model
has one, shifts and stretches the two in log time and changes the odds between them.
"""

import math
from typing import get_args

import numpy as np
from scipy import special

from ...schemas.model import Onset, Summary, Term
from ..arrays import Floats, Rows
from ..interfaces import FAILED
from ..jit import jit
from .mixture import LOCATION, SPREAD, WEIGHT

SUMMARIES: tuple[Summary, ...] = get_args(Summary)
EFFECTS = Term.__struct_fields__[2:]
_NUMBERS = "start span limit threshold_var diffusion drift_diffusion drift scale life unit_s"
TERMS = np.dtype([(name, "f8") for name in _NUMBERS.split()])

# The wait for onset is cut at these probabilities, with one component for each slice.
_CUTS = np.array([0.0, 0.03, 0.17, 0.5, 1.0])
SLICES = np.diff(_CUTS)
_AGES = 48
_WITHIN = (np.arange(12) + 0.5) / 12
_NODES, _WEIGHTS = special.roots_hermitenorm(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum() / len(_WITHIN)
MOST_STRETCH = 3.0


@jit
def _positive(mean: float, variance: float) -> float:
    """About the median of a normal variable, given that it is positive."""
    if mean > 0:
        return mean + 0.67 * math.sqrt(variance) / (1 + (0.4 + mean**2 / variance) ** 2 - 0.16)
    return 0.67 * variance / (math.sqrt(variance) - 0.7 * mean)


@jit
def wear_law(
    distance: float, level_var: float, drift: float, cov: float, drift_var: float, terms: Rows
) -> tuple[float, float, float, float]:
    """The median and the log spread of the time to the threshold, then distance and drift.

    Both are taken as positive: the part has not failed, and it will. The spread is that of the
    level at the expected time of failure, as a share of the distance.
    """
    blur = level_var + terms["threshold_var"] + (1e-4 * terms["span"]) ** 2
    d = _positive(distance, blur)
    m = max(_positive(drift, drift_var + (1e-4 * terms["drift"]) ** 2), 0.01 * terms["drift"])
    t = d / m
    jitter = terms["diffusion"] * t / (d * d)
    share = (blur + t * (2 * cov + t * (drift_var + terms["drift_diffusion"] * t / 3))) / (d * d)
    variance = max(share, 0.0) / (1 + max(share, 0.0) / 1.5) + math.log1p(jitter)
    return t / math.sqrt(1 + jitter), math.sqrt(variance + 1e-8), d, m


def healthy_table(onset: Onset, median: float, spread: float) -> Floats:
    """Location and spread of each healthy component, by age/(age + onset.scale)."""
    share = np.arange(_AGES) / _AGES
    age = (share / (1 - share))[:, None, None]
    exposure = -np.log1p(-(_CUTS[:-1, None] + SLICES[:, None] * _WITHIN))
    wait = onset.scale * np.maximum((age**onset.shape + exposure) ** (1 / onset.shape) - age, 0)
    y = np.log(wait[..., None] + median * np.exp(spread * _NODES))
    mean = (y * _WEIGHTS).sum((2, 3))
    variance = ((y - mean[..., None, None]) ** 2 * _WEIGHTS).sum((2, 3))
    # Neighbours overlap a little more than the slices do, or the density would have humps.
    return np.stack([mean, np.sqrt(1.2 * variance + 1e-8)], axis=1)


@jit
def outlook(
    estimates: Rows, given: Rows, table: Floats, calibration: Floats, summaries: Floats
) -> Floats:
    """The laws of `MixtureLife`.

    `calibration` has a row for each summary (its bounds, then its effects) or none.
    `summaries` receives them: it has a row for each estimate, or a single row as scratch.
    """
    terms, slices = given[0], table.shape[2]
    laws = np.zeros((len(estimates), 3, 1 + slices))
    log_unit = math.log(terms["unit_s"])
    for i in range(len(estimates)):
        e, row = estimates[i], i if len(summaries) > 1 else 0
        distance = terms["limit"] - e["level"]
        median, spread, d, m = wear_law(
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
            spread = wear_law(distance, known, m, 0.0, 0.0, terms)[1]
        laws[i, LOCATION, 0] = math.log(median) + _within(shift, 20.0) + log_unit
        laws[i, SPREAD, 0] = spread * math.exp(_within(stretch, MOST_STRETCH))
        if slices:
            wear = min(max(wear, 1e-7), 1 - 1e-7)
            wear = wear / (wear + (1 - wear) * math.exp(-_within(odds, 30.0)))
            place = min(age / (age + terms["scale"]) * _AGES, _AGES - 1.000001)
            at, part, centre = int(place), place - int(place), 0.0
            for k in range(slices):
                for j in range(2):
                    before, after = table[at, j, k], table[at + 1, j, k]
                    laws[i, 1 + j, 1 + k] = before + part * (after - before)
                centre += SLICES[k] * laws[i, LOCATION, 1 + k]
            factor = math.exp(_within(healthy_stretch, MOST_STRETCH))
            moved = centre + _within(healthy_shift, 20.0) + log_unit
            for k in range(slices):
                laws[i, WEIGHT, 1 + k] = (1 - wear) * SLICES[k] * (e["stage"] != FAILED)
                laws[i, LOCATION, 1 + k] = moved + factor * (laws[i, LOCATION, 1 + k] - centre)
                laws[i, SPREAD, 1 + k] *= factor
        laws[i, WEIGHT, 0] = wear * (e["stage"] != FAILED)
    return laws


@jit
def _within(x: float, bound: float) -> float:
    return min(max(x, -bound), bound)


@jit
def _summarise(
    e: Rows, terms: Rows, d: float, m: float, spread: float, out: Floats, i: int
) -> None:
    """The summaries, in the order of `SUMMARIES`. None has a unit."""
    span, life = terms["span"], terms["life"]
    level = e["flat"] + e["wear"] * (e["level"] - e["flat"])
    progress, rise = (level - terms["start"]) / span, (level - e["baseline"]) / span
    age = math.log(e["age_s"] / terms["unit_s"] / life + 0.05)
    wear = min(max(e["wear"], 1e-7), 1 - 1e-7)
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
