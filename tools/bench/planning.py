"""A stock review of one large pool, with no broker."""

import time
from collections.abc import Iterator

from ...schemas.config.model import Model
from ...streams.pipeline.in_memory import Pipeline
from ..simulation.plant.example import example_model, example_plant, open_loop
from .harness.setting import Figure, Setting, WrongResult

_STEPS = 13  # four hours apart, so three daily reviews


def planning(setting: Setting) -> Iterator[Figure]:
    """The example plant, with parts in every stage of life and planned replacements."""
    machines = 10 * setting.machines
    setting.show(f"Planning for {machines:,} machines")
    model = example_model(setting.model_name)
    _review_s(20, model)  # compiles
    label = f"Stock review of one pool of {machines:,} machines, CPU s"
    yield Figure("plan_review_s", label, _review_s(machines, model), None, 2)


def _review_s(machines: int, model: Model) -> float:
    pipeline = Pipeline(example_plant(machines, model=model))
    for batch in open_loop(machines, _STEPS, aged=True):
        pipeline.feed(batch)
    began = time.process_time()
    forecasts = pipeline.tick().demand  # no review closes before the first tick
    took_s = time.process_time() - began
    if not forecasts or forecasts[-1].machines != machines:
        raise WrongResult(f"the reviews did not cover all {machines:,} machines")
    return took_s / len(forecasts)
