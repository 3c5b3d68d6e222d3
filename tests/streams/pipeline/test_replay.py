"""Outputs depend on the input alone: not on batches, partitions, checkpoints or crashes."""

import json
from functools import cache
from itertools import pairwise
from random import Random

import msgspec
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.tools.offline import outputs_of
from sparecast.tools.simulation.plant.example import example_plant, open_loop
from support.bookkeeping import in_two_stores, with_bookkeeping
from support.cluster import MACHINES, simulated_days
from support.stages import TOPICS, Cluster, by_id, plant, rough_history, run

COSTS = {"unit": 10, "holding_per_day": 5, "shortage_per_day": 900, "planned": 25, "failure": 100}
PLANTS = {
    "base-stock": plant(on_hand=1),
    "joint": plant(policy="joint", costs=COSTS, notice_s=120.0),
}


def comparable(out):
    """A rejection names its topic, partition and offset, which differ with the wiring."""
    found = by_id(out)
    found["rejected"] = sorted((r.reason, r.original) for r in found["rejected"].values())
    return found


@cache
def undisturbed(seed, policy):
    history = rough_history(seed)
    return history, run([value for _, value in history], PLANTS[policy])


def gathered(batches):
    first, *rest = batches
    for batch in rest:
        first.absorb(batch)
    return first


def test_the_history_exercises_every_output():
    out = undisturbed(0, "base-stock")[1]
    assert all(getattr(out, topic) for topic in TOPICS)
    assert {"late", "out_of_scale", "malformed", "time_jump"} == {r.reason for r in out.rejected}
    assert {record.action for record in out.health} == {"run", "order", "replace"}
    assert all(len(by_id(out)[topic]) == len(getattr(out, topic)) for topic in TOPICS)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 2),
    policy=st.sampled_from(sorted(PLANTS)),
    cuts=st.lists(st.integers(0, 1300), max_size=40),
)
def test_cutting_the_input_differently_changes_no_output(seed, policy, cuts):
    history, expected = undisturbed(seed, policy)
    messages, pipeline = [value for _, value in history], Pipeline(PLANTS[policy])
    bounds = [0, *sorted(cuts), len(messages)]
    batches = [pipeline.feed(*messages[a:b]) for a, b in pairwise(bounds)]
    out = gathered([*batches, pipeline.tick()])
    assert by_id(out) == by_id(expected)


@pytest.mark.parametrize("rows", [2, 7, 100])
def test_nor_does_it_with_the_fitted_model_and_reviews_that_close_by_themselves(rows):
    settings = example_plant(6, on_hand=0)
    first, *tables = open_loop(6, 320, seed=4, aged=True)

    def outputs(pieces):
        pipeline = Pipeline(settings)
        return by_id(gathered([pipeline.feed(first), pipeline.tick(), *map(pipeline.feed, pieces)]))

    whole = pa.concat_tables([pa.table(t) for t in tables], promote_options="default")
    # At one instant stock events go first, as in `replay`.
    whole = whole.sort_by([("time", "ascending"), ("part", "ascending")])
    expected = outputs(whole.to_batches())
    assert len(expected["demand"]) > 50 and expected["orders"]
    assert outputs(whole.combine_chunks().to_batches(rows)) == expected


@pytest.mark.parametrize("seed", range(6))
def test_partitions_crashes_and_replays_change_no_output(seed):
    policy = sorted(PLANTS)[seed % 2]
    history, expected = undisturbed(seed % 3, policy)
    random, cluster = np.random.default_rng(seed), Cluster(PLANTS[policy])
    cluster.send(history)
    while keys := cluster.behind():
        key = keys[random.integers(len(keys))]
        cluster.step(key, int(random.integers(1, 40)))
        if random.random() < 0.3:
            cluster.checkpoint(key)
        if random.random() < 0.05:
            cluster.restart()
    cluster.drain(checkpoint=False)
    cluster.restart()
    out = cluster.drain()
    assert out.counts["replayed"] and len(out.health) > len(expected.health)
    assert comparable(out) == comparable(expected)


@pytest.mark.parametrize(("approval", "stores"), [(True, False), (False, False), (False, True)])
def test_entries_and_reversals_give_the_same_live_and_as_a_backlog_with_crashes(approval, stores):
    settings, chance = example_plant(MACHINES, approval=approval), Random(approval)
    settings = in_two_stores(settings) if stores else settings
    days = list(with_bookkeeping(simulated_days(50), chance, settings.stores))
    expected = by_id(run([batch for day in days for batch in day], settings))
    assert expected["orders"] and not expected["rejected"]
    assert sum("#" in name for name in expected["demand"]) > 15
    cluster = Cluster(settings)
    for day in days:
        rows = (row for batch in day for row in batch.to_pylist())
        cluster.send((r.get("part") or r["machine"], msgspec.json.encode(r)) for r in rows)
        if chance.random() < 0.5:
            cluster.drain(checkpoint=chance.random() < 0.5)
        if chance.random() < 0.2:
            cluster.restart()
    assert by_id(cluster.drain()) == expected


def test_tables_and_messages_give_the_same_outputs():
    settings, tables = example_plant(8), list(open_loop(8, 300, seed=1, aged=True))
    rows = [row for table in tables for row in table.to_pylist()]
    messages = [msgspec.json.encode({k: v for k, v in r.items() if v is not None}) for r in rows]
    assert json.loads(messages[0]).keys() == {"machine", "time", "rms"}
    assert by_id(run(messages, settings)) == by_id(run(tables, settings))


def test_closing_reviews_along_the_way_equals_closing_them_at_the_end():
    settings, tables = example_plant(8), list(open_loop(8, 300, seed=2, aged=True))
    pipeline = Pipeline(settings)
    early = gathered(
        [out for table in tables for out in (pipeline.feed(table), *pipeline.settle())]
    )
    assert len(early.demand) > 40
    early.absorb(pipeline.tick())
    assert by_id(early) == by_id(run(tables, settings))
    assert by_id(early) == by_id(gathered(list(outputs_of(Pipeline(settings), tables))))


def test_no_output_depends_on_a_later_record():
    history, whole = undisturbed(1, "base-stock")
    cut = next(i for i, (_, value) in enumerate(history) if b'"received"' in value and i > 600)
    part = by_id(run([value for _, value in history[:cut]], PLANTS["base-stock"]))
    for topic in ("health", "demand", "orders"):
        assert part[topic] and part[topic].items() <= by_id(whole)[topic].items()
