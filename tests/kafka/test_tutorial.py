"""docs/tutorial.md, typed into one shell, with the test in the reader's place at the console."""

import json
import os
import re
import shlex
import shutil
from contextlib import closing, suppress
from pathlib import Path

from sparecast.streams.kafka import clients
from sparecast.streams.kafka.settings import Connection
from sparecast.tools.broker.child import Child, free_port
from sparecast.tools.broker.local import missing_tools
from support import ROOT, SPARECAST, program, unavailable
from support.cluster import read_topic, wait_until
from support.console import TOKEN, Client

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def pause(name):
    return f"until [ -e {name} ]; do sleep 0.2; done\n"


def test_the_commands_lead_from_a_route_sheet_to_a_spare_received(tmp_path):
    if problem := missing_tools():
        unavailable(problem)
    *start, dating, source, stockroom, end = blocks("sh")
    steps = [*start, pause("received"), dating, source, stockroom, pause("seen"), end, "wait %1"]
    port, console = free_port(), f"127.0.0.1:{free_port()}"
    script = "".join(steps).replace("--dir trial", f"--dir trial --port {port} --listen {console}")
    script = script.replace("for-this-trial-only", shlex.quote(TOKEN))
    connection = Connection(f"127.0.0.1:{port}")
    shutil.copy(ROOT / "examples" / "route.csv", tmp_path)
    environment = os.environ | {
        "PATH": f"{Path(SPARECAST).parent}{os.pathsep}{os.environ['PATH']}",
        "SPARECAST_GRACE": "1s",
    }
    frame = f"trap 'kill $(jobs -p) 2> /dev/null || true' EXIT\ncd '{tmp_path}'\n{script}"
    shell = Child([program("bash"), "-ec", frame], tmp_path / "shell.log", environment)
    client = Client(console)

    def items(name):
        assert shell.process.poll() is None, shell.last_words()
        with suppress(OSError):
            if (answer := client.get(f"/api/{name}")).status == 200:
                return answer.json["items"]
        return []

    try:
        wait_until(lambda: items("parts"), "the first review")
        last = json.loads((tmp_path / "results" / "demand.jsonl").read_text().splitlines()[-1])
        wait_until(lambda: last in read_topic(connection, "demand"), "the last review")
        wait_until(lambda: items("parts")[0]["advice"] == last["advice"], "its advice")
        assert last["advised"] and not list(read_topic(connection, "orders"))

        client.sign_in()
        for event, typed in (("approved", {}), ("placed", {"ref": "PO-1"}), ("received", {})):
            link = client.get("/").links(f"/record/{event}")[0]
            sent = client.post(link, client.get(link).fields() | typed).headers["Location"]
            wait_until(lambda sent=sent: ": taken" in client.get(sent).text, event)
        assert items("parts")[0]["on_hand"] == last["advised"]
        with clients.admin(connection) as admin, closing(clients.producer(connection)) as producer:
            admin.create_topics({"plant.scada": {"num_partitions": 1}})
            producer.send("plant.scada", blocks("json")[0].strip().encode()).get()
        (tmp_path / "received").touch()
        wait_until(lambda: any(h["signal"] == 6.4 for h in items("machines")), "the source")
        assert "2024-03-11T00:00:00Z" in {health["installed_at"] for health in items("machines")}
        wait_until(lambda: "part,store,min" in shell.output() or not items("parts"), "the levels")
        stock = {part["part"]: part["on_hand"] for part in items("parts")}
        assert stock == {"spare": last["advised"], "seal": 9}
        assert not list(read_topic(connection, "rejected"))
        (tmp_path / "seen").touch()
        status = shell.process.wait(120)
    finally:
        shell.stop()
    assert status == 0, shell.last_words()
    ranked = re.findall(r"^ *(P-2\d\d)\W+(\w+_n?de)", shell.output(), re.MULTILINE)
    assert ranked[:2] == [("P-204", "pump_de"), ("P-209", "motor_de")] and len(ranked) >= 36
    assert list(tmp_path.glob("backups/*.zip"))
