"""The one Kalman filter behind every model of the papers.

On its scale the signal is

    z(t) = start + drift·t + √diffusion·W(t) + error

W is Brownian motion, the error has the variance `noise`, and (start, drift) is bivariate normal.

| Model | Scale | Error | Prior | Source |
|---|---|---|---|---|
| linear | the signal | Brownian | start known | Elwany and Gebraeel (2008); Li and Ryan (2008) |
| exponential-iid | logarithm | independent | uncorrelated | Gebraeel et al. (2005) |
| exponential | logarithm | Brownian | uncorrelated | Gebraeel et al. (2005) |
| exponential-correlated | logarithm | Brownian | correlated | Elwany and Gebraeel (2008) |

The papers write the exponential signal as φ + θ·exp(βt + ε − σ²t/2). The scale's offset is then −φ.
With a Brownian error, start = ln θ, drift = β − σ²/2 and diffusion = σ². With an independent one,
start = ln θ − σ²/2, drift = β and noise = σ².

The covariance of (level, drift) is kept in factors, so that no update subtracts variances and none
turns negative:

    Var(level | drift) = spread        Cov(level, drift) = lever·drift_var
"""

import math

import numpy as np

from ...schemas.config.model import Model
from ..arrays import Codes, Floats, Ints, Rows
from ..interfaces import DEGRADING, FAILED, FOUND, INSTALL, READ
from ..jit import jit
from ..life.passage import PassageLife
from ..scale import to_level
from .signal_tracker import SignalTracker, as_rows

_VAGUE = 1e4  # so wide a doubt about the level that one reading sets it
_POSTERIOR = ("age_s", "level", "drift", "drift_var", "lever", "spread")
_START = ("start", "start_var", "start_level_cov", "start_drift_cov")
STATE = np.dtype(
    [(name, "f8") for name in _POSTERIOR + _START] + [("just_found", "u1"), ("found", "u1")]
)
ESTIMATE = np.dtype(
    [(name, "f8") for name in _POSTERIOR] + [(name, "u1") for name in ("stage", "renewed", "found")]
)
_SETTINGS = np.dtype(
    [(name, "f8") for name in ("power", "offset", "limit", "sign", "diffusion", "noise", "unit_s")]
    + [("carry_drift", "?")]
)


@jit
def _read(state: Rows, elapsed: float, z: float, diffusion: float, noise: float) -> None:
    lever, spread = state["lever"] + elapsed, state["spread"] + diffusion * elapsed
    shared = lever * state["drift_var"]
    with_start = state["start_level_cov"] + elapsed * state["start_drift_cov"]
    surprise = z - state["level"] - state["drift"] * elapsed
    total = spread + noise + lever * shared
    kept = noise / (spread + noise) if noise > 0 else 0.0
    state["level"], state["lever"], state["spread"] = z, lever * kept, spread * kept
    if total > 0:  # else the model held the reading certain, and it only moves the level
        state["level"] -= surprise * noise / total
        state["drift"] += surprise * shared / total
        state["drift_var"] *= (spread + noise) / total
        state["start"] += surprise * with_start / total
        state["start_var"] = max(state["start_var"] - with_start * with_start / total, 0.0)
        state["start_drift_cov"] -= with_start * shared / total
        state["start_level_cov"] = with_start * noise / total


@jit
def _meet(state: Rows, z: float, sign: float, noise: float) -> None:
    """An undated part that reads higher than a new one has run a while, and says nothing yet of
    its start or its drift."""
    state["just_found"] = 0
    if sign * (z - state["start"]) > 3 * math.sqrt(state["start_var"] + noise):
        state["found"] = 1
        state["spread"] = _VAGUE * (z - state["start"]) ** 2
        state["lever"] = state["start_level_cov"] = 0.0


@jit
def _track(
    states: Rows,
    slots: Ints,
    steps: Codes,
    elapsed_s: Floats,
    signal: Floats,
    settings: Rows,
    new: Rows,
    out: Rows,
) -> None:
    given = settings[0]
    for i in range(len(slots)):
        state = states[slots[i]]
        if steps[i] == INSTALL:
            drift, drift_var = state["drift"], state["drift_var"]
            states[slots[i]] = new[0]
            if given["carry_drift"]:
                state["drift"], state["drift_var"] = drift, drift_var
                state["spread"] = state["start_var"]
                state["lever"] = state["start_drift_cov"] = 0.0
        elif steps[i] == FOUND:
            state["just_found"] = 1
        elif steps[i] == READ:
            z = to_level(signal[i], given["power"], given["offset"])
            state["age_s"] += elapsed_s[i]
            elapsed = elapsed_s[i] / given["unit_s"]
            if math.isfinite(z) and state["just_found"]:
                _meet(state, z, given["sign"], given["noise"])
            if math.isfinite(z):
                _read(state, elapsed, z, given["diffusion"], given["noise"])
            else:
                state["level"] += state["drift"] * elapsed
                state["lever"] += elapsed
                state["spread"] += given["diffusion"] * elapsed
                state["start_level_cov"] += state["start_drift_cov"] * elapsed
        row = out[i]
        row["age_s"], row["level"], row["drift"] = state["age_s"], state["level"], state["drift"]
        row["drift_var"], row["lever"] = state["drift_var"], state["lever"]
        row["spread"], row["found"] = state["spread"], state["found"]
        past = given["sign"] * (state["level"] - given["limit"]) >= 0
        row["stage"] = FAILED if past else DEGRADING


class WienerTracker(SignalTracker):
    """The exact posterior of start, level and drift, at any spacing of the readings.

    `limit` is the threshold on the scale, `span` a new part's distance to it, and `sign` is −1
    for a signal that falls towards it.

    With a known start, no noise and a drift ~ N(m, v), a rise of r in the time t leaves the drift
    with the precision 1/v + t/diffusion and the mean (m/v + r/diffusion)/precision:

    >>> from sparecast.schemas.config.model import Prior
    >>> prior = Prior(start_mean=0, start_var=0, drift_mean=1, drift_var=0.25)
    >>> keys = dict(format=3, signal="rms", threshold=20, time_unit="s", diffusion=1)
    >>> tracker = WienerTracker(Model(prior=prior, **keys))
    >>> (after,) = tracker.follow(tracker.fresh(1), [0], [READ], elapsed_s=[4.0], signal=[6.0])
    >>> float(after["drift"]), float(after["drift_var"])
    (1.25, 0.125)
    """

    state_dtype = STATE
    estimate_dtype = ESTIMATE
    learns = True

    def __init__(self, model: Model) -> None:
        prior, scale = model.prior, model.scale
        if prior is None or model.threshold is None:
            raise ValueError("the filter needs a prior and a threshold")
        super().__init__(model)
        self.brownian = self
        self.diffusion, self.unit_s = model.diffusion, model.unit_s
        self.carry_drift = model.carry_drift
        self.limit = scale.level(model.threshold)
        self.span = abs(self.limit - prior.start_mean)
        self.sign = model.direction
        terms = (model.diffusion, model.noise, model.unit_s, model.carry_drift)
        self._settings = np.array(
            [(scale.power, scale.offset, self.limit, self.sign, *terms)], _SETTINGS
        )
        correlation = prior.correlation if prior.drift_var else 0.0
        shared = correlation * math.sqrt(prior.start_var * prior.drift_var)
        lever, spread = shared / (prior.drift_var or 1), prior.start_var * (1 - correlation**2)
        now = (0.0, prior.start_mean, prior.drift_mean, prior.drift_var, lever, spread)
        start = (prior.start_mean, prior.start_var, prior.start_var, shared)
        self._new = np.array([(*now, *start, 0, 0)], STATE)

    def fresh(self, count: int) -> Rows:
        """New parts, at the prior."""
        return np.repeat(self._new, count)

    def resume(self, states: Rows, age_s: Floats) -> None:
        """Make fresh states those of parts that have run unobserved for `age_s`."""
        states["age_s"] = age_s
        # The level stays put, so that none is called failed unseen; it is vague enough for the
        # next reading to set it without moving the drift much.
        states["spread"] += np.where(age_s > 0, self.span**2, 0)

    def follow(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
    ) -> Rows:
        """Apply the rows in order, and return the estimate after each."""
        out = np.zeros(len(slots), ESTIMATE)
        rows = as_rows(slots, steps, elapsed_s, signal)
        _track(states, *rows, self._settings, self._new, out)
        return out

    def life(self, estimates: Rows) -> PassageLife:
        """The time to the threshold."""
        laws = np.empty((len(estimates), 5))
        laws[:, 0] = self.sign * (self.limit - estimates["level"])
        laws[:, 1] = self.sign * estimates["drift"]
        for column, name in enumerate(("drift_var", "lever", "spread"), 2):
            laws[:, column] = estimates[name]
        model = self.model
        return PassageLife(
            laws,
            diffusion=model.diffusion,
            span=self.span,
            unit_s=model.unit_s,
            noise=model.noise,
            crossing=model.life == "level-crossing",
        )

    def foresee(self, estimates: Rows, share: Floats, elapsed_s: Floats) -> Rows:
        """The likely estimates `elapsed_s` later, when this share of the wear to come is done."""
        later, elapsed, model = estimates.copy(), elapsed_s / self.unit_s, self.model
        later["age_s"] += elapsed_s
        later["level"] += share * (self.limit - later["level"])
        later["spread"] = np.minimum(later["spread"], model.noise)
        # The rise over that time measures the drift, but for diffusion and the noise of its end.
        blur = model.diffusion * elapsed + model.noise
        seen = np.divide(elapsed**2, blur, out=np.zeros(len(blur)), where=blur > 0)
        later["drift_var"] /= 1 + later["drift_var"] * seen
        return later

    def motion(self, estimates: Rows) -> tuple[Floats, Floats, Floats]:
        """See `BrownianWear`."""
        distance = self.sign * (self.limit - estimates["level"])
        return distance, self.sign * estimates["drift"], estimates["drift_var"]

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates with the drift taken as known."""
        known = estimates.copy()
        known["drift_var"] = 0.0
        return known
