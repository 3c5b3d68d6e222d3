"""The signal for a few lives with many amplitudes, such as the bands of a spectrum.

So few lives cannot tell which band will show the next fault, and a signal tuned to them follows
their accidents. A fault that is near raises most bands at once, which run-in and knocks do not. So
the amplitudes that best set the end of a life apart are all given the same say.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ....schemas.config.model import Fusion
from ...history import Unit
from ..paths import ends

MOST_LIVES = 20  # with more, the weights can be learnt
FEWEST_FEATURES, MOST_FEATURES = 12, 20
FEWEST_READINGS = 20
LEAST_RISE = np.log(1.5)


def broadband(failed: Sequence[Unit], lead: str) -> Fusion | None:
    """A geometric mean, each feature weighted to rise alike; None if too few amplitudes rise."""
    lives = [unit for unit in failed if len(unit.known(lead)) >= FEWEST_READINGS]
    if not 3 <= len(lives) <= MOST_LIVES:
        return None
    found = {name: _contrast(lives, name) for name in lives[0].features}
    least = 0.3 * max(contrast for contrast, _ in found.values())
    names = [n for n, (contrast, rise) in found.items() if contrast > least and rise > LEAST_RISE]
    if len(names) < max(FEWEST_FEATURES, len(lives)):
        return None
    names = sorted(names, key=lambda name: -found[name][0])[:MOST_FEATURES]
    total = sum(1 / found[name][1] for name in names)
    return Fusion({name: round(1 / found[name][1] / total, 5) for name in names}, geometric=True)


def _contrast(lives: Sequence[Unit], name: str) -> tuple[float, float]:
    """How far a life's last fiftieth stands above its usual highs, and the log of its rise."""
    levels = []
    for unit in lives:
        values = unit.features[name]
        if np.mean(values > 0) < 0.99:
            return 0.0, 0.0
        logs = ndimage.median_filter(np.log(values[values > 0]), 3)
        count = len(logs)
        usual, high = np.median(logs[: count // 2]), np.quantile(logs[: count * 9 // 10], 0.95)
        levels.append((usual, high, np.median(logs[-count // 50 :]), ends(logs)[1]))
    usual, high, late, last = np.array(levels).T
    scatter = np.sqrt(late.var() + high.var() + np.mean((high - usual) ** 2)) + 1e-9
    return float((late - high).mean() / scatter), float((last - usual).mean())
