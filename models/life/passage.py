"""When a level that drifts and diffuses first reaches a threshold."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..arrays import Floats
from ..jit import jit

ROOT_HALF = math.sqrt(0.5)
FOREVER = 1e18

# The columns of a law. The drift's variance is DRIFT_VAR; given the drift, the level's is SPREAD;
# the level moves by LEVER for each unit of drift.
DISTANCE, DRIFT, DRIFT_VAR, LEVER, SPREAD = range(5)

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_NODE_TAILS = special.ndtr(-_NODES)


@jit
def normal_cdf(x: float) -> float:
    """Φ(x)."""
    return 0.5 * math.erfc(-x * ROOT_HALF)


@jit
def first_passage(t: float, d: float, m: float, v: float, s: float) -> float:
    """P(the rise reaches d within t), for drift ~ N(m, v) and diffusion s.

    With w = √(v·t² + s·t), a = (m·t − d)/w and b = (2·v·d·t/s + m·t + d)/w, it is
    Φ(a) + exp(2·m·d/s + 2·v·d²/s²)·Φ(−b). A drift that may be negative keeps it below 1 for ever.

    With a known drift it is the inverse Gaussian law, here of mean 10 and shape 100:

    >>> round(first_passage(10.0, 10.0, 1.0, 0.0, 1.0), 4)
    0.5616
    """
    if d <= 0:
        return 1.0
    if t <= 0:
        return 0.0
    w = math.sqrt(v * t * t + s * t)
    if w == 0:
        return 1.0 if m * t >= d else 0.0
    a = (m * t - d) / w
    if s == 0:
        return normal_cdf(a)
    b = (2 * v * d * t / s + m * t + d) / w
    if b < 30:  # the exponent is (b² − a²)/2, so it cannot overflow here
        returned = math.exp(2 * d * (m + v * d / s) / s) * normal_cdf(-b)
    else:  # the asymptotic series of Mills's ratio
        r = 1 / (b * b)
        series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))
        returned = math.exp(-0.5 * a * a) * series / (b * math.sqrt(2 * math.pi))
    return min(normal_cdf(a) + returned, 1.0)


@jit
def level_crossing(t: float, law: Floats, d: float, s: float, noise: float) -> float:
    """(Φ(g(t)) − Φ(g(0)))/(1 − Φ(g(0))), the law of Gebraeel et al. (2005).

    g(t) is the predicted reading's mean minus the threshold, over its standard deviation. So this
    is the chance that the reading at t is past the threshold. It leaves out paths that cross and
    come back, and so understates the risk. `law` is a row of `PassageLife`, d the distance, s the
    diffusion and `noise` the variance of one reading.

    In the example of `first_passage`, half of the readings at t = 10 are past the threshold:

    >>> level_crossing(10.0, np.array([10.0, 1.0, 0.0, 0.0, 0.0]), 10.0, 1.0, 0.0)
    0.5
    """
    m, v, lever = law[DRIFT], law[DRIFT_VAR], law[LEVER]
    now, half = law[SPREAD] + lever * lever * v + noise, lever * v + s / 2
    bend = m * half + d * v
    if bend < 0:  # g has a peak, and a distribution function may not fall after it
        t = min(t, -(m * now + d * half) / bend)
    if t <= 0:
        return 0.0
    variance = now + t * (2 * half + v * t)
    if variance <= 0:
        return 1.0 if m * t >= d else 0.0
    before = normal_cdf(-d / math.sqrt(now)) if now > 0 else 0.0
    return max(normal_cdf((m * t - d) / math.sqrt(variance)) - before, 0.0) / (1 - before)


@jit
def _probability(t: float, law: Floats, nodes: Floats, extra: float, terms: Floats) -> float:
    diffusion, noise, crossing = terms[0], terms[1], terms[2]
    d, m, v = max(law[DISTANCE], 0.0) + extra, law[DRIFT], law[DRIFT_VAR]
    if d <= 0:
        return 1.0
    t = min(t, FOREVER)
    if crossing:
        return level_crossing(t, law, d, diffusion, noise)
    level_var = law[SPREAD] + law[LEVER] ** 2 * v
    if level_var == 0 or law[DISTANCE] <= 0:
        return first_passage(t, d, m, v, diffusion)
    slope, rest = law[LEVER] * v / level_var, v * law[SPREAD] / level_var
    total = 0.0
    for k in range(len(nodes)):
        drift = m + slope * (law[DISTANCE] - nodes[k])
        total += _WEIGHTS[k] * first_passage(t, nodes[k] + extra, drift, rest, diffusion)
    return min(total, 1.0)


@jit
def _cdf(times: Floats, laws: Floats, nodes: Floats, extra: float, terms: Floats) -> Floats:
    out = np.empty((len(laws), times.shape[1]))
    for i in range(len(laws)):
        row = i if len(times) > 1 else 0
        for j in range(times.shape[1]):
            out[i, j] = _probability(times[row, j], laws[i], nodes[i], extra, terms)
    return out


@jit
def _quantile(p: float, law: Floats, nodes: Floats, terms: Floats) -> float:
    d = law[DISTANCE]
    if d <= 0 or p <= 0:
        return 0.0
    pace = max(law[DRIFT], 0.0) + math.sqrt(law[DRIFT_VAR]) + terms[0] / d
    if pace == 0:
        return math.inf
    low = high = d / pace
    below = above = _probability(low, law, nodes, 0.0, terms) - p
    factor = 1.5
    while above < 0:
        if high >= FOREVER:
            return math.inf
        low, below, high, factor = high, above, high * factor, factor * 1.5
        above = _probability(high, law, nodes, 0.0, terms) - p
    while below >= 0:
        if low < 1 / FOREVER:
            return 0.0
        high, above, low, factor = low, below, low / factor, factor * 1.5
        below = _probability(low, law, nodes, 0.0, terms) - p
    side = 0
    for _ in range(200):  # regula falsi, Illinois variant
        t = (low * above - high * below) / (above - below)
        miss = _probability(t, law, nodes, 0.0, terms) - p
        if abs(miss) < 1e-11 * min(p, 1 - p) or high - low < 1e-11 * high:
            break
        if miss < 0:
            low, below, above, side = t, miss, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = t, miss, below / 2 if side > 0 else below, 1
    return float(t)


@jit
def _quantiles(probabilities: Floats, laws: Floats, nodes: Floats, terms: Floats) -> Floats:
    out = np.empty((len(laws), len(probabilities)))
    for i in range(len(laws)):
        for j in range(len(probabilities)):
            out[i, j] = _quantile(probabilities[j], laws[i], nodes[i], terms)
    return out


class PassageLife:
    """Remaining lives from the posterior of level and drift: one row of `laws` a machine.

    A row holds the distance to the threshold, the drift's mean and variance, and the level's
    `lever` and `spread` as in `WienerTracker`. The law is `first_passage`, or with `crossing` it is
    `level_crossing`. An uncertain level is a quadrature over the distance, given that the part has
    not failed. `span` is a new part's distance, and rates are for each `unit_s`.

    A part with 10 to go at exactly 2 a second fails after 5, and a new one 8 after that:

    >>> life = PassageLife(np.array([[10.0, 2.0, 0.0, 0.0, 0.0]]), diffusion=0.0, span=16.0)
    >>> life.quantiles([0.5]).round(6).tolist()
    [[5.0]]
    >>> [float(life.nth_failure(np.array([seconds]), 2)[0]) for seconds in (12.9, 13.1)]
    [0.0, 1.0]
    """

    def __init__(
        self,
        laws: Floats,
        *,
        diffusion: float,
        span: float,
        unit_s: float = 1.0,
        noise: float = 0.0,
        crossing: bool = False,
    ) -> None:
        self._laws = np.ascontiguousarray(laws, np.float64)
        self._terms = np.array([diffusion, noise, crossing], np.float64)
        self._span, self._unit_s = span, unit_s
        self._nodes = np.empty((len(laws), 0))
        deviation = np.sqrt(laws[:, SPREAD] + laws[:, LEVER] ** 2 * laws[:, DRIFT_VAR])[:, None]
        if not crossing and deviation.any():
            distance = laws[:, DISTANCE, None]
            with np.errstate(all="ignore"):
                tails = special.ndtr(distance / deviation) * _NODE_TAILS
                self._nodes = np.ascontiguousarray(distance - deviation * special.ndtri(tails))

    def cdf(self, seconds: Floats) -> Floats:
        """P(life ≤ seconds)."""
        return self._within(np.atleast_2d(seconds), 0.0)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Seconds; infinite where the probability is never reached."""
        wanted = np.array(probabilities, np.float64)
        return _quantiles(wanted, self._laws, self._nodes, self._terms) * self._unit_s

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        """F(seconds; distance + (nth − 1)·span), after Li and Ryan."""
        return self._within(np.reshape(seconds, (-1, 1)), (nth - 1) * self._span)[:, 0]

    def _within(self, seconds: Floats, extra: float) -> Floats:
        if len(seconds) not in (1, len(self._laws)):
            raise ValueError(f"{len(seconds)} rows of times for {len(self._laws)} machines")
        times = np.ascontiguousarray(seconds / self._unit_s, np.float64)
        return _cdf(times, self._laws, self._nodes, float(extra), self._terms)
