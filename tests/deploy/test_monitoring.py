import subprocess
import sys

import yaml

from support import ROOT, program
from support.prometheus import DASHBOARDS, RULES, alert_rules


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
