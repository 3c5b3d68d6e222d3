"""The default model's filter: two hypotheses, weighed against each other at every reading.

*Healthy*: the level is `flat`, apart from a slow wander. *Wearing*, with probability `wear`: the
level follows a drift that may itself change. Onset moves probability from the first to the
second and settling moves it back, each time merging the two normal laws by their moments (the
interacting multiple models of Blom and Bar-Shalom). A false onset simply loses its weight. Not
every rise is a fault: `harmless` gives the chance `harm` that this one is, and the rest settle.

Levels are on the model's scale, times −1 for a falling signal, so that wear always rises.
"""

import math

import numpy as np

from ...arrays import Row
from ...jit import jit
from ...life.rul_mixture import AGES
from ...warnings import MASK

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
    "last_gap",  # between the last two readings
    "degrading_for",
    "replaced",  # the last level of a worn part before this one, until this one is read
    "harm",
    "rise",  # of the mean level over the usual one, in heights of a harmless rise
    "moved",  # how far the level that the part is used to has left its baseline
    "peak",  # the highest level of this rise
    "stalled_for",
    "others",  # the machine's other points, of late
    "others_usual",
    "others_count",
)
_COUNTS = ("outliers", "lows", "worn")  # readings in a row; outliers below count negative
STATE = np.dtype(
    [(name, "f8") for name in _SHOWN + _HIDDEN]
    + [(name, "i4") for name in _COUNTS]
    + [(name, "u1") for name in ("stage", "unplaced", "found", "unconfirmed")],
)
# `found`: the part ran for an unknown time before `age_s` began to count.
ESTIMATE = np.dtype(
    [(name, "f8") for name in _SHOWN]
    + [(name, "u1") for name in ("stage", "renewed", "plug_in", "found")]
    + [("warnings", MASK)]
)
_NUMBERS = """power offset floor sign unit_s start span fails_at new_below drift drift_var diffusion
    drift_diffusion noise shape scale wander settling deviations jump_readings renewal_readings
    memory limit start_var far_off worn_share new_below_found noise_memory wear_time harmless height
    ratio exact spikes"""
SETTINGS = np.dtype([(name, "f8") for name in _NUMBERS.split()] + [("found_hazard", "f8", AGES)])

# Shares of the way from a new part's level to the threshold.
BACK = 0.05  # this near its own baseline, a part shows no wear
WORN = 0.5  # past this a part no longer settles, and a fall to a new level is a renewal
ROUGH = 0.4  # of the way from its own baseline, before a part can count as worn
# The stage changes at these probabilities of wear; the gap keeps it from flapping.
DECLARE, WITHDRAW = 0.95, 0.2
SURE = 1 - 1e-9
LIKELY = 0.5  # the chance of harm from which a rise is treated as a fault
HIGH = 1.5  # heights of a harmless rise, which five in six of them stay below
SETTLING = 2.0  # a harmless rise comes to rest this many times as fast as wear runs its course


@jit
def is_worn(state: Row, level: float, given: Row) -> bool:
    """Past half way by a fault, and well above its usual level: some machines always run rough."""
    usual = state["baseline"] + state["moved"]
    own = usual + ROUGH * (given["limit"] - usual)
    return bool(level > max(given["start"] + WORN * given["span"], own) and state["harm"] > LIKELY)


@jit
def is_back(state: Row, given: Row) -> bool:
    """Whether the wearing hypothesis has come down to the usual level."""
    return bool(state["level"] - state["baseline"] - state["moved"] < BACK * given["span"])


@jit
def advance(state: Row, dt: float, given: Row) -> None:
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
    if state["found"]:
        watched = state["age_s"] / given["unit_s"]
        at = min(int(AGES * watched / (watched + given["scale"])), AGES - 1)
        hazard = given["found_hazard"][at] * dt
    settling = (given["settling"] + SETTLING * (1 - state["harm"]) / given["wear_time"]) * dt
    settling = 0.0 if is_worn(state, state["level"], given) else settling
    overdue = state["wearing_for"] * given["drift"] > WORN * given["span"]
    if overdue and state["wear"] > WITHDRAW and is_back(state, given):
        settling = 1.0  # or wear with a drift of zero would pass for wear for ever
    rises = -math.expm1(-hazard / (1 - given["harmless"]))
    held = is_worn(state, state["flat"], given) or (state["rise"] > HIGH and state["harm"] > LIKELY)
    onset = 1.0 if held else rises
    switch(state, onset, settling / (1 + settling), dt, given)


@jit
def switch(state: Row, onset: float, settling: float, dt: float, given: Row) -> None:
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
def update(state: Row, z: float, noise: float, given: Row) -> None:
    """Bayes' rule for a reading at the level z, within each hypothesis and between them."""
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
def jump(state: Row, z: float, noise: float, given: Row) -> None:
    """Follow a step in the level without reading it as drift."""
    rises = z > max(state["level"], state["flat"])
    state["level"] = state["flat"] = z
    state["level_var"] = state["flat_var"] = noise
    state["cov"] = 0.0
    if given["scale"] > 0 and (rises or is_back(state, given)):
        state["wear"] = min(state["wear"], 0.5)
        if rises:  # as likely as not a new defect, with a drift of its own
            switch(state, 0.8, 0.0, 0.0, given)


@jit
def allow_for(state: Row, z: float, dt: float) -> None:
    """Widen the wearing hypothesis to take in z: half as a step, half as a change of drift."""
    square = (z - state["level"]) ** 2
    state["level_var"] += square
    state["cov"] += square / (2 * dt)
    state["drift_var"] += square / (2 * dt * dt)


@jit
def recover(state: Row, noise: float, given: Row) -> None:
    """Drop the wearing hypothesis: the part is as it was at its usual level."""
    state["flat"] = state["level"] = state["trailing"] = state["baseline"] + state["moved"]
    state["flat_var"] = state["level_var"] = noise / 2
    state["cov"] = 0.0
    state["drift"], state["drift_var"] = given["drift"], given["drift_var"]
    state["wear"] = state["wearing_for"] = state["rise"] = 0.0


@jit
def spread_over_life(state: Row, given: Row) -> None:
    """Make a new part's state that of one met at a random moment of its life."""
    state["found"], state["wear"] = 1, given["worn_share"]
    state["level"] = given["start"] + given["span"] / 2
    state["level_var"] = given["start_var"] + given["span"] ** 2 / 12
    state["cov"] = 0.0
