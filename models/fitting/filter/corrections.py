"""The ridge regression behind a calibration: from summaries to shifts, stretches and odds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ...arrays import Flags, Floats
from ...life.mixture import LOCATION, SPREAD, WEIGHT
from ...life.rul_mixture import EFFECTS, HEALTHY, MOST_STRETCH, SLICES, USUAL
from ...validation.score import LIKELIHOOD_FLOOR

ODDS, SHIFT, STRETCH, HEALTHY_SHIFT, HEALTHY_STRETCH = range(5)
# How large each effect is expected to be, for one standard deviation of a summary.
_SIZES = np.array([3.0, 1.0, 0.5, 0.3, 0.2])


@dataclass(frozen=True)
class Cases:
    """The filter's own laws at some moments, the summaries x there, and the log time left y."""

    laws: Floats
    x: Floats
    y: Floats
    failed: Flags  # else y is only the time for which the part was seen to run on
    weights: Floats

    def __getitem__(self, rows: Flags) -> "Cases":
        return Cases(*(column[rows] for column in vars(self).values()))


def corrected(laws: Floats, total: Floats) -> Floats:
    """The laws as `life_laws` would give them with these sums of effects, a row for each."""
    laws = laws.copy()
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


def loss_of(cases: Cases, effects: Floats) -> tuple[float, Floats]:
    """The weighted sum of `validation.score.losses` in closed form, and its gradient."""
    laws = corrected(cases.laws, cases.x @ effects)
    weight, location, spread = laws[:, WEIGHT], laws[:, LOCATION], laws[:, SPREAD]
    z, ran_on = (cases.y[:, None] - location) / spread, ~cases.failed
    # Each component's likelihood, and its slopes in the location and in the log of the spread.
    parts = weight * np.exp(-0.5 * z * z) / (spread * math.sqrt(2 * math.pi))
    pull, widen = parts * z / spread, parts * (z * z - 1)
    pull[ran_on], widen[ran_on] = parts[ran_on], (parts * z * spread)[ran_on]
    parts[ran_on] = weight[ran_on] * special.ndtr(-z[ran_on])
    total, slopes = parts.sum(1), np.zeros((len(z), len(EFFECTS)))
    slopes[:, SHIFT], slopes[:, STRETCH] = pull[:, :HEALTHY].sum(1), widen[:, USUAL]
    if laws.shape[2] > HEALTHY:
        location, pull = location[:, HEALTHY:], pull[:, HEALTHY:]
        from_centre = location - (location @ SLICES)[:, None]
        slopes[:, ODDS] = weight[:, HEALTHY:].sum(1) * total - parts[:, HEALTHY:].sum(1)
        slopes[:, HEALTHY_SHIFT] = pull.sum(1)
        slopes[:, HEALTHY_STRETCH] = (pull * from_centre + widen[:, HEALTHY:]).sum(1)
    loss = cases.weights @ (math.log1p(LIKELIHOOD_FLOOR) - np.log(total + LIKELIHOOD_FLOOR))
    return float(loss), -cases.x.T @ (
        slopes * (cases.weights / (total + LIKELIHOOD_FLOOR))[:, None]
    )


def regress(cases: Cases, ridge: float, start: Floats) -> Floats:
    """The effects of highest penalised likelihood, searched from `start`."""
    # The summaries are much alike, and the descent is quick only along their principal axes.
    typical = np.median(cases.laws[:, SPREAD, USUAL])
    sizes = _SIZES * np.where(np.arange(len(_SIZES)) == SHIFT, min(1.0, 2 * typical), 1.0)
    curvature, axes = np.linalg.eigh((cases.x.T * cases.weights) @ cases.x)
    steep = np.array([0.05, 0.5 / typical**2, 1.0, 1.0, 1.0])
    step = 1 / np.sqrt(np.maximum(curvature, 0)[:, None] * steep + ridge / sizes**2)

    def objective(flat: Floats) -> tuple[float, Floats]:
        effects = axes @ (flat.reshape(step.shape) * step)
        loss, gradient = loss_of(cases, effects)
        pull = ridge * effects / sizes**2
        return loss + 0.5 * float((pull * effects).sum()), (
            axes.T @ (gradient + pull) * step
        ).ravel()

    first = (axes.T @ start / step).ravel()
    options = {"maxiter": 40, "gtol": 0.01, "ftol": 1e-5}
    found = optimize.minimize(objective, first, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(axes @ (found.x.reshape(step.shape) * step))
