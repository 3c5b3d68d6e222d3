"""Plausible rows of features for a signal, for simulators and for states that kept only that."""

import numpy as np
from scipy import special

from ....schemas.config.model import Fusion, Model
from ....schemas.config.model.blend import Blend
from ...arrays import Floats
from ...signals.combine import fuse

FURTHEST = (-1.0, 3.0)  # of the way from a new part to a worn one, for the signal's followers


class Examples:
    """Every feature moves in step from its value in a new part to that in a worn one."""

    def __init__(self, model: Model, blend: Blend) -> None:
        self._model, self._features = model, blend.features
        self._usual = {n: c.usual for n, c in blend.duty.columns.items()} if blend.duty else {}
        signal = model.signal
        self._fusion = signal if isinstance(signal, Fusion) else Fusion({signal: 1.0})
        self._new, self._worn = self._total(self._signal(self._columns(np.array([0.0, 1.0]))))

    def __call__(self, signal: Floats) -> Floats:
        wanted, fusion = self._total(signal), self._fusion
        with np.errstate(all="ignore"):
            progress = (wanted - self._new) / ((self._worn - self._new) or 1.0)
            columns = self._columns(np.clip(progress, *FURTHEST))
            # The weightiest feature makes up what is missing, so that the signal is exact.
            main = max(fusion.weights, key=lambda name: abs(fusion.weights[name]))
            missing = (wanted - self._total(self._signal(columns))) / fusion.weights[main]
            if isinstance(self._model.signal, str):
                columns[main] = np.asarray(signal, np.float64)
            elif fusion.geometric:
                columns[main] = columns[main] * special.inv_boxcox(missing, 0.0)
            else:
                columns[main] = columns[main] + missing
        return np.column_stack([columns[name] for name in self._model.features])

    def _columns(self, progress: Floats) -> dict[str, Floats]:
        columns = {n: np.full(len(progress), self._usual.get(n, 0.0)) for n in self._model.features}
        for name, feature in self._features.items():
            if name not in self._usual:
                values = feature.new + progress * (feature.worn - feature.new)
                values = np.clip(values, feature.low, feature.high)
                columns[name] = special.inv_boxcox(values, 0.0) if feature.log else values
        return columns

    def _signal(self, columns: dict[str, Floats]) -> Floats:
        return fuse(self._fusion, [columns[name] for name in self._fusion.weights])

    def _total(self, signal: Floats) -> Floats:
        return np.asarray(special.boxcox(signal, 0.0)) if self._fusion.geometric else signal
