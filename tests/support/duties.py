"""Simulated pumps whose features depend on wear and on how they are run."""

import numpy as np

from sparecast.models.history import Unit

HOUR_S = 3600.0


def pump(rng, duty, features, rate=lambda duty: 1.0, life=100.0, scatter=0.2):
    """`duty(rng, hours)` and `features(rng, wear, duty)` give columns; wear runs from 0 to 1."""
    hours = np.arange(1.0, 20 * life)
    columns = duty(rng, hours)
    wear = np.cumsum(rate(columns) * np.ones(len(hours))) / (life * rng.lognormal(0, scatter))
    count = int(np.searchsorted(wear, 1.0))
    columns = {name: values[:count] for name, values in columns.items()}
    columns |= features(rng, wear[:count], columns)
    end_s = float(np.interp(1.0, wear, hours)) * HOUR_S
    return Unit("pump", 0, hours[:count] * HOUR_S, columns, end_s, True)


def fleet(count, *arguments, seed=0, **options):
    rng = np.random.default_rng(seed)
    return [pump(rng, *arguments, **options) for _ in range(count)]


def steady(rng, hours):
    return {}


def speeds(rng, hours, name="rpm", hold=1):
    return {name: np.repeat(rng.uniform(900, 1800, len(hours)), hold)[: len(hours)]}


def vibration(rng, wear, duty, name="rpm"):
    """It grows sixfold over a life, and with the square of the speed."""
    speed = duty.get(name, 1500.0) / 1500
    return {"rms": 6**wear * speed**2 * rng.lognormal(0, 0.03, len(wear))}


def table(unit, names):
    return np.column_stack([unit.features[name] for name in names])
