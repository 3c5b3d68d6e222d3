"""The result of a comparison: each measure of each policy, with its confidence interval."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import msgspec
import numpy as np
from scipy.special import betaincinv

from ...models.arrays import Floats, Ints
from ...models.economics import DAY_S
from .candidates import Candidate
from .cost_accounts import Column, full_cost
from .service import ASKED, COVERED, MEAN, NEEDED, SERVED, ServiceLog

YEAR_S = 365 * DAY_S
BLOCKS = 24  # of time, for intervals
RESAMPLES = 4000
TAILS = (0.025, 0.975)


class Interval(msgspec.Struct, frozen=True):
    """An estimate and its 95 % confidence interval."""

    value: float
    low: float
    high: float


class ForecastAccuracy(msgspec.Struct, frozen=True, kw_only=True):
    """A policy's demand records, each against the needs within its horizon."""

    reviews: int
    expected: float  # spares, on average
    needed: float
    bias: Interval | None  # expected / needed − 1
    coverage: Interval | None  # share of reviews whose 95 % level covered what followed
    service_asked: float
    service_achieved: Interval | None  # share whose `base_stock` did


class PolicyCost(msgspec.Struct, frozen=True, kw_only=True):
    """How one policy did. A measure is None where there was nothing to measure."""

    policy: str
    baseline: bool
    settings: str  # what tuning chose
    replacements: int
    cost_rate: Interval | None  # for each machine and day
    cost_ratio: Interval | None  # the first policy's cost rate over this one's, on the same lives
    failures: Interval | None  # share of replacements
    stockouts: Interval | None  # share of replacements that found no spare on the shelf
    average_stock: Interval | None
    life_used: Interval | None  # share of the life that the parts had in them
    forecast: ForecastAccuracy | None = None  # the baselines make none
    false_swaps: Interval | None = None  # a machine-year, of recorded lives that did not fail


class PartCosts(msgspec.Struct, frozen=True, kw_only=True):
    """All policies on one part."""

    part: str
    machines: int  # a machine counts once for each of its components that takes the part
    policies: list[PolicyCost]
    notes: list[str]


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """What `simulate --compare` and `backtest --plant` report."""

    source: Literal["simulated", "history"]
    parts: list[PartCosts]


def ratio(tops: Floats, bottoms: Floats) -> Interval | None:
    """Σ tops / Σ bottoms over independent groups, with a bootstrap interval."""
    return _interval(_resampled(tops), _resampled(bottoms))


def ratio_of_rates(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Interval | None:
    """One `ratio` over another, both measured on the same groups."""
    top, bottom, other_top, other_bottom = map(_resampled, (*first, *second))
    return _interval(top * other_bottom, bottom * other_top)


def measure(
    candidates: Sequence[Candidate], totals: Sequence[Floats], has_sound: bool = False
) -> list[PolicyCost]:
    """The measures from each candidate's totals: a row of `Column`s for each group."""
    first = (full_cost(totals[0]), totals[0][:, Column.TIME_S])
    results = []
    for candidate, table in zip(candidates, totals, strict=True):
        cost, time_s = full_cost(table), table[:, Column.TIME_S]
        replacements = table[:, Column.REPLACEMENTS]
        result = PolicyCost(
            policy=candidate.name,
            baseline=candidate.baseline,
            settings=candidate.settings,
            replacements=round(replacements.sum()),
            cost_rate=ratio(cost, time_s / DAY_S),
            cost_ratio=ratio_of_rates(first, (cost, time_s)),
            failures=share(table[:, Column.FAILURES], replacements),
            stockouts=share(table[:, Column.STOCKOUTS], replacements),
            average_stock=ratio(table[:, Column.STOCK_S], table[:, Column.CLOCK_S]),
            life_used=ratio(table[:, Column.USED_S], table[:, Column.WHOLE_S]),
            forecast=forecast_accuracy(candidate.logs),
            false_swaps=ratio(table[:, Column.FALSE_SWAPS], time_s / YEAR_S) if has_sound else None,
        )
        results.append(result)
    return results


def forecast_accuracy(logs: Sequence[ServiceLog]) -> ForecastAccuracy | None:
    """Of some runs together. Horizons overlap, so the intervals resample blocks of reviews."""
    rows = np.concatenate([log.outcomes() for log in logs]) if logs else np.zeros((0, 0))
    if not len(rows):
        return None
    blocks = np.array_split(rows, min(BLOCKS, len(rows)))
    sums = np.array([block.sum(axis=0) for block in blocks]).T
    counts = np.array([len(block) for block in blocks], float)
    over = ratio(sums[MEAN], sums[NEEDED])
    return ForecastAccuracy(
        reviews=len(rows),
        expected=float(rows[:, MEAN].mean()),
        needed=float(rows[:, NEEDED].mean()),
        bias=Interval(over.value - 1, over.low - 1, over.high - 1) if over else None,
        coverage=share(sums[COVERED], counts),
        service_asked=float(rows[0, ASKED]),
        service_achieved=share(sums[SERVED], counts),
    )


def share(counts: Floats, trials: Floats) -> Interval | None:
    """A `ratio` of counts, no narrower than the exact binomial interval.

    The bootstrap alone would claim certainty about something that was never seen.
    """
    found = ratio(counts, trials)
    if found is None:
        return None
    total = float(trials.sum())
    count = min(float(counts.sum()), total)
    low = betaincinv(count, total - count + 1, TAILS[0]) if count > 0 else 0.0
    high = betaincinv(count + 1, total - count, TAILS[1]) if count < total else 1.0
    return Interval(
        count / total, min(found.low, float(low)), min(max(found.high, float(high)), 1.0)
    )


def _resampled(values: Floats) -> Floats:
    """The sum, then the sums of resamples. These are the same for all arrays of one length."""
    return np.append(values.sum(), values[_picks(len(values))].sum(axis=1))


@lru_cache(maxsize=2)
def _picks(count: int) -> Ints:
    return np.random.default_rng(0).integers(count, size=(RESAMPLES, count))


def _interval(tops: Floats, bottoms: Floats) -> Interval | None:
    if bottoms[0] <= 0:
        return None
    ratios = tops[bottoms > 0] / bottoms[bottoms > 0]
    low, high = np.quantile(ratios, TAILS)
    return Interval(float(ratios[0]), float(low), float(high))
