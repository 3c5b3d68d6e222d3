"""What can be known about the deployment files without running them."""

import re
import subprocess
import tomllib

import yaml

from support import ROOT, SPARECAST, program
from support.deployment import dockerfile

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_image_gets_every_source_and_does_not_run_as_root():
    copies = [line.split() for line in dockerfile("COPY") if not line.startswith("--from")]
    copied = {source for *sources, _ in copies for source in sources}
    packages = {name.split(".")[1] for name in PROJECT["tool"]["setuptools"]["packages"][1:]}
    assert copied >= packages | {module.name for module in ROOT.glob("*.py")}
    assert all((ROOT / source).exists() for source in copied)
    assert int(dockerfile("USER")[-1].partition(":")[0]) > 0


def test_the_image_runs_on_the_processor_that_it_compiled_for():
    (step,) = (line for line in dockerfile("RUN") if "compile.py" in line)
    assert "XDG_CACHE_HOME=/opt/sparecast/cache " in step
    assert "NUMBA_CPU_NAME=generic" in {*step.split()} & {*dockerfile("ENV")[-1].split()}


def test_the_image_and_the_systemd_recipe_install_what_a_worker_may_need():
    for file in (DEPLOY / "Dockerfile", ROOT / "docs" / "production.md"):
        (extras,) = re.findall(r'pip install .*"\.\[(.*)\]"', file.read_text())
        known = PROJECT["project"]["optional-dependencies"]
        assert {"avro", "msk", "neural", "protobuf"} <= {*extras.split(",")} <= {*known}


def test_every_container_has_a_temporary_folder():
    pods = [
        document["spec"].get("jobTemplate", document)["spec"]["template"]["spec"]
        for file in DEPLOY.glob("kubernetes/*")
        for document in yaml.safe_load_all(file.read_text())
        if document["kind"] in ("Deployment", "CronJob")
    ]
    assert pods
    for pod in pods:
        scratch = {volume["name"] for volume in pod["volumes"] if "emptyDir" in volume}
        for container in pod["containers"] + pod.get("initContainers", []):
            mounts = {m["mountPath"]: m["name"] for m in container["volumeMounts"]}
            assert mounts.get("/tmp") in scratch, container["name"]


def test_the_image_is_named_after_this_version():
    files = [DEPLOY / "Dockerfile", *DEPLOY.glob("kubernetes/*"), ROOT / "docs" / "production.md"]
    tags = {tag for file in files for tag in re.findall(r"sparecast:(\d[\d.]*)", file.read_text())}
    assert tags == {PROJECT["project"]["version"]}


def test_compose_publishes_on_loopback_only():
    ports = [port for service in COMPOSE["services"].values() for port in service.get("ports", ())]
    assert {port.rsplit(":", 2)[0] for port in ports} == {"127.0.0.1"}


def test_the_compose_services_find_each_other_and_their_files():
    services = COMPOSE["services"]
    mounts = [mount.split(":") for s in services.values() for mount in s["volumes"]]
    assert all(source in COMPOSE["volumes"] or (DEPLOY / source).is_dir() for source, *_ in mounts)

    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [f"worker:{dockerfile('EXPOSE')[0]}"]
    provisioning = DEPLOY / "grafana" / "provisioning"
    boards = yaml.safe_load((provisioning / "dashboards/sparecast.yml").read_text())
    assert ["./grafana/dashboards", boards["providers"][0]["options"]["path"], "ro"] in mounts
    advertised = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    for command in (services["worker"]["command"], services["simulator"]["command"]):
        assert f"//{command[command.index('--broker') + 1]}" in advertised


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").glob("sparecast-*"):
        text = unit.read_text().replace("/opt/sparecast/bin/sparecast", SPARECAST)
        (tmp_path / unit.name).write_text(text)
    command = [program("systemd-analyze"), "verify", *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "sparecast-" not in done.stderr  # an unknown key is only a warning
