"""A real Prometheus on loopback, and the queries of the dashboards and alerts."""

import json
import re
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode

import yaml
from prometheus_client.parser import text_string_to_metric_families

from sparecast.tools.broker.child import Child, free_port
from support import ROOT, program

RULES = ROOT / "deploy" / "prometheus" / "alerts.yml"
DASHBOARDS = ROOT / "deploy" / "grafana" / "dashboards"


def samples(text):
    """A /metrics page as {(name, labels): value}."""
    return {
        (sample.name, frozenset(sample.labels.items())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def eventually(check, patience_s=120):
    """Repeat a function that asserts, until it passes; return its result."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return check()
        except (AssertionError, OSError):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


def alert_rules():
    return [
        rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]
    ]


def fill(query, variables):
    """A query as Grafana would send it."""
    return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)


@contextmanager
def prometheus(folder, target):
    """Run the shipped configuration against `target`; yield `ask(path, **parameters)`."""
    config = yaml.safe_load(RULES.with_name("prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(RULES.with_name(name)) for name in config["rule_files"]]
    [job] = config["scrape_configs"]
    job["static_configs"] = [{"targets": [target]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        program("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'series'}",
        f"--web.listen-address={address}",
    ]

    def ask(path, **parameters):
        with closing(HTTPConnection(address, timeout=30)) as http:
            http.request("GET", f"/api/v1/{path}?{urlencode(parameters)}")
            response = http.getresponse()
            body = response.read()
        assert response.status == 200, (parameters, body)
        return json.loads(body)["data"]

    child = Child(command, folder / "prometheus.log")
    try:
        eventually(lambda: ask("query", query="1"))
        yield ask
    finally:
        child.stop()
