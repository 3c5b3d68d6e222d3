"""How well `base-stock` forecasts a pool's demand, and the stock that it saves by that."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....models.arrays import Floats
from ....models.economics import DAY_S
from ....schemas.config.component import Component, with_fields
from ...pricing.candidates import pipeline_candidate
from ...pricing.comparison import TAILS, forecast_accuracy
from ...pricing.service import MEAN, NEEDED, ServiceLog
from ...virtual_plant.lives import Lives
from ...virtual_plant.plant_state import START, numbered, state_for
from ..plant.example import BEARING, STEP_S, example_plant
from ..plant.lives import SimulatedLives
from .equal_fill import Trace, equal_fill

SWAP_COSTS = {"planned": 600, "failure": 6000}
# Service levels, low enough that a fill rate rests on more than a handful of stock-outs.
AT_FAILURE, ON_ADVICE = 0.8, 0.95
LEAD_DAYS = (7, 30, 56)
GOING_LIVE = (1000, 56)  # machines, so that chance hardly moves their demand; and the lead time
HEADINGS = (
    *("Replaced", "Lead time", "Covered", "Bias", "Fill rate", "Stock"),
    *("Alarm rule", "Less than that", "Fixed level"),
)


class Fleet(NamedTuple):
    """Machines with one part, of which `lives` makes any number, each met at a random age."""

    component: Component
    lives: Callable[[int], Lives]
    life_s: float
    day_s: float = DAY_S  # what stands for a day


def pumps() -> Fleet:
    """The example's."""
    component = example_plant().components["bearing"]
    return Fleet(
        component,
        lambda count: SimulatedLives(BEARING, count, STEP_S, seed=0, aged=True),
        BEARING.typical_life_s,
    )


def rows(
    fleet: Fleet, machines: int, days: float, leads: Sequence[int] = LEAD_DAYS
) -> Iterator[list[str]]:
    """A row for each way of replacing and each lead time, and one for going live."""
    for advised in (True, False):
        way = "on advice" if advised else "at failure"
        for lead_days in leads:
            trace, log = closed_loop(fleet, machines, advised, lead_days, days)
            yield [way, f"{lead_days} days", *_cells(fleet, trace, log, lead_days)]
        first = closed_loop(fleet, GOING_LIVE[0], advised, GOING_LIVE[1], GOING_LIVE[1] + 3)[1]
        mean, needed = first.outcomes()[0, [MEAN, NEEDED]]
        case = [f"{way}, first forecast", f"{GOING_LIVE[1]} days", "", f"{mean / needed - 1:+.0%}"]
        yield case + [""] * (len(HEADINGS) - len(case))


def closed_loop(
    fleet: Fleet, machines: int, advised: bool, lead_days: float, days: float
) -> tuple[Trace, ServiceLog]:
    """Daily reviews, two days' notice, and a missing spare bought at once. Orders cost nothing."""
    component = with_fields(
        fleet.component,
        machines=("*",),
        lead_time_s=lead_days * fleet.day_s,
        review_every_s=fleet.day_s,
        notice_s=2 * fleet.day_s,
        on_hand=0,
        costs=SWAP_COSTS if advised else {},
        service_level=ON_ADVICE if advised else AT_FAILURE,
    )
    lives, candidate = fleet.lives(machines), pipeline_candidate([component], "base-stock")
    state = state_for(component, numbered("machine-", machines), lives, START)
    steps = round(days * fleet.day_s / lives.step_s)
    return Trace.of(state, candidate.start(state), component, steps), candidate.logs[0]


def _cells(fleet: Fleet, trace: Trace, log: ServiceLog, lead_days: int) -> list[str]:
    """Every forecast is scored, and the stock after a warm-up of one life."""
    day = round(fleet.day_s / fleet.lives(1).step_s)
    warm_up = round((fleet.life_s / fleet.day_s + lead_days) * day)
    found, accuracy = equal_fill(trace, lead_days * day, day, warm_up), forecast_accuracy([log])
    if not (accuracy and accuracy.bias and accuracy.coverage):
        raise ValueError("the run is too short to score a forecast")
    return [
        f"{accuracy.coverage.value:.0%}",
        f"{accuracy.bias.value:+.0%}",
        f"{found.fill_rate[0]:.1%}",
        f"{found.stock[0]:.1f}",
        f"{found.alarm[0]:.1f}",
        _saving(found.stock, found.alarm),
        f"{found.fixed[0]:.1f}",
    ]


def _saving(stock: Floats, baseline: Floats) -> str:
    saved = 100 * (1 - stock / baseline)
    low, high = np.quantile(saved, TAILS)
    return f"{saved[0]:.0f}% ({low:.0f} to {high:.0f})"
