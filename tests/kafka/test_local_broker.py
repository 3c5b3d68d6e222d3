"""`sparecast kafka` serves, keeps its data, and leaves no broker behind."""

import signal
import socket
import subprocess

import pytest

from sparecast.streams.kafka.settings import Connection
from sparecast.streams.kafka.topics import ensure_topics
from sparecast.tools.broker.child import free_port
from sparecast.tools.broker.local import missing_tools
from support import SPARECAST, sparecast, unavailable
from support.cluster import one_reading, wait_until


@pytest.fixture(autouse=True)
def java():
    if problem := missing_tools():
        unavailable(problem)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_it_keeps_its_topics_and_ends_with_its_command(tmp_path):
    port, editions = free_port(), []
    command = [SPARECAST, "kafka", "--port", str(port), "--dir", tmp_path / "données 1"]
    for ending in (signal.SIGINT, signal.SIGKILL):
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline() == f"ready 127.0.0.1:{port}\n"
                editions.append(ensure_topics(Connection(f"127.0.0.1:{port}"), ["readings"]))
                assert "--port" in sparecast("kafka", "--port", port, status=2).stderr
            finally:
                process.send_signal(ending)
        if ending == signal.SIGINT:
            assert process.returncode == 0 and not listens(port)
    wait_until(lambda: not listens(port), "the orphaned broker to stop")
    assert editions[0] == editions[1]


def test_without_java_it_says_how_to_get_it(tmp_path):
    said = sparecast("kafka", status=2, env={"PATH": str(tmp_path)}).stderr
    assert "Java 17" in said and "apt-get install" in said


def test_without_a_broker_a_client_says_how_to_start_one(tmp_path):
    (tmp_path / "one.jsonl").write_bytes(one_reading("pump-1", 0))
    with socket.socket() as closed:  # bound, so that nothing else can answer there
        closed.bind(("127.0.0.1", 0))
        broker = f"127.0.0.1:{closed.getsockname()[1]}"
        said = sparecast("replay", tmp_path / "one.jsonl", "--broker", broker, status=2).stderr
    assert broker in said and "sparecast kafka" in said
