"""The console and `sparecast record`, with a real broker and worker."""

import signal
from contextlib import ExitStack

import pytest

from sparecast.schemas.errors import InputError
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import OUTPUTS, Connection
from sparecast.tools.bench.console import console as benchmark
from sparecast.tools.bench.console import fill
from sparecast.tools.bench.harness.setting import Setting
from sparecast.tools.broker.child import free_port
from sparecast.tools.broker.console_process import ConsoleProcess
from sparecast.tools.broker.worker_process import WorkerProcess
from support import sparecast
from support.cluster import all_messages, read_topic, wait_until
from support.commands import call
from support.console import NO_GRACE, TOKEN, Client
from support.deployment import SOUND_PART, send, where, write_plant


@pytest.fixture(scope="module")
def plant(broker, tmp_path_factory):
    """Three pumps that will soon need a spare, with none on the shelf."""
    folder, connection = tmp_path_factory.mktemp("console"), Connection(broker.address, "console")
    path = write_plant(folder, bearing=f'{SOUND_PART}machines = ["pump-*"]\napproval = true')
    readings = [
        {"machine": f"pump-{n}", "time": "2026-01-01T00:00:00Z", "features": {"rms": 98.0}}
        for n in range(3)
    ]
    installed = {"time": "2025-09-26T00:00:00Z", "event": "installed"}
    fitted = [{"machine": reading["machine"], **installed} for reading in readings]
    # The console is first, and must find the topics when they are made.
    with ConsoleProcess(connection, folder / "console.log", TOKEN) as console:
        console.await_ready()
        assert "No readings yet" in console.get("/")[1]
        send(connection, "readings", fitted + readings, partition=0)
        with WorkerProcess(path, broker.address, prefix=connection.prefix, options=NO_GRACE):
            wait_until(lambda: "spares to order" in console.get("/")[1], "advice")
            yield connection, console
    assert console.child.process.returncode == 0 and "Traceback" not in console.child.output()


def test_record_says_what_became_of_an_event(plant):
    connection, console = plant

    def record(*arguments):
        return call("record", *arguments, *where(connection), "--wait", "2m")

    def refused(*arguments):
        with pytest.raises(InputError) as caught:
            record(*arguments)
        return str(caught.value)

    assert "bearing has 7 on hand" in record("counted", "--part", "bearing", "--quantity", 7)
    assert "is not known" in refused("received", "--order", "bearing@never")
    slip = record("counted", "--part", "bearing", "--quantity", 70).split()[-1].rstrip(".")
    assert "bearing has 7 on hand" in record("reversed", "--reverses", slip)
    record("placed", "--part", "bearing", "--ref", "PO-1", "--quantity", 3)
    assert "add --yes" in refused("received", "--order", "PO-1", "--quantity", 9)
    of_fan = ("--machine", "fan-1", "--wait", "2m")
    stranger = sparecast("record", "failed", *of_fan, *where(connection), status=2)
    assert "rejected" in stranger.stderr and "fan-1" in stranger.stderr
    assert "Taken" in record("failed", "--machine", "pump-1", "--time", "2026-01-01T01:00Z")
    assert "failed" in {health["stage"] for health in read_topic(connection, "health")}

    client = Client(console.address)
    stop = {"machine": "pump-2", "time": "2026-01-01T02:00:00Z", "event": "stopped"}
    url = client.send_event(stop).json["url"]
    wait_until(lambda: client.get(url).json["status"] == "taken", "the stop")
    assert client.get("/api/machines?machine=pump-2").json["items"][0]["stage"] == "idle"


def test_a_machine_that_leaves_the_plant_file_leaves_the_pages(plant, tmp_path):
    connection, console = plant
    assert "pump-0" in console.get("/machines")[1]
    path = write_plant(tmp_path, bearing=f'{SOUND_PART}machines = ["pump-1", "pump-2"]')
    call("apply", "--plant", path, *where(connection))
    wait_until(lambda: "pump-0" not in console.get("/machines")[1], "the new plant")
    assert "2 machines" in console.get("/")[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["recieved"], "did you mean 'received'"),
        (["counted", "--part", "p"], "needs 'quantity'"),
        (["failed", "--part", "p"], "--part does not go with failed"),
        (["counted", "--part", "p", "--quantity", 1, "--time", "2620-01-01T00:00Z"], "ahead"),
    ],
)
def test_record_names_a_mistake(arguments, said, connection):
    with pytest.raises(InputError, match=said):
        call("record", *arguments, *where(connection))


def test_an_event_stays_pending_without_a_worker_and_across_a_restart(connection, tmp_path):
    event = {"machine": "pump-1", "time": "2026-01-01T00:00:00Z", "event": "failed"}
    fill(connection, 20)
    for repeat in (False, True):
        with ConsoleProcess(connection, tmp_path / "console.log", TOKEN) as console:
            console.await_ready()
            receipt = Client(console.address).send_event(event).json
            assert (receipt["status"], receipt["repeat"]) == ("pending", repeat)
            if repeat:
                assert len(all_messages(connection, "events")) == 1
                with clients.admin(connection) as admin:
                    admin.delete_topics([connection.topic(name) for name in OUTPUTS])
                wait_until(lambda: "no longer has the topics" in console.get("/")[1], "the notice")


def test_it_serves_while_kafka_is_away(tmp_path):
    with ConsoleProcess(Connection(f"127.0.0.1:{free_port()}"), tmp_path / "log") as console:
        wait_until(lambda: "Kafka has not answered" in console.get("/")[1], "the notice")
        assert (console.get("/healthz")[0], console.get("/api/machines")[0]) == (200, 503)
    assert console.child.process.returncode == 0


def test_an_event_that_kafka_did_not_confirm_can_be_sent_again(broker, connection, tmp_path):
    count = {"part": "seal", "time": "2026-01-01T00:00:00Z", "event": "counted", "quantity": 1}
    with ConsoleProcess(connection, tmp_path / "log", TOKEN) as console:
        console.await_ready()
        client = Client(console.address)
        assert client.send_event(count).status == 202
        broker.send_signal(signal.SIGSTOP)
        try:
            assert client.send_event(count | {"quantity": 2}).json["error"] == "kafka_away"
            wait_until(lambda: "Kafka has not answered" in client.get("/").text, "the notice")
        finally:
            broker.send_signal(signal.SIGCONT)
        assert client.send_event(count | {"quantity": 2}).status == 202
        wait_until(lambda: "Kafka has not answered" not in client.get("/").text, "Kafka")
    assert console.child.process.returncode == 0


@pytest.mark.slow
def test_the_benchmark_gets_every_page(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(Setting, "broker", broker.address)
    figures = {f.key: f.value for f in benchmark(Setting(20, 10, 1, tmp_path, ExitStack(), print))}
    assert figures["console_page_ms"] > 0 and figures["console_memory_mb"] > 10
