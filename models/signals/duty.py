"""Features restated for one usual duty, and the rate at which each duty wears a part."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...schemas.config.model.blend import Duty
from ..arrays import Flags, Floats, Ints, Rows
from ..jit import jit

NONE, SMOOTH, STEPPED = range(3)
COLUMN = np.dtype(
    [(name, "f8") for name in ("low", "high", "usual", "tolerance", "wear")] + [("effect", "i8")]
)
REACH = 1.0  # how far beyond its range a smooth effect is carried on, in ranges
STOPPED = 0.05  # of its usual value: a speed or a load this low is a stop, not a part load


class Restated(NamedTuple):
    """Rows of features at the usual duty, and what the duty of each was."""

    features: Floats
    rate: Floats  # of wear, against the usual duty
    unseen: Flags  # outside what the history showed
    blind: Flags  # and nothing tells what the features mean there


@jit
def _place(value: float, column: Rows) -> float:
    """The u of `DutyColumn`."""
    low, high, usual = column["low"], column["high"], column["usual"]
    if low > 0:
        return math.log(max(value, 1e-3 * low) / usual) / math.log(high / low)
    return float((value - usual) / (high - low))


@jit
def _describe(
    duty: Floats, columns: Rows, smooth: Ints, stepped: Ints, regimes: Floats
) -> tuple[Floats, Floats, Ints, Flags]:
    first, count = max(len(regimes) - 1, 0), len(smooth)
    terms = np.zeros((len(duty), first + count * (count + 3) // 2))
    places, within = np.zeros((len(duty), len(columns))), np.zeros(len(columns))
    regime, unseen = np.zeros(len(duty), np.int64), np.zeros(len(duty), np.bool_)
    ends = np.zeros((len(columns), 2))
    for j in range(len(columns)):
        ends[j, 0] = _place(columns[j]["low"], columns[j])
        ends[j, 1] = _place(columns[j]["high"], columns[j])
    for i in range(len(duty)):
        for j in range(len(columns)):
            value, column = duty[i, j], columns[j]
            u = 0.0 if math.isnan(value) else _place(value, column)
            places[i, j] = min(max(u, ends[j, 0] - REACH), ends[j, 1] + REACH)
            within[j] = min(max(u, ends[j, 0]), ends[j, 1])
            margin = column["tolerance"]
            unseen[i] |= not column["low"] - margin <= value <= column["high"] + margin
        if len(regimes):
            regime[i] = -1
        for r in range(len(regimes)):
            fits = True
            for k, j in enumerate(stepped):
                fits &= abs(duty[i, j] - regimes[r, k]) <= columns[j]["tolerance"]
            if fits:
                regime[i] = r
                break
        unseen[i] |= regime[i] < 0
        if regime[i] > 0:
            terms[i, regime[i] - 1] = 1.0
        at = first + count
        for k in range(count):  # a curve is not carried beyond the range, only its slope
            terms[i, first + k] = places[i, smooth[k]]
            for other in range(k + 1):
                terms[i, at] = within[smooth[k]] * within[smooth[other]]
                at += 1
    return terms, places, regime, unseen


@jit
def _restate(
    features: Floats,
    rows: Ints,
    terms: Floats,
    regime: Ints,
    targets: Ints,
    weights: Floats,
    logs: Flags,
    gains: Floats,
    centres: Floats,
) -> None:
    for i in rows:
        for k in range(len(targets)):
            x = features[i, targets[k]]
            if logs[k]:
                if not x > 0:
                    continue
                x = math.log(x)
            for t in range(terms.shape[1]):
                x -= terms[i, t] * weights[k, t]
            x = centres[k] + (x - centres[k]) * gains[k, regime[i]]
            features[i, targets[k]] = math.exp(x) if logs[k] else x


@jit
def _rates(places: Floats, wear: Floats) -> Floats:
    rates = np.empty(len(places))
    for i in range(len(places)):
        total = 0.0
        for j in range(len(wear)):
            total += wear[j] * places[i, j]
        rates[i] = math.exp(total)
    return rates


@jit
def at_usual_duty(others: Floats, read: Floats, restated: Floats) -> Floats:
    """The mean log of a machine's other points, taking duty to move them as it does the signal."""
    out = np.empty(len(others))
    for i in range(len(others)):
        ratio = restated[i] / read[i]
        out[i] = others[i] + math.log(ratio) if ratio > 0 else math.nan
    return out


class DutyModel:
    """Applies a `Duty` to rows whose columns are `names`."""

    def __init__(self, duty: Duty, names: Sequence[str]) -> None:
        names, effects = list(names), list(duty.effects.values())
        kinds = ("none", "smooth", "stepped")
        self._columns = np.array(
            [
                (c.low, c.high, c.usual, c.tolerance, c.wear, kinds.index(c.effect))
                for c in duty.columns.values()
            ],
            COLUMN,
        )
        self._smooth = np.flatnonzero(self._columns["effect"] == SMOOTH)
        self._stepped = np.flatnonzero(self._columns["effect"] == STEPPED)
        self._at = [names.index(name) for name in duty.columns]
        self._regimes = np.array(duty.regimes, float) if duty.regimes else np.empty((0, 0))
        self._stop = duty.stop and (names.index(duty.stop.feature), duty.stop.below)
        ones = [1.0] * max(len(duty.regimes), 1)
        self._effects = effects and (
            np.array([names.index(name) for name in duty.effects]),
            np.array([effect.terms for effect in effects], float),
            np.array([effect.log for effect in effects]),
            np.array([effect.gains or ones for effect in effects], float),
            np.array([effect.centre for effect in effects], float),
        )

    def describe(self, features: Floats) -> tuple[Floats, Floats, Ints, Flags]:
        """Of each row: the terms of `DutyEffect`, each u, the regime or −1, and `unseen`."""
        duty = np.ascontiguousarray(features[:, self._at])
        return _describe(duty, self._columns, self._smooth, self._stepped, self._regimes)

    def restate(self, features: Floats) -> Restated:
        """A stopped machine's features stay as read, so that the stop can be seen."""
        terms, places, regime, unseen = self.describe(features)
        duty, columns = features[:, self._at], self._columns
        halted = np.abs(duty) <= STOPPED * np.abs(columns["usual"])
        stands = (halted & (duty < columns["low"] - columns["tolerance"])).any(1)
        if self._stop:  # as format 2 told a stop
            stands = (features[:, self._stop[0]] < self._stop[1]) & (halted.any(1) | ~unseen)
            unseen &= ~stands
        blind = (regime < 0) | np.isnan(duty[:, self._columns["effect"] != NONE]).any(1)
        restated = np.array(features, np.float64, order="C")
        if self._effects:
            _restate(restated, np.flatnonzero(~stands & ~blind), terms, regime, *self._effects)
        rate = _rates(places, self._columns["wear"].copy())
        return Restated(restated, rate, unseen, blind & ~stands)
