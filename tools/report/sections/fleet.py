"""How a component stands, in a few words."""

from ....models.warnings import MEANINGS
from ....schemas.records.outputs import Health
from ...projection.fleet.component import (
    ComponentState,
    notable_warnings,
    sensor_fault,
    warning_codes,
)
from ...projection.fleet.index import Filter
from ...projection.fleet.urgency import is_due
from .view import Badge, View


def state_badges(component: ComponentState, view: View) -> list[Badge]:
    """The advice or the stage, a stop, and whatever casts doubt on them."""
    health, codes = component.latest, notable_warnings(component.latest)
    advice = "replace" if is_due(health, view.now) else health.action
    state = health.stage if advice == "run" or health.stage == "failed" else advice
    states: list[str] = [state]
    if "stopped" in health.warnings:
        states = ["stopped"] if state == "idle" else [state, "stopped"]
    if "silent" not in codes and component.is_silent(view.latest):
        codes.append("silent")
    if state == "healthy" and (sensor_fault(health) or "silent" in codes):
        states.remove("healthy")  # nobody knows
    if health.acknowledged_at:
        states.append("acknowledged")
    return [*(Badge(name, name) for name in states), *map(warning_badge, codes)]


def warning_badge(code: str) -> Badge:
    """With what it means."""
    return Badge(code.replace("_", " "), "warning", MEANINGS.get(code))


def explained_warnings(health: Health) -> list[str]:
    """A sentence for each warning."""
    return [MEANINGS.get(code, code) for code in warning_codes(health)]


def in_state(state: str, view: View) -> int:
    """How many components are."""
    return view.state.fleet.count(Filter(state))
