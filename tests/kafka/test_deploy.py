"""The commands in deploy/, run directly, with their paths and addresses moved to the test's."""

import json
import os
import re
import shlex
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml

from sparecast.tools.broker.child import Child, free_port
from support import ROOT
from support.cluster import read_topic
from support.deployment import archived, dockerfile, send, until, write_plant

DEPLOY = ROOT / "deploy"
ENTRYPOINT = json.loads(dockerfile("ENTRYPOINT")[0])
IMAGE_VARIABLES = dict(pair.split("=") for pair in dockerfile("ENV")[0].split())


class Host:
    """Stands in for the container or the server."""

    def __init__(self, connection, folder):
        self.connection, self.folder = connection, folder
        self.metrics = f"127.0.0.1:{free_port()}"
        self.bin = Path(sys.executable).parent

    def moved(self, text):
        text = re.sub(r"(kafka|127\.0\.0\.1):1?9092", self.connection.broker, text)
        text = re.sub(r"(0\.0\.0\.0|127\.0\.0\.1):(9464|8470)", self.metrics, text)
        text = text.replace("/opt/sparecast/bin", str(self.bin))
        text = re.sub(r"^/(archive|var/lib/sparecast/history)", "/data/kept", text)
        text = re.sub(r"(^| )/(var/lib/sparecast/)?backups", rf"\1{self.folder}/backups", text)
        text = re.sub(r"^/(state|var/lib/sparecast)", "/data", text)
        return re.sub(r"^/(data|etc/sparecast)", str(self.folder), text)

    def environment(self, variables):
        # The usual cache stays, so that nothing is compiled again.
        given = {name: self.moved(v) for name, v in variables.items() if "SPARECAST" in name}
        path = f"{self.bin}{os.pathsep}{os.environ['PATH']}"
        return os.environ | given | {"SPARECAST_PREFIX": self.connection.prefix, "PATH": path}

    def succeeds(self, command, variables):
        command = list(map(self.moved, command))
        return subprocess.run(command, env=self.environment(variables), timeout=300).returncode == 0

    @contextmanager
    def running(self, command, variables):
        log = self.folder / f"{command[1]}.log"
        child = Child(list(map(self.moved, command)), log, self.environment(variables))
        try:
            yield child
        finally:
            status = child.stop()
        assert status == 0, child.last_words()

    def answers(self, path):
        try:
            with urlopen(f"http://{self.metrics}{path}", timeout=10):
                return True
        except OSError:
            return False


@pytest.fixture
def host(connection, tmp_path):
    return Host(connection, tmp_path)


def test_the_compose_services_place_orders(host):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    plant, worker, simulator = (
        [*ENTRYPOINT, *services[name]["command"]] for name in ("plant", "worker", "simulator")
    )
    healthy = services["worker"]["healthcheck"]["test"][1:]
    assert host.succeeds(plant, IMAGE_VARIABLES)
    assert not host.succeeds(healthy, {})
    with host.running(worker, IMAGE_VARIABLES) as child:
        until(lambda: host.answers("/readyz"), child)
        assert host.succeeds(healthy, {})
        with host.running(simulator, IMAGE_VARIABLES) as child:
            until(lambda: list(read_topic(host.connection, "orders")), child)
            backup = [*services["backup"]["entrypoint"], *services["backup"]["command"]]
            assert host.succeeds([part.replace("sleep 6h", "break") for part in backup], {})
    assert list(host.folder.glob("backups/*.zip"))
    assert not list(read_topic(host.connection, "rejected"))


def kubernetes():
    files = [DEPLOY / f"kubernetes/{name}.yaml" for name in ("archive", "settings", "worker")]
    kinds = {d["kind"]: d for file in files for d in yaml.safe_load_all(file.read_text())}
    (worker,) = kinds["Deployment"]["spec"]["template"]["spec"]["containers"]
    job = kinds["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]["spec"]
    daily = [[*ENTRYPOINT, *step["args"]] for step in job["initContainers"] + job["containers"]]
    _, backup = yaml.safe_load_all((DEPLOY / "kubernetes/backup.yaml").read_text())
    (step,) = backup["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"]
    daily.append([*ENTRYPOINT, *step["args"]])
    assert IMAGE_VARIABLES["SPARECAST_METRICS"].endswith(f":{worker['ports'][0]['containerPort']}")
    probes = [worker[f"{k}Probe"]["httpGet"]["path"] for k in ("startup", "liveness", "readiness")]
    variables = IMAGE_VARIABLES | kinds["ConfigMap"]["data"]
    return [*ENTRYPOINT, *worker["args"]], daily, variables, probes


def systemd():
    units = (
        DEPLOY / f"systemd/sparecast-{name}.service" for name in ("worker", "archive", "backup")
    )
    lines = re.findall(r"^ExecStart=(.*)", "".join(map(Path.read_text, units)), re.MULTILINE)
    worker, *daily = map(shlex.split, lines)
    variables = re.findall(r"^(\w+)=(.*)", (DEPLOY / "systemd/environment").read_text(), re.M)
    return worker, daily, dict(variables), ["/readyz"]


def test_each_platforms_console_gets_ready(host):
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["console"]
    _, deployment, _ = yaml.safe_load_all((DEPLOY / "kubernetes/console.yaml").read_text())
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    assert service["ports"][0].endswith(f":{container['ports'][0]['containerPort']}")
    probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")]
    in_pod = kubernetes()[2] | {pair["name"]: pair["value"] for pair in container["env"]}
    unit = (DEPLOY / "systemd/sparecast-console.service").read_text()
    for command, variables in (
        ([*ENTRYPOINT, *service["command"]], service["environment"]),
        ([*ENTRYPOINT, *container["args"]], in_pod | {"SPARECAST_TOKEN": "from the Secret"}),
        (shlex.split(re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1]), systemd()[2]),
    ):
        with host.running(command, variables) as child:
            until(lambda: all(map(host.answers, probes)), child)


def telegraf_lines():
    """What the sample would send, in the form that the OPC UA input's documentation shows."""
    config = tomllib.loads((DEPLOY / "telegraf" / "telegraf.conf").read_text())
    (source,), (output,) = config["inputs"]["opcua"], config["outputs"]["kafka"]
    assert (output["topic"], output["data_format"]) == ("sparecast.readings", "influx")
    assert source["name"] in output["namepass"]
    for node in source["nodes"]:
        tags = ",".join(f"{tag}={value}" for tag, value in node["default_tags"].items())
        tags += rf",id=ns\={node['namespace']};s\={node['identifier']}"
        samples = [f"{node['name']}[{n}]={n % 2}" for n in range(64)]
        values = samples if "sample_rate" in node["default_tags"] else [f"{node['name']}=1.5"]
        fields = ",".join([*values, 'Quality="OK (0x0)"'])
        yield f"{source['name']},{tags} {fields} {time.time_ns()}\n".encode()


@pytest.mark.parametrize("platform", [kubernetes, systemd])
def test_the_worker_and_the_archive_take_telegrafs_readings(host, platform):
    worker, scheduled, variables, probes = platform()
    write_plant(host.folder)
    with host.running(worker, variables) as child:
        until(lambda: all(map(host.answers, probes)), child)
        send(host.connection, "readings", telegraf_lines())
        until(lambda: len(list(read_topic(host.connection, "health"))) == 3, child)
    assert all(host.succeeds(command, variables) for command in scheduled)
    assert list(host.folder.glob("backups/*.zip"))
    rows = archived(host.folder / "kept", "readings")
    assert {row["machine"]: row["rms"] for row in rows} == {"pump-7": 1.5, "pump-8": 1.5}
    (snapshot,) = archived(host.folder / "kept", "waveforms")
    assert (snapshot["sample_rate"], len(snapshot["waveforms"]["h"])) == (25600, 64)
