"""The Weibull age at which wear begins, from all lives and a guess that they can overrule."""

import math

import numpy as np
from msgspec.structs import replace
from scipy import special

from ....schemas.config.model import Model, Onset
from ....schemas.times import UNIT_SECONDS
from ...arrays import Floats
from ...degradation.imm.tracker import ImmTracker
from ...interfaces import new_part
from .training_set import TrainingSet

LIFE_S = 7 * UNIT_SECONDS["year"]  # the guess at the median life
L10_SHAPE = 1.5  # the Weibull slope usually taken for rolling bearings
DOUBT, L10_DOUBT = 1.0, 0.4  # of the log of the guessed life, and of a catalogue's
SHAPE_DOUBT = 0.6
_SHAPES = np.geomspace(0.7, 12, 60)[:, None]
_MOVES = np.linspace(-25, 25, 2501)  # of the log scale, from the guess


def onset_of(training: TrainingSet, begun: Floats) -> Onset:
    """`begun` is the age at onset of each outlined life, if it did end in wear.

    The prior on the log scale is Student's with three degrees of freedom. It holds where there is
    no evidence, and gives way at once to a rig whose parts last hours.
    """
    outlines, seen = training.outlines, training.wearing
    ends = np.array([path.end_s for path in outlines.paths]) / training.unit_s
    typical = float(ends.mean()) or training.interval
    x = np.maximum(seen * begun + (1 - seen) * ends, 0.02 * ends + 1e-9 * typical) / typical
    # Failures before the first reading are not on record, so that time does not count either.
    entry = np.minimum(outlines.ages[:, 0] / typical, x) * (not training.late) * (1 - seen / 2)
    dated = np.array([path.dated or training.as_new for path in outlines.paths])
    usual = L10_SHAPE if training.l10 else 1 + training.worn_share
    shape = _shape(x, entry, seen, outlines.shares * dated, usual)
    guess = LIFE_S / training.unit_s / math.log(2) ** (1 / shape)
    if training.l10:
        guess = training.l10 / (-math.log(0.9)) ** (1 / shape)
    logs = math.log(guess / typical) + _MOVES
    exposure = max(float((x**shape - entry**shape) @ outlines.shares), 1e-300)
    fit = -shape * logs * (seen @ outlines.shares)
    fit -= np.exp(np.minimum(math.log(exposure) - shape * logs, 500))
    fit -= 2 * np.log1p((_MOVES / (L10_DOUBT if training.l10 else DOUBT)) ** 2 / 3)
    posterior = special.softmax(fit)
    median = np.interp(0.5, np.cumsum(posterior) - posterior / 2, logs)
    return Onset(shape, typical * math.exp(median))


def with_wear_in_life(model: Model) -> Model:
    """A catalogue's life includes the time that wear takes, so the onset comes that much sooner."""
    if not (onset := model.onset):
        return model
    wanted_s = onset.scale * model.unit_s * (-math.log(0.9)) ** (1 / onset.shape)
    for _ in range(4):
        tracker = ImmTracker(model)
        tenth_s = float(tracker.life(new_part(tracker)).quantiles([0.1])[0, 0])
        onset = replace(onset, scale=onset.scale * max(wanted_s / tenth_s, 0.7))
        model = replace(model, onset=onset)
    return model


def _shape(x: Floats, entry: Floats, seen: Floats, shares: Floats, usual: float) -> float:
    """A few lives can look alike by chance, so it leans towards `usual`, and is then widened."""
    count = float(seen @ shares)
    if count < 1:
        return usual
    shapes, exposure = _SHAPES[:, 0], (x**_SHAPES - entry**_SHAPES) @ shares + 1e-300
    fit = count * np.log(shapes / exposure) + shapes * (np.log(x) @ (seen * shares))
    fit -= 0.5 * (np.log(shapes / usual) / SHAPE_DOUBT) ** 2
    shape = math.exp(special.softmax(fit) @ np.log(shapes))
    return max(shape / math.sqrt(1 + 2 / count), min(shape, 1.0))
