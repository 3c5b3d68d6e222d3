"""The chance that a rise is a fault, and not a dry bearing, a season or a change of process.

A share π of rises is harmless. Such a rise ends at a height that exceeds r with probability
S(r) = 1/(1 + (r/height)⁴). A fault goes on: it falls a time t behind slow wear with probability
G(t) = 1/(1 + (t/(STALL·T))²), where T is how long wear typically takes. So a rise that has come r,
and stalled for t, is a fault with the odds (1 − π)·G(t) : π·S(r).

What the machine's other points have risen too is not counted in r. Where the user gave the
threshold, a rise that will reach it is a failure whatever its cause. A model with π = 0 takes every
rise for wear until it stalls.
"""

import math

from ...arrays import Row
from ...jit import jit
from ...scale import to_signal

USUAL_SHARE = 2 / 3
SLIGHT = 0.1  # of the way from a new part to the threshold: any less is no rise
SLOWEST = 4.0  # wear keeps pace if it is at most this many times slower than usual
STALL = 0.25
USUAL_MEMORY = 2.0  # in wear times: a level that has held so long is the usual one
OTHERS_MEMORY = 0.05


@jit
def _rise(level: float, usual: float, given: Row) -> float:
    """In the terms of `height`: the logarithm of the signal's ratio, or else its difference."""
    if level <= usual:
        return 0.0
    now = to_signal(given["sign"] * level, given["power"], given["offset"])
    then = to_signal(given["sign"] * usual, given["power"], given["offset"])
    rise = math.log(now / max(then, 1e-3 * now)) if given["ratio"] else abs(now - then)
    return rise if rise >= 0 else math.inf  # NaN: no signal is so far along the scale


@jit
def _exceeds(rise: float, given: Row) -> float:
    return float(1 / (1 + (rise / given["height"]) ** 4))


@jit
def harm(state: Row, given: Row) -> float:
    """The chance that the rise of the wearing hypothesis ends in failure."""
    if given["height"] == 0:
        return 1.0
    usual = state["baseline"] + state["moved"]
    going_on = 1 / (1 + (state["stalled_for"] / (STALL * given["wear_time"])) ** 2)
    share = given["harmless"] or USUAL_SHARE * (1 - going_on)
    rise = _rise(state["level"], usual, given)
    shared = state["others"] - state["others_usual"]
    shared = min(shared, rise) if given["ratio"] and shared > 0 else 0.0
    reaching = _exceeds(_rise(given["limit"], usual, given) - shared, given) * given["exact"]
    fault = (1 - share + share * reaching) * going_on
    return float(fault / (fault + share * max(_exceeds(rise - shared, given) - reaching, 0.0)))


@jit
def follow_rise(state: Row, level: float, others: float, dt: float, given: Row) -> None:
    """After a reading, move on what `harm` goes by. `level` is the filter's mean."""
    usual = state["baseline"] + state["moved"]
    if level < usual + SLIGHT * given["span"]:
        state["peak"], state["stalled_for"] = level, 0.0
    else:
        headway = max(level - state["peak"], 0.0)
        gained = SLOWEST * given["wear_time"] * headway / given["span"]
        state["stalled_for"] = max(state["stalled_for"] + dt - gained, 0.0)
        state["peak"] += headway
    gain = (1 - state["wear"]) * dt / (dt + USUAL_MEMORY * given["wear_time"])
    state["moved"] += gain * (level - usual)
    if math.isfinite(others):
        state["others_count"] += 1
        first = 1 / state["others_count"]
        recent = dt / (dt + OTHERS_MEMORY * given["wear_time"])
        state["others"] += max(recent, first) * (others - state["others"])
        slow = 1.0 if first == 1 else max(gain, (1 - state["wear"]) * first)
        state["others_usual"] += slow * (others - state["others_usual"])
    state["rise"] = _rise(level, usual, given) / given["height"]
    state["harm"] = harm(state, given)
