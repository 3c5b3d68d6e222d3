"""Corrections to the filter's law of life: a ridge regression, cross-validated by whole lives."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy import optimize, special

from ...schemas.model import Calibration, Model, Term
from ..arrays import Floats
from ..degradation.adaptive import AdaptiveTracker
from ..interfaces import FAILED
from ..life.mixture import LOCATION, SPREAD, WEIGHT, MixtureLife, Successors
from ..life.outlook import EFFECTS, HEALTHY, MOST_STRETCH, SLICES, SUMMARIES, USUAL
from .record import Record, spread_over
from .trial import STRAY, Trial

MOMENTS = 5000
MOST_LIVES = 2000
FOLDS = 5
RIDGES = (100.0, 10.0, 1.0, 0.1)
ODDS, SHIFT, STRETCH, HEALTHY_SHIFT, HEALTHY_STRETCH = range(5)
# How large each effect is expected to be, for one standard deviation of a summary.
_SIZES = np.array([3.0, 1.0, 0.5, 0.3, 0.2])


@dataclass(frozen=True)
class Check:
    """How predictions fared on failed lives that were left out of the calibration."""

    coverage: float  # of the 5–95 % interval
    error_s: float  # the median absolute error of the median
    relative_error: float


@dataclass
class _Cases:
    """The filter's own laws at some moments, the summaries there, and the log time left."""

    laws: Floats
    x: Floats
    y: Floats
    weights: Floats

    def __getitem__(self, rows: object) -> "_Cases":
        return _Cases(self.laws[rows], self.x[rows], self.y[rows], self.weights[rows])


def calibrate(model: Model, record: Record) -> tuple[Model, Check | None]:
    """The model with its calibration. Without two failures to learn from, it is only widened."""
    life = record.typical_life
    paths = [record.paths[i] for i in spread_over(len(record.paths), MOST_LIVES)]
    failures = sum(path.failed for path in paths)
    # The next life is like a draw from Student's law, not from the normal one.
    caution = float(special.stdtrit(2 * max(failures, 1) + len(paths), 0.95) / special.ndtri(0.95))
    if failures < 2:
        wider = math.log(1.5 * caution)
        constant = Term(wear_stretch=wider, healthy_stretch=math.log(caution) * bool(model.onset))
        return replace(model, calibration=Calibration(life, {"constant": constant})), None
    tracker = AdaptiveTracker(replace(model, calibration=Calibration(life, {})))
    trial = Trial(record, paths, MOMENTS)
    estimates = trial.estimates(tracker)
    live = estimates["stage"][trial.rows] != FAILED
    chosen, unit, failed = estimates[trial.rows[live]], trial.unit[live], trial.failed[live]
    left_s, weights = trial.left_s[live], trial.weights[live]
    raw = tracker.summaries(chosen)
    low, high = np.quantile(raw, [0.001, 0.999], axis=0)
    raw = np.clip(raw, low, high)
    centre, deviation = raw.mean(0), raw.std(0)
    deviation[deviation < 1e-6] = np.inf
    centre[0], deviation[0] = 0.0, 1 / 3  # the constant may move more freely

    def cases(rows: np.ndarray) -> _Cases:
        x = (np.clip(tracker.summaries(rows), low, high) - centre) / deviation
        return _Cases(tracker.life(rows).laws, x, np.zeros(len(rows)), np.ones(len(rows)))

    known, at_end = cases(chosen), cases(estimates[trial.last][unit[~failed]])
    known.weights = trial.emphasis[live] * len(paths) / trial.emphasis[live].sum()
    draws = (np.arange(len(at_end.y)) * 0.6180339887 + 0.5) % 1

    def complete(effects: Floats) -> None:
        """A censored life goes on for a time drawn from its last prediction."""
        whole = left_s.copy()
        whole[~failed] += _draw(_corrected(at_end, effects), draws)
        known.y = np.log(np.maximum(whole, 1e-6 * life * model.unit_s))

    effects = np.zeros((len(SUMMARIES), len(EFFECTS)))
    complete(effects)
    order = np.argsort([(not p.failed) * 1e30 + p.end_s for p in paths], kind="stable")
    fold = (np.argsort(order) % FOLDS)[unit]
    best_loss, best_ridge, held_out = math.inf, RIDGES[0], known.laws
    starts = dict.fromkeys(np.unique(fold), effects)
    for ridge in RIDGES:
        laws, loss = np.empty_like(known.laws), 0.0
        for k in starts:
            starts[k] = _regress(known[fold != k], ridge, starts[k])
            laws[fold == k] = _corrected(known[fold == k], starts[k])
            loss += _loss(known[fold == k], starts[k])[0]
        if loss >= best_loss:
            break
        best_loss, best_ridge, held_out = loss, ridge, laws
        effects = np.mean(list(starts.values()), axis=0)
    effects = _regress(known, best_ridge, effects)
    if not failed.all():
        complete(effects)
        effects = _regress(known, best_ridge, effects)
    wider = _widening(held_out, known) + math.log(caution)
    effects /= deviation[:, None]
    effects[0] -= (effects * centre[:, None]).sum(0)
    effects[0, [STRETCH, HEALTHY_STRETCH]] += wider
    if not model.onset:
        effects[:, [ODDS, HEALTHY_SHIFT, HEALTHY_STRETCH]] = 0.0
    terms = {
        name: Term(float(low[k]), float(high[k]), *effects[k].tolist())
        for k, name in enumerate(SUMMARIES)
        if effects[k].any()
    }
    held_out = _corrected(
        _Cases(held_out, np.ones((len(held_out), 1)), known.y, weights), _wider(wider)
    )
    check = _check(held_out[failed], left_s[failed], weights[failed])
    return replace(model, calibration=Calibration(life, terms)), check


def _wider(log_factor: float) -> Floats:
    effects = np.zeros((1, len(EFFECTS)))
    effects[0, [STRETCH, HEALTHY_STRETCH]] = log_factor
    return effects


def _corrected(cases: _Cases, effects: Floats) -> Floats:
    """The laws as `outlook` would give them with these effects."""
    total, laws = cases.x @ effects, cases.laws.copy()
    factors = np.exp(np.clip(total, -MOST_STRETCH, MOST_STRETCH))
    laws[:, LOCATION, :HEALTHY] += total[:, SHIFT, None]
    laws[:, SPREAD, USUAL] *= factors[:, STRETCH]
    if laws.shape[2] > HEALTHY:
        laws[:, WEIGHT, HEALTHY:] *= np.exp(-np.clip(total[:, ODDS, None], -30, 30))
        laws[:, WEIGHT] /= laws[:, WEIGHT].sum(1, keepdims=True) + 1e-300
        centre = (laws[:, LOCATION, HEALTHY:] @ SLICES)[:, None]
        factor = factors[:, HEALTHY_STRETCH, None]
        moved = centre + total[:, HEALTHY_SHIFT, None]
        laws[:, LOCATION, HEALTHY:] = moved + factor * (laws[:, LOCATION, HEALTHY:] - centre)
        laws[:, SPREAD, HEALTHY:] *= factor
    return laws


def _loss(cases: _Cases, effects: Floats) -> tuple[float, Floats]:
    """Minus the log likelihood of the times left, and its gradient."""
    laws = _corrected(cases, effects)
    location, spread = laws[:, LOCATION], laws[:, SPREAD]
    z = (cases.y[:, None] - location) / spread
    parts = laws[:, WEIGHT] * np.exp(-0.5 * z * z) / (spread * math.sqrt(2 * math.pi))
    density = parts.sum(1) + STRAY
    parts /= density[:, None]
    pull, slopes = parts * z / spread, np.zeros((len(z), len(EFFECTS)))
    slopes[:, SHIFT] = pull[:, :HEALTHY].sum(1)
    slopes[:, STRETCH] = parts[:, USUAL] * (z[:, USUAL] ** 2 - 1)
    if laws.shape[2] > HEALTHY:
        from_centre = cases.y - location[:, HEALTHY:] @ SLICES
        slopes[:, ODDS] = laws[:, WEIGHT, HEALTHY:].sum(1) * parts.sum(1) - parts[:, HEALTHY:].sum(
            1
        )
        slopes[:, HEALTHY_SHIFT] = pull[:, HEALTHY:].sum(1)
        slopes[:, HEALTHY_STRETCH] = slopes[:, HEALTHY_SHIFT] * from_centre - parts[
            :, HEALTHY:
        ].sum(1)
    return float(-cases.weights @ np.log(density)), -cases.x.T @ (slopes * cases.weights[:, None])


def _regress(cases: _Cases, ridge: float, start: Floats) -> Floats:
    # The summaries are much alike, and the descent is quick only along their principal axes.
    typical = np.median(cases.laws[:, SPREAD, USUAL])
    sizes = _SIZES * np.where(np.arange(len(_SIZES)) == SHIFT, min(1.0, 2 * typical), 1.0)
    curvature, axes = np.linalg.eigh((cases.x.T * cases.weights) @ cases.x)
    steep = np.array([0.05, 0.5 / typical**2, 1.0, 1.0, 1.0])
    step = 1 / np.sqrt(np.maximum(curvature, 0)[:, None] * steep + ridge / sizes**2)

    def objective(flat: Floats) -> tuple[float, Floats]:
        effects = axes @ (flat.reshape(step.shape) * step)
        loss, gradient = _loss(cases, effects)
        pull = ridge * effects / sizes**2
        return loss + 0.5 * float((pull * effects).sum()), (
            axes.T @ (gradient + pull) * step
        ).ravel()

    first = (axes.T @ start / step).ravel()
    options = {"maxiter": 40, "gtol": 0.01, "ftol": 1e-5}
    found = optimize.minimize(objective, first, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(axes @ (found.x.reshape(step.shape) * step))


def _draw(laws: Floats, uniform: Floats) -> Floats:
    """One time from each law; 0 for a part that has failed."""
    above, rows = np.cumsum(laws[:, WEIGHT], axis=1), np.arange(len(laws))
    k = np.minimum((uniform[:, None] > above).sum(1), laws.shape[2] - 1)
    weight = laws[rows, WEIGHT, k]
    within = np.clip((above[rows, k] - uniform) / (weight + 1e-300), 1e-4, 1 - 1e-4)
    y = laws[rows, LOCATION, k] + laws[rows, SPREAD, k] * special.ndtri(within)
    return np.where(weight > 0, np.exp(y), 0.0)


def _ranks(laws: Floats, y: Floats) -> Floats:
    z = (y[:, None] - laws[:, LOCATION]) / laws[:, SPREAD]
    return np.asarray((laws[:, WEIGHT] * special.ndtr(z)).sum(1))


def _widening(laws: Floats, known: _Cases) -> float:
    """The log of the stretch at which the 5–95 % intervals hold 90 % of the held-out truths."""
    held = _Cases(laws, np.ones((len(laws), 1)), known.y, known.weights)
    low, high = -0.1, 1.0
    for _ in range(10):
        middle = (low + high) / 2
        inside = np.abs(_ranks(_corrected(held, _wider(middle)), held.y) - 0.5) <= 0.45
        short = np.average(inside, weights=held.weights) < 0.9
        low, high = (middle, high) if short else (low, middle)
    return high


def _check(laws: Floats, left_s: Floats, weights: Floats) -> Check:
    life = MixtureLife(laws, Successors(lambda: life))
    low, median, high = life.quantiles([0.05, 0.5, 0.95]).T
    errors = np.abs(median - left_s)
    error_s, relative = (
        float(np.quantile(x, 0.5, weights=weights, method="inverted_cdf"))
        for x in (errors, errors / left_s)
    )
    coverage = np.average((low <= left_s) & (left_s <= high), weights=weights)
    return Check(float(coverage), error_s, relative)
