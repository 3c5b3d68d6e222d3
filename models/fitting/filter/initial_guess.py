"""A first model on a given scale: what the outlines show, and a guess for what they do not.

Each guess counts for about one life, so the same steps serve a history with no failure and one with
hundreds.
"""

import numpy as np

from ....schemas.config.model import FORMAT, Harmless, Model, Onset, Prior, Spikes
from ....schemas.config.model.scale import Scale
from ....schemas.times import UNIT_SECONDS
from ...arrays import Flags, Floats
from ...scale import levels
from ..crossings import ABRUPT
from .onset import onset_of
from .training_set import TrainingSet

MAD = 1.4826  # a normal law's deviation over its median absolute one
WEAR_S = 90 * UNIT_SECONDS["d"]  # the guess at the time from onset to failure
WEAR_DOUBT = 16.0  # the variance of a guessed drift over its square: wear may be ten times faster
QUICK = 20  # readings of warning; with fewer, a jump cannot wait for a third reading
NOISE_SPAN, SWING_SPAN = 1 / 30, 1 / 3  # of the wear time: quicker is noise, and slower a swing


def lowest_signal(training: TrainingSet) -> float:
    """A signal just below all that a running part has shown."""
    lowest = min(float(training.outlines.signal.min()), training.threshold)
    return min(lowest, float(np.quantile(training.outlines.triples, 0.002)))


def first_guess(training: TrainingSet, scale: Scale, harmless: Harmless | None) -> Model:
    """With a healthy stage if its `harmless` rises are given; ValueError if there is no model."""
    outlines, wearing, lowest = training.outlines, training.wearing, lowest_signal(training)
    sign = np.sign(training.threshold - training.start)
    z, t = sign * levels(outlines.signal, scale), outlines.ages
    if harmless:
        starts, drifts, begun = _hinges(t, z, outlines.filled)
        starts = np.where(wearing > 0.5, starts, sign * levels(outlines.medians, scale))
    else:
        starts, drifts = _lines(t, z, outlines.filled)
        begun = np.zeros(len(z))
    start = float(np.median(starts))
    span = sign * scale.level(training.threshold) - start
    weights = wearing * outlines.shares * (drifts > 0)
    if not span > 0 or not (harmless or weights.any()):
        raise ValueError("no wear on this scale")
    drift, drift_var, guessed, onset = 1.0, 0.0, 1.0, None
    if weights.any():
        drift = float(np.quantile(drifts, 0.5, weights=weights, method="inverted_cdf"))
        drift_var = min(_variance(drifts[weights > 0] / drift, 0.3), 4.0)
        gradual = (t[:, -1] - begun > ABRUPT * t[:, -1]) & (not training.late)
        guessed = (1 + float(weights @ gradual)) ** -3 if harmless else 0.0
    if harmless:
        onset = onset_of(training, begun)
        wear = min(max(WEAR_S / training.unit_s, 3 * training.interval), onset.scale / 3)
        drift = drift ** (1 - guessed) * (span / wear) ** guessed
    warning = span / drift
    bends = np.diff(levels(np.maximum(outlines.triples, lowest), scale), 2)
    noise = max((MAD * np.median(np.abs(bends))) ** 2, np.mean(np.abs(bends)) ** 2 / 2) / 6
    noise += ((1e-3 + 0.02 * guessed) * span) ** 2
    memory = wander = 0.0
    if onset:
        quick, slow = (_swings(training, scale, warning * s) for s in (NOISE_SPAN, SWING_SPAN))
        memory = quick * warning * NOISE_SPAN / noise
        wander = 1.5 * slow / (warning * SWING_SPAN) + (0.02 * span) ** 2 / min(
            onset.scale, warning
        )
        onset = Onset(onset.shape, onset.scale, float(wander))
    at_failure = levels(np.maximum(training.at_failure, lowest), scale)
    return Model(
        format=FORMAT,
        signal=training.signal,
        threshold=training.threshold,
        time_unit=training.time_unit,
        scale=scale,
        prior=Prior(
            start_mean=float(sign * start),
            start_var=_variance(starts, max(0.03, 0.25 / len(z)) * span),
            drift_mean=float(sign * drift),
            drift_var=float((drift_var + guessed**2 * WEAR_DOUBT) * drift**2),
        ),
        diffusion=float((0.05 * span) ** 2 / warning + wander),
        noise=float(noise),
        noise_memory=float(memory),
        onset=onset,
        harmless=harmless,
        drift_diffusion=float((0.04 + 0.5 * guessed) * drift**2 / warning),
        threshold_var=0.0 if training.given else _variance(at_failure, 0.1 * span),
        spikes=Spikes(readings=2 if onset and warning < QUICK * training.interval else 3),
    )


def _swings(training: TrainingSet, scale: Scale, span: float) -> float:
    """The variance of a sound part's mean level over this time, beyond any trend.

    It is 0 where the readings are too far apart, or too few, to show it.
    """
    bends, lowest = [], lowest_signal(training)
    if span < 4 * training.interval:
        return 0.0
    for path, wearing in zip(training.outlines.paths[::-1], training.wearing[::-1], strict=True):
        rows = slice(len(path.age_s) // 2 if wearing > 0.5 else None)
        block = (path.age_s[rows] // (span * training.unit_s)).astype(np.int64)
        edges = np.flatnonzero(np.diff(block, prepend=-1))
        if 3 <= len(edges) <= len(block) / 4:
            z = levels(np.maximum(path.signal[rows], lowest), scale)
            bends.append(np.diff(np.add.reduceat(z, edges) / np.diff(edges, append=len(z)), 2))
        if len(bends) >= 40:
            break
    if not bends:
        return 0.0
    sizes = np.abs(np.concatenate(bends))
    return float(np.mean(np.minimum(sizes, np.quantile(sizes, 0.75)) ** 2) / 3.5)


def _variance(values: Floats, guess: float) -> float:
    """The variance of the next value. The guess counts for one value, and less as more come."""
    count, centred = len(values), values - np.median(values)
    bound = max(4 * MAD * np.median(np.abs(centred)), guess)
    squares = (np.clip(centred, -bound, bound) ** 2).sum() + guess**2 * min(1, 5 / count)
    return float(squares / count * (1 + 1 / count))


def _lines(t: Floats, z: Floats, filled: Flags) -> tuple[Floats, Floats]:
    """Each life's level at age 0 and its drift, from the first and the last of its outline."""
    counts = filled.sum(1, keepdims=True)
    column, some = np.arange(t.shape[1]), np.maximum(counts // 20, 1)
    first, last = column < some, filled & (column >= counts - some)
    t0, z0, t1, z1 = ((x * part).sum(1) / some[:, 0] for part in (first, last) for x in (t, z))
    drifts = (z1 - z0) / np.maximum(t1 - t0, 1e-300)
    return z0 - drifts * t0, drifts


def _hinges(t: Floats, z: Floats, filled: Flags) -> tuple[Floats, Floats, Floats]:
    """Each life's flat level, its drift after the bend, and the age there, by least squares."""
    counts = filled.sum(1, keepdims=True)
    mean = (z * filled).sum(1, keepdims=True) / counts
    y, u = (z - mean) * filled, (t - t[:, -1:]) * filled
    n, su, suu, sy, suy = (np.cumsum(x[:, ::-1], 1)[:, ::-1] for x in (filled, u, u * u, y, u * y))
    sx, sxy = su - n * u, suy - u * sy
    sxx = suu - 2 * u * su + n * u * u - sx * sx / counts
    slopes = np.divide(sxy, sxx, out=np.zeros_like(sxy), where=(n > 1) & (sxx > 0))
    best = np.arange(len(z)), np.argmax(slopes * np.abs(sxy), axis=1)
    return mean[:, 0] - slopes[best] * sx[best] / counts[:, 0], slopes[best], t[best]
