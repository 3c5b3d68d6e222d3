import json
import subprocess
import sys

import yaml

from support import ROOT, program
from support.prometheus import DASHBOARDS, RULES, alert_rules, fill


def test_the_dashboards_are_what_the_generator_writes(tmp_path):
    subprocess.run([sys.executable, ROOT / "deploy/grafana/generate.py", tmp_path], check=True)
    fresh = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert sorted(fresh) == ["fleet.json", "pipeline.json", "spares.json"]
    stored = {path.name: path.read_text() for path in DASHBOARDS.iterdir()}
    assert stored == fresh, "stale: run python deploy/grafana/generate.py"


def test_promtool_accepts_the_configuration_and_every_alert_has_a_passing_test():
    cases = RULES.with_name("alerts.test.yml")
    for arguments in (["check", "config", "prometheus.yml"], ["test", "rules", cases]):
        subprocess.run([program("promtool"), *arguments], cwd=RULES.parent, check=True)
    tests = yaml.safe_load(cases.read_text())["tests"]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    alerts = {rule["alert"] for rule in alert_rules()}
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == alerts


def panels():
    return [p for path in DASHBOARDS.iterdir() for p in json.loads(path.read_text())["panels"]]


def test_durations_show_more_than_their_largest_unit():
    shown = []
    for config in (panel["fieldConfig"] for panel in panels() if "fieldConfig" in panel):
        shown.append(config["defaults"])
        shown += [{p["id"]: p["value"] for p in o["properties"]} for o in config["overrides"]]
    durations = [field for field in shown if field.get("unit") == "dtdurations"]
    assert len(durations) == 5 and all(field["decimals"] >= 1 for field in durations)


def test_what_fails_next_has_a_row_for_each_component_and_no_median_sorts_last(tmp_path):
    (table,) = (panel for panel in panels() if panel["title"] == "What fails next")
    median = fill(table["targets"][0]["expr"], {"part": ".*", "component": ".*"})
    motor, pump = (f'machine="m",component="{name}",part="p"' for name in ("motor", "pump"))
    advice = 'stage="healthy",action="run"'
    series = {
        f"sparecast_machine_info{{{motor},{advice}}}": "1",
        f"sparecast_machine_info{{{pump},{advice}}}": "1",
        f'sparecast_machine_life_seconds{{{pump},percentile="50"}}': "60",
    }
    rows = {f"{{{motor},{advice}}}": float("inf"), f"{{{pump},{advice}}}": 60}
    samples = [{"labels": labels, "value": value} for labels, value in rows.items()]
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": value} for name, value in series.items()],
        "promql_expr_test": [{"expr": median, "eval_time": "0m", "exp_samples": samples}],
    }
    (tmp_path / "case.yml").write_text(yaml.safe_dump({"tests": [case]}))
    subprocess.run([program("promtool"), "test", "rules", tmp_path / "case.yml"], check=True)
