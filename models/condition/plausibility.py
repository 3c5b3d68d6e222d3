"""Which of a component's signals can be real."""

import math

from ...schemas.config.component import Component
from ...schemas.errors import Refusal
from ..arrays import Flags, Floats
from ..signals.combine import typical_size, usable_range
from .rules import zero_is_rest

_IMPLAUSIBLE = 1000  # times the size of real signals: a counter that wrapped, or a fault code


class Plausibility:
    """A signal must lie on the model's scale and within the valid range."""

    def __init__(self, component: Component) -> None:
        self._place = component.place
        self._usable = usable_range(component.model)
        self._takes_zero = zero_is_rest(component.model)
        limit = _IMPLAUSIBLE * typical_size(component.model)
        self._valid = component.valid_range or (-limit, limit)

    def accepts(self, signal: Floats) -> Flags:
        """Which of these signals do."""
        on_scale = (self._usable[0] < signal) & (signal < self._usable[1])
        on_scale |= self._takes_zero & (signal >= 0)  # it may be rest; a tracker has a floor
        return on_scale & (self._valid[0] <= signal) & (signal <= self._valid[1])

    def refusal(self, signal: float) -> Refusal:
        """Why `accepts` turned this signal down."""
        if not math.isfinite(signal):
            return Refusal("bad_value", "the signal is not a finite number")
        low, high = self._valid
        if not low <= signal <= high:
            cure = f"if it is real, set valid_range under [{self._place}]"
            return Refusal("implausible", f"{signal:g} is outside {low:g} to {high:g}; {cure}")
        low, high = self._usable
        return Refusal(
            "out_of_scale",
            f"the model's scale takes only signals between {low:g} and {high:g}, not {signal:g}",
        )
