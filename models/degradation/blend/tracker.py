"""The tracker of a `blend` model.

Each reading is restated for the usual duty, and time is counted at the usual duty's rate of wear.
The filter follows the signal in that time and decides the stage. The learned model reads the
filter and a memory of all the features; it has no say for a part that was first read worn, or late
in its life. `life.pooled` blends the forecasts.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy import special

from ....schemas.config.model import Model
from ....schemas.config.model.blend import Blend
from ....schemas.errors import InputError
from ...arrays import Codes, Flags, Floats, Ints, Rows
from ...interfaces import INSTALL, READ, BrownianWear, Explanation, new_part, undated
from ...jit import jit
from ...life.mixture import MixtureLife, Successors
from ...life.pooled import ERROR_KNOTS, Pool
from ...signals.duty import DutyModel, Restated, at_usual_duty
from ...warnings import DUTY_UNSEEN, MASK, UNCONFIRMED_HIGH
from ..imm.tracker import ImmTracker
from ..registry import settings_of
from ..signal_tracker import as_rows
from . import memory
from .examples import Examples
from .explain import DRIVERS, Explainer
from .memory import EARLY, KEEP, LEARN, PASS
from .network import FROM_THE_FILTER, Networks, filter_inputs

# What a machine's clock holds: its filter's last age; its real age; the sums behind its recent
# rate of wear; its standing warnings; and whether it was first read when new (1) or later (−1).
WORN_S, AGE_S, RATES, COUNT, WARNINGS, WATCHED = range(6)
CLOCK = 6


@jit
def _advance(
    clocks: Floats,
    slots: Ints,
    steps: Codes,
    worn_s: Floats,
    renewed: Flags,
    usable: Flags,
    rate: Floats,
    warnings: Floats,
    life_s: float,
    memory_s: float,
) -> tuple[Floats, Flags, Codes, Floats]:
    """Follow the filter's age `worn_s`. Returns each row's clock, and what the memory is to do."""
    out, passed = np.empty((len(slots), CLOCK)), np.zeros(len(slots))
    resets, actions = np.zeros(len(slots), np.bool_), np.zeros(len(slots), np.uint8)
    for i in range(len(slots)):
        clock = clocks[slots[i]]
        if steps[i] == INSTALL or renewed[i]:  # the machine's duty outlasts its part
            resets[i] = True
            clock[WORN_S] = clock[AGE_S] = clock[WATCHED] = clock[WARNINGS] = 0.0
        actions[i], step_s = KEEP, worn_s[i] - clock[WORN_S]
        clock[WORN_S] = worn_s[i]
        clock[AGE_S] += step_s / rate[i] if steps[i] == READ else step_s
        if steps[i] == READ:
            actions[i], passed[i] = LEARN if usable[i] else PASS, max(step_s, 0.0) / life_s
            clock[WARNINGS] = warnings[i]
        if actions[i] == LEARN:
            kept = math.exp(-max(step_s, 0.0) / rate[i] / memory_s)
            clock[RATES], clock[COUNT] = kept * clock[RATES] + rate[i], kept * clock[COUNT] + 1
            if clock[WATCHED] == 0:
                clock[WATCHED] = 1.0 if worn_s[i] <= EARLY * life_s else -1.0
        for k in range(CLOCK):
            out[i, k] = clock[k]
    return out, resets, actions, passed


class _After(NamedTuple):
    """After each step: the filter's estimate, the clock, and what `memory.remember` gives."""

    seen: Rows
    clock: Floats
    means: Floats
    levels: Floats
    changes: Floats


class BlendTracker:
    """See `Tracker`. States and estimates begin with the fields of `filter`'s own."""

    learns = True
    brownian: BrownianWear | None = None

    def __init__(self, model: Model) -> None:
        self.model, self.features = model, model.features
        self.blend = blend = settings_of(model, Blend)
        _check(model, blend)
        self.filter = ImmTracker(replace(model, kind="wear", inputs=(), settings={}))
        self.false_alarm_rate = self.filter.false_alarm_rate
        self.takes_undated_for_new = self.filter.takes_undated_for_new
        self._duty = DutyModel(blend.duty, self.features) if blend.duty else None
        self._pace = blend.duty.pace if blend.duty else None
        self._life_s = blend.typical_life * model.unit_s
        self._columns = [self.features.index(name) for name in blend.features]
        self._table = memory.table_of(blend.features.values())
        self._factors = np.array(blend.factors, np.float64).reshape(len(blend.features), -1)
        count, width = self._factors.shape
        inputs = memory.MEANS * width + FROM_THE_FILTER
        self._networks = Networks(blend.learned, inputs) if blend.learned else None
        if blend.learned:  # the lists of weights take more memory than all the rest of a tracker
            self.blend = replace(blend, learned=replace(blend.learned, networks=[]))
        self._explainer, self._pool = Explainer(blend.features), Pool(blend, model.unit_s)
        self._examples = Examples(model, blend)
        self._successors = Successors(lambda: self.life(new_part(self)))
        own = [("clock", "f8", (CLOCK,)), ("memory", "f8", (memory.memory_size(width, count),))]
        self.state_dtype = np.dtype(self.filter.state_dtype.descr + own)
        shown = [("mean_rate", "f8"), ("log_pace", "f4"), ("mean", "f4"), ("spread", "f4")]
        codes = [("codes", "u1", (DRIVERS + 1,))]
        self.estimate_dtype = np.dtype(self.filter.estimate_dtype.descr + shown + codes)

    def fresh(self, count: int) -> Rows:
        """New parts."""
        states = np.zeros(count, self.state_dtype)
        _head(states, self.filter.state_dtype)[:] = self.filter.fresh(count)
        return states

    def resume(self, states: Rows, age_s: Floats) -> None:
        """Make fresh states those of parts that have run unobserved for `age_s`."""
        self.filter.resume(_head(states, self.filter.state_dtype), age_s)

    def signal(self, features: Floats) -> Floats:
        """At the usual duty; NaN at a duty that is unlike any known one."""
        return self._signal(self.restate(features))

    def features_for(self, signal: Floats) -> Floats:
        """Those of a typical part with each signal, at the usual duty."""
        return self._examples(signal)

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
        return self._estimates(self._follow(states, slots, steps, elapsed_s, features, others))

    def track_lazily(self, states: Rows, *steps: Any) -> tuple[Rows, Callable[[Ints], Rows]]:
        """See `TracksLazily`. The networks cost more than the filter, and no state needs them."""
        after = self._follow(states, *steps)
        return after.seen, lambda rows: self._estimates(_After(*(c.take(rows, 0) for c in after)))

    def observe(self, states: Rows, *steps: Any) -> tuple[Floats, Flags]:
        """As `track`, but gives the networks' inputs, and where they can be relied on."""
        return self._inputs(self._follow(states, *steps))

    def _follow(
        self,
        states: Rows,
        slots: Ints,
        steps: Codes,
        elapsed_s: Floats,
        features: Floats,
        others: Floats | None = None,
    ) -> _After:
        duty = self.restate(features)
        rows, local = np.unique(slots, return_inverse=True)
        local, steps, elapsed_s, signal = as_rows(local, steps, elapsed_s, self._signal(duty))
        # As bytes, since NumPy copies rows field by field.
        cuts = [self.state_dtype.fields[name][1] for name in ("clock", "memory")]  # type: ignore[index]
        tables = np.split(states[:, None].view(np.uint8), cuts, axis=1)
        own = [np.ascontiguousarray(table[rows]) for table in tables]
        inner = own[0].view(self.filter.state_dtype)[:, 0]
        clocks, memories = own[1].view(np.float64), own[2].view(np.float64)

        rate = np.where(steps == READ, duty.rate, 1.0)
        if others is not None and self._duty:
            others = at_usual_duty(others, self.filter.signal(features), signal)
        seen = self.filter.follow(inner, local, steps, elapsed_s * rate, signal, others)
        worn_s, usable = seen["age_s"].copy(), np.isfinite(signal)
        rate_memory_s = self._pace.memory * self.model.unit_s if self._pace else math.inf
        clock, resets, actions, passed = _advance(
            *(clocks, local, steps, worn_s, seen["renewed"] != 0, usable, rate),
            *(self._warnings(features, duty), self._life_s, rate_memory_s),
        )
        values = memory.standardise(
            np.ascontiguousarray(duty.features[:, self._columns]), self._table
        )
        remembered = memory.remember(
            memories, local, resets, actions, passed, values, self._table, self._factors
        )
        for table, changed in zip(tables, own, strict=True):
            table[rows] = changed
        seen["warnings"] |= clock[:, WARNINGS].astype(MASK)
        return _After(seen, clock, *remembered)

    def _estimates(self, after: _After) -> Rows:
        seen, clock = after.seen, after.clock
        out = np.zeros(len(seen), self.estimate_dtype)
        _head(out, seen.dtype)[:] = seen
        out["codes"], out["mean_rate"] = self._explainer.codes(after.levels, after.changes), 1.0
        if pace := self._pace:
            aged, read = clock[:, AGE_S] > 0, clock[:, COUNT] > 0
            out["age_s"] = clock[:, AGE_S]
            out["mean_rate"][aged] = seen["age_s"][aged] / clock[aged, AGE_S]
            recent = special.xlogy(pace.slope, clock[read, RATES] / clock[read, COUNT])
            out["log_pace"][read] = pace.intercept + recent
        if self._networks:
            inputs, reliable = self._inputs(after)
            out["mean"][reliable], out["spread"][reliable] = self._networks(inputs[reliable]).T
        return out

    def _inputs(self, after: _After) -> tuple[Floats, Flags]:
        seen = after.seen
        laws, summaries = self.filter.life(seen).laws, self.filter.summaries(seen)
        own = filter_inputs(seen["age_s"].copy(), laws, summaries, self._life_s)
        return np.hstack([after.means, own]), (after.clock[:, WATCHED] > 0) & ~undated(seen)

    def life(self, estimates: Rows) -> MixtureLife:
        """The time to failure, if the machine goes on much as it has lately."""
        return MixtureLife(self._pool(*self.forecasts(estimates)), self._successors)

    def forecasts(self, estimates: Rows) -> tuple[Floats, Floats]:
        """What `Pool` takes: the filter's own laws, and the facts behind the other forecasts."""
        seen = self._in_worn_time(estimates)
        age_s = np.where(undated(seen), -1.0, seen["age_s"])
        facts = np.column_stack(
            [estimates["mean"], estimates["spread"], age_s, estimates["log_pace"]]
        )
        return self.filter.life(seen).laws, facts

    def foresee(self, estimates: Rows, share: Floats, elapsed_s: Floats) -> Rows:
        """The likely estimates `elapsed_s` later, when this share of the life left is gone."""
        later, seen = np.array(estimates), self._in_worn_time(estimates)
        worn_s = elapsed_s * special.inv_boxcox(estimates["log_pace"].astype(np.float64), 0.0)
        _head(later, seen.dtype)[:] = seen = self.filter.foresee(seen, share, worn_s)
        later["age_s"] = estimates["age_s"] + elapsed_s
        if self._pace:
            np.divide(seen["age_s"], later["age_s"], later["mean_rate"], where=later["age_s"] > 0)
        if learned := self.blend.learned:
            later["mean"] += special.log1p(-np.minimum(share, 0.9999))
            now, then = (
                np.interp(e["mean"], ERROR_KNOTS, learned.spreads) for e in (estimates, later)
            )
            later["spread"] = (later["spread"] > 0) * (
                then + (1 - share) * (later["spread"] * then / now - then)
            )
        return later

    def _in_worn_time(self, estimates: Rows) -> Rows:
        seen = _head(np.ascontiguousarray(estimates), self.filter.estimate_dtype).copy()
        seen["age_s"] *= estimates["mean_rate"]
        return seen

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates with the filter's drift taken as known."""
        return self.filter.plug_in(estimates)

    def explain(self, estimates: Rows) -> list[Explanation]:
        """See `Tracker`."""
        return [self._explainer.explanation(*codes) for codes in estimates["codes"].tolist()]

    def restate(self, features: Floats) -> Restated:
        """The rows at the usual duty."""
        if self._duty:
            return self._duty.restate(features)
        nowhere = np.zeros(len(features), bool)
        return Restated(features, np.ones(len(features)), nowhere, nowhere)

    def _signal(self, duty: Restated) -> Floats:
        return np.where(duty.blind, np.nan, self.filter.signal(duty.features))

    def _warnings(self, features: Floats, duty: Restated) -> Floats:
        """A limit that the user gave holds for the signal as it was read, whatever the duty."""
        warnings, model = duty.unseen * float(DUTY_UNSEEN), self.model
        if self._duty and model.threshold is not None and not model.threshold_var:
            read, restated = self.filter.signal(features), self._signal(duty)
            past = [self.filter.sign * (x - model.threshold) >= 0 for x in (read, restated)]
            warnings += (past[0] & ~past[1] & (read != restated)) * UNCONFIRMED_HIGH
        return np.asarray(warnings)


def _head(rows: Rows, dtype: np.dtype[np.void]) -> Rows:
    """A view of the fields with which each row begins."""
    return rows.view(np.dtype({"names": ["head"], "formats": [dtype], "itemsize": rows.itemsize}))[
        "head"
    ]


def _check(model: Model, blend: Blend) -> None:
    if model.prior is None or model.threshold is None:
        raise InputError("the model file: a blend model needs the keys `prior` and `threshold`")
    names = list(blend.features)
    if duty := blend.duty:
        names += [*duty.columns, *duty.effects, *([duty.stop.feature] if duty.stop else [])]
    if strays := [name for name in names if name not in model.features]:
        raise InputError(f"the model file: inputs: add {strays[0]!r}, which `settings` uses")
    if strays := [name for name in model.signal_features if name not in blend.features]:
        raise InputError(f"the model file: settings.features: add {strays[0]!r} of the signal")
