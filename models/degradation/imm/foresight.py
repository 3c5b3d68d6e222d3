"""What the default filter's estimates will come to, if a part wears as it is expected to."""

import math

from ...arrays import Floats, Rows
from ...jit import jit
from ...life.rul_mixture import wear_law

MEMORY = 0.1  # of a typical life: the span of the baseline, and of the trailing average


@jit
def foresee(estimates: Rows, share: Floats, elapsed_s: Floats, given: Rows, noise: float) -> None:
    """Move each estimate, in place, by this share of its distance to the threshold."""
    terms = given[0]
    for i in range(len(estimates)):
        e = estimates[i]
        gap = terms["limit"] - e["level"]
        distance, drift = wear_law(
            gap, e["level_var"], e["drift"], e["cov"], e["drift_var"], terms
        )[3:]
        rise = share[i] * distance
        wearing, memory = rise / drift, MEMORY * terms["life"]
        # The trailing average falls behind a steady rise until it lags by one memory.
        kept = math.exp(-wearing / memory)
        lag = (e["level"] - e["trailing"]) * kept + drift * memory * (1 - kept)
        e["level"] += rise
        e["trailing"] = e["level"] - lag
        e["age_s"] += elapsed_s[i]
        e["wearing_for"] += wearing
        e["wear"] = 1 - (1 - e["wear"]) * (1 - share[i]) ** 4  # a rise leaves ever less doubt
        # The rise measures the drift, down to what the drift's own changes keep unknown.
        blur = terms["diffusion"] * wearing + noise + 1e-300
        learnt = e["drift_var"] / (1 + e["drift_var"] * wearing**2 / blur)
        least = math.sqrt(terms["drift_diffusion"] * terms["diffusion"])
        e["drift_var"] = max(learnt, min(least, e["drift_var"]))
        if e["level_var"] > noise:  # as it is before the first reading
            e["level_var"], e["cov"] = noise, 0.0
