"""Real Prometheus scrapes a real worker."""

import json
import math
import re
import subprocess
import time
from contextlib import closing

import pytest

from sparecast.models.fitting.fit import fit
from sparecast.schemas.codecs.arrow import to_ipc
from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.plant import Plant
from sparecast.streams.kafka import clients
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.simulation.plant import example
from sparecast.tools.simulation.plant.lives import training_units
from sparecast.tools.simulation.plant.plant_file import write_plant
from support import program, sparecast
from support.cluster import read_topic, sample
from support.prometheus import DASHBOARDS, alert_rules, eventually, fill, prometheus, samples

MACHINES = 30
# These have no value before a loss, or before a forecast's horizon has passed.
NOT_YET = ("sparecast_loss_timestamp_seconds", "sparecast_part_forecast_drift")


@pytest.fixture
def start_worker(connection, tmp_path):
    """Ten parts, so that every partition has some; none in stock, so that an alert is due."""
    model = fit(training_units(example.BEARING, example.STEP_S, 8), model="exponential")
    part = example.example_plant(MACHINES, model=model, on_hand=0).components["bearing"]
    names = ["bearing", *(f"seal{digit}" for digit in range(1, 10))]
    parts = {
        name: with_fields(part, name=name, machines=(f"pump-*{digit}",), lead_time_s=90 * 86400.0)
        for digit, name in enumerate(names)
    }
    path = write_plant(Plant.of(*parts.values()), tmp_path)
    options = ["--grace", "1s"]
    return lambda: WorkerProcess(path, connection.broker, prefix=connection.prefix, options=options)


def send(connection, messages):
    with closing(clients.producer(connection)) as producer:
        for message in messages:
            producer.send(connection.topic("readings"), message, partition=0)
        producer.flush()


def readings(steps):
    return [to_ipc(batch) for batch in example.open_loop(MACHINES, steps)]


def values(ask, query, over_time=False):
    if over_time:
        now = time.time()
        found = ask("query_range", query=query, start=now - 120, end=now, step=1)["result"]
        numbers = [float(value) for series in found for _, value in series["values"]]
    else:
        numbers = [float(series["value"][1]) for series in ask("query", query=query)["result"]]
    return [number for number in numbers if math.isfinite(number)]


def run_every_panel(ask):
    for path in sorted(DASHBOARDS.glob("*.json")):
        dashboard = json.loads(path.read_text())
        variables = {"__rate_interval": "2m", "__range": "1h"}
        for menu in dashboard["templating"]["list"]:
            if menu["type"] == "query":
                series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", menu["query"]).groups()
                choices = ask(f"label/{label}/values", **{"match[]": fill(series, variables)})
                assert choices, (path.name, menu["name"])
                variables[menu["name"]] = menu.get("allValue", choices[0])
        panels = [panel for panel in dashboard["panels"] if panel["type"] != "row"]
        assert len(panels) >= 10
        for panel in panels:
            assert panel["targets"]
            for target in panel["targets"]:
                query = fill(target["expr"], variables)
                assert values(ask, query, target["range"]), (path.name, panel["title"], query)


def test_every_panel_has_data_and_every_alert_runs(connection, start_worker, tmp_path):
    with start_worker() as worker, prometheus(tmp_path, worker.metrics) as ask:

        def shows(query, expected):
            assert values(ask, query) == [expected], query

        def rules_have_run():
            rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
            assert [rule["health"] for rule in rules] == ["ok"] * len(alert_rules())
            raised = {rule["name"] for rule in rules if rule["state"] != "inactive"}
            assert raised == {"SparecastFailureBeforeSpare"}

        def agrees_with_the_topics():
            ordered = sum(order["quantity"] for order in read_topic(connection, "orders"))
            assert ordered > 0
            shows("sum(sparecast_ordered_spares_total)", ordered)
            latest = {demand["part"]: demand for demand in read_topic(connection, "demand")}
            shows('sparecast_part_expected_demand{part="seal1"}', latest["seal1"]["mean"])

        eventually(lambda: shows("sparecast_ready", 1))
        messages = readings(24)
        # In two halves, for a rate needs its series in two scrapes with a change between.
        for half, part in enumerate((messages[:12], messages[12:]), 1):
            send(connection, [*part, b"not a record"])
            eventually(lambda half=half: shows("sum(sparecast_rejected_total)", half))
            eventually(lambda: shows("sum(sparecast_machines)", MACHINES))
        eventually(lambda: shows('sparecast_records_total{outcome="reading"}', 24 * MACHINES))
        eventually(lambda: shows("sum(sparecast_consumer_lag_messages)", 0))
        eventually(lambda: run_every_panel(ask))
        eventually(agrees_with_the_topics)
        eventually(rules_have_run)
        page = worker.get("/metrics")[1].encode()
        for rule in alert_rules():
            ask("query", query=rule["expr"])
            # A rule on a series that does not exist would be quiet for ever.
            for series in re.findall(r"\b(?:sparecast_\w+|up\b)(?:\{[^}]*\})?", rule["expr"]):
                declared = series in NOT_YET and f"# TYPE {series} ".encode() in page
                assert declared or values(ask, series), (rule["alert"], series)
        subprocess.run([program("promtool"), "check", "metrics"], input=page, check=True)

        report = ["--broker", connection.broker, "--prefix", connection.prefix]
        sparecast("report", *report, "-o", tmp_path / "report.html")
        assert f"{MACHINES} machines, as of" in (tmp_path / "report.html").read_text()


def owned_series(worker):
    """The series that belong to partitions."""
    own = ("sparecast_machine_", "sparecast_part_", "sparecast_stale_", "sparecast_consumer_lag")
    found = samples(worker.get("/metrics")[1])
    return {key: value for key, value in found.items() if key[0].startswith(own)}


def test_series_move_with_their_partitions_and_return_after_recovery(connection, start_worker):
    def settled():
        before = owned_series(first)
        time.sleep(4)  # longer than the grace and the census together
        assert sum(name == "sparecast_machine_info" for name, _ in before) == MACHINES
        assert sum(name == "sparecast_part_on_hand" for name, _ in before) == 10
        assert owned_series(first) == before
        return before

    def shared():
        kept, moved = owned_series(first), owned_series(second)
        assert not kept.keys() & moved.keys()
        assert kept | moved == alone
        assert {name for name, _ in kept} == {name for name, _ in moved}

    def returned():
        assert owned_series(first) == alone

    with start_worker() as first:
        send(connection, readings(12))
        alone = eventually(settled)
        with start_worker() as second:
            eventually(shared)
        eventually(returned)
        assert sample(first, "sparecast_recoveries_total") >= 3
        # All four at its start, and then only the two that came back.
        assert sample(first, "sparecast_partition_loads_total", stage="update") == 6
