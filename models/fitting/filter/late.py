"""Lives that were watched only late: from an unknown age on, or at their very end.

Readings of the very end show no path of wear, and they catch far more failures than the same
number of days would by chance. So the rate of failure must come from whole ages, and all that the
readings can tell is the level that sets the failed parts apart.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....schemas.errors import InputError
from ....schemas.times import SECOND
from ...arrays import Floats
from ...history import Unit

LATE = 0.15  # the share of a typical life that was watched
_ENOUGH_DATED = 20  # failures
_LEAST_LEAD = 0.15  # of the area under the ROC curve, over a half


def of_known_age(units: Sequence[Unit]) -> tuple[Sequence[Unit], tuple[str, ...]]:
    """The lives to learn from, and a note if some are left out.

    A part that was already in service when the record began looks short-lived. Where enough went in
    later, they alone are a fair sample, provided that those still running are among them.
    """
    dated = [unit for unit in units if unit.dated]
    failures, all_failures = (sum(unit.failed for unit in lives) for lives in (dated, units))
    if len(dated) in (len(units), failures) or failures < max(_ENOUGH_DATED, all_failures / 3):
        return units, ()
    note = (
        f"Unknown ages: {len(units) - len(dated):,} lives without an `installed` event are left "
        "out, as they may have begun long before their first reading."
    )
    return dated, (note,)


def watched_late(units: Sequence[Unit]) -> bool:
    """Whether most lives did not fail, and each was read only at its end, whenever that came."""
    read = [unit for unit in units if len(unit.age_s) and unit.end_s > 0]
    shares = [1 - unit.age_s[0] / unit.end_s for unit in read]
    if not (read and np.median(shares) < LATE and 0 < np.mean([u.failed for u in read]) < 0.5):
        return False
    # Where sensors were fitted to old machines, all are first read at about the same time.
    firsts_s = np.array([unit.installed / SECOND + unit.age_s[0] for unit in read])
    failed = [(unit, first) for unit, first in zip(read, firsts_s, strict=True) if unit.failed]
    waits = [first - firsts_s.min() - np.ptp(unit.age_s) for unit, first in failed]
    return bool(np.median(waits) > 0)


def warning_sign(units: Sequence[Unit], signal: str | None) -> tuple[str, float]:
    """The feature whose last value tells failed parts from sound ones best, and its level then."""
    found = []
    for name in [signal] if signal else units[0].features:
        failed, sound = (_last_values(units, name, outcome) for outcome in (True, False))
        if len(failed) and len(sound):
            pairs, ordered = len(failed) * len(sound), np.sort(sound)
            # Mann and Whitney's U, in which a tie counts as half.
            ahead = ordered.searchsorted(failed, "left") + ordered.searchsorted(failed, "right")
            lead = float(ahead.sum()) / (2 * pairs) - 0.5
            by_chance = math.sqrt((len(failed) + len(sound) + 1) / (12 * pairs))
            sign = math.copysign(1.0, lead)
            apart = failed[sign * failed > np.quantile(sign * sound, 0.95)]
            if abs(lead) > max(_LEAST_LEAD, 2.5 * by_chance) and len(apart):
                found.append((abs(lead), name, float(np.median(apart))))
    if not found:
        raise InputError(
            "the parts were read only at the end of their lives, and there "
            f"{signal or 'no feature'} {'does not tell' if signal else 'tells'} the failed ones "
            "from the sound ones" + ('; use `model="weibull"`' if signal else "")
        )
    return max(found)[1:]


def _last_values(units: Sequence[Unit], name: str, failed: bool) -> Floats:
    return np.array([x for u in units if u.failed == failed for x in u.known(name)[-1:]])
