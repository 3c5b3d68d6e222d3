"""A fixed-size memory of many features.

The features are standardised and projected on a few factors. A machine keeps each factor's mean
early in the part's life, and exponential averages of it over several spans.
"""

import math
from collections.abc import Iterable

import numpy as np

from ....schemas.config.model.blend import Feature
from ...arrays import Codes, Flags, Floats, Ints
from ...jit import jit

EARLY = 0.15  # of a typical life: the span of the baseline
SPANS = np.array([0.015, 0.05, 0.15, 0.45])  # of a typical life
MEANS = 1 + len(SPANS)
WILD = 1e4  # deviations: a fault code, not a measurement
# What a row does to the memory.
KEEP, PASS, LEARN = range(3)
# The columns of a table of features.
LOG, LOW, HIGH, NEW, DEVIATION = range(5)


def memory_size(factors: int, features: int) -> int:
    """Time watched; a weight and the factors for each mean; each feature early, and of late."""
    return 1 + MEANS * (1 + factors) + 2 * features


def table_of(features: Iterable[Feature]) -> Floats:
    """The features' constants, as the loops below take them."""
    return np.array([(f.log, f.low, f.high, f.new, f.deviation) for f in features], np.float64)


@jit
def standardise(features: Floats, table: Floats) -> Floats:
    """Deviations from a typical new part; NaN for a value that is missing or has no logarithm."""
    out = np.empty((len(features), len(table)))
    for i in range(len(features)):
        for j in range(len(table)):
            x = features[i, j]
            if table[j, LOG]:
                x = math.log(x) if x > 0 else math.nan
            x = (x - table[j, NEW]) / table[j, DEVIATION]
            out[i, j] = x if abs(x) < WILD else math.nan
    return out


@jit
def remember(
    memories: Floats,
    slots: Ints,
    resets: Flags,
    actions: Codes,
    passed: Floats,
    values: Floats,
    table: Floats,
    factors: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Apply the rows in order; `passed` is in typical lives. A missing value is the recent one.

    Returns, after each row: each factor's baseline, and its averages less that; each
    feature's recent value; and its change since the baseline.
    """
    count, width = factors.shape
    out = np.empty((len(slots), MEANS * width))
    levels, changes = np.empty((len(slots), count)), np.empty((len(slots), count))
    projected = np.empty(width)
    early = 1 + MEANS * (1 + width)
    recent = early + count
    for i in range(len(slots)):
        memory = memories[slots[i]]
        if resets[i]:
            for k in range(len(memory)):
                memory[k] = 0.0
        if actions[i] != KEEP and memory[1] > 0:
            memory[0] += passed[i]
            for m in range(1, MEANS):
                memory[1 + m] *= math.exp(-passed[i] / SPANS[m - 1])
        if actions[i] == LEARN:
            young = memory[0] <= EARLY
            for m in range(0 if young else 1, MEANS):
                memory[1 + m] += 1.0
            for k in range(width):
                projected[k] = 0.0
            for j in range(count):
                x = memory[recent + j] if math.isnan(values[i, j]) else values[i, j]
                memory[recent + j] += (x - memory[recent + j]) / memory[2]
                if young:
                    memory[early + j] += (x - memory[early + j]) / memory[1]
                # The networks know nothing of values that the history never showed.
                x = max(x, (table[j, LOW] - table[j, NEW]) / table[j, DEVIATION])
                x = min(x, (table[j, HIGH] - table[j, NEW]) / table[j, DEVIATION])
                for k in range(width):
                    projected[k] += x * factors[j, k]
            for m in range(0 if young else 1, MEANS):
                at = 1 + MEANS + m * width
                for k in range(width):
                    memory[at + k] += (projected[k] - memory[at + k]) / memory[1 + m]
        for m in range(MEANS):
            for k in range(width):
                baseline = memory[1 + MEANS + k] if m else 0.0
                out[i, m * width + k] = memory[1 + MEANS + m * width + k] - baseline
        for j in range(count):
            levels[i, j] = memory[recent + j]
            changes[i, j] = memory[recent + j] - memory[early + j]
    return out, levels, changes
