"""Evaluation zones: those of ISO 20816-3 for velocity RMS in mm/s, or any three limits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from ...schemas.config.model import Model
from ...schemas.errors import InputError
from ..history import Unit
from .paths import choose_signal

Limits = tuple[float, float, float]  # where zones B, C and D begin

# Group 1 is above 300 kW, and group 2 from 15 to 300 kW.
ISO_LIMITS: dict[tuple[int, str], Limits] = {
    (1, "rigid"): (2.3, 4.5, 7.1),
    (1, "flexible"): (3.5, 7.1, 11.0),
    (2, "rigid"): (1.4, 2.8, 4.5),
    (2, "flexible"): (2.3, 4.5, 7.1),
}
# Whole words of a feature's name: first those of a velocity, then those of any vibration.
_NAMES = (r"v?vel(ocity)?(rms)?|vrms|mm[/_ ]?s(?![/^]?[2²])", r"vib(ration)?")
_QUIETEST = 0.15  # mm/s; a typical reading below this is in another unit


@dataclass(frozen=True)
class Zones:
    """Three limits, and the ISO group and support that they are from, if any."""

    limits: Limits
    group: int | None = None
    support: str | None = None

    @classmethod
    def of(
        cls, group: int | None, support: str | None, limits: str | Sequence[float] | None = None
    ) -> "Zones | None":
        """From the user's options. Rigid support, the default, has the lower limits."""
        if group is None and support:
            raise InputError("`support` belongs to an ISO group; add `iso_group` 1 or 2")
        if group is None:
            return None if limits is None else cls(_limits(limits))
        if limits is not None:
            raise InputError("`zones` and `iso_group` both give the zones; leave one out")
        if (key := (group, support or "rigid")) not in ISO_LIMITS:
            raise InputError(
                "the ISO 20816-3 group is 1 (above 300 kW) or 2 (15 to 300 kW), "
                "and the support is rigid or flexible"
            )
        return cls(ISO_LIMITS[key], *key)

    def signal(self, units: Sequence[Unit], signal: str | None) -> str:
        """The feature that the zones are for. Of several velocities it is the highest."""
        signal = choose_signal(units, signal or _velocity(units))
        low, high = _quantiles(units, signal, [0.5, 0.9])
        if self.group and (high < _QUIETEST or low >= self.limits[2]):
            raise InputError(
                f"{signal} typically reads {low:.3g}, but this group's zone D begins at "
                f"{self.limits[2]:g} mm/s; give velocity RMS in mm/s, or another group or "
                "`support`, or a `threshold` in the signal's own unit and no group"
            )
        if low >= self.limits[2]:
            raise InputError(
                f"{signal} typically reads {low:.3g}, but zone D begins at {self.limits[2]:g}; "
                "give `zones` in the signal's own unit"
            )
        return signal

    def added_to(self, model: Model) -> Model:
        """The model with these zones."""
        (b, c, d), signal = self.limits, model.signal_features[0]
        source = f"as given, for {signal}"
        if self.group:
            source = (
                f"ISO 20816-3 group {self.group} on {self.support} support, with {signal} taken "
                "as velocity RMS in mm/s"
            )
        note = f"Zones: {source}: B from {b:g}, C from {c:g}, D from {d:g}."
        return replace(model, zones=self.limits, notes=(*model.notes, note))


def _limits(given: str | Sequence[float]) -> Limits:
    try:
        b, c, d = map(float, given.split(",") if isinstance(given, str) else given)
    except ValueError:
        b = c = d = 0.0
    if not 0 < b < c < d < np.inf:
        raise InputError(
            f"`zones`: {given!r} is not three rising limits above zero, where zones B, C and D "
            "begin; write them as 3.2,5.1,8.5"
        )
    return b, c, d


def _velocity(units: Sequence[Unit]) -> str | None:
    names = list(units[0].features) if units else []
    words = {name: re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower() for name in names}
    velocities, vibrations = (
        [name for name in names if re.search(f"(?<![a-z])({pattern})(?![a-z])", words[name])]
        for pattern in _NAMES
    )
    overall = [name for name in velocities if not re.search("peak|pk|crest", words[name])]
    if velocities:
        return max(overall or velocities, key=lambda name: _quantiles(units, name, [0.99])[0])
    if len(likely := vibrations or names) > 1:
        raise InputError(
            "zones are for one feature, usually velocity RMS in mm/s; say with `signal` which of "
            f"{', '.join(likely[:12])} that is"
        )
    return next(iter(likely), None)


def _quantiles(units: Sequence[Unit], name: str, levels: list[float]) -> list[float]:
    values = np.concatenate([unit.features[name] for unit in units])
    values = values[values > 0]
    return list(np.quantile(values, levels)) if len(values) else [0.0] * len(levels)
