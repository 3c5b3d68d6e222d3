"""Which components are due, and in what order."""

import math

from ....schemas.records.outputs import Health
from ....schemas.times import LATEST, parse_time

DUE = 1  # the group of `urgency` that follows the failed components


def due_from(health: Health) -> int:
    """When a worn part becomes due even if no further reading comes.

    A healthy part has no such time, since its date recedes for as long as it stays healthy.
    """
    worn = health.stage == "degrading" or (health.stage == "healthy" and health.action != "run")
    return parse_time(health.replace_at) if worn and health.replace_at else LATEST


def is_advised(health: Health) -> bool:
    """Whether the record itself calls for a replacement."""
    return health.action == "replace" or health.stage == "failed"


def is_due(health: Health, now: int) -> bool:
    """Whether the part should be replaced now."""
    return is_advised(health) or due_from(health) <= now


def is_planned(health: Health, now: int) -> bool:
    """Whether a replacement has a date, and is not due yet."""
    return bool(health.replace_at) and not is_due(health, now) and health.stage != "idle"


def urgency(health: Health, now: int) -> tuple[int, float]:
    """A sort key: failed first, then by advice, then by life; idle components last."""
    advice = 0 if is_due(health, now) else ("replace", "order", "run").index(health.action)
    group = 0 if health.stage == "failed" else DUE + 2 * advice + (health.stage == "idle")
    return group, math.inf if health.life_p50_s is None else health.life_p50_s
