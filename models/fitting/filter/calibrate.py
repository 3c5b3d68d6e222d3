"""Learning where the filter's law of life errs, cross-validated by whole lives."""

import math
from dataclasses import replace as changed

import numpy as np
from msgspec.structs import replace
from scipy import special

from ....schemas.config.model import Calibration, Model, Summary, Term
from ...arrays import Floats, Ints, Rows
from ...degradation.imm.tracker import LONGEST_LIFE, ImmTracker
from ...interfaces import FAILED
from ...life.rul_mixture import EFFECTS, SUMMARIES
from ...validation.folds import FOLDS, fold_numbers
from .corrections import HEALTHY_STRETCH, STRETCH, Cases, corrected, loss_of, regress
from .scoring import Sample
from .training_set import TrainingSet

READINGS = 700_000
RIDGES = (100.0, 10.0, 1.0, 0.1)  # each failure after the first lets the next be tried
UNFINISHED = 0.1  # of a failure: what a life that was cut off while wearing shows of the end
_DRAWS = ((np.arange(7) + 0.5) / 7).tolist()
_NO_EFFECTS = np.zeros((len(SUMMARIES), len(EFFECTS)))


def calibrate(model: Model, training: TrainingSet, moments: int) -> Model:
    """The model with the calibration that its lives support. With few, it only widens the law."""
    plain = ImmTracker(model)
    wear = plain.wear_time
    life = float(np.clip(training.typical_life, wear if model.onset else 0, LONGEST_LIFE * wear))
    # After few lives the next is a draw from Student's law, not from the normal one.
    failures, worn = training.failed.sum(), training.wearing @ training.outlines.shares
    freedom = max(failures + UNFINISHED * (worn - failures), 2)
    wider = np.zeros(len(EFFECTS))
    wider[STRETCH] = math.log(special.stdtrit(freedom, 0.95) / special.ndtri(0.95))
    terms: dict[Summary, Term] = {"constant": Term(wear_stretch=wider[STRETCH])}
    if failures >= 2 and not training.late:
        tracker = ImmTracker(replace(model, calibration=Calibration(life, {})))
        terms = _learnt(tracker, Sample(training, READINGS, moments, READINGS), wider) or terms
    return replace(model, calibration=Calibration(life, terms))


def _learnt(tracker: ImmTracker, sample: Sample, wider: Floats) -> dict[Summary, Term]:
    every, moments = sample.estimates(tracker), sample.moments
    live = every["stage"][moments.rows] != FAILED
    if (failures := len(np.unique(moments.life[live & moments.failed & ~sample.unfinished]))) < 2:
        return {}
    # An unfinished life goes on for a time that is drawn evenly from its last forecast.
    last = np.cumsum(np.bincount(sample.replay.life)) - 1
    draws = tracker.life(every[last]).quantiles(_DRAWS)[moments.life, moments.rows % len(_DRAWS)]
    moments = changed(moments, left_s=moments.left_s + sample.unfinished * draws)[live]
    estimates = every[moments.rows]
    standard, y = _Standard(tracker, estimates), np.log(moments.left_s)
    laws = tracker.life(estimates).laws
    cases = Cases(laws, standard(estimates), y, moments.failed, moments.weights)
    fold = fold_numbers(sample.replay.units, FOLDS)[moments.life]
    effects, held_out = _cross_validate(cases, fold, RIDGES[: failures - 1])
    checked = Cases(held_out, np.ones((len(y), 1)), y, moments.failed, moments.weights)
    # The far end of a life that few parts have reached is not widened on their evidence.
    both = np.zeros(len(EFFECTS))
    both[[STRETCH, HEALTHY_STRETCH]] = 1.0, np.average(moments.failed, weights=moments.weights) ** 2
    tried = np.linspace(-0.1, 1.0, 12)[:, None, None] * both
    return standard.terms(effects, wider + min(tried, key=lambda e: loss_of(checked, e)[0])[0])


class _Standard:
    """The summaries in standard units, held within the range that the history showed."""

    def __init__(self, tracker: ImmTracker, estimates: Rows) -> None:
        self._tracker, raw = tracker, tracker.summaries(estimates)
        self._low, self._high = np.quantile(raw, [0.001, 0.999], axis=0)
        raw = np.clip(raw, self._low, self._high)
        self._centre, self._deviation = raw.mean(0), raw.std(0)
        self._deviation[self._deviation < 1e-3] = np.inf
        self._centre[0], self._deviation[0] = 0.0, 1 / 3  # the constant may move more freely

    def __call__(self, estimates: Rows) -> Floats:
        raw = np.clip(self._tracker.summaries(estimates), self._low, self._high)
        return np.asarray((raw - self._centre) / self._deviation)

    def terms(self, effects: Floats, constant: Floats) -> dict[Summary, Term]:
        """The effects for each unit of a raw summary, with `constant` added."""
        effects = effects / self._deviation[:, None]
        effects[0] += constant - self._centre @ effects
        if not self._tracker.model.onset:
            effects[:, HEALTHY_STRETCH] = 0.0
        rows = np.column_stack([self._low, self._high, effects]).round(6).tolist()
        return {name: Term(*row) for name, row in zip(SUMMARIES, rows, strict=True) if any(row[2:])}


def _cross_validate(cases: Cases, fold: Ints, ridges: tuple[float, ...]) -> tuple[Floats, Floats]:
    """At the ridge that predicts left-out lives best: the effects, and the left-out laws."""
    best_loss, best = math.inf, (ridges[0], _NO_EFFECTS, cases.laws)
    effects = dict.fromkeys(np.unique(fold), _NO_EFFECTS)
    for ridge in ridges:
        laws, loss = np.empty_like(cases.laws), 0.0
        for k in effects:
            effects[k], out = regress(cases[fold != k], ridge, effects[k]), cases[fold == k]
            laws[fold == k] = corrected(out.laws, out.x @ effects[k])
            loss += loss_of(out, effects[k])[0]
        if not loss < best_loss:
            break
        best_loss, best = loss, (ridge, np.mean(list(effects.values()), axis=0), laws)
    return regress(cases, *best[:2]), best[2]
