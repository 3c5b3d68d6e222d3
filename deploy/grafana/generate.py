"""Write the dashboards: `python deploy/grafana/generate.py [FOLDER]`.

Gauges go through max(), which joins the series of two workers when a partition moves.
"""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue
from panels import DURATION, board, choice, lines, listing, number

PART = 'part=~"$part"'
COMPONENT = f'{PART},component=~"$component"'
MACHINE = 'machine="$machine",component=~"$component"'
POSITION = "machine, component, part"
WORKER = 'instance=~"$instance"'


def fleet() -> Dashboard:
    def life(percentile: int, selector: str = COMPONENT) -> str:
        series = f'sparecast_machine_life_seconds{{{selector},percentile="{percentile}"}}'
        return f"max by ({POSITION}) ({series})"

    def gauge(name: str, selector: str = COMPONENT) -> str:
        return f"max by ({POSITION}) (sparecast_machine_{name}{{{selector}}})"

    def components(stage: str) -> str:
        return f'sum(sparecast_machines{{{COMPONENT},stage="{stage}"}})'

    advice = f"max by ({POSITION}, stage, action) (sparecast_machine_info{{{COMPONENT}}})"
    # Grafana sorts an empty cell before every number, so a missing median becomes infinite.
    median = f"{advice} * on ({POSITION}) group_left () {life(50)} or {advice} * Inf"
    urgent = listing(
        "What fails next",
        "The most urgent components of each worker. Click a machine to see it below.",
        ("machine", "component", "part", "stage", "action"),
        {
            "Median life": (median, DURATION),
            "5 % point": (life(5), DURATION),
            "95 % point": (life(95), DURATION),
            "Signal": (gauge("signal"), "short"),
            "Threshold": (gauge("threshold"), "short"),
        },
    )
    url = (
        "/d/sparecast-fleet?var-machine=${__value.text:percentencode}"
        "&${part:queryparam}&${component:queryparam}&${datasource:queryparam}&${__url_time_range}"
    )
    link = DynamicConfigValue("links", [{"title": "Show this machine", "url": url}])
    signal = {f"{{{{component}}}} {name}": gauge(name, MACHINE) for name in ("signal", "threshold")}
    fan = {
        "{{component}} 5 % point": life(5, MACHINE),
        "{{component}} median": life(50, MACHINE),
        "{{component}} 95 % point": life(95, MACHINE),
    }
    stages = {"{{stage}}": f"sum by (stage) (sparecast_machines{{{COMPONENT}}})"}
    soonest = {"{{component}}": f"min by (component) ({life(50)})"}
    silent = f"sum(max by (part) (sparecast_stale_machines{{{PART}}}))"
    return (
        board("Fleet", "What fails next")
        .with_variable(choice("part", "sparecast_machines", several=True))
        .with_variable(choice("component", f"sparecast_machines{{{PART}}}", several=True))
        .with_variable(choice("machine", f"sparecast_machine_info{{{COMPONENT}}}", several=False))
        .with_panel(number("Shortest median life", f"min({life(50)})", DURATION))
        .with_panel(number("Failed", components("failed"), alarm="red"))
        .with_panel(number("Degrading", components("degrading"), alarm="orange"))
        .with_panel(number("Healthy", components("healthy")))
        .with_panel(number("Idle", components("idle")))
        .with_panel(number("Silent", silent, alarm="orange"))
        .with_panel(urgent.override_by_name("Machine", [link]))
        .with_row(Row("Machine $machine"))
        .with_panel(lines("Signal", "Shown while the component is among the most urgent.", signal))
        .with_panel(lines("Remaining life", "A gap: that point is never reached.", fan, "s").min(0))
        .with_row(Row("Over time"))
        .with_panel(lines("Components by stage", "On all machines.", stages).min(0))
        .with_panel(lines("Shortest median life by component", "", soonest, "s").min(0))
    )


def spares() -> Dashboard:
    def gauge(name: str) -> str:
        return f"max by (part) (sparecast_part_{name}{{{PART}}})"

    def ordered(name: str, window: str, by: str = "") -> str:
        return f"round(sum {by}(increase(sparecast_{name}_total{{{PART}}}[{window}])))"

    risk = gauge("stockout_probability")
    late = f'sparecast_part_open_orders{{{PART},advice!="wait"}}'
    late_orders = f"sum by (part) (max by (part, advice) ({late}))"
    parts = listing(
        "Stock by part",
        "As the latest review found it, before its own order.",
        ("part",),
        {
            "Stock-out risk": (risk, "percentunit"),
            "Expected demand": (gauge("expected_demand"), "short"),
            "Base stock": (gauge("base_stock"), "short"),
            "On hand": (gauge("on_hand"), "short"),
            "On order": (gauge("on_order"), "short"),
            "Overdue": (gauge("overdue"), "short"),
            "Orders to chase": (late_orders, "short"),
            "Lead time": (gauge("lead_time_seconds"), DURATION),
            "Reviewed": (f"1000 * {gauge('review_timestamp_seconds')}", "dateTimeAsIso"),
        },
        descending=True,
    )
    names = ("expected_demand", "base_stock", "on_hand", "on_order")
    stock = {name.replace("_", " "): f"sum({gauge(name)})" for name in names}
    hourly = {"{{part}}": ordered("ordered_spares", "1h", "by (part) ")}
    return (
        board("Spares", "Demand against stock, and orders")
        .with_variable(choice("part", "sparecast_part_on_hand", several=True))
        .with_panel(number("Highest stock-out risk", f"max({risk})", "percentunit"))
        .with_panel(number("Expected demand", stock["expected demand"]).decimals(1))
        .with_panel(number("On hand", stock["on hand"]))
        .with_panel(number("On order", stock["on order"]))
        .with_panel(number("Overdue", f"sum({gauge('overdue')})", alarm="red"))
        .with_panel(number("Orders in this range", ordered("orders", "$__range")))
        .with_panel(parts.height(8))
        .with_panel(lines("Demand against stock", "Summed over the chosen parts.", stock).min(0))
        .with_panel(
            lines(
                "Stock-out risk",
                "The chance that demand exceeds what is on hand and what comes in time.",
                {"{{part}}": risk},
                "percentunit",
            ).min(0)
        )
        .with_panel(lines("Spares ordered in the last hour", "", hourly).min(0).span(24))
    )


def pipeline() -> Dashboard:
    def rate(name: str, label: str) -> dict[str, str]:
        query = f"sum by ({label}) (rate(sparecast_{name}_total{{{WORKER}}}[$__rate_interval]))"
        return {"{{" + label + "}}": query}

    def quantiles(name: str, by: str = "le, stage") -> dict[str, str]:
        buckets = f"rate(sparecast_{name}_seconds_bucket{{{WORKER}}}[$__rate_interval])"
        return {
            "{{stage}} " * ("stage" in by)
            + words: f"histogram_quantile({q}, sum by ({by}) ({buckets}))"
            for words, q in (("median", 0.5), ("99 %", 0.99))
        }

    lag = f"sparecast_consumer_lag_messages{{{WORKER}}}"
    recovery = f"sparecast_recovery_duration_seconds{{{WORKER}}}"
    rejected = f'sum(rate(sparecast_outputs_total{{{WORKER},topic="rejected"}}[$__rate_interval]))'
    recoveries = f"round(sum(increase(sparecast_recoveries_total{{{WORKER}}}[$__range])))"
    cpu = f'rate(process_cpu_seconds_total{{job="sparecast",{WORKER}}}[$__rate_interval])'
    memory = f'process_resident_memory_bytes{{job="sparecast",{WORKER}}}'
    charts = (
        ("Records", "A second, by what became of them.", rate("records", "outcome"), "short"),
        ("Messages consumed", "A second.", rate("messages", "topic"), "short"),
        ("Consumer lag", "Messages to go.", {"{{topic}}": f"sum by (topic) ({lag})"}, "short"),
        ("Latency", "From a reading's message to its health.", quantiles("latency", "le"), "s"),
        ("Outputs", "Records a second.", rate("outputs", "topic"), "short"),
        ("Rejections", "A second.", {"all": rejected, **rate("rejected", "reason")}, "short"),
        ("Time for a batch", "", quantiles("batch_duration"), "s"),
        ("Last recovery", "Time to restore the state.", {"{{instance}}": recovery}, "s"),
        ("Processor", "Of one core.", {"{{instance}}": cpu}, "percentunit"),
        ("Memory", "", {"{{instance}}": memory}, "bytes"),
    )
    page = (
        board("Pipeline", "Whether the workers keep up")
        .time("now-1h", "now")
        .with_variable(choice("instance", "sparecast_ready", several=True))
        .with_panel(number("Workers ready", f"sum(sparecast_ready{{{WORKER}}})"))
        .with_panel(number("Workers down", 'sum(1 - up{job="sparecast"})', alarm="red"))
        .with_panel(number("Lag", f"sum({lag})"))
        .with_panel(number("Rejections a second", rejected, alarm="orange"))
        .with_panel(number("Recoveries in this range", recoveries))
        .with_panel(number("Last recovery", f"max({recovery})", "s"))
    )
    for title, description, queries, unit in charts:
        page.with_panel(lines(title, description, queries, unit).min(0))
    return page


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("dashboards")
    for make in (fleet, spares, pipeline):
        built = json.loads(JSONEncoder().encode(make().build()))
        for identity, panel in enumerate(built["panels"], 1):
            panel["id"] = identity
        for variable in built["templating"]["list"]:
            variable["id"] = variable["name"]  # the SDK gives them all the same one
        text = json.dumps(built, indent=1, sort_keys=True)
        (folder / f"{make.__name__}.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
