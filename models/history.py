"""A history: as it was read, and cut into the lives of single parts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Series:
    """The readings of one machine, or of one of its measuring points, in time order."""

    machine: str
    component: str | None
    times: Ints
    features: dict[str, Floats]


@dataclass(frozen=True)
class Unit:
    """One part's life in one machine: the running readings of a sound sensor, in running time."""

    machine: str
    installed: int  # instant (µs): its `installed` event, or else its first reading
    age_s: Floats  # of each reading; never falling
    features: dict[str, Floats]  # the same names in every unit; NaN where a reading lacks one
    end_s: float  # age at failure or removal, or else at the last reading
    failed: bool  # False: right-censored
    component: str | None = None  # its measuring point, where the history names one
    dated: bool = True  # False: no event tells when it went in, so `installed` is a guess
    others: Floats | None = None  # of each reading, as `Tracker.track` takes it
    serviced_s: tuple[float, ...] = ()  # its age at each `serviced`
    dismissed_s: tuple[float, ...] = ()  # and at each `dismissed`
    others_of: dict[str, Floats] = field(default_factory=dict)  # `others`, for each feature

    def known(self, feature: str) -> Floats:
        """A feature's values, without the readings that lack it."""
        values = self.features[feature]
        return values[np.isfinite(values)]

    def table(self, features: Sequence[str]) -> Floats:
        """A row for each reading, and a column for each of these features."""
        return np.column_stack([self.features[name] for name in features])

    def others_for(self, feature: str) -> Floats | None:
        """The `others` of a model whose signal is this feature, or begins with it."""
        return self.others_of.get(feature, self.others)
