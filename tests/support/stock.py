"""Parts, pools and lives for the tests of the spares policies."""

from dataclasses import replace

import numpy as np
from scipy import stats

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import DEGRADING, new_part
from sparecast.models.inventory.demand.pool import Group, Pool
from sparecast.models.inventory.demand.scorecard import Scorecard
from sparecast.models.inventory.review import Planner
from sparecast.models.maintenance.need import no_swaps
from sparecast.models.stockroom.journal import Entry
from sparecast.models.stockroom.ledger import Ledger
from sparecast.schemas.config.component import inline_component
from sparecast.schemas.config.part import Part
from sparecast.schemas.records.inputs import MachineEvent
from sparecast.schemas.records.outputs import Order
from sparecast.schemas.times import format_time

DAY = 86400.0
PLAIN = Part(name="bearing")
NO_REASON = {"policy": "base-stock", "reason": "", "at_risk": []}


def part_of(model, costs=None, **fields):
    return inline_component(name="bearing", model=model, costs=costs or {}, **fields)


def worn(model, levels, **fields):
    """Estimates of textbook machines whose levels are known."""
    estimates = np.repeat(new_part(tracker_for(model)), len(levels))
    for name, values in {"level": levels, "lever": 0, "spread": 0, **fields}.items():
        estimates[name] = values
    return estimates


def book(ledger, event, part=PLAIN):
    """Raises the refusal, if the fold has one."""
    entry = Entry.of(event)
    if ledger.book(entry, part) and (refusal := ledger.refusal(entry)):
        raise refusal


def place(ledger, name, time, due, quantity):
    """An order of a review's, under a lead time that fits its date."""
    dates = {"time": format_time(time), "needed_by": format_time(due)}
    order = Order(id=name, part="bearing", quantity=quantity, **dates, **NO_REASON)
    ledger.place(order, Part(name="bearing", lead_time_s=(due - time) / 1e6))


def take(ledger, time, emergency=False):
    ledger.book(Entry.used("bearing", MachineEvent("m", time, "installed", emergency), 1), PLAIN)


def pool_of(estimates, time=0, **columns):
    count = len(estimates)
    plain = {
        "silent_s": 0.0,
        "stage": np.uint8(DEGRADING),
        "empty": False,
        "stale": False,
        "life_number": 0,
        "action": np.uint8(0),
        "order_in_s": np.nan,
        "replace_in_s": np.nan,
    }
    filled = {
        name: np.full(count, columns.get(name, value), np.asarray(value).dtype)
        for name, value in plain.items()
    }
    filled["swaps"] = columns.get("swaps", no_swaps(count))
    return Pool(time, time, [Group(None, [f"m{i}" for i in range(count)], estimates, **filled)])


def planner_of(*components):
    return Planner([(c, tracker_for(c.model)) for c in components], components[0].part)


def review(component, pool, ledger=None, planner=None):
    """Reviews what `pool_of` gave as this component's pool."""
    pool = replace(pool, groups=[replace(pool.groups[0], component=component)])
    planner = planner or planner_of(component)
    part = component.part
    ledger = ledger or Ledger.of(part)
    ledger.advance(part, pool.time)
    found = planner.assess(pool, ledger, part.review_every_s, Scorecard())
    return planner.advise(found, ledger, f"{part.name}@{format_time(pool.review)}")


def passage(t, distance, drift, diffusion):
    """First passage with a known drift, from SciPy's inverse Gaussian law."""
    shape = distance**2 / diffusion
    return stats.invgauss.cdf(t, distance / drift / shape, scale=shape)


def wear_one_period(rng, distance, drift, diffusion, span, steps=16):
    """Simulate a period of length 1 on a fine grid: (spares used, distance at the end, rise)."""
    used, start = np.zeros(distance.shape, int), distance
    for _ in range(steps):
        after = distance - rng.normal(drift / steps, (diffusion / steps) ** 0.5, distance.shape)
        touched = np.exp(-2 * distance * np.maximum(after, 0) * steps / diffusion)
        failed = rng.random(distance.shape) < touched
        used, distance = used + failed, after + span * failed
    return used, distance, start - distance + span * used
