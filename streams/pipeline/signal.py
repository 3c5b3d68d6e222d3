"""How one part's signal follows from a reading, and which values can be real."""

import math

import numpy as np

from ...models.arrays import Flags, Floats
from ...models.signals.combine import combine, feature_names, typical_size, usable_range
from ...schemas.codecs.fields import number_of, shown
from ...schemas.config.part import Part
from ...schemas.config.plant import fingerprint
from ...schemas.errors import Refusal
from ...schemas.records.inputs import Reading

_WILD = 1000  # times the size of real signals: a counter that wrapped, or a fault code


class Signal:
    """The signal of one part."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.features = feature_names(part.model)
        self.fingerprint = fingerprint(part.model.signal)
        self._usable = usable_range(part.model)
        wild = _WILD * typical_size(part.model)
        self._valid = part.valid_range or (-wild, wild)

    def terms(self, reading: Reading) -> tuple[float, ...]:
        """The features that the signal needs, NaN where the reading has none. Raises `Refusal`."""
        features = reading.features
        if reading.waveforms and reading.sample_rate:
            # Importing SciPy's signal processing takes a second that most plants never need.
            from ...models.signals.waveform import waveform_features

            wanted = [name for name in self.features if name not in features]
            rpm = reading.rpm or self.part.rpm
            computed = waveform_features(
                reading.waveforms, reading.sample_rate, rpm, self.part.geometry, wanted
            )
            features = {**({"rpm": rpm} if rpm else {}), **computed, **features}
        return tuple(
            number_of(features[name], name) if name in features else math.nan
            for name in self.features
        )

    def of(self, terms: Floats) -> Floats:
        """The signal for each row of features."""
        with np.errstate(all="ignore"):
            return combine(self.part.model, list(np.ascontiguousarray(terms.T)))

    def accepts(self, signal: Floats) -> Flags:
        """Which signals lie on the model's scale and within the valid range."""
        on_scale = (self._usable[0] < signal) & (signal < self._usable[1])
        return on_scale & (self._valid[0] <= signal) & (signal <= self._valid[1])

    def refusal(self, signal: float) -> Refusal:
        """Why `accepts` turned this signal down."""
        if not math.isfinite(signal):
            return Refusal("bad_value", "the signal is not a finite number")
        low, high = self._valid
        if not low <= signal <= high:
            cure = f"if it is real, set valid_range under [parts.{self.part.name}]"
            return Refusal("implausible", f"{signal:g} is outside {low:g} to {high:g}; {cure}")
        low, high = self._usable
        return Refusal(
            "out_of_scale",
            f"the model's scale takes only signals between {low:g} and {high:g}, not {signal:g}",
        )

    def missing(self, present: list[str]) -> Refusal:
        """The refusal of a reading that has other features than those needed."""
        needed = ", ".join(name for name in self.features if name not in present)
        return Refusal("missing_feature", f"the model needs {needed}; found {shown(present)}")
