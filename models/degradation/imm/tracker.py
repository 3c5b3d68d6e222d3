"""The default model at work: the switching filter, and the law of life that follows from it."""

import math
from functools import cached_property

import numpy as np
from msgspec.structs import astuple, replace

from ....schemas.config.model import Harmless, Model, Term
from ...arrays import Codes, Floats, Ints, Rows
from ...interfaces import DEGRADING, FAR_OFF_S, HEALTHY, new_part
from ...life.mixture import MixtureLife, Successors
from ...life.rul_mixture import SUMMARIES, TERMS, found_hazard, healthy_table, life_laws, wear_law
from ..signal_tracker import SignalTracker, as_rows
from ..wiener import WienerTracker
from . import readings
from .foresight import MEMORY, foresee
from .harmless import USUAL_SHARE, harm
from .steps import ESTIMATE, SETTINGS, STATE, WORN

# Readings are too far apart to wait for a second one from this share of the time that wear takes,
# and in any case from a weekly round on.
FAR_OFF = 0.15
LONGEST_LIFE = 10  # wear times; a baseline that took any longer to learn would take in wear
USUAL_RATIO = 2.0  # where nothing is known, half of the harmless rises double the signal


def _record(dtype: np.dtype[np.void], **values: float) -> Rows:
    record = np.zeros(1, dtype)
    for name, value in values.items():
        record[name] = value
    return record


class ImmTracker(SignalTracker):
    """A model with any of onset, changing drift, spikes, renewal and calibration.

    `limit` is the threshold and `span` a new part's distance to it, both on the scale times
    `sign`, which is −1 for a signal that falls.
    """

    state_dtype = STATE
    estimate_dtype = ESTIMATE
    learns = True

    def __init__(self, model: Model) -> None:
        prior, scale, onset = model.prior, model.scale, model.onset
        if prior is None or model.threshold is None:
            raise ValueError("the filter needs a prior and a threshold")
        super().__init__(model)
        self.sign = sign = model.direction
        self.limit = sign * scale.level(model.threshold)
        start, drift = sign * prior.start_mean, sign * prior.drift_mean
        self.span = span = self.limit - start
        self.wear_time = wear = span / drift
        life = min(wear + (onset.scale if onset else 0.0), LONGEST_LIFE * wear)
        life = model.calibration.typical_life if model.calibration else life
        harmless = harmless_of(model)
        self.false_alarm_rate = model.false_calls / model.unit_s
        shared = {
            "harmless": harmless.share,
            "start": start,
            "span": span,
            "drift": drift,
            "diffusion": model.diffusion,
            "drift_diffusion": model.drift_diffusion,
            "scale": onset.scale if onset else 0.0,
            "unit_s": model.unit_s,
        }
        healthy_for = onset.scale * math.gamma(1 + 1 / onset.shape) if onset else 0.0
        new_band = 3 * math.sqrt(prior.start_var + model.noise)
        self._settings = _record(
            SETTINGS,
            **shared,
            power=scale.power,
            offset=scale.offset,
            floor=_floor(model, model.threshold, prior.start_mean),
            sign=sign,
            fails_at=self.limit + 3 * math.sqrt(model.threshold_var),
            new_below=start + min(max(new_band, 0.1 * span), 0.3 * span),
            drift_var=prior.drift_var,
            noise=max(model.noise, (1e-7 * span) ** 2),
            shape=onset.shape if onset else 1.0,
            wander=onset.wander if onset else 0.0,
            settling=onset.settling if onset else 0.0,
            deviations=model.spikes.deviations if model.spikes else math.inf,
            jump_readings=model.spikes.readings if model.spikes else 1,
            renewal_readings=model.renewal_readings or math.inf,
            noise_memory=model.noise_memory,
            wear_time=wear,
            height=harmless.height,
            ratio=harmless.ratio,
            spikes=harmless.spikes,
            exact=not model.threshold_var,
            memory=MEMORY * life,
            limit=self.limit,
            start_var=prior.start_var,
            far_off=min(FAR_OFF * wear, FAR_OFF_S / model.unit_s) if model.spikes else math.inf,
            worn_share=span / (span + drift * healthy_for * (1 - harmless.share)),
            new_below_found=start + _passes_for_new(model, new_band, span),
        )
        if onset:
            self._settings["found_hazard"] = found_hazard(onset)
        self._new = _record(
            STATE,
            **dict.fromkeys(("flat", "level", "baseline", "trailing", "previous", "peak"), start),
            **dict.fromkeys(("flat_var", "level_var"), prior.start_var),
            drift=drift,
            last_gap=math.inf,
            replaced=math.nan,
            roughness=model.noise,
            drift_var=prior.drift_var,
            cov=prior.correlation * math.sqrt(prior.start_var * prior.drift_var),
            baseline_count=min(model.noise / (prior.start_var or math.inf), 1000),
            wear=0.0 if onset else 1.0,
            stage=HEALTHY if onset else DEGRADING,
        )
        self._new["harm"] = harm(self._new[0], self._settings[0])
        self._terms = _record(
            TERMS, **shared, limit=self.limit, threshold_var=model.threshold_var, life=life
        )
        self._table = np.empty((0, 2, 0))
        if onset:
            law = wear_law(span, prior.start_var, drift, 0.0, prior.drift_var, self._terms[0])
            self._table, self._wear_law = healthy_table(onset, *law[:3]), law[:3]
        self._calibration = np.empty((0, 7))
        if model.calibration:
            terms = model.calibration.terms
            self._calibration = np.array([astuple(terms.get(s, Term())) for s in SUMMARIES], float)
        self._successors = Successors(lambda: self.life(new_part(self)))

    def fresh(self, count: int) -> Rows:
        """New parts, at the prior."""
        return np.repeat(self._new, count)

    def resume(self, states: Rows, age_s: Floats) -> None:
        """Make fresh states those of parts that have run unobserved for `age_s`."""
        states["age_s"], states["unplaced"] = age_s, age_s > 0
        if onset := self.model.onset:
            ages = age_s / self.model.unit_s / onset.scale
            states["exposure"] = [age**onset.shape for age in ages.tolist()]

    def track(
        self,
        states: Rows,
        slots: Ints,
        steps: Codes,
        elapsed_s: Floats,
        features: Floats,
        others: Floats | None = None,
    ) -> Rows:
        """See `Tracker`."""
        return self.follow(states, slots, steps, elapsed_s, self.signal(features), others)

    def follow(
        self,
        states: Rows,
        slots: Ints,
        steps: Codes,
        elapsed_s: Floats,
        signal: Floats,
        others: Floats | None = None,
    ) -> Rows:
        """Apply the rows in order, and return the estimate after each."""
        out = np.zeros(len(slots), ESTIMATE)
        rows = as_rows(slots, steps, elapsed_s, signal)
        others = np.full(len(slots), np.nan) if others is None else others
        beside = np.require(others, np.float64, ["C", "W"])
        readings.track(states, *rows, beside, self._settings, self._new, out)
        return out

    def life(self, estimates: Rows) -> MixtureLife:
        """The time to failure."""
        scratch = np.empty((1, len(SUMMARIES)))
        return MixtureLife(self._laws(estimates, self._calibration, scratch), self._successors)

    def foresee(self, estimates: Rows, share: Floats, elapsed_s: Floats) -> Rows:
        """The likely estimates `elapsed_s` later, when this share of the wear to come is done."""
        later = np.array(estimates, ESTIMATE)
        foresee(later, share, elapsed_s, self._terms, self.model.noise)
        return later

    def summaries(self, estimates: Rows) -> Floats:
        """What a calibration sees of each estimate."""
        out = np.empty((len(estimates), len(SUMMARIES)))
        self._laws(estimates, np.zeros((len(SUMMARIES), 7)), out)
        return out

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates with the drift taken as known."""
        known = estimates.copy()
        known["plug_in"] = 1
        return known

    def _laws(self, estimates: Rows, calibration: Floats, summaries: Floats) -> Floats:
        rows = np.require(estimates, ESTIMATE, ["C", "W"])
        table = self._both_tables if np.count_nonzero(rows["found"]) else self._table
        return life_laws(rows, self._terms, table, calibration, summaries)

    @cached_property
    def _both_tables(self) -> Floats:
        """Made on use, since a fit builds hundreds of trackers that meet no undated part."""
        if self.model.onset is None:
            return self._table
        found = healthy_table(self.model.onset, *self._wear_law, found=True)
        return np.concatenate([self._table, found])


def filter_for(model: Model) -> ImmTracker | WienerTracker:
    """The tracker of a `wear` model: the papers' own filter, unless the model goes beyond them."""
    return ImmTracker(model) if model.adaptive else WienerTracker(model)


def usual_harmless(start: float, threshold: float) -> Harmless:
    """What harmless rises are taken to be like, for a signal that runs between these values."""
    if 0 < 1.3 * start < threshold < 100 * start:  # an amplitude, which grows by factors
        return Harmless(
            USUAL_SHARE, min(math.log(USUAL_RATIO), math.log(threshold / start) / 2), True
        )
    return Harmless(USUAL_SHARE, abs(threshold - start) / 3)


def harmless_of(model: Model) -> Harmless:
    """Earlier formats lack the key. There a rise that stalls may be harmless, if rises can settle
    and no calibration has allowed for that."""
    settles = model.format < 3 and model.onset and model.onset.settling and not model.calibration
    if settles and model.prior and model.threshold is not None:
        usual = usual_harmless(model.scale.signal(model.prior.start_mean), model.threshold)
        return replace(usual, share=0.0)
    return model.harmless or Harmless(0.0, 0.0)


def _passes_for_new(model: Model, band: float, span: float) -> float:
    """How far above a new part's level an undated one may first read, and still count as new.

    A healthy stage hides a part's age, so there no level shows that it is new. But a model that was
    learnt from undated lives has counted all its ages from a first reading.
    """
    worn, scale = WORN, model.scale
    if scale.power < 0 and model.prior and model.threshold is not None:
        # Such a scale reaches its middle early in a life, so take that of the logarithm.
        new = scale.signal(model.prior.start_mean)
        ratio = (model.threshold + scale.offset) / (new + scale.offset)
        worn = max(worn, 1 / (1 + ratio ** (scale.power / 2)))
    band = min(band, worn * span)  # a fitted spread of new parts can reach to the threshold
    if model.undated:
        return max(band, readings.RAISED * span)
    return -math.inf if model.onset else band


def _floor(model: Model, threshold: float, start: float) -> float:
    """The least signal that the filter takes at face value; the scale runs away below it."""
    if model.scale.power == 1:
        return -math.inf
    lowest = min(threshold, model.scale.signal(start))
    return 0.05 * (lowest + model.scale.offset) - model.scale.offset
