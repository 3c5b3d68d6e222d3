"""The stock that simpler rules need for the pipeline's fill rate, on the very same demand.

Both rules order up to a level at each review. One holds a constant; the other a constant plus one
spare for each machine that is past an alarm limit. Each is tuned in hindsight.
"""

from dataclasses import dataclass

import numpy as np

from ....models.arrays import Floats, Ints
from ....models.degradation.registry import tracker_for
from ....schemas.config.component import Component
from ...pricing.comparison import BLOCKS, RESAMPLES
from ...virtual_plant.loop import OperatingRule, run
from ...virtual_plant.plant_state import PlantState

LIMITS = 40


@dataclass(frozen=True)
class Trace:
    """A closed loop, a row a step. Missing spares were bought at once, so no swap waited."""

    needed: Ints
    short: Ints
    shelf: Ints
    signal: Floats  # each machine's latest; NaN for a part that has had no reading

    @classmethod
    def of(
        cls, state: PlantState, rule: OperatingRule, component: Component, steps: int
    ) -> "Trace":
        """Run the loop."""
        tracker, latest = tracker_for(component.model), np.full(state.lives.count, np.nan)
        counts, signals = [], []
        for step, work in run(state, rule, steps):
            features = np.column_stack([step.features[name] for name in tracker.features])
            latest[step.slots] = tracker.signal(features)
            latest[work.refitted] = np.nan
            counts.append((len(work.refitted), len(work.short), state.stock.on_hand))
            signals.append(latest.copy())
        needed, short, shelf = np.array(counts).T
        return cls(needed, short, shelf, np.array(signals))


@dataclass(frozen=True)
class EqualFill:
    """Each is the estimate, followed by its values in resamples of blocks of time."""

    fill_rate: Floats
    stock: Floats  # the pipeline's, on average
    fixed: Floats
    alarm: Floats


def equal_fill(trace: Trace, lead: int, review: int, warm_up: int) -> EqualFill:
    """Times are in steps. The two constants on either side of the fill rate are interpolated."""
    kept = (len(trace.needed) - warm_up) // BLOCKS * BLOCKS
    weights = np.random.default_rng(0).multinomial(BLOCKS, [1 / BLOCKS] * BLOCKS, RESAMPLES)
    weights[0] = 1

    def totals(by_step: Ints, draws: int = RESAMPLES) -> Floats:
        blocks = by_step[-kept:].reshape(BLOCKS, kept // BLOCKS, -1).sum(axis=1)
        return np.asarray(weights[:draws] @ blocks, np.float64)

    misses = totals(trace.short)[:, 0]

    def stock_with(alarms: Ints, draws: int = RESAMPLES) -> Floats:
        short, shelf = (totals(t, draws) for t in order_up_to(trace.needed, alarms, lead, review))
        return np.fromiter(map(_stock_at, misses, short, shelf / kept), np.float64)

    best = min(_alarm_counts(trace), key=lambda alarms: stock_with(alarms, 1)[0])
    return EqualFill(
        fill_rate=1 - misses / totals(trace.needed)[:, 0],
        stock=totals(trace.shelf)[:, 0] / kept,
        fixed=stock_with(np.zeros_like(trace.needed)),
        alarm=stock_with(best),
    )


def order_up_to(needed: Ints, alarms: Ints, lead: int, review: int) -> tuple[Ints, Ints]:
    """Stock-outs and stock on hand at each step (rows), for each constant from 0 (columns)."""
    levels = np.arange(np.convolve(needed, np.ones(lead + review, np.int64)).max() + 1)
    on_hand, on_order = levels.copy(), np.zeros_like(levels)
    arriving = np.zeros((len(needed) + lead, len(levels)), np.int64)
    short, shelf = np.zeros((2, len(needed), len(levels)), np.int64)
    for step, count in enumerate(needed):
        on_order -= arriving[step]
        short[step] = np.maximum(count - on_hand - arriving[step], 0)
        on_hand = shelf[step] = np.maximum(on_hand + arriving[step] - count, 0)
        if (step + 1) % review == 0:
            arriving[step + lead] = np.maximum(levels + alarms[step] - on_hand - on_order, 0)
            on_order += arriving[step + lead]
    return short, shelf


def _alarm_counts(trace: Trace) -> list[Ints]:
    """The machines past each limit at each step. The first limit never sounds."""
    read = trace.signal[~np.isnan(trace.signal)]
    last = trace.signal[:-1][np.isnan(trace.signal[1:])]  # before a replacement
    sign = 1 if np.nanmedian(last) > np.median(read) else -1
    limits = np.quantile(sign * read, 1 - np.geomspace(0.002, 0.7, LIMITS))
    return [(sign * trace.signal >= limit).sum(axis=1) for limit in (np.inf, *limits)]


def _stock_at(missed: float, misses: Floats, stocks: Floats) -> float:
    enough = int(np.argmax(misses <= missed))
    pair = [enough, max(enough - 1, 0)]
    return float(np.interp(missed, misses[pair], stocks[pair]))
