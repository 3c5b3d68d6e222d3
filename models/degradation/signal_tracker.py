"""The base of the trackers that blend their features into one signal, and follow that."""

from abc import ABC, abstractmethod

import numpy as np

from ...schemas.config.model import Model
from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import BrownianWear
from ..signals.combine import combine, separate


class SignalTracker(ABC):
    """Gives the parts of `Tracker` that concern features."""

    learns = False
    brownian: BrownianWear | None = None

    def __init__(self, model: Model) -> None:
        self.model = model
        self.features = model.features

    def signal(self, features: Floats) -> Floats:
        """See `Tracker`."""
        with np.errstate(all="ignore"):
            return combine(self.model, list(np.ascontiguousarray(features.T)))

    def features_for(self, signal: Floats) -> Floats:
        """See `Tracker`."""
        return separate(self.model.signal, signal)

    def track(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, features: Floats
    ) -> Rows:
        """See `Tracker`."""
        return self.follow(states, slots, steps, elapsed_s, self.signal(features))

    @abstractmethod
    def follow(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
    ) -> Rows:
        """`track`, for a signal that is blended already."""
