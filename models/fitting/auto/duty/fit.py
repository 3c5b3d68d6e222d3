"""The duty of a history, and the history restated without it."""

from collections.abc import Sequence
from dataclasses import replace as changed

import numpy as np
from msgspec.structs import replace

from .....schemas.config.model.blend import Duty
from .....schemas.config.strict import nearest
from .....schemas.errors import InputError
from ....history import Unit
from ....signals.duty import DutyModel
from .columns import candidates, duty_of, named_as_duty, steps_of, trends
from .effects import Effects, effects_of, regress
from .rate import wear_weights
from .sample import Sample

SEARCH_ROWS, FIT_ROWS = 6000, 60_000
MOST_COLUMNS = 5
# The share of the wearing features' remaining scatter that a column must explain.
EVIDENCE, EVIDENCE_IF_NAMED = 0.3, 0.05
STEPS_MUST_GAIN = 0.1  # in log scatter: a smooth effect also serves the duties between the steps


def fit_duty(units: Sequence[Unit], given: Sequence[str] | None, signal: str | None) -> Duty | None:
    """The effects on the features of the `given` columns, or of those that are found."""
    _check(units, given or (), signal)
    possible = [name for name in candidates(units) if name != signal] if given is None else given
    if not possible or len(units[0].features) < 2:
        return None
    effects = _search(Sample(units, SEARCH_ROWS), possible, signal, given is not None)
    effects = dict.fromkeys(given or (), "none") | effects
    if not effects or not (duty := duty_of(sample := Sample(units, FIT_ROWS), effects)):
        return None
    if all(effect == "none" for effect in effects.values()):
        return duty
    found = regress(sample, duty)
    if duty.regimes:  # columns that the regime decides are part of it
        explained = dict(zip(sample.names, found.explained, strict=True))
        same = [n for n in possible if effects.get(n, "none") == "none" and explained[n] > 0.9999]
        same = [
            n for n in same if trends(sample.by_life(found.restated))[sample.names.index(n)] < 1
        ]
        duty = duty_of(sample, effects | dict.fromkeys(same, "stepped")) or duty
    return replace(duty, effects=effects_of(sample, duty))


def with_wear_rates(units: Sequence[Unit], duty: Duty | None, others: Sequence[str]) -> Duty | None:
    """Add what its columns, and any of the columns `others`, do to the rate of wear."""
    known = duty.columns if duty else {}
    extra = [name for name in others if name not in known]
    more = duty_of(Sample(units, FIT_ROWS), dict.fromkeys(extra, "none")) if extra else None
    if not (columns := known | (more.columns if more else {})):
        return None
    whole = replace(duty, columns=columns) if duty else Duty(columns)
    names = list(units[0].features)
    model = DutyModel(whole, names)
    places = [model.describe(unit.table(names))[1] for unit in units]
    weights = dict(zip(columns, wear_weights(units, places).round(4).tolist(), strict=True))
    kept = {n: replace(c, wear=weights[n]) for n, c in columns.items() if n in known or weights[n]}
    return replace(whole, columns=kept) if kept else None


def restated(unit: Unit, duty: Duty | None) -> Unit:
    """A life with its features at the usual duty; NaN where they cannot be told."""
    if duty is None or not duty.effects:
        return unit
    names = list(unit.features)
    table, _, _, blind = DutyModel(duty, names).restate(unit.table(names))
    table[blind[:, None] & ~np.isin(names, list(duty.columns))] = np.nan
    return changed(unit, features=dict(zip(names, np.ascontiguousarray(table.T), strict=True)))


def _check(units: Sequence[Unit], given: Sequence[str], signal: str | None) -> None:
    names = units[0].features
    for name in given:
        if name not in names:
            raise InputError(f"`duty`: the history has no column {name!r}; {nearest(name, names)}")
        if name == signal:
            raise InputError(f"`duty`: {name} is the signal; a column cannot be both")
    if given and set(names) <= set(given):
        raise InputError("`duty`: names every column, which leaves no feature to show wear")


def _search(
    sample: Sample, possible: Sequence[str], signal: str | None, given: bool
) -> dict[str, str]:
    """Add one column at a time: whichever then leaves the least scatter in the others.

    Under a strong duty every sensor looks like one. So columns that are named or set like a duty
    go first, and a column is dropped once it shows a trend.
    """
    chosen: dict[str, str] = {}
    before = np.zeros(len(sample.names))
    left_over = [name for name in possible if np.ptp(sample.column(name))]
    while left_over and len(chosen) < MOST_COLUMNS:
        tried = []
        for name in left_over:
            steps = steps_of(sample.column(name)) is not None
            named = given or named_as_duty(name)
            for effect in ("smooth", "stepped")[: 1 + steps]:
                if not (duty := duty_of(sample, chosen | {name: effect})):
                    continue
                found = regress(sample, duty)
                left = np.clip((1 - found.explained + 1e-6) / (1 - before + 1e-6), 1e-6, 1)
                gain = 1 - np.median(left[_wearing(sample, found, duty, signal)])
                if gain > (EVIDENCE_IF_NAMED if named else EVIDENCE):
                    others = [n not in duty.columns for n in sample.names]
                    rank = np.log(left[others]).mean() + STEPS_MUST_GAIN * (effect == "stepped")
                    tried.append(((not named, not steps, rank), name, effect, found))
        if not tried:
            break
        _, name, effect, found = min(tried, key=lambda each: each[0])
        chosen[name], before = effect, np.maximum(found.explained, before)
        clear = dict(zip(sample.names, trends(sample.by_life(found.restated)), strict=True))
        spent = dict(zip(sample.names, found.explained > 0.999, strict=True))
        left_over = [
            n
            for n in left_over
            if n != name and not spent[n] and (given or named_as_duty(n) or clear[n] < 1.3)
        ]
    return chosen


def _wearing(sample: Sample, found: Effects, duty: Duty, signal: str | None) -> list[int]:
    """The few features that show wear most clearly once this duty is allowed for."""
    if signal:
        return [sample.names.index(signal)]
    clear = trends(sample.by_life(found.restated))
    clear[[name in duty.columns for name in sample.names]] = -1.0
    return [int(k) for k in np.argsort(-clear)[:3] if clear[k] >= 0.5 * clear.max()]
