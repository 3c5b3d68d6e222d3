"""The demo starts a broker of its own; `simulate --broker` uses the tests' one."""

import os
import re
import signal

import pytest

from sparecast.schemas.config.plant import Plant
from sparecast.tools.broker.local import missing_tools
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.simulation.plant.plant_file import write_plant
from support import sparecast, unavailable
from support.cluster import read_topic
from support.console import Client
from support.plant import await_output, processes_marked, running, small_site


@pytest.fixture(autouse=True)
def _java():
    if problem := missing_tools():
        unavailable(problem)


def assert_nothing_is_left(folder):
    assert not processes_marked(folder)
    assert not list((folder / "tmp").glob("sparecast-*"))
    assert "Traceback" not in (folder / "output").read_text()


@pytest.mark.slow
def test_the_demo_reads_its_results_back_from_kafka(tmp_path):
    with running("demo", "--seconds", 1, "--keep-running", folder=tmp_path) as demo:
        await_output(demo, tmp_path, "The plant is paused")
        address = re.search(r"Console: (\S+)", (tmp_path / "output").read_text())[1]
        page = Client(address).get("/").text
        assert "60 machines with 180 components" in page and "_de (mm/s)" in page
        demo.send_signal(signal.SIGINT)
        assert demo.wait(400) == 0, (tmp_path / "output").read_text()
    said = (tmp_path / "output").read_text()
    machines, days = map(int, re.search(r"from (\d+) machines over (\d+) days", said).groups())
    counts = re.search(
        r"topics: ([\d,]+) health records, (\d+) demand forecasts, (\d+) order", said
    )
    health, demand, orders = (int(count.replace(",", "")) for count in counts.groups())
    assert health >= 3 * machines * (days - 1) and demand >= 2 * days and " 0 rejected" in said
    assert orders >= said.count("  order ") > 0
    assert re.search(r"Acting on them: [1-9]\d* planned swap", said)
    assert "pump-" in (tmp_path / "sparecast-demo/report.html").read_text()
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("number", "when"), [(signal.SIGINT, "  order "), (signal.SIGTERM, "Starting Apache Kafka")]
)
@pytest.mark.slow
def test_an_interrupted_demo_leaves_no_process(number, when, tmp_path):
    with running("demo", folder=tmp_path) as demo:
        await_output(demo, tmp_path, when)
        assert len(processes_marked(tmp_path)) > 1
        os.killpg(demo.pid, number)  # as a terminal sends it
        assert demo.wait(120) == 128 + number
    assert_nothing_is_left(tmp_path)


@pytest.mark.slow
def test_a_plant_follows_the_worker_and_a_restart_follows_the_earlier_run(connection, tmp_path):
    plant = write_plant(Plant.of(small_site().component), tmp_path / "plant")
    simulate = ("simulate", "--plant", plant, "--machines", 10, "--every", "12h", "--closed-loop")
    simulate += ("--broker", connection.broker, "--prefix", connection.prefix)
    with WorkerProcess(plant, connection.broker, prefix=connection.prefix, options=["--grace=1s"]):
        said = sparecast(*simulate, "--duration", "30d").stdout
        assert re.search(r"Readings: 600; .* planned swaps: [1-9].* deliveries: [1-9]", said)
        earlier = list(read_topic(connection, "demand"))

        with running(*simulate, "--duration", "forever", "--pace", "4d", folder=tmp_path) as again:
            while len(demand := list(read_topic(connection, "demand"))) < len(earlier) + 8:
                assert again.poll() is None, (tmp_path / "output").read_text()
            again.terminate()
            assert again.wait(60) == 0
    assert len(earlier) == 31
    since = re.search(r"from (\S+Z)", (tmp_path / "output").read_text())[1]
    first = next(review for review in demand if review["time"] >= since)
    assert (first["overdue"], demand[-1]["overdue"], demand[-1]["stale"]) == (0, 0, 0)
    assert not list(read_topic(connection, "rejected"))
