"""Two unlike components on the same machines, which share one stockroom."""

import dataclasses
import json

import pytest
from msgspec.structs import replace

from sparecast.schemas.config.plant import Plant, load_plant
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.tools.backtest.costs import price_policies
from sparecast.tools.simulation.compare import compare
from sparecast.tools.simulation.plant.lives import training_units
from sparecast.tools.simulation.plant.plant_file import write_plant
from sparecast.tools.simulation.plant.site import pooled_state
from sparecast.tools.simulation.plant.truth import sites_of
from sparecast.tools.virtual_plant.closed_loop import FollowPipeline
from sparecast.tools.virtual_plant.loop import run
from sparecast.tools.virtual_plant.plant_state import START
from support import sparecast
from support.plant import DAY, MODEL, small_site

INNER = replace(small_site().component, name="inner", inline=False, features={"rms": "in"})
SLOWER = replace(MODEL, signal="peak", prior=replace(MODEL.prior, drift_mean=0.07))
OUTER = replace(INNER, name="outer", model=SLOWER, features={}, quantity=2)
PLANT = Plant.of(INNER, OUTER)
SITES = sites_of(PLANT, 6, 0, DAY / 2)


def test_the_ledger_follows_the_shared_shelf():
    state, seen = pooled_state(SITES, START, aged=False), Outputs()
    policy = FollowPipeline(state, INNER, OUTER, listener=seen.absorb)
    used, received, refitted = 0, 0, set()
    for _, work in run(state, policy, 200):
        used += state.quantity[work.from_shelf].sum()
        received += sum(delivery.quantity for delivery in state.arrived + work.deliveries)
        refitted |= {state.components[slot] for slot in work.removed}
    policy.flush()
    assert refitted == {"inner", "outer"} and not seen.rejected
    assert state.stock.on_hand == INNER.part.on_hand + received - used
    assert received + state.stock.on_order == sum(order.quantity for order in seen.orders)
    assert (seen.demand[-1].machines, seen.demand[-1].components) == (6, 12)


def test_a_comparison_prices_the_pool_as_one():
    result = compare(SITES, 60 * DAY, ["base-stock"])
    rows = {row.policy: row for row in result.policies}
    assert (result.part, result.machines) == ("seal", 12)
    assert "inner: rms above" in rows["alarm-limit"].settings
    assert "outer: peak above" in rows["alarm-limit"].settings
    assert rows["alarm-limit"].failures.value < 0.3 and rows["run-to-failure"].failures.value == 1
    # 60 days of lives that last about 30 and 43, at 200 a swap.
    assert rows["perfect-foresight"].cost_rate.value == pytest.approx(100 / 30 + 100 / 43, rel=0.2)


def test_a_backtest_prices_each_components_own_lives():
    units = [
        dataclasses.replace(unit, machine=f"fan-{unit.machine}", component=site.component.name)
        for site in SITES
        for unit in training_units(site.wear, site.step_s, 6, site.seed)
    ]
    options = {"model": "exponential", "fold_count": 2, "policies": ["base-stock"]}
    (part,) = price_policies(units, PLANT, **options).parts
    rows = {row.policy: row for row in part.policies}
    assert (part.machines, rows["run-to-failure"].replacements) == (12, 12)
    assert rows["base-stock"].cost_rate.value < rows["run-to-failure"].cost_rate.value / 2


def test_a_simulated_history_runs_under_the_plant_file_that_is_written(tmp_path):
    path, out = write_plant(PLANT, tmp_path / "own"), tmp_path / "out"
    assert load_plant(path) == PLANT
    sparecast("simulate", "--plant", path, "--out", out, "--machines", 3, "--duration", "60d")
    history = (out / "readings.csv", "--events", out / "events.csv")
    sparecast("run", *history, "--plant", out / "plant.toml", "--out", out)
    health = [json.loads(line) for line in (out / "health.jsonl").read_text().splitlines()]
    assert len({(record["machine"], record["component"]) for record in health}) == 6
    assert not (out / "rejected.jsonl").read_text()
