"""The predictor for a part with no history (Chen, Xu and Xiao), as a tracker."""

import math

import numpy as np

from ...schemas.config.model import Model, Neural
from ...schemas.errors import InputError
from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import DEGRADING, FAILED, HEALTHY, INSTALL, READ, Explanation
from ..life.path import KNOTS, PathLife, knots_of
from .neural_forecast import forecast
from .signal_tracker import SignalTracker

ESTIMATE = np.dtype([("age_s", "f8"), ("knots_s", "f8", KNOTS), ("stage", "u1"), ("renewed", "u1")])


class NeuralTracker(SignalTracker):
    """Keeps the last two windows of readings, and retrains five times a window.

    The method needs a size that grows in ratio, so it follows signal + offset, negated where
    threshold + offset is negative: that is how a falling signal is written.
    """

    estimate_dtype = ESTIMATE

    def __init__(self, model: Model) -> None:
        if model.threshold is None or model.threshold + model.scale.offset == 0:
            raise InputError("the neural predictor needs a threshold + scale.offset other than 0")
        super().__init__(model)
        self._settings = model.neural or Neural()
        self._offset = model.scale.offset
        self._sign = math.copysign(1.0, model.threshold + self._offset)
        self._limit = abs(model.threshold + self._offset)
        self._kept = 2 * self._settings.window
        # Counted in readings, so that neither the clock nor the batches decide a result.
        self._retrain_every = max(self._settings.window // 5, 4)
        self.state_dtype = np.dtype(
            [
                ("age_s", "f8"),
                ("knots_s", "f8", KNOTS),
                ("spacing_s", "f8"),
                ("count", "i8"),
                ("recent", "f4", self._kept),  # a ring: reading n is at n modulo its length
                ("stage", "u1"),
            ]
        )

    def fresh(self, count: int) -> Rows:
        """New parts, with no readings and no forecast."""
        states = np.zeros(count, self.state_dtype)
        states["knots_s"] = np.nan
        return states

    def follow(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
    ) -> Rows:
        """Apply the rows in order, and return the estimate after each."""
        out = np.zeros(len(slots), ESTIMATE)
        sizes = np.clip(self._sign * (signal + self._offset), -1e30, 1e30)
        for i, (slot, step) in enumerate(zip(slots.tolist(), steps.tolist(), strict=True)):
            if step == INSTALL:
                states[slot] = self.fresh(1)[0]
            state = states[slot]
            if step == READ:
                self._read(state, float(elapsed_s[i]), float(sizes[i]))
            knots = state["age_s"] if state["stage"] == FAILED else state["knots_s"]
            out[i] = (state["age_s"], knots, state["stage"], 0)
        return out

    def life(self, estimates: Rows) -> PathLife:
        """The life distribution of each machine's latest forecast."""
        return PathLife(estimates["age_s"], estimates["knots_s"])

    def explain(self, estimates: Rows) -> list[Explanation]:
        """Adds the paper's own estimate of the life left: the end of the forecast path."""
        left_s = np.maximum(estimates["knots_s"][:, -1] - estimates["age_s"], 0.0).round(3)
        return [
            Explanation(self.features, path_end_s=None if math.isnan(left) else left)
            for left in left_s.tolist()
        ]

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates: the method has no drift."""
        return estimates

    def _read(self, state: Rows, elapsed_s: float, size: float) -> None:
        state["age_s"] += elapsed_s
        if math.isnan(size):
            return
        before = int(state["count"])
        state["recent"][before % self._kept] = size
        state["count"] = count = before + 1
        if before:
            state["spacing_s"] += (elapsed_s - state["spacing_s"]) / min(before, self._kept)
        # A forecast that the part has outlived says nothing more.
        if count % self._retrain_every == 0 or state["age_s"] >= state["knots_s"][-1]:
            self._retrain(state, count)
        trend = not math.isnan(state["knots_s"][0])
        state["stage"] = FAILED if size >= self._limit else DEGRADING if trend else HEALTHY

    def _retrain(self, state: Rows, count: int) -> None:
        recent = np.roll(state["recent"], -count)[-count:].astype(float)
        path = forecast(recent, self._limit, self._settings)
        if path is None:
            state["knots_s"] = np.nan
        else:
            ages_s = state["age_s"] + state["spacing_s"] * np.arange(len(path) + 1)
            state["knots_s"] = knots_of(ages_s, path)
