import re
import time
from types import SimpleNamespace

from msgspec.structs import replace
from prometheus_client import generate_latest

from sparecast.schemas.times import format_time
from sparecast.streams.monitoring.metrics import Metrics
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from sparecast.streams.pipeline.update.stage import Census
from support import ROOT
from support.prometheus import alert_rules, samples
from support.wear import linear

PLANT = plant_for(linear(diffusion=0.1))


def one_health():
    pipeline = Pipeline(PLANT, plans=False)
    pipeline.feed(b'{"machine": "m", "time": 1700000000, "features": {"rms": 1}}')
    return pipeline.health()[0]


def named(metrics, wanted):
    found = samples(generate_latest(metrics.registry).decode())
    return [(dict(labels), value) for (name, labels), value in found.items() if name == wanted]


def test_only_the_most_urgent_of_all_partitions_have_series_but_all_are_counted():
    metrics, health = Metrics(PLANT), one_health()
    for partition in range(4):
        urgent = [replace(health, machine=str(n), life_p50_s=n) for n in range(partition, 400, 4)]
        stages = {("part", "part", "degrading"): 250_000, ("part", "part", "failed"): 0}
        metrics.census(partition, Census(stages, urgent))
    shown = [int(labels["machine"]) for labels, _ in named(metrics, "sparecast_machine_signal")]
    assert sorted(shown) == list(range(100))
    counts = {labels["stage"]: value for labels, value in named(metrics, "sparecast_machines")}
    assert counts == {"degrading": 1_000_000, "failed": 0}
    metrics.keep([], [])
    assert not named(metrics, "sparecast_machines") + named(metrics, "sparecast_machine_signal")


def test_a_name_stays_a_label_and_an_unreached_quantile_has_no_series():
    metrics, name = Metrics(PLANT), 'a"} 1\nforged_series 7\n\\'
    metrics.census(0, Census({}, [replace(one_health(), machine=name, life_p95_s=None)]))
    lives = named(metrics, "sparecast_machine_life_seconds")
    assert [(labels["machine"], labels["percentile"]) for labels, _ in lives] == [
        (name, "5"),
        (name, "50"),
    ]
    assert not named(metrics, "forged_series")


def test_the_manual_lists_every_metric_and_alert():
    manual = (ROOT / "docs/reference/metrics.md").read_text()
    page = generate_latest(Metrics(PLANT).registry).decode()
    exported = set(re.findall(r"# TYPE (sparecast_\w+)", page))
    assert set(re.findall(r"`(sparecast_\w+)", manual)) == exported
    assert {rule["alert"] in manual for rule in alert_rules()} == {True}


def test_every_component_goes_stale_when_reviews_stop_coming():
    pipeline, day_s = Pipeline(PLANT), PLANT.parts["part"].review_every_s
    for machine in b"a", b"b":
        pipeline.feed(b'{"machine": "%b", "time": 1700000000, "features": {"rms": 1}}' % machine)
    (first,) = pipeline.tick().demand

    def stale(*reviews):
        metrics = Metrics(PLANT)
        for demand, periods_ago in reviews:
            metrics.demand(0, [demand], time.time() - periods_ago * day_s)
        return named(metrics, "sparecast_stale_machines")[0][1]

    assert (stale((first, 1.9)), stale((first, 2.1))) == (0, 2)
    assert stale((first, 2.1), (first, 0)) == 2, "other parts' messages do not count"
    weekly = replace(first, id="later", time=format_time(round(1700000000 + 7 * day_s) * 10**6))
    assert (stale((first, 20), (weekly, 13)), stale((first, 22), (weekly, 15))) == (0, 2)


def test_a_part_has_score_series_once_a_forecast_has_been_scored():
    pipeline, metrics = Pipeline(PLANT), Metrics(PLANT)
    for day in range(2):
        time_s = 1700000000 + day * 86400
        pipeline.feed(b'{"machine": "m", "time": %d, "features": {"rms": 1}}' % time_s)
    unscored, scored = pipeline.tick().demand
    metrics.demand(0, [unscored], time.time())
    assert not named(metrics, "sparecast_part_forecast_drift")
    metrics.demand(0, [scored], time.time())
    # The model gives a part ten seconds, and none was replaced in a day.
    assert named(metrics, "sparecast_part_forecast_drift") == [({"part": "part"}, 1)]
    assert named(metrics, "sparecast_part_service_achieved") == [({"part": "part"}, 1)]


def test_the_series_of_parts_are_capped_and_stores_are_added_up():
    pipeline = Pipeline(PLANT)
    pipeline.feed(b'{"machine": "m", "time": 1700000000, "features": {"rms": 1}}')
    out = pipeline.tick()
    names = [f"p{number}" for number in range(300)]
    plant = replace(PLANT, other_parts={n: replace(PLANT.parts["part"], name=n) for n in names})
    latest = [
        replace(out.demand[0], part=name, on_hand=held, stockout_probability=held * number / 1000)
        for number, name in enumerate(names)
        for held in (1, 2)
    ]
    latest[0] = replace(latest[0], overdue=1)
    metrics = Metrics(plant, most_parts=3)
    metrics.demand(0, latest)
    metrics.census(0, Census({(name, name, "healthy"): 1 for name in names}, []))
    out.orders = [replace(out.orders[0], part="p299")]
    metrics.delivered("plan", out, 0.0)

    def by_part(name):
        return {labels["part"]: value for labels, value in named(metrics, f"sparecast_{name}")}

    assert by_part("part_stockout_probability") == {"p0": 0, "p299": 0.598, "p298": 0.596}
    assert by_part("part_on_hand")["p0"] == 3 and by_part("machines")["(other)"] == 297
    assert by_part("orders_total") == {"part": 0, "p0": 0, "p1": 0, "(other)": 1}
    assert named(metrics, "sparecast_parts_left_out") == [({}, 297)]


def test_a_source_whose_topic_ends_like_one_of_ours_keeps_a_series_of_its_own():
    metrics = Metrics(SimpleNamespace(parts={}, source_topics=("cmms.events",)))
    metrics.lag({("north.events", 0): 1, ("cmms.events", 0): 2})
    lags = named(metrics, "sparecast_consumer_lag_messages")
    assert {labels["topic"]: lag for labels, lag in lags} == {"events": 1, "cmms.events": 2}
