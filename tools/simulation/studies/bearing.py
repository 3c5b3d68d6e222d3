"""The bearing case of Elwany and Gebraeel (2008): one machine, one spare, cycle after cycle.

Times are in minutes, as in the paper.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.integrate import cumulative_trapezoid

from ....models.arrays import Floats
from ....models.fitting.weibull import weibull_of
from ....models.history import Unit
from ....schemas.codecs.arrow import TIME
from ....schemas.config.model import Model, Prior
from ....schemas.config.model.scale import Scale
from ....schemas.times import SECOND, parse_time
from ....streams.pipeline.in_memory import Pipeline, plant_for
from ...pricing.candidates import SELDOM_S
from ...pricing.comparison import ratio_of_rates
from ...pricing.table import number, with_interval
from ...virtual_plant.batches import joined
from ...virtual_plant.plant_state import START
from ..plant.lives import training_units
from ..plant.truth import wear_of

PLANNED, FAILURE, HOLDING, SHORTAGE, LEAD_TIME = 25.0, 100.0, 0.1, 350.0, 4.0
PRIOR = Prior(-6.031, 0.3464, 0.00806, 1.0347e-5, -0.3625)
DIFFUSIONS = (0.0003, 0.001, 0.003, 0.01, 0.03)
READ_EVERY = 2.0
HEADINGS = (
    "Diffusion",
    "Traditional",
    "Best fixed dates",
    "sequential",
    "joint",
    "sequential ÷ traditional",
    "sequential ÷ best fixed",
)


def rows(cycles: int = 1000, diffusions: Sequence[float] = DIFFUSIONS) -> Iterator[list[str]]:
    """For each diffusion, each policy's cost per minute and failures, on the same lives."""
    for diffusion in diffusions:
        model = bearing_model(diffusion)
        training, units = (
            training_units(wear_of(model), READ_EVERY * 60, cycles, seed) for seed in (0, 1)
        )
        life = _lives(units)
        plans = (
            traditional_dates(*_weibull(training)),
            _best_dates(_lives(training)),
            advised_dates(model, "sequential", units),
            advised_dates(model, "joint", units),
        )
        results = [cycle_costs(life, *dates) for dates in plans]
        traditional, fixed, sequential, _ = (result[:2] for result in results)
        yield [
            f"{diffusion:g}",
            *(f"{number(c.sum() / t.sum())}, {failed.mean():.1%}" for c, t, failed in results),
            with_interval(ratio_of_rates(sequential, traditional), "{:.2f}".format),
            with_interval(ratio_of_rates(sequential, fixed), "{:.2f}".format),
        ]


def bearing_model(diffusion: float) -> Model:
    """The paper's exponential model with its prior."""
    return Model(
        format=1,
        signal="rms",
        threshold=0.03,
        time_unit="min",
        scale=Scale(power=0),
        prior=PRIOR,
        diffusion=diffusion,
    )


def settings(policy: str) -> dict[str, Any]:
    """The paper's case as the fields of a part. Stock is reviewed at every reading."""
    return {
        "policy": policy,
        "lead_time_s": LEAD_TIME * 60,
        "review_every_s": READ_EVERY * 60,
        "publish_every_s": SELDOM_S,
        "notice_s": 0.0,
        "costs": {
            "planned": PLANNED,
            "failure": FAILURE,
            "holding_per_day": HOLDING * 1440,
            "shortage_per_day": SHORTAGE * 1440,
        },
    }


def cycle_costs(life: Floats, order: Floats, swap: Floats) -> tuple[Floats, Floats, Floats]:
    """Each cycle's cost, its length, and whether it failed, given the ages to order and swap at.

    A failure brings the order forward, and a swap waits for its spare.
    """
    arrival = np.minimum(order, life) + LEAD_TIME
    failed = life <= np.maximum(swap, arrival)
    run = np.minimum(life, np.maximum(swap, arrival))
    wait, held = np.maximum(arrival - run, 0), np.maximum(run - arrival, 0)
    cost = np.where(failed, FAILURE, PLANNED) + SHORTAGE * wait + HOLDING * held
    return cost, run + wait, failed.astype(np.float64)


def traditional_dates(shape: float, scale: float) -> tuple[Floats, Floats]:
    """The paper's sequential policy for a Weibull life: the ages to order and to swap at."""
    age = np.arange(1, 40 * scale) / 10
    failed = 1 - np.exp(-((age / scale) ** shape))
    run = age[0] + cumulative_trapezoid(1 - failed, age, initial=0)
    swap = np.argmin((PLANNED + (FAILURE - PLANNED) * failed) / run)
    arrival = np.arange(round(LEAD_TIME * 10), swap + 1)
    order = arrival - arrival[0]
    wait = LEAD_TIME - (run[arrival] - run[order])
    stock = SHORTAGE * wait + HOLDING * (run[swap] - run[arrival])
    return age[[np.argmin(stock / (wait + run[swap]))]], age[[swap]]


def advised_dates(model: Model, policy: str, units: Sequence[Unit]) -> tuple[Floats, Floats]:
    """The ages at which the production stages say to order and to swap; infinite if never."""
    pipeline = Pipeline(plant_for(model, **settings(policy)), plans=False)
    order, swap = np.full((2, len(units)), np.inf)
    for record in pipeline.feed(_side_by_side(units)).health:
        slot, age = int(record.machine), age_at(record.time)
        if record.action != "run":
            order[slot] = min(order[slot], age)
        if record.action == "replace":
            swap[slot] = min(swap[slot], max(age, age_at(record.replace_at or record.time)))
    return order, swap


def _side_by_side(units: Sequence[Unit]) -> pa.RecordBatch:
    """Each life as a machine of its own, all installed at once."""
    names = pa.array([str(slot) for slot in range(len(units))])
    installed = {
        "machine": names,
        "time": pa.repeat(pa.scalar(START, TIME), len(units)),
        "event": pa.repeat("installed", len(units)),
    }
    age_s = np.concatenate([unit.age_s[:-1] for unit in units])
    slots = np.repeat(np.arange(len(units)), [len(unit.age_s) - 1 for unit in units])
    order = np.argsort(age_s, kind="stable")
    readings = {
        "machine": names.take(slots[order]),
        "time": pa.array(START + (age_s[order] * SECOND).astype(np.int64), TIME),
        "rms": np.concatenate([unit.features["rms"][:-1] for unit in units])[order],
    }
    return joined([pa.record_batch(installed), pa.record_batch(readings)])


def _best_dates(life: Floats) -> tuple[Floats, Floats]:
    """The fixed ages that cost least on these lives, with no Weibull law assumed."""
    ages = np.quantile(life, np.append(np.geomspace(1e-4, 0.05, 15), np.linspace(0.1, 1, 19)))
    best = (math.inf, ages[:1], ages[:1])
    for order in ages[:, None] - LEAD_TIME:
        for swap in ages[ages > order, None]:
            cost, minutes, _ = cycle_costs(life, order, swap)
            if cost.sum() / minutes.sum() < best[0]:
                best = (cost.sum() / minutes.sum(), order, swap)
    return best[1:]


def _weibull(units: Sequence[Unit]) -> tuple[float, float]:
    life = weibull_of(units)
    return life.shape, life.scale_s / 60


def _lives(units: Sequence[Unit]) -> Floats:
    return np.array([unit.end_s / 60 for unit in units])


def age_at(time: str) -> float:
    """The age at a record's time."""
    return (parse_time(time) - START) / SECOND / 60
