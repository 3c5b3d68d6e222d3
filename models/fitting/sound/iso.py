"""The evaluation zones of ISO 20816-3, for velocity RMS in mm/s."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from ....schemas.config.model import Model
from ....schemas.errors import InputError
from ...history import Unit
from ..paths import choose_signal

# The boundaries A/B, B/C and C/D. Group 1 is above 300 kW, and group 2 from 15 to 300 kW.
BOUNDARIES = {
    (1, "rigid"): (2.3, 4.5, 7.1),
    (1, "flexible"): (3.5, 7.1, 11.0),
    (2, "rigid"): (1.4, 2.8, 4.5),
    (2, "flexible"): (2.3, 4.5, 7.1),
}
_VELOCITY = ("vel", "mm/s", "mm_s", "mms")
_QUIETEST = 0.15  # mm/s; a typical reading below this is in another unit


@dataclass(frozen=True)
class IsoGroup:
    """A machine's size and support."""

    group: int
    support: str

    @classmethod
    def of(cls, group: int | None, support: str | None) -> "IsoGroup | None":
        """From the user's options. Rigid support, the default, has the lower limits."""
        if group is None:
            if support:
                raise InputError("--support belongs to an ISO group; add --iso-group 1 or 2")
            return None
        if (group, support or "rigid") not in BOUNDARIES:
            raise InputError(
                "the ISO 20816-3 group is 1 (above 300 kW) or 2 (15 to 300 kW), "
                "and the support is rigid or flexible"
            )
        return cls(group, support or "rigid")

    @property
    def zones(self) -> tuple[float, float, float]:
        """Where zones B, C and D begin."""
        return BOUNDARIES[self.group, self.support]

    def signal(self, units: Sequence[Unit], signal: str | None) -> str:
        """The feature that the zones are for, if its values can be velocities in mm/s."""
        names = list(units[0].features) if units else []
        likely = [n for n in names if any(word in n.lower() for word in _VELOCITY)] or names
        if signal is None and len(likely) > 1:
            raise InputError(
                "ISO zones are for velocity RMS in mm/s; say with --signal which of "
                f"{', '.join(likely[:12])} that is"
            )
        signal = choose_signal(units, signal or next(iter(likely), None))
        values = np.concatenate([unit.features[signal] for unit in units])
        values = values[values > 0]
        low, high = np.quantile(values, [0.5, 0.9]) if len(values) else (0.0, 0.0)
        if high < _QUIETEST or low >= self.zones[2]:
            raise InputError(
                f"{signal} typically reads {low:.3g}, but this group's zone D begins at "
                f"{self.zones[2]:g} mm/s; give velocity RMS in mm/s, or another group or "
                "--support, or a --threshold in the signal's own unit and no group"
            )
        return signal

    def added_to(self, model: Model) -> Model:
        """The model with these zones."""
        b, c, d = self.zones
        note = (
            f"Zones: ISO 20816-3 group {self.group} on {self.support} support, with "
            f"{model.signal_features[0]} taken as velocity RMS in mm/s: B from {b:g}, "
            f"C from {c:g}, D from {d:g}."
        )
        return replace(model, format=2, zones=self.zones, notes=(*model.notes, note))
