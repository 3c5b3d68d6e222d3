"""Fills the cache with the loops that a fit and a worker call. The image's build runs it."""

from sparecast.models.fitting.fit import fit
from sparecast.streams.worker.warm_up import warm_up
from sparecast.tools.bench.harness.workload import STEP_S, WEAR
from sparecast.tools.bench.learned import learned_model
from sparecast.tools.simulation.plant.example import example_plant
from sparecast.tools.simulation.plant.lives import training_units

lives = training_units(WEAR, 60 * STEP_S, 12)
others = (fit(lives, model=name) for name in ("filter", "exponential", "weibull"))
for model in (learned_model(), *others):
    for policy in ("base-stock", "sequential", "joint"):
        warm_up(example_plant(model=model, policy=policy))
    warm_up(example_plant(model=model, lead_time_sd_s=86400.0))
