"""Parts, pools and lives for the tests of the spares policies."""

import numpy as np
from scipy import stats

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import DEGRADING, new_part
from sparecast.models.inventory.ledger import Ledger
from sparecast.models.inventory.pool import Pool
from sparecast.models.inventory.review import Planner
from sparecast.schemas.config.part import Costs, Part

DAY = 86400.0


def part_of(model, costs=None, **fields):
    return Part(name="bearing", model=model, costs=Costs(**costs or {}), **fields)


def worn(model, levels, **fields):
    """Estimates of textbook machines whose levels are known."""
    estimates = np.repeat(new_part(tracker_for(model)), len(levels))
    for name, values in {"level": levels, "lever": 0, "spread": 0, **fields}.items():
        estimates[name] = values
    return estimates


def pool_of(estimates, time=0, **columns):
    count = len(estimates)
    plain = {
        "silent_s": 0.0,
        "stage": np.uint8(DEGRADING),
        "empty": False,
        "stale": False,
        "life_number": 0,
        "action": np.uint8(0),
        "order_in_s": np.nan,
        "replace_in_s": np.nan,
    }
    filled = {
        name: np.full(count, columns.get(name, value), np.asarray(value).dtype)
        for name, value in plain.items()
    }
    return Pool(time, time, [f"m{i}" for i in range(count)], estimates, **filled)


def review(part, pool, ledger=None):
    return Planner(part, tracker_for(part.model)).review(pool, ledger or Ledger.opening(part))


def passage(t, distance, drift, diffusion):
    """First passage with a known drift, from SciPy's inverse Gaussian law."""
    shape = distance**2 / diffusion
    return stats.invgauss.cdf(t, distance / drift / shape, scale=shape)


def wear_one_period(rng, distance, drift, diffusion, span, steps=16):
    """Simulate a period of length 1 on a fine grid: (spares used, distance at the end, rise)."""
    used, start = np.zeros(distance.shape, int), distance
    for _ in range(steps):
        after = distance - rng.normal(drift / steps, (diffusion / steps) ** 0.5, distance.shape)
        touched = np.exp(-2 * distance * np.maximum(after, 0) * steps / diffusion)
        failed = rng.random(distance.shape) < touched
        used, distance = used + failed, after + span * failed
    return used, distance, start - distance + span * used
