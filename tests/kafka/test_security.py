"""TLS and SASL for `replay`, `worker` and `tail`, against a broker that demands them."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import Connection
from sparecast.tools.broker.child import free_port
from sparecast.tools.broker.local import LocalKafka, missing_tools
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.simulation.plant.example import example_plant
from sparecast.tools.simulation.plant.plant_file import write_plant
from support import program, sparecast, unavailable
from support.cluster import all_messages, environment, read_topic, wait_until
from support.commands import call
from support.console import NO_GRACE

PASSWORD = "correct-horse-battery"
MODULES = "org.apache.kafka.common.security"


def self_signed(folder, name):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    options = "req -x509 -newkey rsa:2048 -nodes -days 2 -addext subjectAltName=IP:127.0.0.1"
    files = ("-subj", f"/CN={name}", "-out", certificate, "-keyout", key)
    subprocess.run([program("openssl"), *options.split(), *files], check=True, capture_output=True)
    return certificate, key


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    if problem := missing_tools():
        unavailable(problem)
    folder = tmp_path_factory.mktemp("secured")
    certificate, key = self_signed(folder, "broker")
    client = self_signed(folder, "client")
    (folder / "store.pem").write_text(key.read_text() + certificate.read_text())
    (folder / "password").write_text(PASSWORD + "\n")
    (folder / "readings.csv").write_text("machine,time,rms\npump-1,2026-01-01T00:00:00Z,0.5\n")
    ports = {name: free_port() for name in ("PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    listeners = ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())
    settings = {
        "listeners": listeners,
        "advertised.listeners": listeners,
        "listener.security.protocol.map": ",".join(f"{n}:{n}" for n in ports)
        + ",CONTROLLER:PLAINTEXT",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "store.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(client[0]),
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
    }
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism, login in {
            "plain": f'plain.PlainLoginModule required user_plant="{PASSWORD}";',
            "scram-sha-256": "scram.ScramLoginModule required;",
            "scram-sha-512": "scram.ScramLoginModule required;",
        }.items():
            settings[f"listener.name.{listener}.{mechanism}.sasl.jaas.config"] = (
                f"{MODULES}.{login}"
            )
    with LocalKafka(ports["PLAINTEXT"], folder / "kafka", settings) as kafka:
        with clients.admin(Connection(kafka.address)) as admin:
            for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
                user = UserScramCredentialUpsertion("plant", mechanism, PASSWORD)
                admin.alter_user_scram_credentials([user])
        yield SimpleNamespace(
            folder=folder,
            plant=write_plant(example_plant(), folder),
            authority=certificate,
            client=client,
            **{name: f"127.0.0.1:{port}" for name, port in ports.items()},
        )


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [
        ("SSL", None),
        ("SASL_SSL", "PLAIN"),
        ("SASL_SSL", "SCRAM-SHA-512"),
        ("SASL_PLAINTEXT", "SCRAM-SHA-256"),
    ],
)
def test_every_client_connects(secured, protocol, mechanism, monkeypatch, caplog):
    variables = {"SECURITY_PROTOCOL": protocol, "PREFIX": f"{protocol}-{mechanism}"}
    if "SSL" in protocol:
        variables["TLS_CA"] = secured.authority
    if mechanism == "PLAIN":
        variables |= {"SASL_USERNAME": "plant", "SASL_PASSWORD": PASSWORD}
    elif mechanism:
        variables |= {"SASL_USERNAME": "plant", "SASL_MECHANISM": mechanism}
        variables["SASL_PASSWORD_FILE"] = secured.folder / "password"
    else:
        variables["TLS_CERT"], variables["TLS_KEY"] = secured.client
    broker, prefix = getattr(secured, protocol), variables["PREFIX"]
    for name, value in (variables | {"BROKER": broker, "LOG_FORMAT": "json"}).items():
        monkeypatch.setenv(f"SPARECAST_{name}", str(value))
    connection = Connection(broker, prefix)

    said = call("replay", secured.folder / "readings.csv")
    with WorkerProcess(secured.plant, broker, prefix=prefix, options=NO_GRACE) as worker:
        # A review takes the consumer, the producer and the admin client.
        wait_until(lambda: all_messages(connection, "demand"), "a review")
        log, metrics = worker.child.output(), worker.get("/metrics")[1]

    assert [health["machine"] for health in read_topic(connection, "health")] == ["pump-1"]
    assert any("Consuming" in json.loads(line)["message"] for line in log.splitlines())
    assert PASSWORD not in said + caplog.text + log + metrics


def test_a_wrong_password_or_certificate_is_explained_and_no_secret_is_shown(secured):
    """Side by side, since each waits until its patience with the broker is at an end."""
    tail, worker = ("tail", "health"), ("worker", "--plant", secured.plant)
    right = {"BROKER": secured.SASL_SSL, "TLS_CA": secured.authority}
    right |= {"SASL_USERNAME": "plant", "SASL_PASSWORD": PASSWORD}
    mistyped = {"SASL_PASSWORD": "mistyped-secret"}
    cases = [
        (tail, mistyped, "SASL_USERNAME"),
        (worker, mistyped | {"SASL_MECHANISM": "SCRAM-SHA-256"}, "SASL_USERNAME"),
        (tail, {"TLS_CA": secured.client[0]}, "TLS_CA"),
        (tail, {"BROKER": secured.SASL_SSL.replace("127.0.0.1", "localhost")}, "TLS_CA"),
    ]
    with ThreadPoolExecutor(len(cases)) as pool:
        runs = [
            pool.submit(sparecast, *command, env=environment(**right | wrong), status=2)
            for command, wrong, _ in cases
        ]
    for run, (*_, cure) in zip(runs, cases, strict=True):
        said = run.result().stderr
        assert f"SPARECAST_{cure}" in said, said
        assert "mistyped-secret" not in said and PASSWORD not in said
