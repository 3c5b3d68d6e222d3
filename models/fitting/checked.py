"""A fitted model with its own check of the fleet: in its notes, and as its rate of false calls."""

from collections.abc import Sequence

from msgspec.structs import replace

from ...schemas.config.model import Model
from ...schemas.times import UNIT_SECONDS, say_duration
from ..degradation.registry import tracker_for
from ..history import Unit
from ..interfaces import new_part
from ..validation.fleet_check import FleetCheck, check_fleet

FAILED_CHECK = "Check failed:"  # how the note begins that a user must see before trusting a model
_YEAR_S = UNIT_SECONDS["year"]


def checked(model: Model, units: Sequence[Unit]) -> Model:
    """Checked on the lives that it was fitted to."""
    return with_check(model, check_fleet(tracker_for(model), units), left_out=False)


def with_check(model: Model, check: FleetCheck, left_out: bool) -> Model:
    """`left_out` says that the check's lives had no part in the fit."""
    lives = f"{check.lives:,.0f} {'life' if check.lives == 1 else 'lives'}"
    lives += " left out of the fit" if left_out else " of the fit itself, which flatters it"
    low, high = check.interval
    calls = f"{check.false_calls:,.0f} in {say_duration(check.watched_s)} of running"
    if check.watched_s >= _YEAR_S:
        calls = f"{check.false_call_rate * _YEAR_S:.2g} a year for each part ({calls})"
    notes = [
        f"Fleet check, on {lives}: {check.expected:,.1f} failures expected and "
        f"{check.observed:,.0f} observed (95 % interval {low:,.1f} to {high:,.1f}). "
        f"False calls: {calls}."
    ]
    if not check.passes:
        many = check.expected > check.observed
        notes.append(
            f"{FAILED_CHECK} this model expects far {'more' if many else 'fewer'} failures than "
            f"there were, so it will {'order and swap too much' if many else 'leave you short'}. "
            "See that every failure has its event, and that the signal and the threshold are "
            "right; a backtest compares the other models."
        )
    if model.adaptive and check.false_calls:
        # One call in a short history would make a wild rate, so a life without any is added.
        tracker = tracker_for(model)
        seen_s = check.watched_s + tracker.life(new_part(tracker)).quantiles([0.5])[0, 0]
        model = replace(
            model, false_calls=float(f"{check.false_calls * model.unit_s / seen_s:.3g}")
        )
    return replace(model, notes=(*model.notes, *notes))
