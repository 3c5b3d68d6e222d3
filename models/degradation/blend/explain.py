"""Which features drive a forecast, and which bearing defect they point to."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ....schemas.config.model.blend import Feature
from ...arrays import Codes, Floats, Ints
from ...interfaces import Explanation
from ...jit import jit
from ...signals.bearing import DEFECTS

DRIVERS = 3
NOTHING = 255
MINOR = 0.25  # of the weightiest driver: a feature that counts for less is not named
AT_REST = 0.1  # deviations: before anything has moved, importance alone ranks the features
# A defect is named once its frequency has doubled, and stands clear of the other defects'.
RISE, LEAD = math.log(2.0), math.log(1.3)
_DEFECT = re.compile(f"(?:^|_)({'|'.join(DEFECTS)})$")


def defect_of(feature: str) -> str | None:
    """The defect at whose frequency a waveform feature is taken."""
    return found[1] if (found := _DEFECT.search(feature)) else None


@jit
def _rank(
    levels: Floats, changes: Floats, importance: Floats, defects: Ints, to_log: Floats
) -> Codes:
    out = np.full((len(levels), DRIVERS + 1), NOTHING, np.uint8)
    scores, rises = np.empty(len(importance)), np.empty(len(DEFECTS))
    for i in range(len(levels)):
        for k in range(len(rises)):
            rises[k] = 0.0
        for j in range(len(scores)):
            scores[j] = importance[j] * (abs(changes[i, j]) + AT_REST)
            if defects[j] >= 0:
                rises[defects[j]] = max(rises[defects[j]], levels[i, j] * to_log[j])
        least = 0.0
        for place in range(DRIVERS):
            best = _highest(scores)
            if scores[best] <= least:
                break
            least = least if place else MINOR * scores[best]
            out[i, place], scores[best] = best, 0.0
        best = _highest(rises)
        rise, rises[best] = rises[best], 0.0
        if rise >= max(RISE, rises[_highest(rises)] + LEAD):
            out[i, DRIVERS] = best
    return out


@jit
def _highest(values: Floats) -> int:
    best = 0
    for k in range(len(values)):
        if values[k] > values[best]:
            best = k
    return best


class Explainer:
    """A driver is a feature that the forecast leans on, and that has moved in this life."""

    def __init__(self, features: Mapping[str, Feature]) -> None:
        self._names = list(features)
        defects = [defect_of(name) if f.log else None for name, f in features.items()]
        self._constants = (
            np.array([feature.importance for feature in features.values()], np.float64),
            np.array([DEFECTS.index(defect) if defect else -1 for defect in defects]),
            np.array([feature.deviation for feature in features.values()], np.float64),
        )
        self.explanation = lru_cache(4096)(self._explanation)

    def codes(self, levels: Floats, changes: Floats) -> Codes:
        """The drivers' numbers and then the defect's, to be kept in an estimate."""
        return _rank(levels, changes, *self._constants)

    def _explanation(self, *codes: int) -> Explanation:
        drivers = tuple(self._names[code] for code in codes[:DRIVERS] if code != NOTHING)
        return Explanation(drivers, None if codes[DRIVERS] == NOTHING else DEFECTS[codes[DRIVERS]])
