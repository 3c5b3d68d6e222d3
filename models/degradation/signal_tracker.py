"""The base of the trackers that blend their features into one signal, and follow that."""

from abc import ABC, abstractmethod

import numpy as np

from ...schemas.config.model import Model
from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import BrownianWear, Explanation
from ..signals.combine import fuse, separate


class SignalTracker(ABC):
    """Gives the parts of `Tracker` that concern features."""

    learns = False
    false_alarm_rate = 0.0
    brownian: BrownianWear | None = None

    def __init__(self, model: Model) -> None:
        self.model = model
        self.features = model.features
        self.takes_undated_for_new = model.undated

    def signal(self, features: Floats) -> Floats:
        """See `Tracker`."""
        columns = features.T[: len(self.model.signal_features)]
        with np.errstate(all="ignore"):
            return fuse(self.model.signal, list(np.ascontiguousarray(columns)))

    def features_for(self, signal: Floats) -> Floats:
        """See `Tracker`."""
        inputs = np.full((len(signal), len(self.model.inputs)), np.nan)
        return np.hstack([separate(self.model.signal, signal), inputs])

    def explain(self, estimates: Rows) -> list[Explanation]:
        """See `Tracker`. Nothing but the signal can drive the forecast."""
        return [Explanation(self.model.signal_features if self.learns else ())] * len(estimates)

    def track(
        self,
        states: Rows,
        slots: Ints,
        steps: Codes,
        elapsed_s: Floats,
        features: Floats,
        others: Floats | None = None,
    ) -> Rows:
        """See `Tracker`."""
        return self.follow(states, slots, steps, elapsed_s, self.signal(features))

    @abstractmethod
    def follow(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
    ) -> Rows:
        """`track`, for a signal that is blended already."""


def as_rows(
    slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
) -> tuple[Ints, Codes, Floats, Floats]:
    """The arguments of `track` in one layout, since Numba compiles a loop anew for each."""
    return (
        np.require(slots, np.int64, ["C", "W"]),
        np.require(steps, np.uint8, ["C", "W"]),
        np.require(elapsed_s, np.float64, ["C", "W"]),
        np.require(signal, np.float64, ["C", "W"]),
    )
