"""What the default model makes of each reading: evidence, a spike, a dropout or a new part.

- A reading that no live hypothesis explains is ignored as a spike. Several in a row on one side are
  a jump, and are followed. Readings that are far apart cannot wait for that, so each counts at once
  and the next may undo it.
- A worn part that suddenly reads low is held as it was, for as long as it had been degrading and at
  most `PATIENCE`. If it goes on reading as new, it counts as replaced.
- A new part that reads as high as the one before it shows the machine's level, and no wear.
- The stage is `failed` only three deviations of the threshold's own spread past the threshold.
"""

import math

from ...arrays import Codes, Floats, Ints, Row, Rows
from ...interfaces import DEGRADING, DISMISS, FAILED, FOUND, HEALTHY, INSTALL, READ, SERVICE
from ...jit import jit
from ...scale import to_level
from ...warnings import NEW_LEVEL, UNCONFIRMED_HIGH
from .harmless import follow_rise, harm
from .steps import (
    DECLARE,
    HIGH,
    LIKELY,
    WITHDRAW,
    WORN,
    advance,
    allow_for,
    is_worn,
    jump,
    recover,
    spread_over_life,
    update,
)

# Shares of the way from a new part's level to the threshold.
SMALLEST_SPIKE = 0.04
RAISED = 0.3  # a level this far above the part's own baseline is not healthy, even at rest
CLOSE = 0.3  # a part that has risen this near to the threshold is not healthy, whatever the cause
SERVICED = 0.1  # how near its usual level a part reads once the cause of a rise is cured
PATIENCE = 0.1  # of the time that wear takes: the longest that low readings are doubted
ROUGHNESS_READINGS = 40
LONG_GAP = 10  # usual ones: the machine may have stood, so a low reading after it is no spike
MOST_SHARING = 1000.0
ONE_READING = 0.9  # the most that a single reading can make the probability of wear
BASELINE_READINGS = 5  # of a healthy part that is first read late in its life
# Values of `unplaced`: the next reading sets the level, or is the first of an undated part.
RESUMED, JUST_FOUND = 1, 2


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
def _above(z: float, mean: float, variance: float, deviations: float, given: Row) -> bool:
    return bool(z - mean > max(deviations * math.sqrt(variance), SMALLEST_SPIKE * given["span"]))


@jit
def _meet(state: Row, z: float, noise: float, given: Row) -> None:
    """The first reading of a part of unknown age: its level tells how far it has come."""
    if z < given["new_below_found"]:
        update(state, z, noise, given)
        return
    spread_over_life(state, given)
    high = _above(z, given["start"], given["start_var"] + noise, 2.0, given)
    if high:  # the spread above is normal in form only, and must not pull the level to its middle
        state["level"] = z
    update(state, z, noise, given)
    state["wearing_for"] = max(state["level"] - given["start"], 0.0) / given["drift"]
    state["unconfirmed"] = high and state["wear"] > WITHDRAW and given["jump_readings"] > 1
    if state["wear"] > ONE_READING:  # no healthy part reads so, and this says nothing of one
        state["flat"], state["flat_var"] = given["start"], given["start_var"]


@jit
def _weigh_now(state: Row, z: float, side: int, noise: float, dt: float, given: Row) -> None:
    """The next reading is too far off to wait for, so this one counts until that one undoes it."""
    staged, flat, flat_var = given["scale"] > 0, state["flat"], state["flat_var"]
    healthy = state["stage"] == HEALTHY and not state["unconfirmed"]
    back = not _above(z, state["baseline"] + state["moved"], noise, 3.0, given)
    if staged and back and not healthy and (side < 0 or state["unconfirmed"]):
        recover(state, noise, given)
        side = _side(state, z, noise, given)
        healthy, flat, flat_var = True, state["flat"], state["flat_var"]
    sudden = staged and healthy and _above(z, flat, flat_var + noise, 3.0, given)
    state["unconfirmed"] = sudden or state["outliers"] == 1
    if side < 0 and staged and healthy:
        if -state["outliers"] >= given["jump_readings"]:
            jump(state, z, noise, given)
        else:  # a low spike speaks against wear as much as a usual reading does
            update(state, flat, noise, given)
        return
    faults = state["wear"] * state["harm"]
    if side:
        allow_for(state, z, dt)
    update(state, z, noise, given)
    if sudden:
        state["flat"], state["flat_var"] = flat, flat_var
        # It is weighed against a spike: the chance that a rise had begun which could come so far.
        rises = faults / harm(state, given)
        state["wear"] = min(state["wear"], ONE_READING, rises / (rises + given["spikes"] + 1e-300))


@jit
def _weigh(state: Row, z: float, dt: float, noise: float, given: Row) -> int:
    """Take a reading as evidence or hold it as a spike, and return its `_side`."""
    if state["unplaced"] == JUST_FOUND:
        _meet(state, z, noise, given)
        return 0
    side = _side(state, z, noise, given)
    # A sensor at the end of its range repeats itself exactly, and that confirms nothing.
    if side > 0 and state["unconfirmed"] and z == state["previous"] and z >= given["limit"]:
        return side
    state["outliers"] = state["outliers"] + side if state["outliers"] * side > 0 else side
    if min(dt, state["last_gap"]) >= given["far_off"] and not state["unplaced"]:
        _weigh_now(state, z, side, noise, dt, given)
        return side
    if side < 0 and state["unconfirmed"] and state["found"] and not state["worn"] > 1:
        # The first reading was the spike, so this one is taken as the first.
        state["flat"], state["flat_var"] = given["start"], given["start_var"]
        state["unconfirmed"] = state["outliers"] = state["stage"] = 0
        spread_over_life(state, given)
        update(state, z, noise, given)
        return 0
    state["unconfirmed"] = 0
    if side == 0:
        update(state, z, noise, given)
    elif state["unplaced"] or (side < 0 and dt > LONG_GAP * state["last_gap"]):
        jump(state, z, noise, given)
    elif abs(state["outliers"]) >= given["jump_readings"]:
        # The milder of the last two, so that no single reading ever moves the level far.
        jump(state, side * min(side * z, side * state["previous"]), noise, given)
    else:
        state["unconfirmed"] = side > 0
    return side


@jit
def _shows_baseline(state: Row, given: Row) -> bool:
    early = state["age_s"] <= given["memory"] * given["unit_s"]
    if early and not state["found"]:
        return not state["unconfirmed"]
    return bool(state["wear"] < 0.5 and (early or state["baseline_count"] < BASELINE_READINGS))


@jit
def _noise(state: Row, given: Row) -> float:
    """The variance of one reading. Some parts are noisier than the rest."""
    return float(max(given["noise"], state["roughness"] / 1.5))


@jit
def _observe(state: Row, z: float, others: float, dt: float, given: Row) -> None:
    noise = _noise(state, given)
    if z > (state["replaced"] + given["start"]) / 2:
        # The new part reads as the old one did, so that level is the machine's and no wear.
        state["flat"] = state["level"] = z
        _dismiss(state, given)
        state["baseline_count"] = 1.0
    state["replaced"] = math.nan
    # Readings that share their noise together tell as much as one. That does not explain away a
    # reading past the threshold, or the first few, which must be able to overrule each other.
    sharing = min(max(given["noise_memory"] / (dt or state["last_gap"]), 1.0), MOST_SHARING)
    alone = z >= given["limit"] or state["baseline_count"] < 2 * BASELINE_READINGS
    side = _weigh(state, z, dt, noise if alone else noise * sharing, given)
    if given["deviations"] < math.inf:
        # A step that the next one undoes shows noise, and neither a trend nor a jump does that.
        step, most = z - state["previous"], given["deviations"] ** 2 * noise
        step = 0.0 if state["found"] and state["unplaced"] else step
        undone = min(max(-step * state["last_step"], -most), most)
        state["roughness"] += (undone - state["roughness"]) / ROUGHNESS_READINGS
        state["last_step"] = step
    state["previous"], state["unplaced"] = z, 0
    if dt > 0:
        state["last_gap"] = dt
    level = _level(state)
    if side == 0 and _shows_baseline(state, given):
        state["baseline_count"] += 1
        state["baseline"] += (z - state["baseline"]) / state["baseline_count"]
        state["trailing"], state["moved"] = state["baseline"], 0.0
    else:
        state["trailing"] += (level - state["trailing"]) * dt / (dt + given["memory"])
    if given["height"]:
        follow_rise(state, level, others, dt, given)
    worn = is_worn(state, level, given)
    state["worn"] = min(state["worn"] + 1, 1_000_000) if worn else 0
    stage = _stage(state, level, given)
    lasting = stage != HEALTHY and state["stage"] != HEALTHY
    state["stage"], state["degrading_for"] = stage, (state["degrading_for"] + dt) * lasting


@jit
def _level(state: Row) -> float:
    return float(state["flat"] + state["wear"] * (state["level"] - state["flat"]))


@jit
def _stage(state: Row, level: float, given: Row) -> int:
    if level >= given["fails_at"] and (state["stage"] == FAILED or not state["unconfirmed"]):
        return FAILED
    # Each test is easier for a part that is degrading already, so that the stage does not flap.
    healthy = state["stage"] == HEALTHY
    ease, span = 1.0 if healthy else 0.5, given["span"]
    above = level - max(state["baseline"], given["start"]) - ease * RAISED * span
    if above > 0 and given["limit"] - level < (CLOSE if healthy else 1.25 * CLOSE) * span:
        return DEGRADING
    risen = above > state["moved"] or state["rise"] > ease * HIGH
    risen = risen or state["wear"] >= (DECLARE if healthy else WITHDRAW)
    return DEGRADING if risen and state["harm"] > (LIKELY if healthy else WITHDRAW) else HEALTHY


@jit
def _reads_as_new(state: Row, z: float, given: Row) -> bool:
    if state["worn"] < given["renewal_readings"]:
        return False
    own = state["baseline"] + min(2 * math.sqrt(given["noise"]), 0.1 * given["span"])
    return bool(z < max(given["new_below"], min(own, given["start"] + WORN * given["span"])))


@jit
def _has_fallen(state: Row, z: float, given: Row) -> bool:
    """Whether wear that several readings have shown is suddenly more than half gone."""
    if not given["scale"] or not state["degrading_for"] or state["unplaced"]:
        return False
    level, usual = _level(state), state["baseline"] + state["moved"]
    return bool(z < (level + usual) / 2 and _above(level, z, _noise(state, given), 3.0, given))


@jit
def _fall(state: Row, z: float, given: Row) -> None:
    noise = _noise(state, given)
    if _above(z, state["baseline"] + state["moved"], noise, 3.0, given):
        jump(state, z, noise, given)
    else:
        recover(state, noise, given)


@jit
def _service(state: Row, given: Row) -> None:
    """Either the cause is gone and the next reading is as usual, or the wear goes on."""
    state["flat"] = min(state["flat"], state["baseline"] + state["moved"])
    state["flat_var"] += (SERVICED * given["span"]) ** 2
    state["wear"], state["rise"] = min(state["wear"], 0.5), 0.0
    state["worn"] = state["lows"] = state["outliers"] = state["unconfirmed"] = 0
    state["degrading_for"], state["unplaced"] = 0.0, state["unplaced"] or RESUMED


@jit
def _dismiss(state: Row, given: Row) -> None:
    """The present level is this part's baseline from now on."""
    state["baseline"] = state["previous"] if state["unconfirmed"] else _level(state)
    state["moved"] = state["stalled_for"] = state["degrading_for"] = 0.0
    state["others_usual"] = state["others"]
    recover(state, _noise(state, given), given)
    state["worn"] = state["lows"] = state["outliers"] = state["unconfirmed"] = 0
    state["stage"], state["harm"] = HEALTHY, harm(state, given)


@jit
def _show(state: Row, row: Row, given: Row) -> None:
    """The estimate. A harmless rise counts with the healthy hypothesis there."""
    wear = state["wear"] * state["harm"]
    harmless = (state["wear"] - wear) / (1 - wear) if wear < 1 else 0.0
    row["wear"], row["flat"] = wear, state["flat"] + harmless * (state["level"] - state["flat"])
    row["level"], row["drift"], row["cov"] = state["level"], state["drift"], state["cov"]
    row["level_var"], row["drift_var"] = state["level_var"], state["drift_var"]
    row["baseline"], row["trailing"] = state["baseline"], state["trailing"]
    row["wearing_for"], row["found"] = state["wearing_for"], state["found"]
    row["age_s"], row["stage"] = state["age_s"], state["stage"]
    row["warnings"] = UNCONFIRMED_HIGH if state["unconfirmed"] else 0
    raised = _level(state) - state["baseline"] > RAISED * given["span"] or state["rise"] > 1
    if raised and given["height"] and state["stage"] == HEALTHY:
        row["warnings"] |= NEW_LEVEL


@jit
def track(
    states: Rows,
    slots: Ints,
    steps: Codes,
    elapsed_s: Floats,
    signal: Floats,
    others: Floats,
    settings: Rows,
    new: Rows,
    out: Rows,
) -> None:
    """`Tracker.track`, writing into `out`."""
    given = settings[0]
    for i in range(len(slots)):
        state, row = states[slots[i]], out[i]
        if steps[i] == INSTALL:
            last = state["previous"] if state["last_gap"] < math.inf else state["replaced"]
            states[slots[i]] = new[0]
            if given["harmless"] and last > given["start"] + RAISED * given["span"]:
                state["replaced"] = last
        elif steps[i] == FOUND:
            state["unplaced"] = JUST_FOUND
        elif steps[i] == SERVICE and given["scale"]:
            _service(state, given)
        elif steps[i] == DISMISS and given["scale"]:
            _dismiss(state, given)
        elif steps[i] == READ:
            z = given["sign"] * to_level(
                max(signal[i], given["floor"]), given["power"], given["offset"]
            )
            # Wear is not unlearnt faster than it was learnt. A part that suddenly reads low is held
            # as it was, until enough readings tell a replacement or a cure from a dropout.
            passed_s, as_new = elapsed_s[i], _reads_as_new(state, z, given)
            low = as_new or _has_fallen(state, z, given)
            state["low_for_s"] = state["low_for_s"] + passed_s if low and state["lows"] else 0.0
            state["lows"] = state["lows"] + 1 if low else 0
            patience = min(state["degrading_for"], PATIENCE * given["wear_time"]) * given["unit_s"]
            if as_new and state["lows"] >= given["renewal_readings"]:
                passed_s, low, row["renewed"] = state["low_for_s"], False, 1
                states[slots[i]] = new[0]
            elif low and not as_new and state["low_for_s"] >= patience:
                _fall(state, z, given)
                low = False
            state["age_s"] += passed_s
            if not low:
                advance(state, passed_s / given["unit_s"], given)
            if not low and math.isfinite(z) and math.isfinite(signal[i]):
                _observe(state, z, others[i], passed_s / given["unit_s"], given)
        _show(state, row, given)
