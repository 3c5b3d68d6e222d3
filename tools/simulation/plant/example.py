"""The example plant: pumps that share one kind of bearing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import pyarrow as pa

from ....models.economics import DAY_S
from ....schemas.config.component import inline_component, with_fields
from ....schemas.config.model import Model
from ....schemas.config.plant import Plant
from ...virtual_plant.loop import UseOneBuyOne, telemetry
from ...virtual_plant.plant_state import START, PlantState, numbered
from ...virtual_plant.stockroom import Stockroom
from .lives import SimulatedLives, training_units
from .site import Site
from .wear import Wear

STEP_S = 4 * 3600.0
LEAD_TIME_S = 7 * DAY_S
BEARING = Wear()
TRAINING_LIVES = 40
COSTS = {
    "unit": 400,
    "emergency": 900,
    "holding_per_day": 1.0,
    "shortage_per_day": 5000,
    "planned": 600,
    "failure": 6000,
    "ordering": 10,
}


@cache
def example_model(name: str = "filter", signal: str = BEARING.signal) -> Model:
    """A model of `fit`, fitted to lives of the example bearing. It is not told the truth."""
    from ....models.fitting.fit import fit  # slow to import, and the open loop needs no model

    lives = training_units(replace(BEARING, signal=signal), STEP_S, TRAINING_LIVES)
    return fit(lives, model=name, signal=signal)


def example_plant(machines: int = 40, **changes: Any) -> Plant:
    """The example's plant, with an opening stock to suit its size. See `with_fields`."""
    component = inline_component(
        name="bearing",
        model=changes.get("model") or example_model(),
        machines=("pump-*",),
        lead_time_s=LEAD_TIME_S,
        review_every_s=DAY_S,
        publish_every_s=DAY_S,
        notice_s=DAY_S,
        on_hand=_opening_stock(machines),
        costs=COSTS,
    )
    return Plant.of(with_fields(component, **changes))


def example_site(machines: int, seed: int = 0, step_s: float = STEP_S, **changes: Any) -> Site:
    """The example's pumps. See `with_fields`."""
    component = example_plant(machines, **changes).components["bearing"]
    return Site(component, numbered("pump-", machines), BEARING, step_s, seed)


def open_loop(
    machines: int,
    steps: int | None = None,
    *,
    seed: int = 0,
    aged: bool = False,
    step_s: float = STEP_S,
    start: int = START,
    wear: Wear = BEARING,
) -> Iterator[pa.RecordBatch]:
    """The example plant run to failure: a batch of readings for each step, and events between."""
    lives = SimulatedLives(wear, machines, step_s, seed, aged)
    stock = Stockroom(_opening_stock(machines), LEAD_TIME_S)
    state = PlantState("bearing", numbered("pump-", machines), lives, stock, start, emergency=True)
    for batches in telemetry(state, UseOneBuyOne(state), steps):
        yield from batches


def _opening_stock(machines: int) -> int:
    demand = machines * LEAD_TIME_S / BEARING.typical_life_s
    return math.ceil(demand + 1.5 * math.sqrt(demand))
