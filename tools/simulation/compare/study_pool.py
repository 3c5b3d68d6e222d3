"""How much less stock `base-stock` holds than a Poisson base stock, at the same fill rate."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....models.arrays import Floats, Ints
from ..plant.example import COSTS, START, example_site
from ..plant.loop import run
from ..plant.site import Site
from ..plant.wear import DAY_S
from .candidates import pipeline_candidate
from .comparison import RESAMPLES, TAILS

MACHINES, BLOCKS = 200, 24
# Service levels, low enough that a fill rate rests on more than a handful of stock-outs.
AT_FAILURE, ON_ADVICE = 0.8, 0.95
CASES = ((3, False), (7, False), (14, False), (28, False), (56, False), (7, True))
HEADINGS = ("Parts are replaced", "Lead time", "Fill rate", "base-stock", "Poisson", "Less stock")


def rows(years: float = 3, cases: Sequence[tuple[int, bool]] = CASES) -> Iterator[list[str]]:
    """A row for each case: a lead time in days, and whether parts are swapped on advice."""
    for lead_days, advised in cases:
        costs = COSTS if advised else {**COSTS, "planned": None, "failure": None}
        level = ON_ADVICE if advised else AT_FAILURE
        site = example_site(
            MACHINES, lead_time_s=lead_days * DAY_S, costs=costs, service_level=level
        )
        fill, stock, poisson = equal_fill(site, years * 365 * DAY_S)
        saved = 100 * (1 - stock / poisson)
        low, high = np.quantile(saved, TAILS)
        yield [
            "on advice" if advised else "at failure",
            f"{lead_days} days",
            f"{fill[0]:.1%}",
            f"{stock[0]:.1f}",
            f"{poisson[0]:.1f}",
            f"{saved[0]:.0f}% ({low:.0f} to {high:.0f})",
        ]


def equal_fill(site: Site, duration_s: float) -> tuple[Floats, Floats, Floats]:
    """The pipeline's fill rate and average stock, and the fixed level's stock at that fill rate.

    Each is the estimate, followed by its values in resamples of blocks of time. Every fixed level
    is tried on the very same demand, and the two on either side of the fill rate are interpolated.
    """
    component, step_s = site.component, site.step_s
    warm_up = round((site.wear.typical_life_s + component.part.lead_time_s) / step_s)
    kept = round(duration_s / step_s / BLOCKS) * BLOCKS
    state = site.state(START, aged=True)
    policy = pipeline_candidate([component], "base-stock").start(state)
    needed, short, shelf = np.array(
        [
            (len(work.refitted), len(work.short), state.stock.on_hand)
            for _, work in run(state, policy, warm_up + kept)
        ]
    ).T
    lead, review = (
        round(component.part.lead_time_s / step_s),
        round(component.part.review_every_s / step_s),
    )
    fixed_short, fixed_shelf = fixed_levels(needed, lead, review)

    weights = np.random.default_rng(0).multinomial(BLOCKS, [1 / BLOCKS] * BLOCKS, RESAMPLES)
    weights[0] = 1

    def totals(by_step: Ints) -> Floats:
        blocks = by_step[warm_up:].reshape(BLOCKS, kept // BLOCKS, -1).sum(axis=1)
        return np.asarray(weights @ blocks, np.float64)

    misses = totals(short)[:, 0]
    poisson = [
        _stock_at(missed, fixed_misses, stocks)
        for missed, fixed_misses, stocks in zip(
            misses, totals(fixed_short), totals(fixed_shelf), strict=True
        )
    ]
    return 1 - misses / totals(needed)[:, 0], totals(shelf)[:, 0] / kept, np.array(poisson) / kept


def fixed_levels(needed: Ints, lead: int, review: int) -> tuple[Ints, Ints]:
    """Stock-outs and stock on hand at each step (rows), for each base stock from 0 (columns)."""
    levels = np.arange(np.convolve(needed, np.ones(lead + review, np.int64)).max() + 1)
    on_hand, on_order = levels.copy(), np.zeros_like(levels)
    arriving = np.zeros((len(needed) + lead, len(levels)), np.int64)
    short, shelf = np.zeros((2, len(needed), len(levels)), np.int64)
    for step, count in enumerate(needed):
        on_order -= arriving[step]
        short[step] = np.maximum(count - on_hand - arriving[step], 0)
        on_hand = shelf[step] = np.maximum(on_hand + arriving[step] - count, 0)
        if (step + 1) % review == 0:
            arriving[step + lead] = levels - on_hand - on_order
            on_order += arriving[step + lead]
    return short, shelf


def _stock_at(missed: float, misses: Floats, stocks: Floats) -> float:
    enough = int(np.argmax(misses <= missed))
    pair = [enough, max(enough - 1, 0)]
    return float(np.interp(missed, misses[pair], stocks[pair]))
