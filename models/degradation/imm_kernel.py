"""The default model's filter: two hypotheses, weighed against each other at every reading.

*Healthy*: the level is `flat`, apart from a slow wander. *Wearing*, with probability `wear`: the
level follows a drift that may itself change. Onset moves probability from the first to the
second and settling moves it back, each time merging the two normal laws by their moments (the
interacting multiple models of Blom and Bar-Shalom). A false onset simply loses its weight.

Levels are on the model's scale, times −1 for a falling signal, so that wear always rises.
"""

import math

import numpy as np

from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import DEGRADING, FAILED, HEALTHY, IDLE, INSTALL, READ
from ..jit import jit
from ..life.passage import Row
from ..scale import to_level

_SHOWN = (
    "age_s",
    "wear",
    "flat",
    "level",
    "drift",
    "level_var",
    "cov",
    "drift_var",
    "wearing_for",
    "baseline",  # the mean level early in this life
    "trailing",  # a slow average of the level
)
_HIDDEN = (
    "flat_var",
    "exposure",
    "baseline_count",
    "previous",
    "last_step",
    "roughness",
    "low_for_s",
)
_COUNTS = ("outliers", "lows", "worn")  # readings in a row; outliers below count negative
STATE = np.dtype(
    [(name, "f8") for name in _SHOWN + _HIDDEN]
    + [(name, "i4") for name in _COUNTS]
    + [(name, "u1") for name in ("stage", "idle", "unplaced")],
)
ESTIMATE = np.dtype(
    [(name, "f8") for name in _SHOWN] + [(name, "u1") for name in ("stage", "renewed", "plug_in")]
)
_NUMBERS = """power offset floor sign unit_s start span fails_at new_below drift drift_var diffusion
    drift_diffusion noise shape scale wander settling deviations jump_readings renewal_readings
    idle_below memory"""
SETTINGS = np.dtype([(name, "f8") for name in _NUMBERS.split()])

# Shares of the way from a new part's level to the threshold.
SMALLEST_SPIKE = 0.04
BACK = 0.05  # this near its own baseline, a part shows no wear
RAISED = 0.3  # a level this far above the part's own baseline is not healthy, even at rest
WORN = 0.5  # past this a part no longer settles, and a fall to a new level is a renewal
# The stage changes at these probabilities of wear; the gap keeps it from flapping.
DECLARE, WITHDRAW = 0.95, 0.2
SURE = 1 - 1e-9
ROUGHNESS_READINGS = 40


@jit
def _is_worn(level: float, given: Row) -> bool:
    return bool(level > given["start"] + WORN * given["span"])


@jit
def _is_back(state: Row, given: Row) -> bool:
    return bool(state["level"] - state["baseline"] < BACK * given["span"])


@jit
def _advance(state: Row, dt: float, given: Row) -> None:
    """Let the operating time dt pass; `age_s` already includes it."""
    q = given["drift_diffusion"]
    state["level"] += state["drift"] * dt
    state["level_var"] += dt * (
        given["diffusion"] + 2 * state["cov"] + dt * (state["drift_var"] + q * dt / 3)
    )
    state["cov"] += dt * (state["drift_var"] + q * dt / 2)
    state["drift_var"] += q * dt
    state["wearing_for"] += dt
    if given["scale"] == 0:
        return
    state["flat_var"] += given["wander"] * dt
    exposure = (state["age_s"] / given["unit_s"] / given["scale"]) ** given["shape"]
    hazard, state["exposure"] = max(exposure - state["exposure"], 0.0), exposure
    settling = 0.0 if _is_worn(state["level"], given) else given["settling"] * dt
    overdue = state["wearing_for"] * given["drift"] > WORN * given["span"]
    if overdue and state["wear"] > WITHDRAW and _is_back(state, given):
        settling = 1.0  # or wear with a drift of zero would pass for wear for ever
    onset = 1.0 if _is_worn(state["flat"], given) else -math.expm1(-hazard)
    _switch(state, onset, settling / (1 + settling), dt, given)


@jit
def _switch(state: Row, onset: float, settling: float, dt: float, given: Row) -> None:
    """Move the share `onset` of the healthy hypothesis to the other, and `settling` back."""
    begun, settled = (1 - state["wear"]) * onset, state["wear"] * settling
    wear = state["wear"] + begun - settled
    flat, flat_var = state["flat"], state["flat_var"]
    if settled > 0:
        share, gap = settled / max(1 - wear, settled), state["level"] - flat
        state["flat"] += share * gap
        state["flat_var"] += share * (state["level_var"] - flat_var + (1 - share) * gap * gap)
    if begun > 0:  # at a moment spread evenly over dt
        m, v, share = given["drift"], given["drift_var"], begun / max(wear, begun)
        gap, faster = flat + m * dt / 2 - state["level"], m - state["drift"]
        level_var = flat_var + dt * (given["diffusion"] / 2 + dt * (v / 3 + m * m / 12))
        state["level"] += share * gap
        state["drift"] += share * faster
        state["level_var"] += share * (level_var - state["level_var"] + (1 - share) * gap * gap)
        state["cov"] += share * (v * dt / 2 - state["cov"] + (1 - share) * gap * faster)
        state["drift_var"] += share * (v - state["drift_var"] + (1 - share) * faster * faster)
        state["wearing_for"] += share * (dt / 2 - state["wearing_for"])
    state["wear"] = min(wear, SURE)


@jit
def _update(state: Row, z: float, noise: float, given: Row) -> None:
    surprise, total = z - state["level"], state["level_var"] + noise
    determinant = max(state["level_var"] * state["drift_var"] - state["cov"] ** 2, 0.0)
    state["level"] += surprise * state["level_var"] / total
    state["drift"] += surprise * state["cov"] / total
    state["drift_var"] = (determinant + state["drift_var"] * noise) / total
    state["level_var"] *= noise / total
    state["cov"] *= noise / total
    if given["scale"] == 0:
        return
    flat_surprise, flat_total = z - state["flat"], state["flat_var"] + noise
    state["flat"] += flat_surprise * state["flat_var"] / flat_total
    state["flat_var"] *= noise / flat_total
    evidence = 0.5 * (flat_surprise**2 / flat_total - surprise**2 / total)
    ratio = math.exp(min(max(evidence, -30.0), 30.0)) * math.sqrt(flat_total / total)
    weight = state["wear"] * ratio
    state["wear"] = min(weight / (weight + 1 - state["wear"]), SURE)


@jit
def _jump(state: Row, z: float, noise: float, given: Row) -> None:
    """Follow a step in the level without reading it as drift."""
    rises = z > max(state["level"], state["flat"])
    state["level"] = state["flat"] = z
    state["level_var"] = state["flat_var"] = noise
    state["cov"] = 0.0
    if given["scale"] > 0 and (rises or _is_back(state, given)):
        state["wear"] = min(state["wear"], 0.5)
        if rises:  # as likely as not a new defect, with a drift of its own
            _switch(state, 0.8, 0.0, 0.0, given)


@jit
def _side(state: Row, z: float, noise: float, given: Row) -> int:
    """+1 or −1 for a reading that no live hypothesis explains, else 0."""
    limit, least = given["deviations"] ** 2, (SMALLEST_SPIKE * given["span"]) ** 2
    surprise = z - state["level"]
    if surprise**2 <= max(limit * (state["level_var"] + noise), least):
        return 0
    if state["wear"] < DECLARE:
        surprise = z - state["flat"]
        if surprise**2 <= max(limit * (state["flat_var"] + noise), least):
            return 0
    return 1 if surprise > 0 else -1


@jit
def _observe(state: Row, z: float, dt: float, given: Row) -> None:
    noise = max(given["noise"], state["roughness"] / 1.5)
    side = _side(state, z, noise, given)
    state["outliers"] = state["outliers"] + side if state["outliers"] * side > 0 else side
    if side == 0:
        _update(state, z, noise, given)
    elif state["unplaced"]:
        _jump(state, z, noise, given)
    elif abs(state["outliers"]) >= given["jump_readings"]:
        # The milder of the last two, so that no single reading ever moves the level far.
        _jump(state, side * min(side * z, side * state["previous"]), noise, given)
    if given["deviations"] < math.inf:
        # Some parts are noisier than the rest. A step that the next one undoes shows noise, and
        # neither a trend nor a jump does that.
        step, most = z - state["previous"], given["deviations"] ** 2 * noise
        undone = min(max(-step * state["last_step"], -most), most)
        state["roughness"] += (undone - state["roughness"]) / ROUGHNESS_READINGS
        state["last_step"] = step
    state["previous"], state["unplaced"] = z, 0
    level = state["flat"] + state["wear"] * (state["level"] - state["flat"])
    if side == 0 and state["age_s"] <= given["memory"] * given["unit_s"]:
        state["baseline_count"] += 1
        state["baseline"] += (z - state["baseline"]) / state["baseline_count"]
        state["trailing"] = state["baseline"]
    else:
        state["trailing"] += (level - state["trailing"]) * dt / (dt + given["memory"])
    worn = _is_worn(level, given)
    state["worn"] = min(state["worn"] + 1, 1_000_000) if worn else 0
    doubt = WITHDRAW if state["stage"] != HEALTHY else DECLARE
    raised = (RAISED if state["stage"] == HEALTHY else RAISED / 2) * given["span"]
    if level >= given["fails_at"]:
        state["stage"] = FAILED
    elif state["wear"] >= doubt or level - max(state["baseline"], given["start"]) > raised:
        state["stage"] = DEGRADING
    else:
        state["stage"] = HEALTHY


@jit
def track(
    states: Rows,
    slots: Ints,
    steps: Codes,
    elapsed_s: Floats,
    signal: Floats,
    settings: Rows,
    new: Rows,
    out: Rows,
) -> None:
    """`Tracker.track`, writing into `out`."""
    given = settings[0]
    for i in range(len(slots)):
        state, row = states[slots[i]], out[i]
        if steps[i] == INSTALL:
            states[slots[i]] = new[0]
        elif steps[i] == READ and signal[i] < given["idle_below"]:
            state["idle"] = 1
        elif steps[i] == READ:
            z = given["sign"] * to_level(
                max(signal[i], given["floor"]), given["power"], given["offset"]
            )
            passed_s, state["idle"] = elapsed_s[i], 0
            # A worn part that suddenly reads as new is held as it was, until enough readings
            # tell a replacement from a dropout. One that settles slowly is no longer worn.
            low = z < given["new_below"] and state["worn"] >= given["renewal_readings"]
            state["low_for_s"] = state["low_for_s"] + passed_s if low and state["lows"] else 0.0
            state["lows"] = state["lows"] + 1 if low else 0
            if state["lows"] >= given["renewal_readings"]:
                passed_s, low, row["renewed"] = state["low_for_s"], False, 1
                states[slots[i]] = new[0]
            state["age_s"] += passed_s
            _advance(state, passed_s / given["unit_s"], given)
            if not low and math.isfinite(z) and math.isfinite(signal[i]):
                _observe(state, z, passed_s / given["unit_s"], given)
        row["age_s"], row["wear"], row["flat"] = state["age_s"], state["wear"], state["flat"]
        row["level"], row["drift"], row["cov"] = state["level"], state["drift"], state["cov"]
        row["level_var"], row["drift_var"] = state["level_var"], state["drift_var"]
        row["baseline"], row["trailing"] = state["baseline"], state["trailing"]
        row["wearing_for"] = state["wearing_for"]
        row["stage"] = IDLE if state["idle"] and state["stage"] != FAILED else state["stage"]
