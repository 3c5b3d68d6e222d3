"""Everything that is learnt from one set of lives: duty, filter, learned model and age."""

from collections.abc import Sequence
from dataclasses import dataclass
from dataclasses import replace as changed

import msgspec
import numpy as np
from msgspec.structs import replace

from ....schemas.config.model import Model
from ....schemas.config.model.blend import Blend, Duty
from ....schemas.errors import InputError
from ...arrays import Floats
from ...degradation.blend.explain import defect_of
from ...degradation.blend.tracker import BlendTracker
from ...history import Unit
from ...progress import Progress, silent
from ...signals.duty import DutyModel
from ..crossings import to_threshold
from ..filter.fit import fit_filter
from ..filter.training_set import TrainingSet
from ..learned.features import PRESENT, describe, factors_of, informative, with_importance
from ..learned.fit import fit_learned
from ..paths import choose_signal, ends, trend, without
from ..weibull import fit_by_age
from .duty.columns import settings, trends
from .duty.fit import fit_duty, restated, with_wear_rates
from .duty.rate import pace_of

OTHER_LEADS = 2  # features to try if the filter cannot follow the clearest
FAINT = 0.5  # a `trend` below this may be none
WARM_UP = 0.2  # of a life: a feature that has done most of its changing by then shows no wear


@dataclass(frozen=True)
class FitOptions:
    """What the user gave. None leaves it to the history."""

    signal: str | None
    threshold: float | None
    duty: Sequence[str] | None
    effort: float = 1.0  # see `fit_filter`
    l10_s: float | None = None


class Forecasters:
    """The filter, and what a blend needs beside it. The networks are trained on request."""

    def __init__(self, units: Sequence[Unit], asked: FitOptions, progress: Progress = silent):
        self._asked = asked
        duty = fit_duty(units, asked.duty, asked.signal)
        level = [restated(unit, duty) for unit in units]
        if asked.duty is None or asked.duty:
            others = [n for n in settings(units) if n != asked.signal] if asked.duty is None else []
            lead = choose_signal(
                without(level, list(duty.columns) if duty else []), asked.signal, asked.threshold
            )
            ended = _ended(level, level, lead, asked.threshold)
            duty = with_wear_rates(ended, duty, [name for name in others if name != lead])
        rates = [_rates(unit, duty) for unit in units]
        level = [_in_worn_time(unit, rate) for unit, rate in zip(level, rates, strict=True)]
        level = without(level, list(duty.columns) if duty else [])
        self.filter, self.training = _filter(level, asked, progress)
        model, self.features = self.filter, list(level[0].features)
        if duty and any(column.wear for column in duty.columns.values()):
            duty = replace(duty, pace=pace_of(units, rates, model.unit_s))
        self.duty = duty
        self._level = _ended(level, level, model.signal, asked.threshold)
        self.ended = _ended(units, level, model.signal, asked.threshold)
        self.strength: Floats = np.zeros(0)

    def shows_wear(self) -> bool:
        """Whether a feature of the signal moves over a life: far, or alike in most lives."""

        def moves(name: str) -> bool:
            lives = [unit.known(name) for unit in self._level]
            return trend(self._level, name) > FAINT or bool(trends(lives) >= 1)

        return any(map(moves, self.filter.signal_features))

    @property
    def defect_features(self) -> list[str]:
        """Those that can name a defect."""
        names = [] if self._asked.signal else filter(defect_of, self._level[0].features)
        return [name for name in names if _present(self._level, name)]

    def blend(self, networks: int) -> Blend:
        """With all shares the filter's. With no `networks`, only the signal's features are read."""
        model, units, used = self.filter, self._level, list(self.filter.signal_features)
        if networks and not self._asked.signal:
            used += [
                name for name in informative(units, list(units[0].features)) if name not in used
            ]
        names = dict.fromkeys(used + self.defect_features)
        features = {name: describe(units, name) for name in names}
        duty = self.duty and replace(
            self.duty, effects={n: e for n, e in self.duty.effects.items() if n in features}
        )
        ends_s = [unit.end_s for unit in units if unit.failed] or [u.end_s for u in units]
        life = float(f"{(np.median(ends_s) or max(ends_s) or 1.0) / model.unit_s:.6g}")
        age = fit_by_age(units, model.unit_s) if any(u.failed and u.end_s for u in units) else None
        blend = Blend(life, features, duty=duty, age=age)
        if not networks:
            return blend
        factors, self.strength = factors_of(units, features, used)
        blend = replace(blend, factors=factors.tolist())
        tracker = BlendTracker(self.model(blend))
        return replace(blend, learned=fit_learned(tracker, self.ended, self.strength, networks))

    def model(self, blend: Blend) -> Model:
        """The model file of a blend."""
        loadings = np.zeros((len(blend.features), 0))
        if blend.learned:
            loadings = np.array(blend.factors) * self.strength
        learned = (blend.far.learned + blend.near.learned) / 2
        features = with_importance(blend.features, self.filter.signal, loadings, learned)
        names = [*features, *(blend.duty.columns if blend.duty else ())]
        return replace(
            self.filter,
            kind="blend",
            inputs=tuple(name for name in names if name not in self.filter.signal_features),
            settings=msgspec.json.decode(msgspec.json.encode(replace(blend, features=features))),
        )


def _filter(units: list[Unit], asked: FitOptions, progress: Progress) -> tuple[Model, TrainingSet]:
    """The filter, on another feature if the first choice shows no steady wear."""
    if asked.signal or asked.threshold is not None:
        return fit_filter(units, asked.signal, asked.threshold, progress, asked.effort, asked.l10_s)
    units = without(units, _warming_up(units))
    refusals: list[InputError] = []
    while len(refusals) <= OTHER_LEADS:
        try:
            return fit_filter(units, None, None, progress, asked.effort, asked.l10_s)
        except InputError as error:
            refusals.append(error)
            if len(units[0].features) < 2:
                break
            units = without(units, [choose_signal(units, None)])
    raise refusals[0]


def _warming_up(units: Sequence[Unit]) -> list[str]:
    """Features such as a rig's temperature, which change most while the part is still new."""
    lives = [unit for unit in units if unit.failed and len(unit.age_s) >= 20][:100]
    found = []
    for name in units[0].features:
        moves = []
        for unit in lives:
            if len(values := unit.known(name)) >= 20:
                (first, last), at = ends(values), int(WARM_UP * len(values))
                then = np.median(values[at - at // 4 : at + at // 4 + 1])
                moves.append((then - first, last - then))
        early, late = np.abs(np.median(moves, axis=0)) if moves else (0, 1)
        if early > 2 * late:
            found.append(name)
    rest = [n for n in units[0].features if n not in found and trend(lives, n) > FAINT]
    return found if rest else []


def _present(units: Sequence[Unit], name: str) -> bool:
    return bool(np.isfinite(np.concatenate([u.features[name] for u in units])).mean() >= PRESENT)


def _rates(unit: Unit, duty: Duty | None) -> Floats:
    if duty is None or not any(column.wear for column in duty.columns.values()):
        return np.ones(len(unit.age_s))
    names = list(duty.columns)
    return DutyModel(replace(duty, effects={}), names).restate(unit.table(names)).rate


def _in_worn_time(unit: Unit, rate: Floats) -> Unit:
    if (rate == 1).all():
        return unit
    age_s = np.cumsum(np.diff(unit.age_s, prepend=0.0) * rate)
    return changed(
        unit, age_s=age_s, end_s=float(age_s[-1] + (unit.end_s - unit.age_s[-1]) * rate[-1])
    )


def _ended(
    units: Sequence[Unit], level: Sequence[Unit], signal: object, threshold: float | None
) -> list[Unit]:
    """Lives cut where they passed a threshold that the user gave. `level` has their signals."""
    if threshold is None or not isinstance(signal, str):
        return list(units)
    return to_threshold(units, [unit.features[signal] for unit in level], threshold)
